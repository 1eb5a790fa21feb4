"""The scores of one asset's forecasts at one horizon. Arrays have the axes (model, date)."""

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.flags import Flag
from roughdist.inference.comparison import bandwidth, confidence_set, diebold_mariano, enough

NORMAL_95 = 1.959963984540054
LOSSES = ("mse", "qlike")
MEANS = ("mse", "qlike", "coverage", "replaced", "nobs", "mz_intercept", "mz_slope", "mz_r2")
TESTS = ("dm_statistic", "dm_p_value", "mcs_p_value", "flags")
# Stands for an infinite or undefined loss in the tests, which square it.
_WORST_LOSS = 1e100


def qlike(variance_forecast: Array, actual: Array) -> Array:
    """``r − ln r − 1``, r being the realized variance ``exp(2·actual)`` over its forecast."""
    log_ratio = 2 * actual - np.log(variance_forecast)
    return np.expm1(log_ratio) - log_ratio


def mean_scores(
    forecast: Array, spread: Array, variance: Array, flags: Array, actual: Array, loss: str
) -> tuple[Columns, Array]:
    """Each model's `MEANS` over these dates, and its losses of that kind."""
    models, count = forecast.shape
    error = forecast - actual
    losses = {"mse": error**2, "qlike": qlike(variance, actual)}
    # Not skipping NaN: a score that is undefined on one of the dates must show.
    covered = np.where(np.isnan(spread), np.nan, np.abs(error) <= NORMAL_95 * spread)
    means = {name: v.sum(axis=1) / count for name, v in (losses | {"coverage": covered}).items()}
    counts = {
        "replaced": np.count_nonzero(flags & Flag.out_of_range.value, axis=1),
        "nobs": np.full(models, count),
    }
    return means | counts | mincer_zarnowitz(forecast, actual), np.fmin(losses[loss], _WORST_LOSS)


def mincer_zarnowitz(forecast: Array, actual: Array) -> Columns:
    """Least squares of the outcome on each forecast (Mincer and Zarnowitz, 1969)."""
    if len(actual) < 3:
        return {name: np.full(len(forecast), np.nan) for name in MEANS if name.startswith("mz_")}
    centre, outcome = forecast.mean(axis=1), actual - actual.mean()
    centred = forecast - centre[:, None]
    product, varies = centred @ outcome, np.ptp(forecast, axis=1) > 0
    slope = np.where(varies, product / np.vecdot(centred, centred), np.nan)
    return {
        "mz_intercept": actual.mean() - slope * centre,
        "mz_slope": slope,
        "mz_r2": slope * product / (outcome @ outcome),
    }


def efficiency_p_value(forecast: Array, actual: Array, horizon: int) -> Array:
    """For an intercept of 0 and a slope of 1 in `mincer_zarnowitz`.

    Both hold when the errors have mean zero and are uncorrelated with the forecast. Each of those
    is tested as in `diebold_mariano`, and Šidák's rule joins the two.
    """
    if not enough(len(actual), horizon):
        return np.full(len(forecast), np.nan)
    error, centred = actual - forecast, forecast - forecast.mean(axis=1, keepdims=True)
    p_values = diebold_mariano(np.stack([error, error * centred]), horizon)[1]
    return -np.expm1(2 * np.log1p(-np.fmin(*p_values)))


def compare(
    losses: Array, benchmark: int, horizon: int, draws: int, rng: np.random.Generator
) -> Columns:
    """The `TESTS` on these losses; NaN, and a flag, on too few dates."""
    models, count = losses.shape
    if not enough(count, horizon):
        flag = Flag.too_short if count else Flag.no_data
        return {name: np.full(models, np.nan) for name in TESTS} | {"flags": np.full(models, flag)}
    statistic, p = diebold_mariano(losses - losses[benchmark], horizon)
    return {
        "dm_statistic": statistic,
        "dm_p_value": p,
        "mcs_p_value": confidence_set(losses, bandwidth(count, horizon), draws, rng),
        "flags": np.zeros(models),
    }
