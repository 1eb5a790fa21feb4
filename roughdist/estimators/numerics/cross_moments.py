"""Fourth moments of filtered increments, for whole series and rolling windows alike.

Overlapping windows share running sums. These start at a point that all of the windows hold and
run outwards, so a window's sum holds its own terms alone, and an outlier leaves no trace.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@subroutine
def _filter(x: Array, taps: Array, out: Array) -> None:
    """``out[t] = taps @ x[t : t + len(taps)]``."""
    out.fill(0.0)
    for k in range(len(taps)):
        tap, shifted = taps[k], x[k:]
        for t in range(len(out)):
            out[t] += tap * shifted[t]


@subroutine
def _run_outwards(e: Array, u: Array, pivot: int, sums: Array) -> None:
    """Row t gets the sums of e, u and their products over the terms between t and `pivot`."""
    sums[pivot].fill(0.0)
    for side in range(2):
        s10 = s01 = s20 = s02 = s11 = s21 = s12 = s22 = 0.0
        for i in range(len(e) - pivot if side else pivot):
            t = pivot + i if side else pivot - 1 - i
            a, b = e[t], u[t]
            ab = a * b
            s10, s01, s20, s02 = s10 + a, s01 + b, s20 + a * a, s02 + b * b
            s11, s21, s12, s22 = s11 + ab, s21 + ab * a, s12 + ab * b, s22 + ab * ab
            row = t + side
            sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3] = s10, s01, s20, s02
            sums[row, 4], sums[row, 5], sums[row, 6], sums[row, 7] = s11, s21, s12, s22


@subroutine
def _central(sums: Array, first: int, count: int) -> tuple[float, float, float]:
    """About the window's means: ``mean(eu)``, ``mean(e²u²)`` and ``mean(e²)·mean(u²)``."""
    last, share = first + count, 1 / count
    a = (sums[first, 0] + sums[last, 0]) * share
    b = (sums[first, 1] + sums[last, 1]) * share
    m20 = (sums[first, 2] + sums[last, 2]) * share
    m02 = (sums[first, 3] + sums[last, 3]) * share
    m11 = (sums[first, 4] + sums[last, 4]) * share
    m21 = (sums[first, 5] + sums[last, 5]) * share
    m12 = (sums[first, 6] + sums[last, 6]) * share
    m22 = (sums[first, 7] + sums[last, 7]) * share
    fourth = m22 - 2 * (b * m21 + a * m12) + b * b * m20 + a * a * m02
    fourth += a * b * (4 * m11 - 3 * a * b)
    return m11 - a * b, fourth, (m20 - a * a) * (m02 - b * b)


@subroutine
def _standardised_increments(levels: Array, shared: int, lags: int) -> Array:
    """Shifted and scaled by the `lags` increments from `shared` on, which every window holds.

    The ratios do not depend on either, and fourth powers then neither cancel nor overflow.
    """
    drift, size = (levels[shared + lags] - levels[shared]) / lags, 0.0
    for t in range(shared, shared + lags):
        size = max(size, abs(levels[t + 1] - levels[t]))
    x, unit = np.empty(len(levels) - 1), 1 / size if size > 0 else 1.0
    for t in range(len(x)):
        x[t] = (levels[t + 1] - levels[t] - drift) * unit
    return x


@subroutine
def _place(correlation: float, knots: Array) -> float:
    """A fractional index into the increasing `knots`, held within them."""
    place = 0.0
    for k in range(len(knots) - 1):
        if correlation > knots[k]:
            place = k + min((correlation - knots[k]) / (knots[k + 1] - knots[k]), 1.0)
    return place


@kernel
def fourth_moment_ratios(
    values: Array, starts: Array, lengths: Array, knots: Array, taps: Array
) -> Array:
    """``mean(e²u²) / (mean(e²)·mean(u²))`` with axes (u, sample), e and u being centred.

    `taps` has axes (knot, filter, lag), oldest lag first; filter 0 gives e, and each other a u.
    A sample's ratio is interpolated between the two `knots` around the lag-one correlation of
    its increments.
    """
    lags = taps.shape[2] - 1
    ratios = np.zeros((taps.shape[1] - 1, len(starts)))
    places = np.empty(len(starts))
    first = 0
    while first < len(starts):
        origin, count = starts[first], lengths[first] - 1 - lags
        stop = first + 1
        while (
            stop < len(starts)
            and lengths[stop] == lengths[first]
            and starts[stop - 1] <= starts[stop] <= origin + count
        ):
            stop += 1
        pivot = starts[stop - 1] - origin
        x = _standardised_increments(values[origin : origin + pivot + lengths[first]], pivot, lags)
        e, u = np.empty(pivot + count), np.empty(pivot + count)
        sums = np.empty((pivot + count + 1, 8))

        _run_outwards(x[lags:], x[lags - 1 :], pivot, sums)
        lowest, highest = np.inf, 0.0
        for i in range(first, stop):
            covariance, _, variances = _central(sums, starts[i] - origin, count)
            places[i] = _place(covariance / np.sqrt(variances), knots)
            lowest, highest = min(lowest, places[i]), max(highest, places[i])

        for knot in range(int(lowest), int(np.ceil(highest)) + 1):
            _filter(x, taps[knot, 0], e)
            for row in range(len(ratios)):
                _filter(x, taps[knot, row + 1], u)
                _run_outwards(e, u, pivot, sums)
                for i in range(first, stop):
                    weight = 1 - abs(places[i] - knot)
                    if weight > 0:
                        _, fourth, variances = _central(sums, starts[i] - origin, count)
                        ratios[row, i] += weight * fourth / variances
        first = stop
    return ratios
