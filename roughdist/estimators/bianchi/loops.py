"""The compiled passes of Bianchi's estimator. Their inner loops are straight, and vectorise."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@subroutine
def _add(left: Array, right: Array, out: Array) -> None:
    for j in range(len(out)):
        out[j] = left[j] + right[j]


@subroutine
def _moving_variation(levels: Array, window: int, lag: int, power: float, out: Array) -> None:
    """``Σ|y_{j+lag} − y_j|^power`` over the `window` + 1 levels that end on each position.

    Sums of 2, 4, 8, … terms are built by doubling, and added by the binary digits of the count.
    Nothing is subtracted, so an outlier leaves no rounding error when it drops out.
    """
    out[:window].fill(np.nan)
    if len(levels) <= window:
        return
    count, later, sums = window - lag + 1, levels[lag:], out[window:]
    terms, spare = np.empty(len(later)), np.empty(len(later))
    for j in range(len(terms)):
        terms[j] = abs(later[j] - levels[j])
    if power != 1:
        for j in range(len(terms)):
            terms[j] = terms[j] * terms[j] if power == 2 else terms[j] ** power
    sums.fill(0.0)
    width, covered = 1, 0
    while True:
        if count & width:
            shifted = terms[covered:]
            for j in range(len(sums)):
                sums[j] += shifted[j]
            covered += width
        if covered == count:
            return
        _add(terms, terms[width:], spare[: len(terms) - 2 * width + 1])
        terms, spare, width = spare, terms, 2 * width


@kernel
def moving_variations(levels: Array, edges: Array, window: int, lag: int, power: float) -> Array:
    """Of each series ``levels[edges[i] : edges[i + 1]]``."""
    sums = np.empty(len(levels))
    for i in range(len(edges) - 1):
        own = slice(edges[i], edges[i + 1])
        _moving_variation(levels[own], window, lag, power, sums[own])
    return sums


@subroutine
def _bends(levels: Array, i: int, tolerances: tuple[float, float]) -> bool:
    before, after = levels[i] - levels[i - 1], levels[i + 1] - levels[i]
    return bool(abs(after - before) > tolerances[0] * abs(levels[i]) + tolerances[1] * abs(before))


@subroutine
def _flat_windows(levels: Array, window: int, tolerances: tuple[float, float]) -> Array:
    """Whether the window that ends on each level has equal increments; empty if none has."""
    # Every window holds one of these probes, and on real data they settle the matter.
    probes = range(1, len(levels) - 1, window - 1)
    bent = 0
    for i in probes:
        bent += _bends(levels, i, tolerances)
    flat, straight = np.zeros(0 if bent == len(probes) else len(levels), np.bool_), 0
    for end in range(2, len(flat)):
        straight = 0 if _bends(levels, end - 1, tolerances) else straight + 1
        flat[end] = straight >= window - 1
    return flat


@subroutine
def _errors(hursts: Array, spread: Array, factor: float, variance: float, out: Array) -> None:
    last = len(spread) - 1
    for j in range(len(out)):
        position = (min(hursts[j], 1.0) if hursts[j] > 0 else 0.0) * last
        node = np.uint32(min(position, last - 1.0))  # unsigned, so that no wrap-around is checked
        out[j] = spread[node] + (position - node) * (spread[node + np.uint32(1)] - spread[node])
    if variance:
        for j in range(len(out)):
            out[j] = np.sqrt(out[j] * out[j] + variance) * factor
    else:
        for j in range(len(out)):
            out[j] *= factor


@subroutine
def _report_one(
    levels: Array,
    logs: Array,
    places: tuple[Array, Array, Array],
    scales: tuple[Array, Array, Array],
    formula: tuple[int, float, float, float],
    spread: Array,
    rules: tuple[tuple[float, float], tuple[int, int, int, int]],
    out: tuple[Array, Array, Array, Array, Array],
) -> None:
    """Write ``H = (ln K − (logs − offset)/power)/span`` with its error, K, count and flags.

    `places` are each estimate's last level, its scale, and its column in `out`. `scales` are
    ln K, its variance and flags. `spread`/span is the error at a known K, on an even grid of H.
    """
    (ends, which, columns), (log_scales, variances, scale_flags) = places, scales
    window, offset, power, span = formula
    tolerances, (too_short, constant, not_converged, out_of_range) = rules
    flat, start = _flat_windows(levels, window, tolerances), 0
    while start < len(ends):
        # A run of consecutive levels and columns that share a scale.
        end, scale, column, size = ends[start], which[start], columns[start], 1
        later_ends, later_scales, later_columns = ends[start:], which[start:], columns[start:]
        for j in range(1, len(later_ends)):
            if (
                (later_ends[j] - j != end)
                | (later_columns[j] - j != column)
                | (later_scales[j] != scale)
            ):
                break
            size += 1
        start += size
        run, own, inherited = slice(column, column + size), logs[end:], scale_flags[scale]
        hursts, errors, counts, flags = out[0][run], out[1][run], out[3][run], out[4][run]
        slope, shift = -1 / (power * span), (log_scales[scale] + offset / power) / span
        failures = 0
        for j in range(size):
            hurst = own[j] * slope + shift
            hursts[j], counts[j] = hurst, window + 1
            flags[j] = inherited | (out_of_range if (hurst <= 0) | (hurst >= 1) else 0)
            failures += not abs(hurst) < np.inf
        _errors(hursts, spread, 1 / span, variances[scale], errors)
        out[2][run].fill(np.exp(log_scales[scale]))  # of no length if K is given
        early = min(max(window - end, 0), size)
        for j in range(size if len(flat) or failures > early else early):
            if end + j < window:
                reason, counts[j] = too_short, end + j + 1
            elif len(flat) and flat[end + j]:
                reason = constant
            elif not abs(hursts[j]) < np.inf:
                reason = 0 if inherited & (too_short | constant) else not_converged
            else:
                continue
            hursts[j], errors[j], flags[j] = np.nan, np.nan, inherited | reason


@kernel
def report(
    levels: Array,
    logs: Array,
    places: tuple[Array, Array, Array],
    scales: tuple[Array, Array, Array],
    edges: tuple[Array, Array, Array],
    formula: tuple[int, float, float, Array],
    spread: Array,
    rules: tuple[tuple[float, float], tuple[int, int, int, int]],
    rows: Array,
    out: tuple[Array, Array, Array, Array, Array],
) -> None:
    """For series laid end to end. `edges` cut the levels, the places and the scales by series.

    The places may be given once for all.
    """
    for i, row in enumerate(rows):
        k, first = min(i, len(edges[1]) - 2), edges[2][i]
        own, at = slice(edges[0][i], edges[0][i + 1]), slice(edges[1][k], edges[1][k + 1])
        _report_one(
            levels[own],
            logs[own],
            (places[0][at], places[1][at], places[2][at]),
            (scales[0][first:], scales[1][first:], scales[2][first:]),
            (formula[0], formula[1], formula[2], formula[3][i]),
            spread,
            rules,
            (out[0][row], out[1][row], out[2][row], out[3][row], out[4][row]),
        )
