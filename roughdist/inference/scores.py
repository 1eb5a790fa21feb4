"""The scores of one asset's forecasts at one horizon."""

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.flags import Flag
from roughdist.inference.comparison import bandwidth, confidence_set, diebold_mariano, enough

NORMAL_95 = 1.959963984540054
TESTS = ("dm_statistic", "dm_p_value", "mcs_p_value")


def qlike(variance_forecast: Array, actual: Array) -> Array:
    """``r − ln r − 1``, r being the realized variance ``exp(2·actual)`` over its forecast."""
    log_ratio = 2 * actual - np.log(variance_forecast)
    return np.expm1(log_ratio) - log_ratio


def compare(
    losses: Array, benchmark: int, horizon: int, draws: int, rng: np.random.Generator
) -> Columns:
    """The tests on losses with axes (model, date); NaN, and a flag, on too few dates."""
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
