"""The local Hurst exponent of Bianchi (2005), eq. 7, and the ways to set its scale K.

With S the mean of ``|y_{j+q} − y_j|^k`` over δ + 1 levels, ``E_k = E|N(0,1)|^k`` and
``L = ln((n−1)/q)``, the estimate is ``H = (ln K − ln(S/E_k)/k) / L``.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import hyp2f1

from roughdist.arrays import Array, Columns
from roughdist.estimators.estimator import default_estimator, screen
from roughdist.estimators.fbm.information import score_moments
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.samples import ROUNDING, Samples
from roughdist.flags import FLAG_DTYPE, Flag

_TABLE_NODES = np.linspace(0, 1, 1001).clip(*HURST.bounds)


_RULES = (
    ROUNDING,
    tuple(map(int, (Flag.too_short, Flag.constant, Flag.not_converged, Flag.out_of_range))),
)


class Scales(NamedTuple):
    """Values of ln K, with their variances and flags, that go with the length n."""

    log: Array
    variance: Array
    flags: Array
    n: int


class Request(NamedTuple):
    """A series, and for each estimate wanted: its last level, its scale and its column."""

    row: int
    levels: Array
    scales: Scales
    ends: Array
    which: Array
    columns: Array


@dataclass(frozen=True)
class LocalEstimator:
    window: int
    lag: int
    power: float

    def log_sums(self, levels: Array, edges: Array) -> Array:
        """``ln Σ|y_{j+q} − y_j|^k`` of the window that ends on each level, series by series."""
        from roughdist.estimators.bianchi.loops import moving_variations

        sums = moving_variations(levels, edges, self.window, self.lag, self.power)
        return np.log(sums, out=sums)

    @functools.cached_property
    def offset(self) -> float:
        """``ln(M·E_k)``, M being the count of terms."""
        k, count = self.power, self.window - self.lag + 1
        return math.log(count) + k / 2 * math.log(2) + math.lgamma((k + 1) / 2) - math.lgamma(0.5)

    def span(self, n: int) -> float:
        # A series shorter than this has no full window anyway.
        return math.log(max(n - 1, self.lag + 1) / self.lag)

    def write(self, requests: Sequence[Request], out: Columns) -> None:
        """Fill the planes (row, column) of `out`. One call for many series saves Python's time."""
        from roughdist.estimators.bianchi.loops import report

        rows, series, scales, ends, which, columns = zip(*requests, strict=True)
        *tables, lengths = zip(*scales, strict=True)
        if all(one is ends[0] for one in ends):  # one calendar, so one set of places
            ends, which, columns = ends[:1], which[:1], columns[:1]
        sizes = [[0, *map(len, parts)] for parts in (series, ends, tables[0])]
        edges, levels = tuple(map(np.cumsum, sizes)), np.concatenate(series)
        planes = {"scale": np.empty((len(out["hurst"]), 0))} | out
        report(
            levels,
            self.log_sums(levels, edges[0]),
            tuple(map(np.concatenate, (ends, which, columns))),
            tuple(map(np.concatenate, tables)),
            edges,
            (self.window, self.offset, self.power, np.array([self.span(n) for n in lengths])),
            _spread(self),
            _RULES,
            np.array(rows),
            tuple(planes[name] for name in ("hurst", "hurst_se", "scale", "nobs", "flags")),
        )


@functools.lru_cache(maxsize=64)
def _spread(local: LocalEstimator) -> Array:
    """L times the standard error for a known K. With ``M = δ − q + 1`` and ρ_j the increments'
    correlation, the variance is ``Σ_{|j|<M} (1 − |j|/M)·(₂F₁(−k/2, −k/2; ½; ρ_j²) − 1)/(M·k²·L²)``.
    """
    count, k = local.window - local.lag + 1, local.power
    j, exponent = np.arange(count)[:, None], 2 * _TABLE_NODES
    steps = j / local.lag
    rho = ((steps + 1) ** exponent - 2 * steps**exponent + np.abs(steps - 1) ** exponent) / 2
    terms = (1 - j / count) * (hyp2f1(-k / 2, -k / 2, 0.5, np.minimum(rho**2, 1)) - 1)
    return np.sqrt((2 * terms.sum(axis=0) - terms[0]) / count) / k


def whittle_scales(samples: Samples, n: int) -> Scales:
    """``K = s·(n−1)^H`` from Whittle's H and one-step scale s, for samples of n levels."""
    fitted, steps = default_estimator("whittle")(samples, at_least=n), max(n - 1, 1)
    mean, _ = score_moments(HURST.locate(fitted["hurst"]))
    variance = ((np.log(steps) - mean / 2) * fitted["hurst_se"]) ** 2 + 1 / (2 * steps)
    return Scales(
        np.log(fitted["sigma"]) + fitted["hurst"] * np.log(steps), variance, fitted["flags"], n
    )


@functools.lru_cache(maxsize=16)
def one_scale(log: float, variance: float, flags: int, n: int) -> Scales:
    return Scales(np.array([log]), np.array([variance]), np.array([flags], FLAG_DTYPE), n)


def paper_scale(levels: Array, local: LocalEstimator) -> Scales:
    """Remark 3.7's ln K, its variance under Brownian motion, and flags.

    Take the windows whose K = 1 estimate is in the 95% band around ½. K is the intercept of the
    log standard deviation of their distinct q-step increments on ``ln(q/(n−1))``, q = 1..δ.
    """
    n, window = len(levels), local.window
    if unfit := screen(Samples.of_rows(levels[None]), window + 2)[0]:
        return one_scale(np.nan, np.nan, unfit, n)
    band = 1.96 * np.interp(0.5, _TABLE_NODES, _spread(local)) / local.span(n)
    hurst = (local.offset - local.log_sums(levels.copy(), np.array([0, n]))) / (
        local.power * local.span(n)
    )
    inside = np.concatenate([[0], np.cumsum(np.abs(hurst - 0.5) < band)])
    if inside[-1] < 2:
        return one_scale(np.nan, np.nan, Flag.not_converged, n)
    lags, start = np.arange(1, window + 1), np.arange(n)
    # The increment from j to j + q lies in the windows that end from j + q to j + δ.
    chosen = [inside[np.minimum(start[:-q] + window + 1, n)] > inside[start[q:]] for q in lags]
    deviations = [(levels[q:] - levels[:-q])[chosen[q - 1]].std(ddof=1) for q in lags]
    intercept = np.linalg.pinv(np.vander(np.log(lags / (n - 1)), 2))[1]
    short, long = np.minimum.outer(lags, lags), np.maximum.outer(lags, lags)
    overlap = short - (short**2 - 1) / (3 * long)  # the sum of squared correlations
    variance = intercept @ overlap @ intercept / (2 * chosen[0].sum())
    return one_scale(intercept @ np.log(deviations), variance, 0, n)
