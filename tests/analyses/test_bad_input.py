import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roughdist as rd
from roughdist.estimators.table import METHODS

GOOD = rd.simulate.fou(640, hurst=0.2, kappa=10)
REASONS = ["no_data", "no_data", "too_short", "constant", "constant"]


def troubled(good):
    n = len(good)
    three = np.where(np.arange(n) < 3, good, np.nan)
    return np.array(
        [np.full(n, np.nan), np.full(n, -np.inf), three, np.full(n, 2.5), 0.1 * np.arange(n), good]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_a_series_that_cannot_be_fitted_gets_nan_and_a_reason(method):
    y = GOOD.values[0, :220]
    options = {method: {"particles": 8} if method == "larch_unsigned" else {}}
    found = rd.fit(troubled(y), methods=method, options=options).isel(estimator=0)
    assert [rd.flag_names(flags) for flags in found["flags"].values[:5]] == [[r] for r in REASONS]
    assert found.drop_vars(["flags", "nobs"]).isel(asset=slice(5)).to_dataarray().isnull().all()
    assert found["nobs"].values.tolist() == [0, 0, 3, 220, 220, 220]
    alone = rd.fit(y, methods=method, options=options)["hurst"].item()
    assert found["hurst"][5].item() == pytest.approx(alone, abs=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore::roughdist.DataWarning")
@pytest.mark.parametrize("method", METHODS)
def test_absurd_values_never_give_an_unflagged_nan_or_an_infinity(method):
    y = GOOD.values[0, :220]
    rows = [
        1e200 * y,
        1e-200 * y,
        np.tile([0.0, 1.0], 110),
        np.arange(220) == 100,
        np.arange(220.0) ** 2,
    ]
    options = {method: {"particles": 8} if method == "larch_unsigned" else {}}
    found = rd.fit(np.array(rows, float), methods=method, options=options).isel(estimator=0)
    assert (np.isfinite(found["hurst"]) | (found["flags"] > 0)).all()
    assert not np.isinf(found["hurst"]).any()
    # H does not depend on units: at an absurd scale it is right, or it is missing.
    alone = rd.fit(y, methods=method, options=options)["hurst"].item()
    np.testing.assert_allclose(found["hurst"][:2].fillna(alone), alone, atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("analysis", "variable"),
    [
        (lambda p: rd.lr_test(p, draws=19), "p_value"),
        (lambda p: rd.lr_test(p, estimator="fou_noise", null="shared"), "p_value"),
        (lambda p: rd.constancy_test(p, draws=19), "p_value"),
        (lambda p: rd.break_test(p), "p_value"),
        (lambda p: rd.rolling(p, methods="ml", errors="robust"), "hurst_se"),
        (lambda p: rd.rolling(p), "hurst"),
        (lambda p: rd.bianchi(p), "hurst"),
        (lambda p: rd.bianchi(p, scale=1), "hurst"),
        (lambda p: rd.bianchi(p, scale="full"), "hurst"),
        (lambda p: rd.backtest(p), "forecast"),
        (lambda p: rd.score(rd.backtest(p)), "mse"),
    ],
)
def test_every_analysis_confines_trouble_to_its_asset(analysis, variable):
    found = analysis(troubled(GOOD.values[0]))
    bad = found.isel(asset=slice(5))
    assert bad[variable].isnull().all()
    assert (bad["flags"] & 7 > 0).all()
    expected = analysis(pd.DataFrame({5: GOOD.values[0]}))[variable]
    assert expected.notnull().any()
    np.testing.assert_allclose(found[variable].isel(asset=[5]), expected, atol=1e-7)


def test_whittle_needs_64_observations():
    flags = [rd.fit(GOOD[:, :n])["flags"].item() & 2 for n in (63, 64)]
    assert flags == [2, 0]


def test_long_gap_marks_only_the_windows_that_span_a_hole():
    panel = GOOD.copy()
    panel[0, 200:230] = np.nan
    assert rd.flag_names(rd.fit(panel)["flags"].item()) == ["long_gap"]
    for found, span in ((rd.rolling(panel, windows=100), 99), (rd.bianchi(panel, scale=1), 30)):
        gapped = np.flatnonzero(found["flags"].values.ravel() & 64)
        assert gapped.tolist() == list(range(230, 230 + span))
        assert np.isfinite(found["hurst"].values.ravel()[gapped]).all()


def test_series_that_start_late_or_end_early_are_fitted_on_their_own_days():
    # The calendar itself has a hole, before position 300.
    calendar = GOOD.drop_isel(time=range(300, 330))
    spans = [slice(0, 300), slice(299, 500), slice(300, 610), slice(0, 301), slice(0, 0)]
    panel = calendar.isel(asset=[0] * len(spans)).assign_coords(asset=list("ABCDE")) * np.nan
    for row, span in enumerate(spans):
        panel[row, span] = calendar.values[0, span]
    found = rd.fit(panel, methods=["whittle", "cof", "ml"])
    assert (found["flags"][0] & 64 > 0).values.tolist() == [False, True, False, True, False]
    for row, span in enumerate(spans[:-1]):
        alone = rd.fit(calendar[:, span], methods=["whittle", "cof", "ml"])
        np.testing.assert_allclose(found["hurst"][:, row], alone["hurst"][:, 0], atol=1e-7)


def test_frames_series_arrays_and_reversed_dates_give_the_same_answer():
    frame, expected = GOOD.T.to_pandas(), rd.fit(GOOD, methods="ml")["hurst"].item()
    for panel in (
        frame,
        frame.iloc[:, 0],
        frame[::-1],
        GOOD.T,
        GOOD[0],
        GOOD.values,
        list(GOOD.values[0]),
    ):
        assert rd.fit(panel, methods="ml")["hurst"].item() == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rd.fit(GOOD, methods=["whitle"]), "Did you mean 'whittle'"),
        (lambda: rd.fit(GOOD, methods=[]), "empty"),
        (lambda: rd.fit(GOOD, methods=["cof", "cof"]), "twice"),
        (lambda: rd.fit(GOOD, dt=0), "dt must be"),
        (lambda: rd.fit(GOOD, options={"gph": {"bandwidth": 0.5}}), "Add it to the methods"),
        (lambda: rd.fit(GOOD, methods="gph", options={"gph": {"bandwith": 0.5}}), "'bandwidth'"),
        (lambda: rd.fit(GOOD, methods="gph", options={"gph": {"bandwidth": 2}}), "gph.bandwidth"),
        (lambda: rd.fit(np.arange(40_000.0), methods="ml"), "at most 30,000 .* Use 'whittle'"),
        (lambda: rd.rolling(GOOD, windows=20), "too short"),
        (lambda: rd.rolling(GOOD, step=0), "step must be"),
        (lambda: rd.bianchi(GOOD, scale="ful"), "Did you mean 'full'"),
        (lambda: rd.lr_test(GOOD, null="pooled"), "unknown null"),
        (lambda: rd.lr_test(GOOD, draws=5), "at least 19"),
        (lambda: rd.backtest(GOOD, models=["garch"]), "unknown model"),
        (lambda: rd.backtest(GOOD, window=30), "window"),
        (lambda: rd.backtest(rd.simulate.larch(100, hurst=0.7)), "log prices"),
        (lambda: rd.score(rd.backtest(GOOD, models="naive")), "unknown benchmark"),
        (lambda: rd.fit("rv.csv"), "read_panel"),
        (
            lambda: rd.fit(pd.DataFrame({"date": ["2020-01-01"], "A": [1.0]})),
            "does not hold numbers",
        ),
        (lambda: rd.fit(xr.concat([GOOD, GOOD], "asset")), "more than once"),
        (lambda: rd.fit(GOOD.rename(time="day")), "needs 'asset' and 'time'"),
        (lambda: rd.fit(GOOD[:0]), "empty: 0 assets by 640 dates"),
        (lambda: rd.fit(np.array(["a", "b"])), "<U1 values, not real numbers"),
        (lambda: rd.fit([[1.0, 2.0], [1.0]]), "not a table of numbers"),
        (lambda: rd.fit(np.ones((2, 2, 2))), r"axes \(time\) or \(asset, time\)"),
        (lambda: rd.fit(pd.DataFrame({("A", "rv"): [1.0]})), "several levels"),
        (lambda: rd.fit(pd.Series([1.0, 2.0], ["x", "y"])), r"times \(x, y\) are not dates"),
        (lambda: rd.fit(pd.Series([1.0, 2.0], pd.to_datetime(["2020", None]))), "missing date"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(rd.InputError, match=message):
        call()


def test_a_series_keeps_its_name_and_its_local_dates():
    y, days = GOOD.values[0], GOOD.get_index("time")
    assert rd.fit(pd.Series(y, name=10107))["asset"].dtype == np.int64
    for index in (days.tz_localize("Asia/Tokyo"), days.to_period("D"), days.strftime("%Y-%m-%d")):
        assert (rd.rolling(pd.Series(y, index))["time"].values == days.values).all()


def test_masked_values_are_missing():
    y = np.ma.masked_array(GOOD.values[0], np.arange(640) < 40)
    xr.testing.assert_identical(rd.fit(y), rd.fit(GOOD.values[0, 40:]))


def test_results_of_a_loop_over_series_share_nothing():
    rows = rd.simulate.fbm(200, hurst=0.3, assets=4).values
    found = []
    for row in rows:
        found.append(rd.fit(row))
        assert set(found[-1].attrs) == {"analysis", "settings"}
        assert found[-1]["hurst"].attrs["units"] == "1"
        found[-1].attrs["mine"] = found[-1]["hurst"].attrs["units"] = "changed"
    np.testing.assert_allclose([one["hurst"].item() for one in found], rd.fit(rows)["hurst"][0])
    for name in ("A", "A", "A", "B"):
        assert rd.fit(pd.Series(rows[0], name=name))["asset"].item() == name
