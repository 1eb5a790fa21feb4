"""The flags that a stretch of observations earns whatever is fitted to it: holes and repeats."""

from functools import cache
from typing import Any

import numpy as np

from roughdist.arrays import Array
from roughdist.flags import LONG_GAP_DAYS, Flag

# A few repeats come of rounding. This share moves H by about half its error, at 2,000 days.
FEWEST_REPEATS = 8
_STALE_SHARE = 0.025
# A price often closes where it did the day before, which does not bias a random walk's H.
_STALE_SHARE_OF_PRICES = 0.5


def holes(dates: Array) -> Array:
    """The positions that follow a long gap."""
    if dates.dtype.kind != "M":
        return np.empty(0, int)
    ticks = dates.view(np.int64)
    return (ticks[1:] - ticks[:-1] > LONG_GAP_DAYS * ticks_in_a_day(dates.dtype)).nonzero()[0] + 1


def repeats(levels: Array) -> Array:
    """The positions whose level equals the one before."""
    return (levels[1:] == levels[:-1]).nonzero()[0] + 1


def count_within(places: Array, firsts: Array | int, lasts: Array | int) -> Array:
    """How many of the sorted places lie after `firsts`, and up to `lasts`."""
    return np.searchsorted(places, lasts, "right") - np.searchsorted(places, firsts, "right")


def stale(repeated: Array, steps: Array | int, quantity: str | None) -> Array:
    """The flag, where so many of the steps are repeats that they bias H."""
    share = _STALE_SHARE_OF_PRICES if quantity == "log price" else _STALE_SHARE
    # With nothing but repeats, `constant` says it all.
    return Flag.stale.where(
        (repeated >= np.maximum(FEWEST_REPEATS, share * steps)) & (repeated < steps)
    )


@cache
def ticks_in_a_day(dtype: np.dtype[Any]) -> int:
    unit = np.array(1).astype(dtype.str.replace("M8", "m8"))
    return int(np.timedelta64(1, "D") // unit)
