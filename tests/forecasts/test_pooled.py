"""The pooled models against docs/backtests.md's recipe in plain loops, and their invariants."""

from functools import partial

import dask
import direct
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roughdist as rd
from roughdist.forecasts.pooled import kernels
from roughdist.forecasts.pooled.features import Design, features
from roughdist.forecasts.target import Target

DAYS = 330


def with_a_market(days, assets, seed=0):
    own = rd.simulate.fou(days, hurst=0.15, kappa=10, mean=-4, assets=assets + 1, seed=seed)
    return own[1:].copy(data=(own[1:].values + own[0].values) / 2)


def ragged():
    panel, rng = with_a_market(DAYS, 4), np.random.default_rng(1)
    panel[1, :45] = panel[2, 150:165] = panel[3, 280:] = np.nan
    panel[0, [5, 200]] -= 8
    return panel.where(rng.random(panel.shape) > 0.03)


PANEL = ragged()
backtest = partial(rd.backtest, models=["pooled", "pooled_har"], window=80, horizons=[1, 5])


def fading(values, age):
    """Row t of the result is the weighted mean of values[: t + 1]."""
    back = np.subtract.outer(*[np.arange(len(values))] * 2)
    weights = np.where(back >= 0, (age / (1 + age)) ** np.abs(back), 0)
    return weights @ values / weights.sum(axis=1)


def held_in(y):
    middle = np.median(y[:21])
    reach = 10 * np.median(np.abs(y[:21] - middle))
    y = np.r_[np.clip(y[:21], middle - reach, middle + reach), y[21:]]
    z, steps, scales, level = [], [], [], y[0]
    for t, value in enumerate(y):
        step = value - level
        steps.append(np.clip(step, -2.5 * scales[-1], 3 * scales[-1]) if t > 20 else step)
        size = np.average(np.abs(steps), weights=0.98 ** np.arange(t, -1, -1))
        scales.append(max(size * np.sqrt(np.pi / 2), 0.01))
        z.append(level + steps[-1])
        level += 0.3 * steps[-1]
    return np.array(z), np.array(steps), np.array(scales)


def calendar(z, days, steps):
    """Each effect on the mean over these steps ahead, as known at each observation."""
    n, series = len(z), pd.Series(z)
    week, quarter = (series.rolling(2 * k + 1, 1).mean().shift(-k).values for k in (3, 31))
    own, out = z - series.rolling(5, 1).mean().values, np.zeros((5, n))
    parts = [(z - week, 3), (week - quarter, 31)]
    for t in range(n):
        same = [s for s in range(t - steps[-1] + 1) if (days[t] - days[s]) % 7 == 0]
        weights = 0.99 ** np.arange(len(same))[::-1]
        out[0, t] = weights @ own[np.add.outer(same, steps).astype(int)].mean(axis=1)
        out[0, t] /= weights.sum() + 20
        for i, (period, count) in enumerate([(365.25, 20), (365.25 / 4, 24)]):
            wanted = [days[t] - 7 * round(k * period / 7) for k in range(1, count + 1)]
            thens = [(np.flatnonzero(days <= day)[-1], day) for day in wanted if day >= days[0]]
            thens = [then for then, day in thens if day - days[then] <= 4]
            for j, (part, delay) in enumerate(parts):
                cases = [part[s + steps].mean() for s in thens if s + steps[-1] + delay <= t]
                out[1 + 2 * i + j, t] = sum(cases) / (len(cases) + 3)
    return out


@pytest.mark.parametrize(("model", "span", "later"), [("fbm", 1, 0), ("har", 40, 1)])
@pytest.mark.slow
def test_the_features_follow_the_recipe(model, span, later):
    one, h = PANEL[2 if later else 0].dropna("time"), 40 if later else 5
    y, days = one.values, one["time"].values.astype("M8[D]").astype(int)
    target, chosen = Target(h, span), kernels.ROUGH if model == "fbm" else kernels.HAR
    z, steps, scale = held_in(y)

    def three(x):
        if model == "fbm":
            return chosen.mixture(target) @ [fading(x, age) for age in (0, 1, 4, 16, 64, 256)]
        day, week, month = (pd.Series(x).rolling(k, 1).mean().values for k in (1, 5, 22))
        return (day + week + month) / 3, week, day

    (anchor, rougher, smoother), limit = three(z), 6 * np.sqrt(h)
    size = np.abs(steps) - np.sqrt(2 / np.pi) * scale
    path = [level - anchor for level in (rougher, smoother, z, fading(z, 1250))]
    reached = np.log(np.exp(2 * pd.Series(y)).rolling(span).mean()) / 2
    gap = (reached - pd.Series(y).rolling(span).mean()).values[span - 1 :]
    anchor = anchor + np.r_[np.zeros(span - 1), fading(gap, 250)]
    error = np.clip((reached.shift(-h).values - anchor) / scale, -limit, limit)
    moments = [np.r_[np.zeros(h), (path[1] * v)[:-h]] for v in (error * scale, path[1])]
    trust = np.arange(len(y)) / (np.arange(len(y)) + 100 * h)
    slope = trust * fading(moments[0], 1250) / (fading(moments[1], 1250) + 1e-9)
    ahead = calendar(z, days, later + np.arange(h - span + 1, h + 1))
    seasons = ahead - [three(effect)[0] for effect in calendar(z, days, np.array([0]))]
    expected = np.array([*path, size, fading(size, 10), path[1] * slope, *seasons]) / scale

    found = features(Design(chosen, (target,), 1), y, days, later)
    np.testing.assert_allclose(found.anchor[0], anchor, atol=1e-10)
    np.testing.assert_allclose(found.error[0], np.nan_to_num(error), atol=1e-9)
    np.testing.assert_allclose(found.values[:, 0], expected, atol=1e-8)


