"""Autocovariances at unit scale and unit step. Arguments broadcast; lags are non-negative."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma, gammaincc, hyp1f1

from roughdist.arrays import Array

# In x = a·lag: the power series cancels above the first, the closed form above the second.
_SERIES_BELOW = 6.0
_ASYMPTOTIC_ABOVE = 36.0


def fgn_autocovariance(lag: ArrayLike, hurst: ArrayLike) -> Array:
    """``(|k+1|^2H − 2|k|^2H + |k−1|^2H)/2``, with ``k^2H`` factored out so as not to cancel."""
    lag, power = np.asarray(lag, dtype=float), 2 * np.asarray(hurst, dtype=float)
    far = np.maximum(lag, 2)
    relative = np.expm1(power * np.log1p(1 / far)) + np.expm1(power * np.log1p(-1 / far))
    direct = (lag + 1) ** power - 2 * lag**power + np.abs(lag - 1) ** power
    return np.where(lag < 2, direct, far**power * relative) / 2


def averaged_fgn_autocovariance(lag: ArrayLike, hurst: ArrayLike) -> Array:
    """Of the increments of fBm's daily averages: ``δ⁴|k|^(2H+2) / (2(2H+1)(2H+2))``."""
    lag, hurst = np.asarray(lag, dtype=float), np.asarray(hurst, dtype=float)
    before, at, after = (fgn_autocovariance(np.abs(lag + k), hurst + 1) for k in (-1, 0, 1))
    return (before - 2 * at + after) / ((2 * hurst + 1) * (2 * hurst + 2))


def fou_variance(hurst: ArrayLike, a: ArrayLike) -> Array:
    """``Γ(2H + 1) / (2a^2H)``."""
    hurst = np.asarray(hurst)
    return gamma(2 * hurst + 1) / (2 * np.asarray(a, dtype=float) ** (2 * hurst))


def fou_autocovariance(lag: ArrayLike, hurst: ArrayLike, a: ArrayLike) -> Array:
    """Shi, Yu and Zhang (2023b), eq. 3. With ``s = 2H + 1`` and ``x = a·k`` it equals

    ``[e^−x Γ(s) + e^x Γ(s, x) + x^s ₁F₁(1; s+1; −x)/s − 2x^2H] / (4a^2H)``.
    """
    lag, hurst, a = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in (lag, hurst, a)))
    x = a * lag
    near, far = x < _SERIES_BELOW, x > _ASYMPTOTIC_ABOVE
    shape = np.empty(x.shape)
    for region, formula in ((near, _series), (~near & ~far, _closed_form), (far, _asymptotic)):
        shape[region] = formula(x[region], 2 * hurst[region])
    return shape / a ** (2 * hurst)


def fou_semivariogram(lag: ArrayLike, hurst: ArrayLike, a: ArrayLike) -> Array:
    """``γ(0) − γ(k)``, accurate even where a is so small that both are huge. Needs ``a > 0``."""
    lag, hurst, a = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in (lag, hurst, a)))
    x = np.minimum(a * lag, _SERIES_BELOW)
    variance = fou_variance(hurst, a)
    near = lag ** (2 * hurst) * _even_series(x, 2 * hurst) / 2 - 2 * variance * np.sinh(x / 2) ** 2
    return np.where(x < _SERIES_BELOW, near, variance - fou_autocovariance(lag, hurst, a))


def fou_increment_autocovariance(lag: ArrayLike, hurst: ArrayLike, a: ArrayLike) -> Array:
    """Of differenced fOU: the second difference of the semivariogram."""
    lag = np.asarray(lag, dtype=float)
    before, at, after = (fou_semivariogram(np.abs(lag + k), hurst, a) for k in (-1, 0, 1))
    return before - 2 * at + after


def _even_series(x: Array, power: Array) -> Array:
    """``Σ_m x^2m / (2H + 1)_2m``."""
    square, total = x * x, np.ones(x.shape)
    for m in range(19, 0, -1):
        total = 1 + total * square / ((power + 2 * m - 1) * (power + 2 * m))
    return total


def _series(x: Array, power: Array) -> Array:
    return (gamma(power + 1) * np.cosh(x) - x**power * _even_series(x, power)) / 2


def _closed_form(x: Array, power: Array) -> Array:
    s = power + 1
    gammas = gamma(s) * (np.exp(-x) + np.exp(x) * gammaincc(s, x))
    return (gammas + x**power * (x * hyp1f1(1, s + 1, -x) / s - 2)) / 4


def _asymptotic(x: Array, power: Array) -> Array:
    """Half the sum of the even derivatives of ``x^2H``."""
    inverse_square, total = 1 / (x * x), np.zeros(x.shape)
    for m in range(14, 0, -1):
        total = (1 + total) * (power - 2 * m + 2) * (power - 2 * m + 1) * inverse_square
    return x**power * total / 2
