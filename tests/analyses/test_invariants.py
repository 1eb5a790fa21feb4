"""No look-ahead, and an asset's answer is its own."""

from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import roughdist as rd
from roughdist.estimators.table import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
DAYS = 190
BASE = rd.simulate.fou(DAYS, hurst=0.2, kappa=10, assets=4)


def momentum(window, horizon):
    return window[-1] + 0.01 * horizon * (window[-1] - window[0]), 0.5


EVERY_MODEL = ["fbm", "fou", "rfsv", "log_har", "har", "naive", "ewma", "combination", momentum]
DATED = {
    "rolling": partial(rd.rolling, methods=["whittle", "cof", "fou_whittle"], windows=[64, 90]),
    "rolling, thinned": partial(rd.rolling, methods=["ml", "gph"], windows=70, step=7),
    "rolling, cleaned": lambda panel: rd.rolling(
        rd.clean(panel), methods=["ml", "whittle_cosine"], windows=80, errors="robust"
    ),
    "rolling, noise": partial(
        rd.rolling, methods=["fou_cosine", "fou_noise", "scaling", "dfa"], windows=100, step=3
    ),
    "lr_test, noise": partial(rd.lr_test, estimator="fou_noise", windows=100, null="shared"),
    "backtest, cleaned": partial(
        rd.backtest, models=["fbm", "log_har"], window=80, horizons=3, clean=True, target="average"
    ),
    "bianchi": partial(rd.bianchi, windows=[10, 30], calibration=70, refit=9),
    "lr_test": partial(rd.lr_test, windows=100, step=30, draws=19),
    "lr_test, shared": partial(rd.lr_test, windows=100, null="shared", draws=19),
    "backtest": partial(rd.backtest, models=EVERY_MODEL, window=80, horizons=[1, 5]),
    "backtest, held": partial(rd.backtest, models=EVERY_MODEL, window=80, horizons=3, refit=11),
}
WHOLE = {
    "fit": partial(rd.fit, methods=["whittle", "ml", "cof", "fou_whittle", "local_whittle"]),
    "fit, robust": partial(rd.fit, methods=["ml", "fou_cosine", "fou_noise"], errors="robust"),
    "fit, others": partial(rd.fit, methods=["dfa", "rescaled_range", "variogram_noise", "gmm"]),
    "lr_test, cosine": partial(rd.lr_test, estimator="fou_cosine", draws=39),
    "bianchi, full": partial(rd.bianchi, scale="full"),
    "lr_test, whole": partial(rd.lr_test, draws=39),
    "lr_test, whole and shared": partial(rd.lr_test, draws=39, null="shared"),
}
seeds = st.integers(0, 2**32 - 1)


def ragged(rng):
    values = BASE.values.copy()
    for row in values[1:]:
        row[: rng.integers(60)] = np.nan
        row[rng.random(DAYS) < rng.choice([0.01, 0.2])] = rng.choice([np.nan, np.inf])
        hole = rng.integers(DAYS)
        row[hole : hole + rng.choice([0, 30])] = np.nan
    return BASE.copy(data=values)


def assert_same(found, expected):
    for name in set(expected.data_vars) - {"q_value"}:
        exact = name in ("flags", "nobs") or (
            name == "p_value" and "shared" not in expected.settings
        )
        tolerance = {"rtol": 0, "atol": 0} if exact else {"rtol": 1e-5, "atol": 1e-7}
        if name == "hurst":
            tolerance = {"rtol": 0, "atol": 1e-7}
        xr.testing.assert_allclose(found[name], expected[name], **tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("name", DATED)
@settings(max_examples=6)
@given(
    seed=seeds, date=st.integers(70, DAYS - 2), change=st.sampled_from(["replace", "remove", "add"])
)
def test_no_value_depends_on_later_data(name, seed, date, change):
    rng = np.random.default_rng(seed)
    panel = ragged(rng)
    other = panel.copy()
    junk = rng.choice([np.nan, np.inf, 0.0, 1e200, -50.0, 0.3], (4, DAYS - date - 1))
    other[:, date + 1 :] = junk * (0.1 + rng.random(junk.shape).round(seed % 9))
    if change != "replace":
        panel, other = (
            (panel, panel[:, : date + 1]) if change == "remove" else (panel[:, : date + 1], other)
        )
    before, after = (
        DATED[name](p).drop_vars("actual", errors="ignore").sel(time=slice(BASE["time"][date]))
        for p in (panel, other)
    )
    assert_same(after, before)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*DATED, *WHOLE])
@settings(max_examples=4)
@given(seed=seeds, rows=st.integers(1, 3), columns=st.integers(25, DAYS))
def test_chunks_order_and_other_assets_change_nothing(name, seed, rows, columns):
    rng, analysis = np.random.default_rng(seed), (DATED | WHOLE)[name]
    panel, chosen = ragged(rng), rng.permutation(4)[:3]
    lazy = analysis(panel[chosen].T.chunk(asset=rows, time=columns))
    assert_same(lazy.compute(), analysis(panel).isel(asset=chosen))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*DATED, *WHOLE])
def test_lazy_in_lazy_out_with_labels_that_can_be_selected(name):
    def forbidden(*_, **__):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=forbidden):
        result = (DATED | WHOLE)[name](BASE.chunk(asset=2))
        tables = [rd.score(result, periods="year"), rd.league(result)] if "backtest" in name else []
    for dataset in (result, *tables):
        for variable in dataset.values():
            assert variable.chunks is not None
            assert variable.attrs["long_name"]
            assert variable.attrs["units"]
        for dim in dataset.dims:
            assert dim not in dataset.sel(**{dim: dataset[dim].values[0]}).dims


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_rolling_value_is_the_fit_of_its_own_observations(method):
    y = (
        rd.simulate.larch(150, hurst=0.7, memory=10).values[0]
        if "larch" in method
        else BASE.values[0, :150].copy()
    )
    y[[20, 100, 147]] = np.nan
    options = {"larch": {"memory": 10}, "larch_unsigned": {"memory": 10, "particles": 8}}
    keywords = {"methods": method, "options": {method: options.get(method, {})}}
    rolled = rd.rolling(y, windows=128, **keywords).isel(window=0, drop=True)
    last = rd.fit(y[np.isfinite(y)][-128:], **keywords)
    assert last["hurst"].notnull().all()
    assert_same(rolled.isel(time=-1, drop=True), last)
    assert rolled["hurst"].notnull().values.ravel().tolist() == [
        t >= 129 and t != 147 for t in range(150)
    ]


def test_an_outlier_leaves_no_trace_once_it_is_out_of_the_window():
    y = BASE.values[0].copy()
    y[70] = 1e9
    found, expected = (
        rd.rolling(v, windows=64).isel(time=slice(134, None)) for v in (y, BASE.values[0])
    )
    assert_same(found, expected)
