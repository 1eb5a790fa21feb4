"""Roughness apart from measurement error, after Fukasawa, Takabatake and Westphal (2022).

Log realized volatility is taken as the daily average of fBm plus white noise of variance v.
Its increments have the density ``s²·C_H·(2 − 2cos λ)²·Σ_k|λ + 2πk|^(−3−2H) + v·(2 − 2cos λ)/2π``.
The second parameter of the search is the ratio ``r = v/(2π·s²·C_H)``.
"""

import functools
import itertools

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.whittle import whittle_loglik
from roughdist.estimators.numerics.choice import choose
from roughdist.estimators.numerics.periodogram import ORDER, Spectra, frequencies, spectra
from roughdist.estimators.numerics.surface import Axis, Surface, standard_errors
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.densities import averaged_level_shape, difference_gain, spectral_constant

LARGEST_RATIO = 1e5
# About the signal's least ordinate: below it, the noise hardly shows.
RATIO_OFFSET = 0.02
_FREE_AXES = (Axis(0.0, 10.0, offset=RATIO_OFFSET), Axis(10.0, LARGEST_RATIO))
_FIXED_AXES = tuple(Axis(*ends) for ends in itertools.pairwise((1e-7, 1e-3, 10.0, LARGEST_RATIO)))
# A fixed v is rejected by a likelihood ratio that chance gives once in 100,000 times, if it is
# also out by this factor: volatility that moves within the day always adds a little to it.
_REJECTING_RATIO, _REJECTING_FACTOR = 20.0, 1.5
# The octaves of periods up to 32 observations, which slow mean reversion leaves alone.
_UPPER_OCTAVES = 4


def whittle_noise(samples: Samples, dt: float, *, returns_per_day: int | None = None) -> Columns:
    """Whittle's likelihood with v free, or fixed at ``1/(2·returns_per_day)``.

    A fixed v that the likelihood rejects is flagged.
    """
    noise = None if returns_per_day is None else 1 / (2 * returns_per_day)
    parts = []
    for index, group in spectra(samples, differenced=True):
        fitted = _fit(group, dt, noise)
        if noise is not None:
            fitted["flags"] |= Flag.noise_rejected.where(_rejected(group, fitted, noise))
        parts.append((index, fitted))
    return gather(len(samples), parts)


def _rejected(group: Spectra, fixed: Columns, noise: float) -> Array:
    free = _fit(group, 1.0, None)
    rejected = _prefers(free, fixed)
    # Mean reversion passes for a lack of noise, so the upper octaves must show that on their own.
    lacking = np.flatnonzero(rejected & (free["noise_variance"] < noise))
    if len(lacking):
        nodes = slice(-_UPPER_OCTAVES * ORDER, None)
        weight = np.broadcast_to(group.weight, group.power.shape)[lacking, nodes]
        share = weight.sum(axis=1, keepdims=True)
        n, power = group.n[lacking] * share[:, 0], group.power[lacking, nodes] / share
        upper = Spectra(_UPPER_OCTAVES, n, power, weight / share)
        rejected[lacking] = _prefers(_fit(upper, 1.0, None), _fit(upper, 1.0, noise))
    return rejected


def _prefers(free: Columns, fixed: Columns) -> Array:
    factor = free["noise_variance"] / fixed["noise_variance"]
    far = (factor > _REJECTING_FACTOR) | (factor < 1 / _REJECTING_FACTOR)
    return far & (2 * (free["loglik"] - fixed["loglik"]) > _REJECTING_RATIO)


@functools.lru_cache(maxsize=12)
def _surface(octaves: int, axis: Axis, noise: float | None) -> Surface:
    frequency = frequencies(octaves)[:, None, None]

    def density(hurst: Array, ratio: Array) -> Array:
        shape = difference_gain(frequency) * (averaged_level_shape(frequency, hurst) + ratio)
        return shape if noise is None else shape * noise / (2 * np.pi * ratio)

    return Surface(axis, density)


def _fit(group: Spectra, dt: float, noise: float | None) -> Columns:
    axes, profiled = (_FREE_AXES, True) if noise is None else (_FIXED_AXES, False)
    best: Columns = {}
    for axis in axes:
        surface = _surface(group.octaves, axis, noise)
        peak = surface.minimise(group.power, group.weight, profiled=profiled)
        hurst, ratio = peak.at.parameter, axis.value(peak.t)
        logs, in_h, in_t = surface.log_density(peak.at, peak.t)
        if noise is None:
            scale = np.exp(peak.contrast - 1 - np.vecdot(group.weight, logs))
        else:
            scale = noise / (2 * np.pi * ratio)
        at_bound = peak.at.at_bound | (ratio <= axes[0].low) | (ratio >= LARGEST_RATIO)
        found = {
            "hurst": hurst,
            "hurst_se": standard_errors((in_h, in_t), group.weight, group.n, profiled=profiled)[0],
            "sigma": np.sqrt(scale / spectral_constant(hurst)) / dt**hurst,
            "noise_variance": 2 * np.pi * scale * ratio,
            "loglik": whittle_loglik(peak.contrast, group.n),
            "flags": Flag.at_bound.where(at_bound),
        }
        best = choose(found["loglik"] > best["loglik"], found, best) if best else found
    return best
