"""The cosine transform of the levels, condensed as periodograms are.

For N levels, the orthonormal DCT-II has a coefficient ``c_j`` at each ``λ_j = πj/N``,
``j = 1..N−1``. It continues the sample by reflection, so the gap between its first and last level,
which leaks into every ordinate of a periodogram, never enters. ``2·sin(λ_j/2)·c_j`` is, but for
its sign, the sine transform of the increments, and its square over 2π estimates their density.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import fft

from roughdist.arrays import Array
from roughdist.estimators.numerics.periodogram import MOMENTS_TO_NODES, ORDER, Spectra, frequencies
from roughdist.estimators.samples import BATCH_VALUES, Samples, groups, slabs
from roughdist.processes.densities import difference_gain

# Sliding a transform by one step costs about this many times less than a fresh one.
_SLIDES_PER_TRANSFORM = 16


def cosine_spectra(samples: Samples) -> Iterator[tuple[Array, Spectra]]:
    """Positions of samples, and what stands for the periodograms of their increments."""
    from roughdist.estimators.numerics.cosine_sums import moments_of_squares

    for octaves, index in groups(np.frexp(samples.lengths)[1]):
        group = samples[index]
        n = group.lengths - 1
        one_length = n.min() == n.max()
        squares = np.empty((len(index), octaves, ORDER))
        counts = np.empty((1 if one_length else len(index), octaves, ORDER))
        for length, members in group.by_length():
            counts[0 if one_length else members] = moments_of_squares(np.ones((1, length)), octaves)
            squares[members] = _moments(group[members], length, octaves)
        power, weight = (
            (moments.reshape(-1, ORDER) @ MOMENTS_TO_NODES).reshape(len(moments), -1)
            for moments in (squares, counts)
        )
        power *= difference_gain(frequencies(octaves)) / (2 * np.pi)
        yield index, Spectra(octaves, n, power, weight)


def _moments(samples: Samples, length: int, octaves: int) -> Array:
    """`moments_of_squares` of the transforms of samples of one length."""
    from roughdist.estimators.numerics.cosine_sums import moments_of_squares, slide

    moments = np.empty((len(samples), octaves, ORDER))
    if len(samples) > 8 and np.median(np.abs(np.diff(samples.starts))) < _SLIDES_PER_TRANSFORM:
        values, starts, _ = samples.for_kernel()
        done = 0
        while done < len(samples):
            levels = samples.series(done)
            first = fft.rfft(np.diff(levels, prepend=levels[0]), 2 * length)[:length]
            state = np.array([first.real, first.imag])
            done += slide(values, starts[done:], state, _turns(length), moments[done:])
        return moments
    for part in slabs(np.arange(len(samples)), BATCH_VALUES // length):
        rows = samples.rows(part)
        transform = fft.dct(rows - rows[:, :1], norm="ortho", overwrite_x=True)
        moments[part] = moments_of_squares(transform, octaves)
    return moments


@functools.lru_cache(maxsize=16)
def _turns(length: int) -> Array:
    """For each j: cos λ, sin λ, ``(−1)^j``, and the factor from the sine transform to ``c_j``."""
    j = np.arange(length)
    frequency = np.pi * j / length
    to_levels = np.append(0, np.sqrt(2 / (length * difference_gain(frequency[1:]))))
    return np.array([np.cos(frequency), np.sin(frequency), (-1.0) ** j, to_levels])
