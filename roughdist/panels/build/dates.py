"""The dates of gathered tables: their order of day and month, and their zone."""

import numpy as np

from roughdist.messages import option, warn
from roughdist.panels.build.collect import Gathered, Piece
from roughdist.panels.options import DAY, ReadOptions
from roughdist.panels.parsing.date_order import (
    ORDERS,
    order_in_doubt,
    order_matters,
    possible_readings,
)
from roughdist.panels.parsing.dates import DAY_FIRST, MONTH_FIRST
from roughdist.panels.parsing.zones import question_zones


def settle_dates(tables: list[Gathered], options: ReadOptions, label: str) -> str | None:
    """Give each piece its times, and name the order that the first telling table has.

    A file whose dates read both ways follows the other files, if they agree.
    """
    columns = [[piece.stamps for piece in gathered.pieces] for gathered in tables]
    possible = [
        possible_readings(column, options, gathered.table.label)
        for column, gathered in zip(columns, tables, strict=True)
    ]
    shown = {
        readings[0]
        for readings, column in zip(possible, columns, strict=True)
        if len(readings) == 1 and any((s.days[0] != s.days[1]).any() for s in column)
    } & {DAY_FIRST, MONTH_FIRST}
    order = None
    for gathered, column, readings in zip(tables, columns, possible, strict=True):
        if len(readings) > 1 and len(shown) != 1:
            raise order_in_doubt(column, gathered.table.label)
        reading = readings[0] if len(readings) == 1 else min(shown)
        if order is None and order_matters(column):
            order = ORDERS[reading]
        for piece in gathered.pieces:
            piece.wall, piece.instant = piece.stamps.resolve(reading, options)
    question_zones({name for column in columns for s in column for name in s.zones}, options, label)
    return order


def warn_of_shifted_days(
    days: np.ndarray, pieces: list[Piece], options: ReadOptions, label: str
) -> None:
    """Local midnights east of Greenwich, written in UTC, put Mondays on Sundays."""
    weekdays = np.bincount((days + 3) % 7, minlength=7)
    late = any((piece.wall % DAY >= DAY // 2).any() for piece in pieces)
    if late and weekdays[6] > 2 and not weekdays[5] and not options.timezone:
        warn(
            f"{label}: {weekdays[6]:,} stamps fall late on a Sunday. If they are the market's "
            f"midnights written in UTC, give its {option('timezone')}"
        )
