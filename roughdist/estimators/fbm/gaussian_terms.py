"""The terms of fGn's exact likelihood at the nodes of a grid in H, by the cheaper of two routes.

Windows that lie close together slide one sum. Any other sample takes one transform.
"""

import functools

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.numerics.chebyshev import Grid
from roughdist.estimators.samples import BATCH_VALUES, Samples, gather, slabs
from roughdist.processes.covariances import fgn_autocovariance

# A transform costs as much as this many steps of a sliding sum, plus an overhead of so many
# steps of a window one increment long.
_STEPS_PER_TRANSFORM, _TRANSFORM_OVERHEAD = 16, 20_000
# Fewer windows than this do not repay the filters, which cost time in the square of the length.
_FEWEST_SLID = 8
_MOST_ROWS, _FEWEST_ROWS = 128, 16


def gaussian_terms(samples: Samples, grid: Grid, mean: str) -> Columns:
    """``x'R⁻¹x/n``, ``log|R|/n`` and, for the mean "profile", ``1'R⁻¹1``: (sample, node).

    x is the increments less their `mean`. A term that all samples share may have a single row.
    """
    if samples.lengths.min() == samples.lengths.max():
        return _of_one_length(samples, grid, mean)
    parts = ((i, _of_one_length(samples[i], grid, mean)) for _, i in samples.by_length())
    return gather(len(samples), parts)


def _of_one_length(samples: Samples, grid: Grid, mean: str) -> Columns:
    n = int(samples.lengths[0]) - 1
    if mean == "zero" and _sliding_is_cheaper(samples.starts, n):
        return _slid(samples, grid, n)
    return _transformed(samples, grid, n, mean)


def _sliding_is_cheaper(starts: Array, n: int) -> bool:
    if len(starts) < _FEWEST_SLID:
        return False
    gaps = np.diff(starts)
    steps = n + np.where(gaps < 0, n, np.minimum(gaps, n)).sum()
    return bool(steps / len(starts) < min(n / 2, _STEPS_PER_TRANSFORM + _TRANSFORM_OVERHEAD / n))


def _slid(samples: Samples, grid: Grid, n: int) -> Columns:
    from roughdist.estimators.numerics.sliding_forms import sliding_forms

    filters, log_determinants = _filters(grid, n)
    values, starts, _ = samples.for_kernel()
    forms = sliding_forms(values, starts, n, filters)
    return {"quadratic": forms, "determinant": log_determinants[None] / n}


@functools.lru_cache(maxsize=64)
def _filters(grid: Grid, n: int) -> tuple[Array, Array]:
    """The filters whose sums are ``x'R⁻¹x/n``, and ``log|R|``."""
    from roughdist.estimators.numerics.sliding_forms import folded
    from roughdist.processes.durbin import filters

    covariances = fgn_autocovariance(np.arange(n + 1), grid.nodes[:, None])
    at_nodes = [filters(covariance, np.array([n, n + 1])) for covariance in covariances]
    taps, variances, log_determinants = (np.array(part) for part in zip(*at_nodes, strict=True))
    return folded(taps[:, 1] / np.sqrt(n * variances[:, 1:])), log_determinants[:, 0]


def _transformed(samples: Samples, grid: Grid, n: int, mean: str) -> Columns:
    from roughdist.estimators.fbm.sine_basis import Correlations

    correlations, ramp = Correlations(grid, n), np.arange(n + 1.0)
    terms = {"determinant": correlations.log_determinants[None] / n}
    if mean == "profile":
        terms["ones"] = correlations.quadratic(ramp[None])
    forms = np.empty((len(samples), len(grid.nodes)))
    rows = min(max(2 * BATCH_VALUES // n, _FEWEST_ROWS), _MOST_ROWS)
    for part in slabs(np.arange(len(samples)), rows):
        levels = samples.rows(part)
        if mean != "zero":
            levels = levels - levels[:, :1]
            levels -= levels[:, -1:] / n * ramp
        forms[part] = plain = correlations.quadratic(levels)
        if mean == "profile":
            # 1'R⁻¹x follows from the form of x plus a constant, chosen to be of x's own size.
            shift = np.sqrt(plain[:, :1] / terms["ones"][:, :1])
            shifted = correlations.quadratic(levels + shift * ramp)
            cross = (shifted - plain - shift**2 * terms["ones"]) / (2 * shift)
            forms[part] -= cross**2 / terms["ones"]
    return terms | {"quadratic": forms / n}
