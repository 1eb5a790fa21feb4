"""The sliding DFT: overlapping windows' periodograms in O(n) each, whatever n's factors."""

import functools

import numpy as np
from scipy import fft

from roughdist.arrays import Array
from roughdist.estimators.samples import Samples
from roughdist.jit import kernel


def sliding_squares(samples: Samples, index: Array, differenced: bool) -> Array:
    """``|DFT|²`` at ``j = 1..⌊n/2⌋`` of windows of one length, of their increments or levels."""
    starts = samples.starts[index]
    n = int(samples.lengths[index[0]]) - differenced
    squares = np.empty((len(index), n // 2))
    values = np.require(samples.values, requirements=["C", "W"])
    done = 0
    while done < len(index):
        levels = samples.series(index[done])
        first = fft.rfft(levels[1:] - levels[:-1] if differenced else levels)[1:]
        state = np.array([first.real, first.imag])
        done += _slide(values, starts[done:], n, differenced, state, _turn(n), squares[done:])
    return squares


@functools.lru_cache(maxsize=16)
def _turn(n: int) -> Array:
    angles = 2 * np.pi * np.arange(1, n // 2 + 1) / n
    return np.array([np.cos(angles), np.sin(angles)])


@kernel
def _slide(
    values: Array, starts: Array, n: int, differenced: bool, state: Array, turn: Array, out: Array
) -> int:
    """Fill rows of `out` from the first window's transform; return how many were filled.

    It stops for a fresh transform at a jump, and when the windows have become so much quieter
    than an earlier one that its rounding error would show: an outlier leaves no trace.
    """
    real, imaginary, cosine, sine = state[0], state[1], turn[0], turn[1]
    at, loudest = starts[0], 0.0
    for row in range(len(starts)):
        if not 0 <= starts[row] - at < n // 2:
            return row
        while at < starts[row]:
            change = values[at + n] - values[at]
            if differenced:
                change = (values[at + n + 1] - values[at + n]) - (values[at + 1] - values[at])
            for j in range(len(real)):
                x, y = real[j] + change, imaginary[j]
                real[j] = x * cosine[j] - y * sine[j]
                imaginary[j] = x * sine[j] + y * cosine[j]
            loudest = max(loudest, change * change)
            at += 1
        squares, energy = out[row], 0.0
        for j in range(len(real)):
            squares[j] = real[j] * real[j] + imaginary[j] * imaginary[j]
            energy += squares[j]
        if row and not 1e-6 * loudest <= energy < np.inf:
            return row
        loudest = max(loudest, energy)
    return len(starts)
