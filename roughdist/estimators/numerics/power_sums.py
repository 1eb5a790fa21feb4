"""``Σ_t |y_{t+d} − y_t|^q`` for many lags and powers, of whole series and rolling windows alike.

Overlapping windows share running sums. These start at a point that all of the windows hold and
run outwards, so a window's sum holds its own terms alone, and an outlier leaves no trace.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

# Powers of up to this many halves are products of square roots, far cheaper than exponentials.
_MOST_HALVES = 12


@subroutine
def _add_powers(ladder: Array, count: int, powers: Array, halves: Array, totals: Array) -> None:
    """Add the powers of the first `count` values of ``ladder[0]``; row k gets their k halves."""
    for d in range(count):
        ladder[1, d] = np.sqrt(ladder[0, d])
    for k in range(2, len(ladder)):
        for d in range(count):
            ladder[k, d] = ladder[k - 1, d] * ladder[1, d]
    for i in range(len(powers)):
        rung = halves[i]
        if rung:
            for d in range(count):
                totals[i, d] += ladder[rung, d]
        else:
            for d in range(count):
                totals[i, d] += ladder[0, d] ** powers[i]


@subroutine
def _add(totals: Array, out: Array) -> None:
    for i in range(totals.shape[0]):
        for d in range(totals.shape[1]):
            out[i, d] += totals[i, d]


@kernel
def power_sums(values: Array, starts: Array, lengths: Array, lags: int, powers: Array) -> Array:
    """The sums with axes (sample, q, d), for ``d = 1..lags``."""
    halves, rungs = np.zeros(len(powers), np.int64), 2
    for i in range(len(powers)):
        if 2 * powers[i] <= _MOST_HALVES and 2 * powers[i] == int(2 * powers[i]):
            halves[i] = int(2 * powers[i])
            rungs = max(rungs, halves[i] + 1)
    ladder, totals = np.empty((rungs, lags)), np.empty((len(powers), lags))
    sums = np.zeros((len(starts), len(powers), lags))
    first = 0
    while first < len(starts):
        length, stop = lengths[first], first + 1
        while (
            stop < len(starts)
            and lengths[stop] == length
            and starts[stop - 1] <= starts[stop] <= starts[first] + length - lags
        ):
            stop += 1
        pivot = starts[stop - 1]

        # Pairs that begin before the pivot, by their beginning.
        totals.fill(0.0)
        t = pivot
        for i in range(stop - 1, first - 1, -1):
            while t > starts[i]:
                t -= 1
                later = values[t + 1 :]
                for d in range(lags):
                    ladder[0, d] = abs(later[d] - values[t])
                _add_powers(ladder, lags, powers, halves, totals)
            _add(totals, sums[i])

        # The other pairs, by their end.
        totals.fill(0.0)
        t = pivot
        for i in range(first, stop):
            while t < starts[i] + length - 1:
                t += 1
                count = min(lags, t - pivot)
                earlier = values[t - count :]
                for d in range(count):
                    ladder[0, count - 1 - d] = abs(values[t] - earlier[d])
                _add_powers(ladder, count, powers, halves, totals)
            _add(totals, sums[i])
        first = stop
    return sums
