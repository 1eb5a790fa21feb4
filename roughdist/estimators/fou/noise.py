"""The daily average of the fOU process, measured with error, on the cosine transform.

With ``a = kappa·dt``, ``λ_k = λ + 2πk`` and white noise of variance v, the levels have the density
``s²·C_H·((2 − 2cos λ)·Σ_k |λ_k|^(−1−2H)/(a² + λ_k²) + r)``, where ``r = v/(2π·s²·C_H)``.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.noise import LARGEST_RATIO, RATIO_OFFSET
from roughdist.estimators.fbm.whittle import whittle_loglik
from roughdist.estimators.numerics.chebyshev import HURST, lobatto, to_chebyshev
from roughdist.estimators.numerics.cosine import cosine_spectra
from roughdist.estimators.numerics.periodogram import ORDER, Spectra, frequencies
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.densities import (
    averaged_level_shape,
    difference_gain,
    far_aliases,
    spectral_constant,
)

# A half-life of ten observations. Faster reversion under noise can pass for any H, and allowing
# it more than doubles the error of H.
FASTEST = 0.07
# Chebyshev terms in H and powers of a² that give the aliases to 1e-9.
_TERMS, _POWERS = 13, 3
_START_HURST = (0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
_START_RATIOS = (0.0, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1e3, 1e4)


class Fit(NamedTuple):
    """Each sample's best parameters, with ``mean(I/f + log f)`` and ``s²·C_H`` there."""

    hurst: Array
    ratio: Array
    a: Array
    contrast: Array
    scale: Array

    @property
    def noise_variance(self) -> Array:
        return 2 * np.pi * self.scale * self.ratio


def fou_noise(samples: Samples, dt: float) -> Columns:
    """Minimise ``log mean(c²/f) + mean(log f)`` over H, ``r ≥ 0`` and ``0 ≤ a ≤ 0.07``."""
    return gather(len(samples), ((i, _describe(g, dt)) for i, g in cosine_spectra(samples)))


def _describe(group: Spectra, dt: float) -> Columns:
    _, best, information = best_fits(group)
    hurst_se, _, rate_se = _standard_errors(information * group.n[:, None, None] / 2, best.ratio).T
    stretch = (best.a**2 + _rate_offset(group.octaves)) / (2 * best.a)
    at_bound = (
        np.isin(best.hurst, HURST.bounds)
        | np.isin(best.ratio, (0, LARGEST_RATIO))
        | np.isin(best.a, (0, FASTEST))
    )
    return {
        "hurst": best.hurst,
        "hurst_se": hurst_se,
        "sigma": np.sqrt(best.scale / spectral_constant(best.hurst)) / dt**best.hurst,
        "kappa": best.a / dt,
        # At a = 0 the density has no slope in a, so kappa has no standard error.
        "kappa_se": np.where(best.a > 0, rate_se * stretch / dt, np.nan),
        "noise_variance": best.noise_variance,
        "loglik": whittle_loglik(best.contrast, group.n),
        "flags": Flag.at_bound.where(at_bound),
    }


def _standard_errors(information: Array, ratio: Array) -> Array:
    """From the inverse of the information, less what the bound ``r ≥ 0`` takes off.

    An estimate of r that lies z errors above the bound has ``E max(ε, −z)²`` of its mean square
    error, ε being standard normal. So has the part of the other errors that comes from it.
    """
    # By cofactors, so that a singular matrix spoils no other.
    cofactors = np.cross(np.roll(information, -1, 1), np.roll(information, -2, 1))
    covariance = cofactors / np.vecdot(cofactors[:, 0], information[:, 0])[:, None, None]
    with_noise = covariance[:, 1] / np.sqrt(covariance[:, 1, 1:2])
    z = ratio / (ratio + RATIO_OFFSET) / with_noise[:, 1]
    lost = (1 - z * z) * ndtr(-z) + z * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return np.sqrt(np.diagonal(covariance, 0, 1, 2) - lost[:, None] * with_noise**2)


def best_fits(group: Spectra) -> tuple[Fit, Fit, Array]:
    """The best fit with ``a = 0``, the best of all, and ``Cov(∂ log f)`` at the second.

    The search and the slopes are in H, ``log(r + offset)`` and ``log(a² + offset)``.
    """
    from roughdist.estimators.fou.noise_search import search

    frequency, offset = frequencies(group.octaves), _rate_offset(group.octaves)
    gain = difference_gain(frequency)
    power = group.power / gain
    points, inverse, logarithm = _starts(group.octaves)
    starts = points[(power @ inverse * np.exp(group.weight @ logarithm)).argmin(axis=1)]
    offsets = np.array([RATIO_OFFSET, offset])
    ends = np.array([[0, 0], [LARGEST_RATIO, FASTEST**2]])
    bounds = np.column_stack([HURST.bounds, np.log(ends + offsets)])
    model = frequency, gain, _aliases(group.octaves), offsets
    found, information = search(power, group.weight, group.n, starts, bounds, model)

    def fit(rows: Array) -> Fit:
        inside = np.maximum(np.exp(rows[:, 1:3]) - offsets, 0)
        on_edge = [rows[:, 1:3] <= bounds[0, 1:], rows[:, 1:3] >= bounds[1, 1:]]
        ratio, a_squared = np.select(on_edge, list(ends), inside).T
        contrast = rows[:, 3] + 1 + group.weight @ np.log(gain)
        return Fit(rows[:, 0], ratio, np.sqrt(a_squared), contrast, rows[:, 4])

    return fit(found[:, 0]), fit(found[:, 1]), information


def _rate_offset(octaves: int) -> float:
    """About the lowest frequency, squared: slower reversion hardly shows."""
    return float((np.pi / 2**octaves) ** 2)


@functools.lru_cache(maxsize=16)
def _starts(octaves: int) -> tuple[Array, Array, Array]:
    """A coarse grid of points with ``a = 0``, and 1/f and log f at each."""
    shape = averaged_level_shape(frequencies(octaves)[:, None], np.array(_START_HURST))
    density = (shape[:, :, None] + _START_RATIOS).reshape(len(shape), -1)
    points = [(h, np.log(r + RATIO_OFFSET)) for h in _START_HURST for r in _START_RATIOS]
    return np.array(points), 1 / density, np.log(density)


@functools.lru_cache(maxsize=16)
def _aliases(octaves: int) -> Array:
    """The terms with ``k ≠ 0``, with axes (power of a², Chebyshev term in 2H − 1, ordinate)."""
    return np.concatenate([_octave_aliases(depth) for depth in range(octaves, 0, -1)], axis=2)


@functools.lru_cache(maxsize=64)
def _octave_aliases(depth: int) -> Array:
    frequency, hurst = frequencies(depth)[:ORDER], (1 + lobatto(_TERMS)[:, None]) / 2
    series = [
        (-1) ** m * far_aliases(frequency, hurst + 1 + m, np.zeros(()), 0) for m in range(_POWERS)
    ]
    return to_chebyshev(_TERMS) @ np.array(series) * difference_gain(frequency)
