"""A user's function as a method."""

import functools
import json
import subprocess
import warnings

import numpy as np
import pytest
import support

import roughdist as rd
from roughdist.analyses.engine.own_methods import failed_methods
from roughdist.flags import Flag

PANEL = rd.simulate.fbm(120, hurst=0.3, assets=["A", "B", "C"])
MODULE = """
import numpy as np

def ratio(levels):
    return np.log2(np.var(levels[2:] - levels[:-2]) / np.var(np.diff(levels))) / 2
"""


def ratio(levels, lag=2):
    return np.log(np.var(levels[lag:] - levels[:-lag]) / np.var(np.diff(levels))) / np.log(lag) / 2


def fussy(levels):
    if levels.max() > 50:
        raise ValueError("too large")
    return 0.25


def spoilt():
    panel = PANEL.copy()
    panel[1, 60] = panel[2, 100] = 99
    return panel


def test_it_gets_each_samples_closed_up_levels_and_is_labelled_by_its_name():
    panel = PANEL.copy()
    panel[1, [0, 7, 50]] = np.nan
    found = rd.fit(panel, methods=["whittle", ratio, {"third": functools.partial(ratio, lag=3)}])
    assert found["estimator"].values.tolist() == ["whittle", "ratio", "third"]
    rows = [row[np.isfinite(row)] for row in panel.values]
    np.testing.assert_allclose(found["hurst"][1:], [[ratio(y, k) for y in rows] for k in (2, 3)])
    assert found["hurst_se"][1:].isnull().all()
    assert found["nobs"][1].values.tolist() == [120, 117, 120]
    assert not found["flags"].any()
    assert json.loads(found.settings)["methods"][1]["name"] == "ratio"


@pytest.mark.slow
def test_it_rolls_on_short_windows_and_cannot_harm_the_next_one():
    def careless(levels):
        hurst = ratio(levels)
        levels[:] = 0
        return hurst

    found = rd.rolling(PANEL.chunk(asset=2, time=50), methods=careless, windows=20).squeeze()
    expected = [np.nan] * 19 + [ratio(PANEL.values[2, t - 20 : t]) for t in range(20, 121)]
    np.testing.assert_allclose(found["hurst"].sel(asset="C"), expected)


def test_a_mapping_fills_more_variables_and_dt_and_options_are_passed():
    def rich(levels, *, dt, hurst=0.5):
        return {"hurst": hurst, "sigma": np.array([dt]), "noise_variance": 3, "flags": 8}

    rich.extras = ["noise_variance"]
    found = rd.fit(PANEL[0], methods=rich, dt=0.004, options={"rich": {"hurst": 1.5}}).squeeze()
    assert [found[name].item() for name in ("hurst", "sigma", "noise_variance")] == [1.5, 0.004, 3]
    assert rd.flag_names(found["flags"].item()) == ["at_bound", "out_of_range"]


@pytest.mark.parametrize(
    "chunks", [None, pytest.param({"asset": 1, "time": 40}, marks=pytest.mark.slow)]
)
def test_an_exception_costs_its_sample_and_is_reported_once(chunks):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        panel = spoilt() if chunks is None else spoilt().chunk(chunks)
        found = rd.rolling(panel, methods=[fussy, ratio], windows=[10, 30]).compute()
    (message,) = (str(w.message) for w in caught if "fussy" in str(w.message))
    assert "the method fussy raised ValueError: too large (asset " in message
    if chunks is None:
        assert f"(asset B on {str(PANEL['time'].values[60])[:10]})" in message
    path = found.sel(estimator="fussy", window=10, asset="B")
    assert np.flatnonzero(path["flags"] == Flag.not_converged).tolist() == list(range(60, 70))
    assert path["hurst"].fillna(0).values.tolist() == [
        0.25 * (t >= 9 and not 60 <= t < 70) for t in range(120)
    ]
    (stored,) = failed_methods(found)
    assert "fussy raised an exception or returned NaN on 70 samples, of B, C." in stored


@pytest.mark.filterwarnings("ignore:the values of")
def test_a_whole_series_that_fails_is_named():
    with pytest.warns(rd.DataWarning, match=r"ValueError: too large \(asset B\)"):
        found = rd.fit(spoilt(), methods=fussy)
    assert found["flags"].values.tolist() == [[0, 16, 16]]


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        (lambda y: None, None, "lambda returned None for hurst. It must return a number"),
        (lambda y: (0.1, 0.2), None, r"returned \(0.1, 0.2\) for hurst"),
        (lambda y: {"H": 0.1}, None, "a mapping without 'hurst'"),
        (lambda y: {"hurst": 0.1, "se": 1}, None, "returned 'se'. Return only hurst, hurst_se"),
        (lambda y: {"hurst": 0.1, "larch_a": 1}, None, r"extras = \['larch_a'\]"),
        (lambda y: {"hurst": 0.1, "flags": -1}, None, "returned -1 for flags"),
        (lambda y, k: 0.1, None, "cannot be called with one sample's levels .*'k'"),
        (ratio, {"ratio": {"lags": 3}}, "unexpected keyword argument 'lags'"),
        (ratio, {"ratio": {"lag": np}}, "must be numbers, text or lists"),
        ([lambda y: 0.1, lambda y: 0.2], None, "two methods are called 'lambda'"),
        ({"ml": ratio}, None, "'ml' is a built-in method"),
        ("nowhere:ratio", None, "cannot load the method 'nowhere:ratio'"),
    ],
)
def test_a_mistake_in_the_function_is_explained(methods, options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.fit(PANEL, methods=methods, options=options)


@pytest.mark.slow
def test_an_address_works_on_the_command_line(tmp_path, monkeypatch):
    (tmp_path / "my_methods.py").write_text(MODULE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    source = support.write_variances(tmp_path / "rv.csv", PANEL)
    options = ["--kind", "variance", "--format", "json", "--method", "mine=my_methods:ratio"]
    rows = json.loads(subprocess.check_output([*support.COMMAND, "fit", source, *options]))
    assert [row["estimator"] for row in rows] == ["mine"] * 3
    np.testing.assert_allclose([row["hurst"] for row in rows], list(map(ratio, PANEL.values)))
