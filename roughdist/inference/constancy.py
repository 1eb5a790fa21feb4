"""Bianchi's (2005) test that H is constant, eq. 21.

For fBm, the variance of the local estimate falls as 1/δ with the window δ, so the slope of its
logarithm on ``ln δ`` is about −1. That estimate is a function of the increments' size alone, so
what flattens the slope is a lasting change in their size, whether or not H changed with it.
"""

from collections.abc import Sequence

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.samples import BATCH_VALUES, slabs

WINDOWS = (20, 30, 40, 50, 60, 70, 80, 90, 100, 120, 140, 160, 180, 200, 250, 300)
MINIMUM = 2 * WINDOWS[-1]


def log_variances(increments: Array, windows: Sequence[int] = WINDOWS) -> Array:
    """``ln Var_t H_δ(t)`` at K = q = k = 1, with axes (row, window).

    Each window uses all its own dates, but for those on which the series stood still throughout.
    """
    count, n = increments.shape
    variances = np.empty((count, len(windows)))
    for part in slabs(np.arange(count), BATCH_VALUES // n):
        totals = np.zeros((len(part), n + 1))
        np.cumsum(np.abs(increments[part]), axis=1, out=totals[:, 1:])
        for i, window in enumerate(windows):
            sums = totals[:, window:] - totals[:, :-window]
            if sums.min() > 0:
                variances[part, i] = np.log(sums, out=sums).var(axis=1)
            else:
                variances[part, i] = np.ma.log(sums).var(axis=1).filled(np.nan)
    return np.log(variances / np.log(n) ** 2)


def slopes(increments: Array) -> Array:
    centred = np.log(WINDOWS) - np.log(WINDOWS).mean()
    return log_variances(increments) @ centred / (centred @ centred)
