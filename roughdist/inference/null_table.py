"""The shared null of the likelihood ratio on the cosine transform, from a table of its quantiles.

That null changes slowly with the length, H and the noise, so one table serves every sample.
`make_null_table.py` simulates it. Beyond the last quantile the tail falls as ``exp(−x/2)``, which
is the rate for a ratio with one free parameter, and errs a little toward large p-values.
"""

import csv
import functools
from collections.abc import Callable
from importlib import resources

import numpy as np
from scipy.special import ndtr, ndtri

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.noise import RATIO_OFFSET

TABLE = "null_quantiles.csv"
# The chance that the null exceeds each quantile.
LEVELS = np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.025, 0.01])
# Above this H the quantiles fall toward 0 faster than H can be estimated, so they are held.
SMOOTHEST = 0.9
LONGEST = 7999


def tabulated_null(estimator: str, found: Columns, n: Array) -> Columns:
    """The p-value and the 5% critical value of each statistic, from n increments."""
    length, hurst, ratio = np.minimum(n, LONGEST), found["hurst"], found.get("ratio")
    if ratio is not None:
        # The lowest frequencies decide, and fBm's are alike at any length but for their size.
        ratio = ratio * (length / n) ** (1 + 2 * hurst)
    quantiles = _interpolator(estimator)(_place(length, np.minimum(hurst, SMOOTHEST), ratio))
    return {
        "p_value": p_values(found["statistic"], quantiles),
        "critical_value": quantiles[:, LEVELS.tolist().index(0.05)],
    }


def p_values(statistic: Array, quantiles: Array) -> Array:
    """Between its row's quantiles, a statistic's root is taken to be linear in a normal score."""
    roots, root = np.sqrt(np.maximum(quantiles, 0)), np.sqrt(statistic)
    below = np.count_nonzero(roots[:, 1:-1] < root[:, None], axis=1)
    low, high = (roots[np.arange(len(root)), below + k] for k in (0, 1))
    scores = ndtri(LEVELS)
    share = (root - low) / np.maximum(high - low, 1e-100)
    body = ndtr(scores[below] + share * np.diff(scores)[below])
    beyond = statistic - quantiles[:, -1]
    tail = np.maximum(LEVELS[-1] * np.exp(-beyond / 2), np.finfo(float).tiny)
    return np.where(statistic == 0, 1.0, np.where(beyond > 0, tail, body))


def _place(n: Array, hurst: Array, ratio: Array | None) -> Array:
    """The coordinates in which the quantiles are interpolated."""
    noise = [] if ratio is None else [np.log(ratio + RATIO_OFFSET)]
    return np.column_stack([np.log(n), hurst, *noise])


@functools.cache
def _interpolator(estimator: str) -> Callable[[Array], Array]:
    from scipy.interpolate import RegularGridInterpolator

    lines = resources.files(__package__).joinpath(TABLE).read_text(encoding="utf-8").splitlines()
    rows = np.array([row[1:] for row in csv.reader(lines) if row[0] == estimator], float)
    places = _place(rows[:, 0], rows[:, 1], rows[:, 2] if estimator == "fou_noise" else None)
    axes = [np.unique(column) for column in places.T]
    quantiles = rows[:, 3:].reshape(*map(len, axes), len(LEVELS))
    # Rounding may put a place a hair outside the grid.
    return RegularGridInterpolator(axes, quantiles, bounds_error=False, fill_value=None)
