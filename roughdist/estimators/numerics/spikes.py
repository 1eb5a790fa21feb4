"""The loop that finds spikes and repeats in a series, from each observation's past alone."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

_CENTRE = 5
_SLOW_CENTRE = 21
_SCALE = 100
_FEWEST_FOR_MEDIAN = 20
_FEWEST = 5
_MEDIAN_TO_SD = 1.4826


@subroutine
def _median(values: Array, scratch: Array) -> float:
    n = len(values)
    for i in range(n):
        j = i
        while j > 0 and scratch[j - 1] > values[i]:
            scratch[j] = scratch[j - 1]
            j -= 1
        scratch[j] = values[i]
    return scratch[(n - 1) // 2] / 2 + scratch[n // 2] / 2


@subroutine
def _median_of_five(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@subroutine
def _scale_if_below(bound: float, sizes: Array, scratch: Array) -> float:
    """The scale of `sizes`; or infinity, where it is plainly not below `bound`."""
    n = len(sizes)
    if n < _FEWEST_FOR_MEDIAN:
        # The median of so few is too unsteady. The factor allows for this one's own error.
        squares = 0.0
        for i in range(n):
            squares += sizes[i] ** 2
        return np.sqrt(squares / n) * (1 + 2 / n) if n >= _FEWEST else np.inf
    # Counting is many times as fast as sorting, and settles nearly every day.
    limit, below = bound / _MEDIAN_TO_SD, 0
    for i in range(n):
        below += sizes[i] < limit
    return _MEDIAN_TO_SD * _median(sizes, scratch) if 2 * below >= n else np.inf


@kernel
def clean_rows(rows: Array, down: float, up: float, drop_repeats: bool, out: Array) -> None:
    """Write the rows into `out`, with spikes of over `down` or `up` scales replaced."""
    seen, sizes, scratch = np.empty(rows.shape[1]), np.empty(rows.shape[1]), np.empty(_SCALE)
    for row in range(rows.shape[0]):
        n, latest = 0, np.nan
        for day in range(rows.shape[1]):
            y = rows[row, day]
            if not abs(y) < np.inf:
                out[row, day] = y
                continue
            # Kept or not, a repeat says nothing of the centre or the scale.
            if n > 0 and y == seen[n - 1]:
                out[row, day] = np.nan if drop_repeats else latest
                continue
            latest = y
            if n > 0:
                if n < _CENTRE:
                    centre = _median(seen[:n], scratch)
                else:
                    centre = _median_of_five(
                        seen[n - 5], seen[n - 4], seen[n - 3], seen[n - 2], seen[n - 1]
                    )
                sizes[n] = abs(y - centre)
                limit = up if y > centre else down
                scale = _scale_if_below(sizes[n] / limit, sizes[max(n - _SCALE, 1) : n], scratch)
                if scale > 0 and sizes[n] > limit * scale:
                    # After a run of outliers the centre is one of them, and a sound day looks
                    # like a spike. It is one only if the slower centre agrees.
                    slow = _median(seen[max(n - _SLOW_CENTRE, 0) : n], scratch)
                    if np.sign(y - centre) * (y - slow) > limit * scale / 2:
                        latest = centre
            seen[n], out[row, day] = y, latest
            n += 1
