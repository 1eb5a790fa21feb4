"""The loops of `dfa` and `rescaled_range`.

Blocks are too short to fill vector lanes, so the inner loops run across several samples instead.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

_LANES = 32
# Places in one array. At fixed distances, the compiler can tell that they do not overlap.
_DRIFT, _HIGH, _LOW, _SQUARES, _TOTAL, _COUNT = range(0, 6 * _LANES, _LANES)
# A block is flat if its variance is below this share of its squared mean increment.
_FLAT = 1e-18


@subroutine
def _side_by_side(values: Array, starts: Array, length: int) -> Array:
    """The samples as columns, each from 0."""
    columns = np.empty((length, _LANES))
    origins = values[starts]
    for t in range(length):
        for lane in range(len(starts)):
            columns[t, lane] = values[np.uint64(starts[lane] + t)] - origins[lane]
    return columns


@kernel
def mean_square_residuals(
    values: Array, starts: Array, n: int, sizes: Array, bases: Array, overlap: bool
) -> Array:
    """By sample and size, about the polynomials whose bases stand side by side in `bases`."""
    out = np.empty((len(starts), len(sizes)))
    for first in range(0, len(starts), _LANES):
        y = _side_by_side(values, starts[first : first + _LANES], n)
        lanes, column = min(len(starts) - first, _LANES), 0
        slope, total, share = np.empty(lanes), np.empty(lanes), np.empty(lanes)
        block = np.empty((sizes.max(), lanes))
        for which, size in enumerate(sizes):
            # As in `nolds`, an overlapping block never reaches the last value.
            places = range(0, n - size, size // 2) if overlap else range(0, n - size + 1, size)
            total[:] = 0
            for at in places:
                # Without its chord, a block's sum of squares does not cancel.
                for lane in range(lanes):
                    slope[lane] = (y[at + size - 1, lane] - y[at, lane]) / (size - 1)
                for t in range(1, size - 1):
                    for lane in range(lanes):
                        off = y[at + t, lane] - y[at, lane] - t * slope[lane]
                        block[t, lane] = off
                        total[lane] += off * off
                for degree in range(len(bases)):
                    share[:] = 0
                    for t in range(1, size - 1):
                        weight = bases[degree, column + t]
                        for lane in range(lanes):
                            share[lane] += weight * block[t, lane]
                    for lane in range(lanes):
                        total[lane] -= share[lane] * share[lane]
            for lane in range(lanes):
                out[first + lane, which] = total[lane] / (size * len(places))
            column += size
    return out


@kernel
def mean_rescaled_ranges(values: Array, starts: Array, n: int, sizes: Array) -> Array:
    """By sample and size, the mean over the blocks that are not flat of ``R/√Σ(x − x̄)²``."""
    out, state = np.empty((len(starts), len(sizes))), np.empty(_COUNT + _LANES)
    for first in range(0, len(starts), _LANES):
        lanes = min(len(starts) - first, _LANES)
        y = _side_by_side(values, starts[first : first + lanes], n + 1).reshape(-1)
        for which, size in enumerate(sizes):
            state[_TOTAL:] = 0
            for at in range(0, n - size + 1, size):
                _add_block(y[at * _LANES :], size, lanes, state)
            for lane in range(lanes):
                out[first + lane, which] = state[_TOTAL + lane] / state[_COUNT + lane]
    return out


@subroutine
def _add_block(y: Array, size: int, lanes: int, state: Array) -> None:
    """Find the extremes of a block's levels less their drift, and the squares of its steps."""
    last = y[size * _LANES :]
    for i in range(lanes):
        state[_DRIFT + i] = (last[i] - y[i]) / size
        state[_HIGH + i] = state[_LOW + i] = y[i]
        state[_SQUARES + i] = 0
    for t in range(0, size - 3, 4):  # four at a time, to load and store the state less often
        row = y[t * _LANES :]
        for i in range(lanes):
            drift = state[_DRIFT + i]
            before, a = row[i] - t * drift, row[_LANES + i] - (t + 1) * drift
            b, c = row[2 * _LANES + i] - (t + 2) * drift, row[3 * _LANES + i] - (t + 3) * drift
            d = row[4 * _LANES + i] - (t + 4) * drift
            state[_HIGH + i] = _larger(state[_HIGH + i], _larger(_larger(a, b), _larger(c, d)))
            state[_LOW + i] = _smaller(state[_LOW + i], _smaller(_smaller(a, b), _smaller(c, d)))
            state[_SQUARES + i] += (a - before) ** 2 + (b - a) ** 2 + (c - b) ** 2 + (d - c) ** 2
    for t in range(size - size % 4, size):
        row = y[t * _LANES :]
        for i in range(lanes):
            a = row[_LANES + i] - (t + 1) * state[_DRIFT + i]
            state[_HIGH + i] = _larger(state[_HIGH + i], a)
            state[_LOW + i] = _smaller(state[_LOW + i], a)
            state[_SQUARES + i] += (row[_LANES + i] - row[i] - state[_DRIFT + i]) ** 2
    for i in range(lanes):
        varies = state[_SQUARES + i] > _FLAT * size * state[_DRIFT + i] ** 2
        ratio = (state[_HIGH + i] - state[_LOW + i]) / np.sqrt(state[_SQUARES + i])
        state[_TOTAL + i] += ratio if varies else 0.0
        state[_COUNT + i] += 1.0 if varies else 0.0


# Unlike `max` and `min`, which look out for NaN, these are one instruction.
@subroutine
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@subroutine
def _smaller(a: float, b: float) -> float:
    return a if a < b else b