@pytest.mark.parametrize(("horizon", "span"), [(1, 1), (20, 1), (20, 20)])
def test_the_kernels_are_nearly_fbms_conditional_means(horizon, span):
    n, ages = 500, np.array([[0], [1], [4], [16], [64], [256]])
    basis = (ages / (1 + ages)) ** np.arange(n + 1)[::-1]
    ahead = np.minimum(np.arange(horizon, 0, -1), span) / span
    mixtures = kernels.ROUGH.mixture(Target(horizon, span))
    for hurst, mixture in zip((0.12, 0.03, 0.3), mixtures, strict=True):
        covariance = direct.fgn_covariance(n + horizon, hurst)
        on_levels = mixture @ (basis / basis.sum(axis=1, keepdims=True))
        error = np.r_[np.cumsum(on_levels)[:-1], ahead]
        least = direct.conditional(covariance, np.zeros(n), ahead)[1]
        assert on_levels.sum() == pytest.approx(1)
        assert least <= error @ covariance @ error < 1.003 * least


@pytest.mark.parametrize(("lag", "date"), [(1, 159), (0, 289), (2, 300)])
def test_the_forecast_is_one_ridge_regression_on_the_features_and_their_means(lag, date):
    h, days = 5, PANEL["time"].values.astype("M8[D]").astype(int)
    design, dates = Design(kernels.ROUGH, (Target(h, 1),), lag), np.arange(DAYS)
    seen = [np.flatnonzero(np.isfinite(row)) for row in PANEL.values]
    own, offered = (
        [features(design, row[on], days[on], later) for row, on in zip(PANEL.values, seen)]  # noqa: B905
        for later in (0, lag)
    )
    frames = [pd.DataFrame(f.values[:, 0].T, on)[30:] for f, on in zip(offered, seen, strict=True)]
    carried = pd.concat([frame.reindex(dates).ffill(limit=4) for frame in frames])
    market = carried.groupby(level=0).mean().shift(lag).fillna(0).values
    x = [np.c_[f.values[:, 0].T - market[on], market[on]] for f, on in zip(own, seen, strict=True)]
    cases = np.vstack([values[30:-h] for values in x])
    errors = np.concatenate([f.error[0, 30:-h] for f in own])
    known = np.concatenate([on[30 + h :] for on in seen]) // 10
    refit = (date + 1 - max(lag, 1)) // 10
    weights = np.where(known < refit, np.exp((known + 1 - refit) * 10 / 2500), 0)
    daily = weights @ errors**2 / (10 * np.unique(weights).sum())
    ridge = np.diag([0.3] * 12 + [30] * 7 + [1] * 5) * h * daily
    slopes = np.linalg.solve(cases.T * weights @ cases + ridge, cases.T * weights @ errors)

    found = backtest(PANEL, models="pooled", horizons=h, market_lag=lag).squeeze().isel(asset=1)
    at = seen[1].tolist().index(date)
    expected = own[1].anchor[0, at] + own[1].scale[at] * x[1][at] @ slopes
    assert found["forecast"][date].item() == pytest.approx(expected, abs=1e-8)


def test_the_deviation_is_that_of_the_assets_own_past_errors():
    panel = with_a_market(3500, 1)
    found = backtest(panel, models="pooled", horizons=5).squeeze()
    squares = ((found["forecast"] - found["actual"]) ** 2).to_series().dropna()
    expected = np.sqrt(squares.ewm(com=250).mean().iloc[-1])
    assert found["forecast_sd"][-1].item() == pytest.approx(expected, rel=1e-5)
    # The first forecasts rest on few errors, and are still of the right size.
    assert found["forecast_sd"][79:100].mean().item() == pytest.approx(expected, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["point", "average"])
