"""Known answers on real data. Unless a paper is named, from slow direct implementations."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roughdist as rd

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "reference.csv", comment="#")


def read(path, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.DataWarning)
        return rd.read_panel(path, **keywords)


@pytest.fixture(scope="module")
def risklab(real_data):
    wanted = {"spy_export": {"Type": "QMLE-Trade"}, "xle": None, "dow7_wide": {"asset": "AAPL"}}
    panels = [
        read(
            real_data / "risklab" / f"{name}.csv",
            kind="volatility",
            where=where,
            start=2012,
            end=2019,
        )
        for name, where in wanted.items()
    ]
    return xr.concat(panels, "asset", join="outer")


@pytest.mark.slow
@pytest.mark.parametrize(
    "row", list(REFERENCE.itertuples()), ids=lambda row: f"{row.asset}-{row.method}"
)
def test_every_reference_row(risklab, row):
    found = rd.fit(risklab, methods=row.method).sel(asset=row.asset, estimator=row.method)
    assert found["nobs"] == row.nobs
    assert found["hurst"].item() == pytest.approx(row.hurst, abs=1e-5)
    for name in ("kappa", "sigma"):
        if not np.isnan(getattr(row, name)):
            assert found[name].item() == pytest.approx(getattr(row, name), rel=1e-3)


@pytest.mark.slow
def test_the_rival_peak_and_the_likelihood_ratio(risklab):
    fits = rd.fit(risklab, methods="fou_whittle").isel(estimator=0)
    np.testing.assert_allclose(fits["rival_gain"], [-4.57, 1.19, 17.57], atol=0.005)
    assert [rd.flag_names(flags) for flags in fits["flags"].values] == [
        [],
        ["rival_fit"],
        ["rival_fit"],
    ]
    np.testing.assert_allclose(
        rd.lr_test(risklab, draws=19)["statistic"], [9.0176, 1.3036, 7.7991], atol=1e-4
    )


@pytest.mark.slow
def test_the_published_rows_are_matched_digit_for_digit(real_data):
    rows = rd.replicate("empirical", data=real_data).set_index(["setting", "quantity"])
    unrevised = rows.filter(regex="SPY|XLE", axis=0).drop(
        ["SPY ml_one_step", "XLE ml_one_step"], level=0
    )
    assert len(unrevised) == 30
    assert (unrevised["gap"] == 0).all()
    expected = {
        "slope": -0.1509,
        "K": 0.7245,
        "mean": 0.5149,
        "sd": 0.0463,
        "min": 0.3334,
        "max": 0.6274,
    }
    assert rows["ours"]["S&P 500 bianchi"].to_dict() == pytest.approx(expected, abs=5e-5)


@pytest.mark.slow
def test_oxford_man(real_data):
    panel = read(real_data / "oxfordman" / "indices31_long.csv.gz", kind="variance")
    scaling = rd.fit(panel.sel(asset=".SPX"), methods="scaling", options={"scaling": {"lags": 100}})
    assert scaling["hurst"].item() == pytest.approx(0.1660, abs=5e-5)
    expected = {
        "fbm": [0.995, 0.972, 0.936],
        "fou": [0.991, 0.990, 0.972],
        "naive": [1.30, 1.32, 1.32],
    }
    table = rd.league(rd.backtest(panel, models=[*expected, "log_har"]), draws=19)
    np.testing.assert_allclose(table["relative_mse"][:3], list(expected.values()), atol=0.01)
