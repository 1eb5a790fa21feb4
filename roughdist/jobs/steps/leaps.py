"""New values far from the stored ones before them, as a file in other units gives."""

import math

import numpy as np

from roughdist.arrays import Array

# Variances in percent, volatilities taken for variances and prices in pence all leap further.
LEAP_FACTOR = 7
_DAYS_BEFORE = 20


def leaps(levels: Array, firsts: Array) -> tuple[int, int]:
    """How many rows leap at their column in `firsts`, and how many have the values to tell."""
    rows = np.flatnonzero(firsts < levels.shape[1])
    columns = firsts[rows, None] - np.arange(1, _DAYS_BEFORE + 1)
    before = np.where(columns >= 0, levels[rows[:, None], columns.clip(0)], np.nan)
    with np.errstate(all="ignore"):
        usual = np.nansum(before, axis=1) / np.isfinite(before).sum(axis=1)
        steps = np.abs(levels[rows, firsts[rows]] - usual)
    return int((steps > math.log(LEAP_FACTOR)).sum()), int(np.isfinite(steps).sum())
