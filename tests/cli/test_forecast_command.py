import io
import json

import numpy as np
import pandas as pd
import pytest
import support

import roughdist as rd

PANEL = support.PANEL


@pytest.fixture
def file(tmp_path):
    return support.write_variances(tmp_path / "rv.csv")


def test_the_table_gives_each_forecast_with_its_origin_and_units(command, file):
    code, out, said = command("forecast", file, "--kind", "variance", "--window", 80)
    assert "Read kind 'variance' from each asset's column" in said
    expected = rd.forecast(PANEL, window=80).sel(model="pooled", asset="A", horizon=5)
    lines = [line.split() for line in out.splitlines()]
    assert code == 0
    assert lines[0] == [
        "asset",
        "model",
        "horizon",
        "origin",
        "volatility",
        "lower",
        "upper",
        "flags",
    ]
    assert lines[2][:4] == ["A", "pooled", "5", str(expected["origin"].values)[:10]]
    shown = [expected[name].item() for name in ("volatility", "lower", "upper")]
    assert list(map(float, lines[2][4:])) == pytest.approx(shown, rel=0.006)
    words = " ".join(out.split())
    assert "the volatility `horizon` observations after" in words
    assert "Units: square root of the input's variance" in words


@pytest.mark.slow
def test_every_option_reaches_the_forecast(command, file):
    options = "--kind variance --window 90 --model pooled,fbm --model fou --horizon 2,3 --clean"
    options += " --target average --market-lag 0 --estimator cof --fou-estimator fou_cof"
    keywords = {"window": 90, "horizons": [2, 3], "target": "average", "market_lag": 0}
    keywords |= {"estimator": "cof", "fou_estimator": "fou_cof", "clean": True}
    expected = rd.forecast(PANEL, models=["pooled", "fbm", "fou"], **keywords)["upper"]
    for form, read in {"csv": pd.read_csv, "json": lambda t: pd.DataFrame(json.load(t))}.items():
        rows = read(io.StringIO(command("forecast", file, *options.split(), "--format", form)[1]))
        np.testing.assert_allclose(rows["upper"], expected.transpose("asset", ...).values.ravel())
        assert rows["origin"][0] == str(PANEL[0].dropna("time")["time"].values[-1])[:10]
        assert rows["units"][0].startswith("square root")
    assert "root of the mean variance" in " ".join(
        command("forecast", file, *options.split())[1].split()
    )


@pytest.mark.slow
def test_a_stores_forecast_is_its_backtests(command, finished):
    _, out, _ = command("forecast", finished, "--model", "fbm", "--horizon", 5, "--format", "csv")
    stored = rd.open_results(finished)["backtest"]["forecast"].sel(model="fbm", horizon=5)
    expected = stored.to_pandas().ffill(axis=1).iloc[:, -1]
    assert expected.notna().any()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["volatility"], np.exp(expected))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--horizon week", "--horizon takes whole numbers"),
        ("--model poled", "Did you mean 'pooled'"),
        ("--market-lag -1", "market_lag must be a whole number of at least 0"),
    ],
)
def test_a_mistake_is_one_line(command, file, options, message):
    code, out, error = command("forecast", file, "--kind", "variance", *options.split())
    assert (code, out) == (2, "")
    assert message in error
