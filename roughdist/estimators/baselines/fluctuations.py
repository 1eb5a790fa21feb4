"""Detrended fluctuation analysis and the rescaled range, with the conventions of `nolds`.

Each cuts the series into blocks of several sizes, measures the blocks, and regresses the log of
that measure on the log of the size, by least squares. `nolds` takes the increments of our levels.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.samples import Samples, gather

# Above this size, `nolds` takes the limit of the ratio of gamma functions in Anis and Lloyd's mean.
_EXACT_MEAN_UP_TO = 340


def dfa(
    samples: Samples, dt: float, *, scales: Sequence[int] | None, order: int, overlap: bool
) -> Columns:
    """Peng et al. (1994): the slope of the log root mean square about each block's polynomial.

    The default `scales` grow by a fifth from 4 to a tenth of the increments' count. Blocks overlap
    by half. A block of `order` + 1 values or fewer is fitted exactly, so such sizes are left out.
    """
    from roughdist.estimators.baselines.block_sums import mean_square_residuals

    def fit(n: int, group: Samples) -> Columns:
        sizes = np.array([s for s in scales or _growing_sizes(n) if s > order + 1], int)
        if len(sizes) < 2:
            return {"hurst": np.full(len(group), np.nan)}
        bases = np.hstack([_polynomials(size, order) for size in sizes.tolist()])
        values, starts, _ = group.for_kernel()
        squares = mean_square_residuals(values, starts + 1, n, sizes, bases, overlap)
        return _slope(sizes, np.log(squares) / 2)

    return gather(len(samples), ((i, fit(n - 1, samples[i])) for n, i in samples.by_length()))


def rescaled_range(
    samples: Samples, dt: float, *, scales: Sequence[int] | None, corrected: bool, unbiased: bool
) -> Columns:
    """Hurst (1951): the slope of the log mean of each block's range over its deviation.

    The default `scales` are 15 in the middle quarter of ``(0, log n)``. If `corrected`, H is ½
    plus the excess over the slope of white noise, by Anis and Lloyd (1976) with Peters's factor.
    """
    from roughdist.estimators.baselines.block_sums import mean_rescaled_ranges

    def fit(n: int, group: Samples) -> Columns:
        sizes = np.array(scales or _middle_sizes(n))
        values, starts, _ = group.for_kernel()
        ratios = mean_rescaled_ranges(values, starts, n, sizes) * np.sqrt(sizes - unbiased)
        if corrected:
            ratios /= [_white_noise_range(size) / math.sqrt(size) for size in sizes.tolist()]
        return _slope(sizes, np.log(ratios))

    return gather(len(samples), ((i, fit(n - 1, samples[i])) for n, i in samples.by_length()))


def _slope(sizes: Array, logs: Array) -> Columns:
    """Each row's slope on the log size, over the sizes at which some block is not flat."""
    known = np.isfinite(logs)
    x = np.log(sizes) * known
    x = (x - x.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)) * known
    hurst = np.vecdot(x, np.where(known, logs, 0)) / np.vecdot(x, x)
    return {"hurst": hurst, "flags": outside_unit_interval(hurst) * np.isfinite(hurst)}


def _growing_sizes(n: int) -> list[int]:
    if n <= 70:
        return list(range(4, 10))
    count = math.floor(math.log(0.1 * n / 4) / math.log(1.2)) + 1
    return sorted({math.floor(4 * 1.2**i) for i in range(count)})


def _middle_sizes(n: int) -> list[int]:
    return sorted({round(n ** (3 / 8 + i / 60)) for i in range(15)})


@functools.lru_cache(maxsize=256)
def _polynomials(size: int, order: int) -> Array:
    """Rows that are an orthonormal basis of the polynomials on a block."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, size), order + 1))[0].T.copy()


@functools.lru_cache(maxsize=1024)
def _white_noise_range(size: int) -> float:
    steps = np.arange(1, size)
    gammas = math.exp(gammaln((size - 1) / 2) - gammaln(size / 2))
    factor = gammas if size <= _EXACT_MEAN_UP_TO else math.sqrt(2 / size)
    return (1 - 0.5 / size) * factor / math.sqrt(math.pi) * float(np.sqrt(size / steps - 1).sum())
