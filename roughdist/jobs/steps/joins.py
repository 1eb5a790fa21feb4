"""Levels that depend on earlier days, and so on the store: sums of returns, overnight returns."""

from collections.abc import Mapping

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.jobs.storage.store import Store
from roughdist.panels.measures.daily import to_levels

SUMMED_KINDS = ("return", "log-return")
SESSION_VARIABLES = {
    "session_variance": {"long_name": "variance of log price within the session", "units": "1"},
    "first_price": {"long_name": "first price of the session", "units": "price"},
    "last_price": {"long_name": "last price of the session", "units": "price"},
}


def unchecked_joins(store: Store) -> bool:
    """Whether the panel may be wrong where the first release joined an update to it.

    That release restarted a sum of returns with each file, and lost the overnight return.
    """
    attrs = store.attrs
    if "numerics" in attrs:
        return bool(attrs.get("unchecked_joins"))
    summed = store.level.metadata["attributes"].get("kind") in SUMMED_KINDS
    return attrs["revision"] > 0 and bool(summed or attrs["settings"]["input"].get("overnight"))


def returns_of(levels: Array) -> Array:
    """The log returns whose running sum is `levels`, each on the day on which it ends."""
    return levels - _before(levels, np.isfinite(levels), 0.0)


def summed(returns: Array, levels: Array, changed: Array) -> Array:
    """The running sums of `returns`. Before a row's first change they are `levels`, to the bit."""
    sums = levels.copy()
    for row in np.flatnonzero(changed.any(axis=1)):
        first = changed[row].argmax()
        earlier, later = levels[row, :first], returns[row, first:]
        start = earlier[np.isfinite(earlier)][-1:].sum()
        total = np.cumsum(np.r_[start, np.nan_to_num(later)])[1:]
        sums[row, first:] = np.where(np.isfinite(later), total, np.nan)
    return sums


def traded(layers: Mapping[str, Array]) -> Array:
    return np.asarray(np.isfinite(layers["level"]) | np.isfinite(layers["last_price"]))


def with_overnight(layers: Columns, measure: str, clip: tuple[float, float] | None) -> Array:
    """The levels of the session's variance plus the squared return since the last session.

    A day keeps its level where its own prices, or the last session's, are not known.
    """
    last = _before(layers["last_price"], traded(layers), np.nan)
    with np.errstate(all="ignore"):
        overnight = np.log(layers["first_price"] / last) ** 2
    variances = {"value": layers["session_variance"] + overnight}
    joined = to_levels(variances, "intraday", measure, clip).values
    return np.where(np.isnan(overnight), layers["level"], joined)


def unjoined(layers: Columns) -> Array:
    """The days without a level because the last price of the session before is not known."""
    days = traded(layers)
    unknown = np.isnan(_before(layers["last_price"], days, 0.0))
    return np.asarray(unknown & np.isfinite(layers["session_variance"]) & np.isnan(layers["level"]))


def _before(values: Array, counted: Array, otherwise: float) -> Array:
    """For each cell, the value on its row's last counted day before it."""
    numbers = np.where(counted, np.arange(1, values.shape[1] + 1, dtype=np.int32), 0)
    latest = np.maximum.accumulate(numbers, axis=1)
    padded = np.pad(values, ((0, 0), (1, 0)), constant_values=otherwise)
    return np.take_along_axis(padded, np.pad(latest[:, :-1], ((0, 0), (1, 0))), axis=1)
