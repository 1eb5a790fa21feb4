"""Whittle's likelihood for fBm, on the increments (Shi, Yu and Zhang, 2023a, section 3.4)."""

import functools

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.information import hurst_se
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.numerics.periodogram import ORDER, Spectra, frequencies, spectra
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.densities import increment_density


def whittle(
    samples: Samples, dt: float, *, sigma: float | None = None, form: str = "exact", terms: int = 0
) -> Columns:
    """Minimise ``log mean(I/g) + mean(log g)`` over H, g being fGn's density at unit scale.

    With `sigma` known, minimise ``mean(I/f + log f)`` for ``f = sigma²·dt^2H·g``.
    """
    return gather(
        len(samples),
        (
            (index, fit_spectra(group, density_tables(group.octaves, form, terms), dt, sigma))
            for index, group in spectra(samples, differenced=True)
        ),
    )


def whittle_loglik(contrast: Array, n: Array) -> Array:
    """The Gaussian log likelihood that ``contrast = mean(I/f + log f)`` approximates."""
    return -n / 2 * (contrast + 2 * np.log(2 * np.pi))


@functools.lru_cache(maxsize=64)
def density_tables(octaves: int, form: str, terms: int) -> tuple[Array, Array]:
    density = np.vstack([_octave_density(depth, form, terms) for depth in range(octaves, 0, -1)])
    return 1 / density, np.log(density)


@functools.lru_cache(maxsize=256)
def _octave_density(depth: int, form: str, terms: int) -> Array:
    return increment_density(frequencies(depth)[:ORDER, None], HURST.nodes, 0.0, form, terms)


def fit_spectra(
    group: Spectra, tables: tuple[Array, Array], dt: float, sigma: float | None
) -> Columns:
    inverse, logarithm = tables
    mean_log = group.weight @ logarithm
    if sigma is None:
        if len(mean_log) == 1:  # scale the small table, not the large one
            table = group.power @ (inverse * np.exp(mean_log))
        else:
            table = group.power @ inverse * np.exp(mean_log)
        at, least = HURST.minimise(table)
        hurst, contrast = at.parameter, np.log(least) + 1
        scale = np.exp((contrast - 1 - at.read(mean_log)) / 2 - hurst * np.log(dt))
    else:
        variance = sigma**2 * dt ** (2 * HURST.nodes)
        table = group.power @ inverse / variance + mean_log + np.log(variance)
        at, contrast = HURST.minimise(table)
        hurst, scale = at.parameter, np.full(len(table), sigma)
    return {
        "hurst": hurst,
        "hurst_se": hurst_se(at, group.n, None if sigma is None else dt),
        "sigma": scale,
        "loglik": whittle_loglik(contrast, group.n),
        "flags": Flag.at_bound.where(at.at_bound),
    }