@pytest.mark.parametrize("date", [129, 204])
@pytest.mark.filterwarnings("ignore:.*values repeat")
def test_no_value_depends_on_later_data(date, target):
    junk = PANEL.copy()
    junk[:, date + 1 :] = np.random.default_rng(0).choice([np.nan, 1, 1e200, -50], DAYS - date - 1)
    whole, *others = (
        backtest(p, target=target, market_lag=date % 2)
        .drop_vars("actual")
        .isel(time=slice(date + 1))
        for p in (PANEL, PANEL[:, : date + 1], junk)
    )
    for other in others:
        xr.testing.assert_allclose(other, whole, rtol=1e-10)


@pytest.mark.parametrize(("lag", "first"), [(0, 209), (1, 210), (3, 212)])
def test_another_assets_value_is_first_used_market_lag_dates_later(lag, first):
    panel = with_a_market(230, 2)
    other = panel.copy()
    other[1, 209] += 0.2
    before, after = (backtest(p, market_lag=lag)["forecast"][0, 0, 0] for p in (panel, other))
    assert np.flatnonzero(abs(after - before) > 1e-12)[0] == first


@pytest.mark.slow
@pytest.mark.parametrize("clean", [False, True])
def test_chunks_and_order_change_nothing(clean):
    def forbidden(*_, **__):
        raise AssertionError("something was computed")

    order, expected = [2, 0, 3, 1], backtest(PANEL, clean=clean)
    for chunks in ({"asset": 1}, {"asset": 3, "time": 100}):
        with dask.config.set(scheduler=forbidden):
            lazy = backtest(PANEL[order].chunk(chunks), clean=clean)
        xr.testing.assert_allclose(lazy.compute(), expected.isel(asset=order), rtol=1e-9)


def test_each_pass_reads_its_own_blocks_so_that_none_is_kept():
    read = []

    def reading(block):
        read.append(len(block))
        return block

    lazy = PANEL.copy(data=PANEL.chunk(asset=2).data.map_blocks(reading, meta=np.empty((0, 0))))
    backtest(lazy, models="pooled")["forecast"].compute(scheduler="sync")
    assert read == [2] * 6


def test_one_asset_and_an_array_without_dates_are_forecast():
    y = rd.simulate.fbm(1500, hurst=0.12, dt=1).values[0]
    table = rd.league(
        backtest(y, models=["pooled", "naive"], horizons=1), benchmark="naive", draws=19
    )
    least = direct.conditional(direct.fgn_covariance(300, 0.12), np.zeros(299), np.ones(1))[1]
    assert table["relative_mse"].sel(model="pooled").item() == pytest.approx(least, rel=0.06)
    assert table["coverage"].sel(model="pooled").item() == pytest.approx(0.95, abs=0.015)


def test_assets_of_junk_cannot_spoil_the_others():
    panel = with_a_market(700, 12)
    spoilt = panel.copy()
    spoilt[0], spoilt[1], spoilt[2], spoilt[3, ::50] = 1e6 * panel[0], -4, np.nan, 1e200
    spoilt[4, 0] = 1e300
    found = backtest(spoilt, models="pooled")
    errors = [
        ((f["forecast"] - f["actual"]) ** 2)[..., 4:, 79:-5].values.mean()
        for f in (found, backtest(panel, models="pooled"))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.02)
    assert "constant" in rd.flag_names(found["flags"][0, 0, 1, -1].item())


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "1111111"])
def test_a_weekday_effect_is_learnt_in_any_trading_week(week):
    plain = with_a_market(900, 3)
    plain["time"] = pd.bdate_range("2001-01-01", periods=900, freq="C", weekmask=week)
    seasonal = plain + 0.5 * (plain["time"].dt.dayofweek == 2)
    found = [backtest(p, models="pooled", horizons=1, window=600) for p in (plain, seasonal)]
    without, with_it = (((f["forecast"] - f["actual"]) ** 2).mean().item() for f in found)
    # Unlearnt, the effect would add at least its variance, 0.25·(1/7)·(6/7).
    assert with_it - without < 0.25 * 0.25 * 6 / 49


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "kind", "lag", "most"),
    [
        ("oxfordman/indices31_long.csv.gz", "variance", 1, [0.94, 0.935, 0.915]),
        ("risklab/dow7_wide.csv", "volatility", 1, [0.965, 0.935, 0.92]),
        ("risklab/dow7_wide.csv", "volatility", 0, [0.95, 0.925, 0.92]),
    ],
)
@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_on_real_panels_pooled_beats_har_and_its_intervals_cover(real_data, file, kind, lag, most):
    panel = rd.read_panel(real_data / file, kind=kind)
    table = rd.league(rd.backtest(panel, models=["pooled", "log_har"], market_lag=lag), draws=19)
    pooled = table.sel(model="pooled")
    assert (pooled["relative_mse"] < most).all()
    assert (pooled["dm_statistic"] < -3).all()
    np.testing.assert_allclose(pooled["coverage"], 0.95, atol=0.01)
