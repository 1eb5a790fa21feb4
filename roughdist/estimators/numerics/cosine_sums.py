"""The loops of the cosine transform: its sums over each octave, and its slide by one step."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@subroutine
def _octave_moments(transform: Array, out: Array) -> None:
    """``Σ c_j²·x_j^m / (N−1)`` by octave and m, x being the place in the octave, in (−1, 1]."""
    length = len(transform)
    for octave in range(len(out)):
        depth = len(out) - octave
        first, stretch = (length >> depth) + 1, 2.0 ** (depth + 1) / length
        band = transform[first : (length >> (depth - 1)) + 1]
        # Twelve scalars, which stay in registers.
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = m9 = m10 = m11 = 0.0
        for j in range(len(band)):
            x = np.int32(first + j) * stretch - 3
            x2 = x * x
            x3, x4, low = x2 * x, x2 * x2, band[j] * band[j]
            middle = low * x4
            high = middle * x4
            m0, m1, m2, m3 = m0 + low, m1 + low * x, m2 + low * x2, m3 + low * x3
            m4, m5, m6, m7 = m4 + middle, m5 + middle * x, m6 + middle * x2, m7 + middle * x3
            m8, m9, m10, m11 = m8 + high, m9 + high * x, m10 + high * x2, m11 + high * x3
        for m, total in enumerate((m0, m1, m2, m3, m4, m5, m6, m7, m8, m9, m10, m11)):
            out[octave, m] = total / (length - 1)


@kernel
def moments_of_squares(transforms: Array, octaves: int) -> Array:
    """Of each row of coefficients ``j = 0..N−1``, with axes (row, octave, power)."""
    out = np.empty((len(transforms), octaves, 12))
    for row in range(len(transforms)):
        _octave_moments(transforms[row], out[row])
    return out


@kernel
def slide(values: Array, starts: Array, state: Array, turns: Array, out: Array) -> int:
    """Fill `out` with the moments of windows, and return how many were filled.

    `state` is ``Σ_t x_t·exp(−iλ_j·t)`` over the first window's increments ``t = 1..N−1``. The
    slide stops for a fresh transform at a jump, and when the windows have become so much quieter
    than an earlier one that its rounding error would show.
    """
    real, imaginary = state[0], state[1]
    cosine, sine, parity, to_levels = turns[0], turns[1], turns[2], turns[3]
    length = len(real)
    transform = np.empty(length)
    at, loudest = starts[0], 0.0
    for row in range(len(starts)):
        if not 0 <= starts[row] - at < length // 2:
            return row
        while at < starts[row]:
            oldest = values[at + 1] - values[at]
            newest = values[at + length] - values[at + length - 1]
            for j in range(length):
                x, y = real[j] + newest * parity[j], imaginary[j]
                real[j] = x * cosine[j] - y * sine[j] - oldest
                imaginary[j] = x * sine[j] + y * cosine[j]
            loudest = max(loudest, newest * newest)
            at += 1
        energy = 0.0
        for j in range(length):
            transform[j] = imaginary[j] * to_levels[j]
            energy += imaginary[j] * imaginary[j]
        if row and not 1e-6 * loudest <= energy < np.inf:
            return row
        loudest = max(loudest, energy)
        _octave_moments(transform, out[row])
    return len(starts)
