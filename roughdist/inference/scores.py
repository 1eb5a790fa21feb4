"""The scores of one asset's forecasts at one horizon."""

from typing import Any, NamedTuple

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.flags import Flag
from roughdist.inference.comparison import bandwidth, confidence_set, diebold_mariano, enough
from roughdist.processes.streams import stream

NORMAL_95 = 1.959963984540054
LOSSES = ("mse", "qlike")
_REGRESSION = ("mz_intercept", "mz_slope", "mz_r2")
MEANS = (*LOSSES, "relative_mse", "relative_qlike", "coverage", "replaced", "nobs", *_REGRESSION)
TESTS = ("dm_statistic", "dm_p_value", "mcs_p_value", "flags")
SCORES = (*MEANS, "mz_p_value", *TESTS)
# Stands for an infinite or undefined loss in the tests, which square it.
_WORST_LOSS = 1e100


class Forecasts(NamedTuple):
    """Arrays (model, date), and the outcomes (date)."""

    forecast: Array
    forecast_sd: Array
    variance_forecast: Array
    flags: Array
    actual: Array

    def shared(self) -> tuple[Array, "Forecasts"]:
        """The dates with an outcome and every model's forecast, and the forecasts on them."""
        dates = np.isfinite(self.forecast - self.actual).all(axis=0)
        return dates, Forecasts(*(np.compress(dates, array, axis=-1) for array in self))


class Judge(NamedTuple):
    """How the models are compared. `benchmark` is a position among them."""

    benchmark: int
    loss: str
    draws: int
    seed: int

    def compare(self, losses: Array, horizon: int, key: Any) -> Columns:
        """The `TESTS` on losses (model, date); NaN, and a flag, on too few dates."""
        models, count = losses.shape
        if not enough(count, horizon):
            flags = np.full(models, Flag.too_short if count else Flag.no_data)
            return {name: np.full(models, np.nan) for name in TESTS} | {"flags": flags}
        statistic, p = diebold_mariano(losses - losses[self.benchmark], horizon)
        rng = stream(self.seed, "score", key, horizon)
        return {
            "dm_statistic": statistic,
            "dm_p_value": p,
            "mcs_p_value": confidence_set(losses, bandwidth(count, horizon), self.draws, rng),
            "flags": np.zeros(models),
        }


@np.errstate(all="ignore")
def scores(judge: Judge, name: str, horizon: int, *arrays: Array) -> Array:
    """The `SCORES` (model, score) of the `Forecasts` of the asset of that name."""
    forecasts = Forecasts(*arrays).shared()[1]
    found, losses = mean_scores(judge, forecasts)
    found |= judge.compare(losses, int(horizon), name)
    found["mz_p_value"] = efficiency_p_value(forecasts.forecast, forecasts.actual, int(horizon))
    return np.column_stack([found[score] for score in SCORES])


def qlike(variance_forecast: Array, actual: Array) -> Array:
    """``r − ln r − 1``, r being the realized variance ``exp(2·actual)`` over its forecast."""
    log_ratio = 2 * actual - np.log(variance_forecast)
    return np.expm1(log_ratio) - log_ratio


def mean_scores(judge: Judge, forecasts: Forecasts) -> tuple[Columns, Array]:
    """Each model's `MEANS`, and its losses of the judge's kind."""
    forecast, spread, variance, flags, actual = forecasts
    (models, count), error = forecast.shape, forecast - actual
    losses = {"mse": error**2, "qlike": qlike(variance, actual)}
    # Not skipping NaN: a score that is undefined on one of the dates must show.
    covered = np.where(np.isnan(spread), np.nan, np.abs(error) <= NORMAL_95 * spread)
    means = {name: v.sum(axis=1) / count for name, v in (losses | {"coverage": covered}).items()}
    means |= {f"relative_{loss}": means[loss] / means[loss][judge.benchmark] for loss in LOSSES}
    means["replaced"] = np.count_nonzero(flags & Flag.out_of_range.value, axis=1)
    means["nobs"] = np.full(models, count)
    return means | mincer_zarnowitz(forecast, actual), np.fmin(losses[judge.loss], _WORST_LOSS)


def mincer_zarnowitz(forecast: Array, actual: Array) -> Columns:
    """Least squares of the outcome on each forecast (Mincer and Zarnowitz, 1969)."""
    if len(actual) < 3:
        return {name: np.full(len(forecast), np.nan) for name in _REGRESSION}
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
