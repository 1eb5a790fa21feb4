"""``x'Σ⁻¹x`` of overlapping windows of increments, in O(n) a step, for several Toeplitz Σ.

Let p be the prediction-error filter of order n, at unit variance. Moving a window of n on by one
adds the squared error of forecasting the new value, and takes away that of backcasting the old
one. The change is ``(f + b)·(f − b)``, whose factors are an even and an odd filter of half the
length. The sum starts from a window of zeros, and uses no value outside the windows.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

# Steps in one matrix product, whose operands then stay in the fastest caches.
_STEPS = 48
# The sum restarts when it falls below this share of its peak, before the peak's rounding shows.
_QUIETEST = 1e-3


def folded(taps: Array) -> Array:
    """The even and the odd filter (2, lag, Σ), from the filters p (Σ, n + 1)."""
    size = taps.shape[1]
    both = np.array([taps[:, ::-1] + taps, taps[:, ::-1] - taps])[..., : (size + 1) // 2]
    if size % 2:  # folding counts the middle value twice
        both[..., -1] /= 2
    return np.ascontiguousarray(both.mT)


@subroutine
def _changes(
    values: Array, origin: int, at: int, n: int, filters: Array, work: Array, errors: Array
) -> None:
    """``f + b`` and ``f − b`` as the increments from `at` on enter; those before `origin` are 0."""
    steps, half = min(_STEPS, len(values) - 1 - at), filters.shape[1]
    forward, backward = np.zeros(n + _STEPS), np.zeros(n + _STEPS)
    first = max(origin, at - n)
    levels, filled = values[first : at + steps + 1], forward[first - (at - n) :]
    for i in range(len(levels) - 1):
        filled[i] = levels[i + 1] - levels[i]
    for i in range(len(forward)):
        backward[i] = forward[len(forward) - 1 - i]
    for step in range(_STEPS):
        old, new = forward[step:], backward[_STEPS - 1 - step :]
        sums, differences = work[0, step], work[1, step]
        for k in range(half):
            sums[k], differences[k] = old[k] + new[k], old[k] - new[k]
    np.dot(work[0], filters[0], errors[0])
    np.dot(work[1], filters[1], errors[1])


@kernel
def sliding_forms(values: Array, starts: Array, n: int, filters: Array) -> Array:
    """The forms (window, Σ) of the n increments that follow each of `starts` in `values`."""
    count = filters.shape[2]
    forms, total = np.empty((len(starts), count)), np.empty(count)
    work, errors = np.empty((2, _STEPS, filters.shape[1])), np.empty((2, _STEPS, count))
    row = 0
    while row < len(starts):
        origin = at = starts[row]
        opening, step, peak = row, _STEPS, 0.0
        total.fill(0.0)
        while row < len(starts) and (row == opening or 0 <= starts[row] + n - at < n):
            while at < starts[row] + n:
                if step == _STEPS:
                    _changes(values, origin, at, n, filters, work, errors)
                    step = 0
                for k in range(count):
                    total[k] += errors[0, step, k] * errors[1, step, k]
                peak = max(peak, total[0])
                step, at = step + 1, at + 1
            if row > opening and not _QUIETEST * peak <= total[0] < np.inf:
                break
            for k in range(count):
                forms[row, k] = total[k]
            row += 1
    return forms
