"""Estimators from power variations: change of frequency, and the scaling of moments."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import poch

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.samples import Samples, on_rows, slabs

_SCALING_NODES = np.array([0.001, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
_MOST_SUMS = 1 << 20


def cof(samples: Samples, dt: float) -> Columns:
    """``H = ½·log₂(Σ(y_{t+4} − 2y_{t+2} + y_t)² / Σ(y_{t+2} − 2y_{t+1} + y_t)²)``.

    Shi, Yu and Zhang (2023a), section 3.5. The standard error is their eq. 16, taken at the
    nearest H in range. The one-step variance is ``mean((Δ²y)²)/(4 − 4^H)``.
    """
    sums = _second_differences(samples)
    hurst = np.log2(sums["coarse"] / sums["fine"]) / 2
    flags = outside_unit_interval(hurst)
    variance = sums["fine"] / (samples.lengths - 2) / (4 - 4**hurst)
    return {
        "hurst": hurst,
        "hurst_se": np.sqrt(HURST.locate(hurst).read(_cof_variance()) / (samples.lengths - 1)),
        "sigma": np.where(flags, np.nan, np.sqrt(variance) / dt**hurst),
        "flags": flags,
    }


@on_rows
def _second_differences(levels: Array) -> Columns:
    fine = np.diff(levels, n=2)
    coarse = fine[:, 2:] + 2 * fine[:, 1:-1] + fine[:, :-2]
    return {"fine": np.vecdot(fine, fine), "coarse": np.vecdot(coarse, coarse)}


@functools.cache
def _cof_variance() -> Array:
    power = 2 * HURST.nodes
    lag = np.arange(-4.0, 305)[:, None]
    rho = -np.diff(np.abs(lag) ** power, n=4, axis=0) / (2 * (4 - 2**power))  # lags −2 to 302
    twice = rho[2:] + 2 * rho[1:-1] + rho[:-2]  # centred on lags −1 to 301
    four_times = twice[2:] + 2 * twice[1:-1] + twice[:-2]  # centred on lags 0 to 300
    fine = 2 + 4 * (rho[3:] ** 2).sum(axis=0)
    coarse = 2 + 2 ** (2 - 2 * power) * (four_times[1:] ** 2).sum(axis=0)
    both = 2 ** (1 - power) * (4 * (rho[3] + 1) ** 2 + 2 * (twice[2:] ** 2).sum(axis=0))
    return (coarse + fine - 2 * both) / (2 * np.log(2)) ** 2


def log_moments(levels: Array, lags: int, powers: Sequence[float]) -> Array:
    """``log mean|y_{t+d} − y_t|^q``, with axes (row, q, d) for ``d = 1..lags``."""
    counts = levels.shape[1] - np.arange(1, lags + 1)
    return _log_sums(Samples.of_rows(levels), lags, powers) - np.log(counts)


def _log_sums(samples: Samples, lags: int, powers: Sequence[float]) -> Array:
    from roughdist.estimators.numerics.power_sums import power_sums

    sums = power_sums(*samples.for_kernel(), lags, np.array(powers, float))
    return np.log(sums, out=sums)


def scaling(samples: Samples, dt: float, *, lags: int, powers: Sequence[float]) -> Columns:
    """``H = Σqζ_q / Σq²``, ζ_q being the slope of the log moment on ``log d``.

    After Gatheral, Jaisson and Rosenbaum (2018). The standard error is the delta method's under
    fBm; above H = ¾ it is too small.
    """
    q, slope = np.array(powers), _slope_weights(lags)
    weights, hurst = np.outer(q / (q @ q), slope).ravel(), np.empty(len(samples))
    for length, index in samples.by_length():
        of_counts = q.sum() / (q @ q) * (slope @ np.log(length - np.arange(1, lags + 1)))
        # Windows share sums within about their own length of each other.
        for part in slabs(index, min(length - lags + 1, _MOST_SUMS // len(weights))):
            logs = _log_sums(samples[part], lags, powers)
            hurst[part] = logs.reshape(len(part), -1) @ weights - of_counts
    variance = np.interp(hurst, _SCALING_NODES, _scaling_variance(lags, tuple(powers)))
    return {
        "hurst": hurst,
        "hurst_se": np.sqrt(variance / (samples.lengths - 1)),
        "flags": outside_unit_interval(hurst),
    }


def _slope_weights(lags: int) -> Array:
    centred = np.log(np.arange(1, lags + 1))
    centred -= centred.mean()
    return centred / (centred @ centred)


@functools.lru_cache(maxsize=8)
def _scaling_variance(lags: int, powers: tuple[float, ...]) -> Array:
    """n times the variance. For normals with correlation ρ, the relative covariance of
    ``|X|^p`` and ``|Y|^q`` is ``₂F₁(−p/2, −q/2; ½; ρ²) − 1``, summed here as a series in ρ².
    """
    q, order = np.array(powers), np.arange(1, 7)
    series = (poch(-q / 2, order[:, None]) @ q / (q @ q)) ** 2 / (poch(0.5, order) * poch(1, order))
    weights, d = _slope_weights(lags), np.arange(1, lags + 1)[:, None]
    shift = np.arange(-6 * lags, 6 * lags + 1)
    variances = np.zeros(len(_SCALING_NODES))
    for i, hurst in enumerate(_SCALING_NODES):
        v = np.arange(8.0 * lags + 1) ** (2 * hurst)
        plain = v[abs(shift + d)] - v[abs(shift)]
        for lag in range(1, lags + 1):
            covariance = (plain - v[abs(shift + d - lag)] + v[abs(shift - lag)]) / 2
            square = covariance**2 / (v[d] * v[lag])
            total = (square * np.polynomial.polynomial.polyval(square, series)).sum(axis=1)
            variances[i] += weights[lag - 1] * (weights @ total)
    return variances
