"""Whether the day, the month or the year comes first: settled for a whole column at once."""

import numpy as np
import pandas as pd

from roughdist.errors import InputError
from roughdist.messages import option, warn
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.dates import DAY_FIRST, MONTH_FIRST, NO_DAY, YEAR_FIRST
from roughdist.panels.parsing.timestamps import Stamps

ORDERS = ("day", "month", "year")
_JOIN_DAYS = 7  # a sequel that starts or ends this near to a panel's end continues it


def possible_readings(column: list[Stamps], options: ReadOptions, label: str) -> list[int]:
    """The orders that read a whole column: one, or day and month first if nothing tells."""
    days, dayfirst = np.concatenate([stamps.days for stamps in column], axis=1), options.dayfirst
    _refuse_half_converted(days, label)
    allowed = [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
    if dayfirst is not None:
        allowed.remove(MONTH_FIRST if dayfirst else DAY_FIRST)
    possible = [reading for reading in allowed if (days[reading] != NO_DAY).all()]
    if not possible:
        raise _no_reading(column, days, allowed, dayfirst, label)
    if options.is_sequel and not dayfirst and order_matters(column):
        possible = _as_earlier(possible, days, options, label)
    if YEAR_FIRST in possible[1:]:
        others = possible[:-1]
        calmer = all(_runs_closer(days[YEAR_FIRST], days[other]) for other in others)
        possible = [YEAR_FIRST] if calmer and not dayfirst else others
    if len(possible) == 2 and np.array_equal(days[DAY_FIRST], days[MONTH_FIRST]):
        return possible[:1]
    return possible


def order_matters(column: list[Stamps]) -> bool:
    return any((stamps.days != stamps.days[0]).any() for stamps in column)


def _as_earlier(
    possible: list[int], days: np.ndarray, options: ReadOptions, label: str
) -> list[int]:
    """The order of the panel's first source, or else the only one that joins the panel."""
    known = options.known.date_order
    if known and ORDERS.index(known) in possible:
        return [ORDERS.index(known)]
    distinct = list({days[reading].tobytes(): reading for reading in possible[::-1]}.values())
    if len(distinct) == 1:
        if known and options.dayfirst is None and YEAR_FIRST not in possible:
            warn(
                f"{label}: the dates have the {ORDERS[possible[0]]} first, and those of the "
                f"earlier input had the {known} first. Check that none is mistyped"
            )
        return distinct
    joining = [reading for reading in distinct if _joins(days[reading] - options.known_end)]
    if len(joining) == 1:
        return joining
    if YEAR_FIRST in distinct and days.shape[1] < 2:
        choices = " or ".join(str(np.datetime64(int(days[r, 0]), "D")) for r in sorted(distinct))
        raise InputError(
            f"{label}: the date may be {choices}, and nothing tells which. Write it with a year "
            f"of four digits, or if the day comes first give {option('dayfirst', True)}"
        )
    return possible


def _joins(days_after_end: np.ndarray) -> bool:
    """Whether the days run on from the panel's last without a hole, or stop just short of it."""
    new = np.unique(days_after_end[days_after_end > 0])
    steps = np.diff(new, prepend=0) if len(new) else -days_after_end.max()
    return bool(np.max(steps) <= _JOIN_DAYS)


def _refuse_half_converted(days: np.ndarray, label: str) -> None:
    """A spreadsheet set to the other order swaps the dates that it can, and leaves the rest."""
    converted = (days == days[0]).all(axis=0)
    as_text = (days[DAY_FIRST] == NO_DAY) != (days[MONTH_FIRST] == NO_DAY)
    if not (as_text.any() and (converted | as_text).all()):
        return
    dates = pd.DatetimeIndex(days[0, converted].astype("M8[D]"))
    if (dates.day <= 12).all() and (dates.day != dates.month).any():
        raise InputError(
            f"{label}: the dates up to the 12th of a month are spelt one way and the later ones "
            "another, as when a spreadsheet has swapped days and months. Read the original export"
        )


def _runs_closer(days: np.ndarray, rival: np.ndarray) -> bool:
    """With two-digit years, the wrong order turns steps of a day into steps of a year."""
    if len(days) < 2 or np.array_equal(days, rival):
        return False
    step, rival_step = (np.median(np.abs(np.diff(d))) for d in (days, rival))
    if max(step, rival_step) > 5 * min(step, rival_step):
        return bool(step < rival_step)
    return bool(np.ptp(days) < np.ptp(rival))


def _no_reading(
    column: list[Stamps], days: np.ndarray, allowed: list[int], dayfirst: bool | None, label: str
) -> InputError:
    cells = [cell for stamps in column for cell in stamps.cells.to_pylist()]
    best = min(allowed, key=lambda reading: np.count_nonzero(days[reading] == NO_DAY))
    misfit = cells[int(np.argmax(days[best] == NO_DAY))]
    order = ORDERS[best]
    if dayfirst is not None:
        return InputError(
            f"{label}: {misfit!r} is no date with {option('dayfirst', dayfirst)}. "
            "Leave that option out, or correct the date"
        )
    return InputError(
        f"{label}: the dates mix orders: most have the {order} first, but {misfit!r} cannot. "
        "Write them all one way, best as 2020-01-31"
    )


def order_in_doubt(column: list[Stamps], label: str) -> InputError:
    stamps = next(s for s in column if (s.days[DAY_FIRST] != s.days[MONTH_FIRST]).any())
    position = int(np.argmax(stamps.days[DAY_FIRST] != stamps.days[MONTH_FIRST]))
    day_first, month_first = stamps.days[:2, position].astype("M8[D]")
    return InputError(
        f"{label}: {stamps.cells[position].as_py()!r} may be {day_first} or {month_first}, and no "
        f"other date tells. Give {option('dayfirst', True)} for the first, or "
        f"{option('dayfirst', False)} for the second"
    )
