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
# A difference of running sums below this share of them has lost too many digits, as in a block
# that is nearly flat or follows a huge outlier.
_CANCELLED = 1e-5


@subroutine
def _side_by_side(values: Array, starts: Array, length: int) -> Array:
    """The samples as columns, each from 0."""
    columns = np.empty((length, _LANES))
    origins = values[starts]
    for first in range(0, length, 64):  # so many rows stay in the fastest cache
        for lane in range(len(starts)):
            start, origin = starts[lane], origins[lane]
            for t in range(first, min(first + 64, length)):
                columns[np.uint64(t), lane] = values[np.uint64(start + t)] - origin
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
    running = np.zeros((n + 1) * _LANES)  # the sums of the squared steps so far
    for first in range(0, len(starts), _LANES):
        lanes = min(len(starts) - first, _LANES)
        y = _side_by_side(values, starts[first : first + lanes], n + 1).reshape(-1)
        for t in range(n):
            for i in range(lanes):
                step = y[_at(t + 1, i)] - y[_at(t, i)]
                running[_at(t + 1, i)] = running[_at(t, i)] + step * step
        for which, size in enumerate(sizes):
            _add_blocks(y, running, size, lanes, state)
            for lane in range(lanes):
                out[first + lane, which] = state[_TOTAL + lane] / state[_COUNT + lane]
    return out


@subroutine
def _add_blocks(y: Array, running: Array, size: int, lanes: int, state: Array) -> None:
    """Total the ratios of all blocks of one size. A call for each would cost a tenth more.

    The extremes are those of a block's levels less their drift, and are carried along with the
    drift. If they stood still, the compiler would store them only when they change, by an
    instruction that is slow on some processors.
    """
    state[_TOTAL:] = 0
    share = 1 / size
    for start in range(0, len(y) // _LANES - size, size):
        end, cancelled = start + size, 0
        for i in range(lanes):
            rise, through = y[_at(end, i)] - y[_at(start, i)], running[_at(end, i)]
            state[_DRIFT + i] = drift = rise * share
            state[_HIGH + i] = state[_LOW + i] = y[_at(start, i)]
            state[_SQUARES + i] = squares = through - running[_at(start, i)] - rise * drift
            cancelled += squares < _CANCELLED * through
        for i in range(lanes if cancelled else 0):
            if state[_SQUARES + i] < _CANCELLED * running[_at(end, i)]:
                state[_SQUARES + i] = 0
                for t in range(start, end):
                    state[_SQUARES + i] += (
                        y[_at(t + 1, i)] - y[_at(t, i)] - state[_DRIFT + i]
                    ) ** 2
        # Eight levels at a time, to load and store the state less often. The last eight overlap.
        for done in range(start, end - 1 if size >= 8 else start, 8):
            t = min(done + 8, end - 1)
            for i in range(lanes):
                drift = state[_DRIFT + i]
                high = state[_HIGH + i] + (t - done) * drift
                low = state[_LOW + i] + (t - done) * drift
                for back in range(8):
                    level = y[_at(t - back, i)] + back * drift
                    high, low = _larger(high, level), _smaller(low, level)
                state[_HIGH + i], state[_LOW + i] = high, low
        for t in range(start + 1, end if size < 8 else start):
            for i in range(lanes):
                state[_HIGH + i] = _larger(state[_HIGH + i] + state[_DRIFT + i], y[_at(t, i)])
                state[_LOW + i] = _smaller(state[_LOW + i] + state[_DRIFT + i], y[_at(t, i)])
        for i in range(lanes):
            varies = state[_SQUARES + i] > _FLAT * size * state[_DRIFT + i] ** 2
            ratio = (state[_HIGH + i] - state[_LOW + i]) / np.sqrt(state[_SQUARES + i])
            state[_TOTAL + i] += ratio if varies else 0.0
            state[_COUNT + i] += 1.0 if varies else 0.0


@subroutine
def _at(t: int, lane: int) -> np.uint64:
    """Unsigned, so that no test for an index from the end stands in the vector loops."""
    return np.uint64(t * _LANES + lane)


# Unlike `max` and `min`, which look out for NaN, these are one instruction.
@subroutine
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@subroutine
def _smaller(a: float, b: float) -> float:
    return a if a < b else b
