"""Whittle's likelihood for fBm, on the cosine transform of the levels."""

import functools

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.whittle import density_tables, fit_spectra
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.numerics.cosine import cosine_spectra
from roughdist.estimators.numerics.periodogram import Spectra, frequencies
from roughdist.estimators.samples import Samples, gather, groups


def whittle_cosine(samples: Samples, dt: float, *, sigma: float | None = None) -> Columns:
    """Minimise ``log mean(c²/g) + mean(log g)`` over H, g being the density of fBm's levels.

    Above H = ½, slow swings leak into the lowest coefficients, and would bias H upward. To first
    order the mean of ``c_j²`` is then ``1 − 2H·cot(πH)/(πj)`` times as large, so an estimate above
    ½ is made again with that factor in g.
    """
    return gather(len(samples), ((i, _fit(g, dt, sigma)) for i, g in cosine_spectra(samples)))


def _fit(group: Spectra, dt: float, sigma: float | None) -> Columns:
    fitted = fit_spectra(group, density_tables(group.octaves, "exact", 0), dt, sigma)
    smooth = np.flatnonzero(fitted["hurst"] > 0.5)
    for n, members in groups(group.n[smooth]):
        index = smooth[members]
        weight = group.weight if len(group.weight) == 1 else group.weight[index[:1]]
        alike = Spectra(group.octaves, group.n[index], group.power[index], weight)
        for name, column in fit_spectra(alike, _leaky_tables(group.octaves, n), dt, sigma).items():
            fitted[name][index] = column
    return fitted


@functools.lru_cache(maxsize=4)
def _leaky_tables(octaves: int, n: int) -> tuple[Array, Array]:
    inverse, logarithm = (table.copy() for table in density_tables(octaves, "exact", 0))
    above = np.searchsorted(HURST.nodes, 0.5, "right")
    hurst = HURST.nodes[above:]
    factor = 1 - 2 * hurst / np.tan(np.pi * hurst) / ((n + 1) * frequencies(octaves)[:, None])
    inverse[:, above:] /= factor
    logarithm[:, above:] += np.log(factor)
    return inverse, logarithm
