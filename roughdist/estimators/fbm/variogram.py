"""Roughness apart from white noise, from differences of the variogram (Bennedsen, 2020)."""

import functools
import math

import numpy as np
from scipy import fft

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.samples import on_rows
from roughdist.processes.densities import difference_gain


@on_rows
def variogram_noise(levels: Array, dt: float, *, lags: int, ratio: int | None) -> Columns:
    """Half the slope of ``log|V(K·k) − V(k)|`` on ``log k``, for ``k = 1..lags``.

    ``V(k)`` is the mean of ``(y_{t+k} − y_t)²``, to which white noise adds the same at every k.
    K is `ratio`, by default ``⌊n^¼⌋``. The standard error is the delta method's for a Gaussian
    series with the sample's own spectrum, so it needs no model of the noise.
    """
    n = levels.shape[1]
    ratio = ratio or math.isqrt(math.isqrt(n))
    short = np.arange(1, lags + 1)
    rises = np.stack(
        [_variogram(levels, ratio * k) - _variogram(levels, k) for k in short.tolist()], 1
    )
    centred = np.log(short) - np.log(short).mean()
    weights = centred / (2 * centred @ centred)
    hurst = np.log(np.abs(rises)) @ weights
    return {
        "hurst": hurst,
        "hurst_se": _standard_error(levels, (weights / rises) @ _gains(n, lags, ratio)),
        "flags": outside_unit_interval(hurst) * np.isfinite(hurst),
    }


def _variogram(levels: Array, lag: int) -> Array:
    steps = levels[:, lag:] - levels[:, :-lag]
    return np.vecdot(steps, steps) / steps.shape[1]


@functools.lru_cache(maxsize=4)
def _gains(n: int, lags: int, ratio: int) -> Array:
    """Each difference of the variogram as weights on the squared cosine coefficients."""
    angles = np.arange(1, lags + 1)[:, None] * (np.pi * np.arange(1, n) / n)
    return (difference_gain(ratio * angles) - difference_gain(angles)) / n


def _standard_error(levels: Array, influence: Array) -> Array:
    """Of ``Σ influence·c²``. The c² are nearly independent, with the variance 2f², and a product
    of neighbours estimates f².
    """
    shares = fft.dct(levels - levels[:, :1], norm="ortho")[:, 1:] ** 2 * np.abs(influence)
    return np.sqrt(sum(np.vecdot(shares[:, gap:], shares[:, :-gap]) for gap in (1, 2)))
