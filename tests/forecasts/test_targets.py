"""The mean variance as a target, EWMA, and the forms of a user's answer."""

import direct
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr

import roughdist as rd

PANEL = rd.simulate.fou(260, hurst=0.2, kappa=20, mean=-2, assets=2)
WINDOW, H = 200, 5
Y = PANEL.values[0, -WINDOW:]
# The level of the mean variance over the H days that follow each of the window's.
AHEAD = np.array([np.log(np.exp(2 * Y[t + 1 : t + 1 + H]).mean()) / 2 for t in range(WINDOW - H)])


def last(model, target="average", horizons=H, window=WINDOW):
    found = rd.backtest(PANEL, models=model, window=window, horizons=horizons, target=target)
    return found.isel(model=0, asset=0, time=-1).squeeze()


def test_the_outcome_is_the_level_of_the_mean_variance_over_the_assets_own_days():
    y = np.insert(Y, [50, 52], np.nan)
    actual = rd.backtest(y, models="naive", window=20, horizons=H, target="average")["actual"]
    np.testing.assert_allclose(actual.squeeze()[np.isfinite(y)], np.r_[AHEAD, [np.nan] * H])


def test_at_one_day_the_two_targets_are_one():
    models = ["fbm", "rfsv", "log_har", "har", "naive", "ewma", "pooled"]
    point, average = (
        rd.backtest(PANEL, models=models, window=WINDOW, horizons=1, target=target)
        for target in ("point", "average")
    )
    xr.testing.assert_allclose(average, point)
    assert '"target": "average"' in average.settings
    assert "target" not in point.settings


def test_the_regressions_and_naive_are_fitted_to_the_mean_variance():
    def regression(v, outcome):
        means = [pd.Series(v).rolling(span).mean() for span in (1, 5, 22)]
        x = sm.add_constant(np.column_stack(means)[21:])
        fitted = sm.OLS(outcome[21:], x[:-H]).fit()
        return fitted.params @ x[-1], fitted.scale**0.5

    found = last("log_har")
    assert [found["forecast"], found["forecast_sd"]] == pytest.approx(regression(Y, AHEAD))
    variance = regression(np.exp(2 * Y), np.exp(2 * AHEAD))[0]
    assert last("har")["variance_forecast"].item() == pytest.approx(variance)
    assert last("naive")["forecast_sd"].item() ** 2 == pytest.approx(np.mean((AHEAD - Y[:-H]) ** 2))


@pytest.mark.parametrize("model", ["fbm", "fou", "rfsv"])
def test_a_gaussian_models_variance_is_the_mean_of_its_daily_ones(model):
    daily = last(model, "point", range(1, H + 1))["variance_forecast"]
    np.testing.assert_allclose(
        last(model, horizons=[H, 2])["variance_forecast"], [daily.mean(), daily[:2].mean()]
    )


def test_fbms_mean_and_deviation_are_those_of_simulated_futures():
    found = last("fbm", horizons=20)
    hurst = found["hurst"].item()
    covariance = (
        direct.fgn_covariance(WINDOW + 19, hurst) * (found["sigma"].item() / 252**hurst) ** 2
    )
    past, across = covariance[:-20, :-20], covariance[:-20, -20:]
    weights = np.linalg.solve(past, across)
    steps = np.random.default_rng(0).multivariate_normal(
        np.diff(Y) @ weights, covariance[-20:, -20:] - across.T @ weights, 40_000
    )
    outcomes = np.log(np.exp(2 * (Y[-1] + steps.cumsum(axis=1))).mean(axis=1)) / 2
    assert found["forecast"].item() == pytest.approx(outcomes.mean(), abs=0.02 * outcomes.std())
    assert found["forecast_sd"].item() == pytest.approx(outcomes.std(), rel=0.03)


@pytest.mark.parametrize(("target", "window"), [("point", 200), ("average", 200), ("point", 65)])
def test_ewma_is_riskmetrics_on_the_window(target, window):
    found, y = last("ewma", target, window=window), Y[-window:]
    variance = pd.Series(np.exp(2 * y)).ewm(alpha=0.06).mean().iloc[-1]
    assert found["variance_forecast"].item() == pytest.approx(variance)
    assert found["forecast"].item() == pytest.approx(np.log(variance) / 2)
    days = 74 if window == 200 else 30
    rule = pd.Series(np.exp(2 * y)).rolling(days)
    past = np.log(rule.apply(lambda v: np.average(v, weights=0.94 ** -np.arange(days)), True)) / 2
    errors = (AHEAD if target == "average" else y[H:]) - past[:-H]
    assert found["forecast_sd"].item() ** 2 == pytest.approx((errors**2).mean())


@pytest.mark.parametrize("pair", [tuple, list])
def test_a_users_mean_and_deviation_are_not_taken_for_two_horizons(pair):
    found = last(lambda window: pair([window[-1], 0.25]), "point", [1, 5])
    assert found["forecast"].values.tolist() == [Y[-1], Y[-1]]
    assert found["forecast_sd"].values.tolist() == [0.25, 0.25]


def test_only_a_function_of_the_horizons_gives_a_value_for_each():
    found = last(lambda window, horizons: [float(h) for h in horizons], "point", [1, 5])
    assert found["forecast"].values.tolist() == [1, 5]
    with pytest.raises(rd.JobError, match="two horizons or a forecast"):
        last(lambda window: np.array([window[-1], 0.25]), "point", [1, 5])
    with pytest.raises(rd.JobError, match="negative standard deviation"):
        last(lambda window: [window[-1], window[-2]], "point", [1, 5])
