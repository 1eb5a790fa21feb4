"""Three fixed forecasts from a series' own past: the anchor, a rougher and a smoother one.

Each is a mixture of a few running means, so that it costs the same whatever its reach.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array
from roughdist.forecasts.benchmarks import HAR_SPANS
from roughdist.forecasts.target import Target

HURSTS = (0.12, 0.03, 0.30)
# With means of these ages, fBm's error variance is within 0.1% of the least possible.
AGES = np.array([0.0, 1, 4, 16, 64, 256])
_REACH = 4000


class Kernels(NamedTuple):
    # Values (series, time) to running means (series, mean, time).
    means: Callable[[Array], Array]
    # The weights (forecast, mean) on those, for a target.
    mixture: Callable[[Target], Array]


def running_means(values: Array, spans: tuple[int, ...]) -> Array:
    """Of the last `spans` values, or of all while there are fewer: (series, span, time)."""
    totals, counts = np.cumsum(values, axis=1), np.arange(1.0, values.shape[1] + 1)
    means = np.stack([totals] * len(spans), axis=1)
    for k, span in enumerate(spans):
        means[:, k, span:] -= totals[:, :-span]
        means[:, k] /= np.minimum(counts, span)
    return means


def _fading_means(values: Array) -> Array:
    from roughdist.forecasts.pooled.loops import fading_means

    return fading_means(values, AGES)


@functools.lru_cache(maxsize=256)
def _fbm_mixture(target: Target) -> Array:
    """The weights, summing to 1, with the least squared error on fBm: ordinary kriging."""
    from scipy.linalg import matmul_toeplitz

    lags, ones = np.arange(_REACH), np.ones((1, len(AGES)))
    basis = (AGES / (1 + AGES))[:, None] ** lags
    basis /= basis.sum(axis=1, keepdims=True)
    ahead = lags + (target.horizon - np.arange(target.span))[:, None]
    weights = []
    for hurst in HURSTS:
        among = basis @ matmul_toeplitz(lags ** (2 * hurst), basis.T)
        with_target = basis @ (ahead ** (2 * hurst)).mean(axis=0)
        system = np.block([[among, ones.T], [ones, np.zeros((1, 1))]])
        weights.append(np.linalg.solve(system, np.append(with_target, 1))[:-1])
    return np.array(weights)


def _har_mixture(target: Target) -> Array:
    """The mean of the day, the week and the month; the week alone; and the day alone."""
    return np.array([[1 / 3, 1 / 3, 1 / 3], [0, 1, 0], [1, 0, 0]])


ROUGH = Kernels(_fading_means, _fbm_mixture)
HAR = Kernels(functools.partial(running_means, spans=HAR_SPANS), _har_mixture)
