"""Simulated null distributions, and the p-values read from them."""

import math
from collections.abc import Callable

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.samples import BATCH_VALUES
from roughdist.processes.gaussian import Sampler

_VALUES_AT_ONCE = 1 << 21


def simulate_null(
    statistic: Callable[[Array], Array],
    sampler: Sampler,
    n: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """The sorted statistics of `draws` samples of the sampler's `n` increments, a sample a row."""
    from roughdist.processes.normals import fill_normal

    batch, at_once = max(BATCH_VALUES // sampler.normals, 1), max(_VALUES_AT_ONCE // n, 1)
    noise, statistics = np.empty((batch, sampler.normals)), []
    for done in range(0, draws, at_once):
        increments = np.empty((min(at_once, draws - done), n))
        for start in range(0, len(increments), batch):
            rows = increments[start : start + batch]
            fill_normal(rng, noise[: len(rows)])
            rows[:] = sampler.paths(noise[: len(rows)])
        statistics.append(statistic(increments))
    return np.sort(np.concatenate(statistics))


def p_value(null: Array, statistic: Array) -> Array:
    """``(1 + #{draws ≥ statistic}) / (1 + draws)``."""
    return (1 + len(null) - np.searchsorted(null, statistic, side="left")) / (1 + len(null))


def critical_value(null: Array) -> float:
    """The value that a statistic must exceed for a p-value of 5% or less."""
    return float(null[math.ceil(0.95 * (len(null) + 1) - 1e-9) - 1])
