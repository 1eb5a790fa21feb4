"""Whether two samples share their H, when each has its own scale and measurement noise.

The model and the contrast are those of `fou_noise`, with a rate of reversion that is given.
"""

import functools

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.fbm.noise import LARGEST_RATIO, RATIO_OFFSET
from roughdist.estimators.numerics.cosine import cosine_spectra
from roughdist.estimators.numerics.periodogram import ORDER, frequencies
from roughdist.estimators.samples import Samples
from roughdist.processes.densities import difference_gain, far_aliases

# So fine that the ratio is right to 0.01 at 2,000 observations, and to 0.1 at 20,000.
_HURST = np.linspace(0.001, 0.999, 500)


def likelihood_ratios(first: Samples, second: Samples, start: Array, a: Array) -> Array:
    """For each pair, twice the log likelihood lost by a common H. The search begins at `start`."""
    from roughdist.inference.common_hurst_search import loss_from_sharing

    nodes = np.searchsorted(_HURST, start).clip(0, len(_HURST) - 1)
    pairs = zip(_sides(first), _sides(second), nodes.tolist(), a.tolist(), strict=True)
    return np.array([loss_from_sharing(*pair, RATIO_OFFSET, LARGEST_RATIO) for pair in pairs])


def _sides(samples: Samples) -> list[tuple[float, Array, Array, Array, Array]]:
    """Each sample's n, its spectrum and weights, their frequencies, and the density's table."""
    sides = {}
    for index, group in cosine_spectra(samples):
        frequency, table = frequencies(group.octaves), _table(group.octaves)
        power = group.power / difference_gain(frequency)
        for row, i in enumerate(index.tolist()):
            weight = group.weight[row % len(group.weight)]
            sides[i] = float(group.n[row]), power[row], weight, frequency, table
    return [sides[i] for i in range(len(samples))]


@functools.lru_cache(maxsize=16)
def _table(octaves: int) -> Array:
    return np.concatenate([_octave_table(depth) for depth in range(octaves, 0, -1)], axis=2)


@functools.lru_cache(maxsize=32)
def _octave_table(depth: int) -> Array:
    """The term ``k = 0`` times ``a² + λ²``, and the other terms: (H, which, ordinate).

    In the others, a² is left out beside ``λ_k² ≥ π²``.
    """
    frequency, hurst = frequencies(depth)[:ORDER], _HURST[:, None]
    terms = frequency ** (-1 - 2 * hurst), far_aliases(frequency, hurst + 1, np.zeros(()), 0)
    return np.stack(terms, axis=1) * difference_gain(frequency)
