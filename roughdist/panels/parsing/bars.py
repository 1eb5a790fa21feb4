"""Four columns known for a bar's prices by how they behave, whatever they are called."""

import numpy as np

from roughdist.panels.option_checks import BAR_FIELDS

_FEWEST_ROWS = 20
_MOSTLY = 0.9  # real bars have a few misprints


def bar_roles(columns: np.ndarray, *, expected: bool) -> tuple[str | None, ...] | None:
    """The role of each of (4, rows) prices, or None if they are no bars.

    Only the usual order tells the open from the close. Unless bars are `expected`, the columns
    may as well be four assets, and must also move from row to row as bars do.
    """
    prices = columns[:, (columns > 0).all(axis=0)]
    if not prices.size:
        return None
    top, bottom = prices.max(axis=0), prices.min(axis=0)
    if expected and np.mean(top == bottom) > _MOSTLY:
        return BAR_FIELDS  # old history often repeats the close four times
    high, low = (int(np.argmax((prices == end).sum(axis=1))) for end in (top, bottom))
    ordered = (prices[high] == top) & (prices[low] == bottom) & (top < 2 * bottom)
    if high == low or ordered.mean() <= _MOSTLY:
        return None
    first, last = (prices[column] for column in range(4) if column not in (high, low))
    if not (np.any(first < last) and np.any(first > last)):
        return None
    if not expected and not _move_as_one(first, last, top, bottom):
        return None
    if (high, low) == (1, 2):
        return BAR_FIELDS
    return tuple({high: "high", low: "low"}.get(column) for column in range(4))


def range_width(high: np.ndarray, low: np.ndarray) -> float:
    """The typical ln(high / low) if two columns may be the ends of a day's range, or else 0."""
    known = (high > 0) & (low > 0)
    if known.sum() < _FEWEST_ROWS or np.mean(high[known] >= low[known]) <= _MOSTLY:
        return 0.0
    top, bottom = np.log(high[known]), np.log(low[known])
    width = float(np.median(top - bottom))
    is_narrow = width < min(np.log(2), 8 * np.median(np.abs(np.diff(top))))
    return width if is_narrow and _together(top, bottom) else 0.0


def _together(top: np.ndarray, bottom: np.ndarray) -> bool:
    return bool(np.mean(np.diff(top) * np.diff(bottom) >= 0) > 0.6)


def _move_as_one(first: np.ndarray, last: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> bool:
    """A bar rises or falls at random, over much of its range, and takes both its ends along.

    Two assets' prices cross seldom, and others may lie at any distance.
    """
    moves = (last - first)[last != first]
    if len(moves) < _FEWEST_ROWS or np.mean(moves[1:] * moves[:-1] < 0) < 0.25:
        return False
    return _together(top, bottom) and bool(np.median(top - bottom) < 8 * np.median(np.abs(moves)))
