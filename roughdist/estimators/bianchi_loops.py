"""The compiled passes of Bianchi's estimator."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel


@kernel
def moving_variation(levels: Array, window: int, lag: int, power: float) -> Array:
    """``Σ|y_{j+lag} − y_j|^power`` over the `window` + 1 levels that end on each position.

    Each sum is the end of one block plus the start of the next. Nothing is subtracted, so an
    outlier leaves no rounding error behind when it drops out of the window.
    """
    sums = np.empty(len(levels))
    sums[:window] = np.nan
    count, later = window - lag + 1, levels[lag:]
    terms = np.empty(len(later))
    for j in range(len(terms)):
        terms[j] = abs(later[j] - levels[j])
    if power != 1:
        for j in range(len(terms)):
            terms[j] = terms[j] * terms[j] if power == 2 else terms[j] ** power
    ends = np.empty(count)
    for start in range(0, len(terms) - count + 1, count):
        block, following = terms[start : start + count], terms[start + count :]
        out, total = sums[window + start :], 0.0
        for j in range(count):
            back = np.uint64(count - 1 - j)  # unsigned, so that no wrap-around is checked
            total += block[back]
            ends[back] = total
        out[0], total = ends[0], 0.0
        rest, out = ends[1:], out[1:]
        for j in range(min(count - 1, len(following))):
            total += following[j]
            out[j] = rest[j] + total
    return sums


@kernel
def interpolate_unit(x: Array, table: Array) -> Array:
    """Linear interpolation in a table on an even grid over [0, 1]; x is clipped, NaN kept."""
    out, last = np.empty(len(x)), len(table) - 1
    for i in range(len(x)):
        position = (min(x[i], 1.0) if x[i] > 0 else 0.0) * last
        node = np.uint32(min(position, last - 1.0))
        value = table[node] + (position - node) * (table[node + np.uint32(1)] - table[node])
        out[i] = value + 0.0 * x[i]
    return out
