"""Exact simulation of fGn, fBm, fOU and multifractional Brownian motion, at unit scale and step.

A sampler is a linear map from rows of `normals` independent standard normals to rows of paths.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import gamma

from roughdist.arrays import Array
from roughdist.processes import covariances


class Sampler(NamedTuple):
    normals: int
    paths: Callable[[Array], Array]


def fgn(n: int, hurst: float) -> Sampler:
    """`n` increments of fBm."""
    return _stationary(lambda lag: covariances.fgn_autocovariance(lag, hurst), n)


def noisy_averaged_fgn(n: int, hurst: float, noise_variance: float) -> Sampler:
    """`n` increments of fBm's daily averages, each average measured with a white error."""

    def autocovariance(lag: Array) -> Array:
        # Far out the exact formula cancels, and averaging is a second difference.
        before, at, after = (
            covariances.fgn_autocovariance(abs(lag + k), hurst) for k in (-1, 0, 1)
        )
        near = covariances.averaged_fgn_autocovariance(lag, hurst)
        signal = np.where(lag < 100, near, (before + 10 * at + after) / 12)
        return signal + noise_variance * (2.0 * (lag == 0) - (lag == 1))

    return _stationary(autocovariance, n)


def fbm(n: int, hurst: float) -> Sampler:
    """`n` levels, the first of them 0."""
    increments = fgn(n - 1, hurst)
    return Sampler(increments.normals, lambda noise: from_zero(increments.paths(noise)))


def fou(n: int, hurst: float, a: float) -> Sampler:
    """`n` levels of the stationary process with mean zero."""
    embedded = _circulant(lambda lag: covariances.fou_autocovariance(lag, hurst, a), n)
    return embedded or _fou_from_increments(n, hurst, a)


def mbm(hurst: Array, dt: float) -> Sampler:
    """Levels at times ``k·dt`` with variance ``t^2H(t)``, by Cholesky's factor of the covariance

    ``D·(s^h + t^h − |t − s|^h)``, ``h = H(s) + H(t)``, ``D = √(c(2H(s))·c(2H(t))) / 2c(h)``,
    ``c(h) = Γ(h + 1)·sin(πh/2)``, of the harmonisable representation.
    """
    from scipy.linalg import cholesky

    def constant(power: Array) -> Array:
        return gamma(power + 1) * np.sin(np.pi * power / 2)

    times, exponents = dt * np.arange(1, len(hurst)), hurst[1:]
    own = np.sqrt(constant(2 * exponents))
    covariance = np.zeros((len(times), len(times)))
    for i, t in enumerate(times):
        power, earlier = exponents[i] + exponents[: i + 1], times[: i + 1]
        shape = t**power + earlier**power - (t - earlier) ** power
        covariance[i, : i + 1] = own[i] * own[: i + 1] / (2 * constant(power)) * shape
    factor = cholesky(covariance.T, overwrite_a=True, check_finite=False)
    return Sampler(len(times), lambda noise: np.pad(noise @ factor, ((0, 0), (1, 0))))


def from_zero(increments: Array) -> Array:
    levels = np.zeros((len(increments), increments.shape[1] + 1))
    np.cumsum(increments, axis=1, out=levels[:, 1:])
    return levels


def _stationary(autocovariance: Callable[[Array], Array], n: int) -> Sampler:
    embedded = _circulant(autocovariance, n)
    if embedded:
        return embedded
    from roughdist.processes.durbin import colour

    covariance = autocovariance(np.arange(n))
    return Sampler(n, lambda noise: colour(covariance, np.ascontiguousarray(noise)))


def _circulant(autocovariance: Callable[[Array], Array], n: int) -> Sampler | None:
    """Circulant embedding, or None where it has a negative eigenvalue and would not be exact."""
    half = fft.next_fast_len(max(n, 2), real=True)
    eigenvalues = fft.dct(autocovariance(np.arange(half + 1)), type=1)
    if eigenvalues.min() < 0:
        return None
    amplitude = np.sqrt(eigenvalues * half)
    amplitude[[0, -1]] *= np.sqrt(2)  # these two coefficients are real
    amplitude = np.repeat(amplitude, 2)
    return Sampler(
        2 * half + 2, lambda noise: fft.irfft((noise * amplitude).view(complex), 2 * half)[:, :n]
    )


def _fou_from_increments(n: int, hurst: float, a: float) -> Sampler:
    """The increments, then the first level given them: well conditioned however small `a` is."""
    from scipy.linalg import solve_toeplitz

    def autocovariance(lag: Array) -> Array:
        return covariances.fou_increment_autocovariance(lag, hurst, a)

    increments = _stationary(autocovariance, n - 1)
    with_first = -np.diff(covariances.fou_semivariogram(np.arange(n), hurst, a))
    weights = solve_toeplitz(autocovariance(np.arange(n - 1)), with_first)
    spread = np.sqrt(covariances.fou_variance(hurst, a) - weights @ with_first)

    def paths(noise: Array) -> Array:
        steps = increments.paths(noise[:, 1:])
        return from_zero(steps) + (steps @ weights + spread * noise[:, 0])[:, None]

    return Sampler(increments.normals + 1, paths)
