"""Which columns hold the dates and the times of day."""

import re
from collections.abc import Callable, Sequence

from roughdist.errors import InputError, some
from roughdist.messages import option
from roughdist.panels.layout.value_columns import position_of
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import (
    CLOCK_NAMES,
    MONTH_NAMES,
    TIME_NAMES,
    is_time_name,
    plain,
)
from roughdist.panels.parsing.numbers import is_missing
from roughdist.panels.parsing.timestamps import is_date, is_month, may_be_stamp
from roughdist.panels.sources.header import edge_columns, spread
from roughdist.panels.sources.table import Table

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_EPOCH = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?")  # the years 2001 to 2033, in any unit


def time_column(table: Table, options: ReadOptions) -> int:
    names, label = table.header.names, table.label
    if options.time is not None:
        return position_of(options.time, names, label)
    if options.known.time in names and _mostly(
        may_be_stamp, table.sample[names.index(options.known.time)]
    ):
        return names.index(options.known.time)
    named = [column for column, name in enumerate(names) if is_time_name(name)]
    named.sort(key=lambda column: TIME_NAMES.index(plain(names[column])))
    for column in named:
        if _mostly(is_date, table.sample[column]):
            return column
    found = [c for c in edge_columns(len(names)) if _mostly(is_date, table.sample[c])]
    # Numbers under "date" are serials or epochs. Under "open_time" they may be times of day.
    spelt_out = any(holds_dates(table.sample[column]) for column in found)
    for column in named:
        trusted = "date" in plain(names[column]) or not spelt_out
        if trusted and _mostly(may_be_stamp, table.sample[column]):
            return column
    if len(found) == 1:
        return found[0]
    if found:
        # A date that recurs, such as a month's first, is not the row's own.
        likeliest = max(found, key=lambda column: len(set(table.sample[column])))
        raise InputError(
            f"{label}: several columns hold dates: {some(map(table.header.title, found))}. "
            f"Choose one, as in {option('time', names[likeliest])}"
        )
    if not names[0] and _mostly(may_be_stamp, table.sample[0]) and len(table.sample[0][0]) > 8:
        return 0
    if _mostly(lambda cell: _EPOCH.fullmatch(cell) is not None, table.sample[0]):
        return 0
    for column, name in enumerate(names):
        if (not column or plain(name) in MONTH_NAMES) and _mostly(is_month, table.sample[column]):
            return column
    raise InputError(
        f"{label}: none of the columns ({some(filter(None, names), 10)}) holds dates with a day, "
        f"a month and a year. Add one, or name a column of serials or epochs with {option('time')}"
    )


def _mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    # The first cells count twice, since a short table's footer may be as long as its data.
    probes = [*filled[:3], *spread(filled)]
    return bool(probes) and 2 * sum(map(test, probes)) >= len(probes)


def holds_dates(cells: Sequence[str]) -> bool:
    return _mostly(lambda cell: not cell.isdigit() and is_date(cell), cells[:6])


def clock_column(
    names: Sequence[str], cells: dict[int, list[str]], time: int, stamps: Sequence[str]
) -> int | None:
    if any(re.search(r"\d:\d\d", stamp.replace("00:00:00", "")) for stamp in spread(stamps)):
        return None
    for column, found in cells.items():
        named = plain(names[column]) in CLOCK_NAMES
        if found and (named or column == time + 1):
            bare = named and all(cell.isdigit() and len(cell) <= 6 for cell in found)
            if bare or all(_CLOCK.fullmatch(cell) for cell in found[:10]):
                return column
    return None
