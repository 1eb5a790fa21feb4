"""A table's layout: which columns hold the dates, the tickers and the values."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from roughdist.errors import InputError, some
from roughdist.messages import option, warn
from roughdist.panels.layout.stacked import split_names, stacked_series
from roughdist.panels.layout.value_columns import Series, choose_fields, choose_series, position_of
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import (
    ASSET_NAMES,
    CALENDAR_NAMES,
    CLOCK_NAMES,
    NEVER_ASSET_NAMES,
    TIME_NAMES,
    is_counter_name,
    is_time_name,
    looks_like_ticker,
    meaning_of,
    plain,
)
from roughdist.panels.parsing.numbers import is_missing, is_number
from roughdist.panels.parsing.timestamps import is_date, may_be_stamp
from roughdist.panels.sources.header import edge_columns, spread
from roughdist.panels.sources.table import Table

UNNAMED_ASSET = "series"
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    time: int
    clock: int | None  # a separate column for the time of day
    asset: int | None  # None if the header or the file's name gives the assets
    series: Series  # its positions are the table's columns
    filters: dict[str, int | None]  # the column of each key of `where`; None for the header

    @property
    def text_columns(self) -> list[int]:
        columns = [self.time, self.clock, self.asset, *self.filters.values()]
        return list(dict.fromkeys(column for column in columns if column is not None))

    @property
    def value_columns(self) -> list[int]:
        return [column for columns in self.series.fields.values() for column in columns]

    def keeping(self, positions: list[int]) -> "Layout":
        """The layout with only these of its series."""
        fields = {role: [cs[p] for p in positions] for role, cs in self.series.fields.items()}
        series = Series(self.series.kind, [self.series.assets[p] for p in positions], fields)
        return dataclasses.replace(self, series=series)


def is_asset_key(key: str) -> bool:
    return plain(key) in ("asset", "ticker", "symbol")


def find_layout(table: Table, options: ReadOptions, alone: bool) -> Layout:
    """`alone` says that no other table is being read with this one."""
    names, label = table.header.names, table.label
    time = _time_column(table, options)
    dated = [row for row, cell in enumerate(table.sample[time]) if may_be_stamp(cell)]
    cells = {
        column: [found[row] for row in dated if not is_missing(found[row])]
        for column, found in enumerate(table.sample)
        if column != time
    }
    clock = _clock_column(names, cells, time, table.sample[time])
    other_dates = [c for c in edge_columns(len(names)) if c != time and _holds_dates(cells[c])]
    for column in [clock, *other_dates]:
        cells.pop(-1 if column is None else column, None)
    for column in [c for c in cells if _is_filler(names[c], cells[c], c < time)]:
        del cells[column]

    stacked = table.header.upper is not None
    if options.asset is not None and not stacked:
        asset: int | None = position_of(options.asset, names, label)
    elif stacked or len(options.values) > 1:
        asset = None
    else:
        asset = _asset_column(table, options, cells, [table.sample[time][row] for row in dated])
    filters: dict[str, int | None] = {}
    for key in options.where:
        is_column = not stacked and plain(key) in map(plain, names)
        filters[key] = (
            asset if is_asset_key(key) and not is_column else position_of(key, names, label)
        )

    # A column that is asked for by name is read whatever it holds, so that text in it is reported.
    asked = {plain(name) for name in (*options.values, *options.bar_columns.values())}
    free = [column for column in cells if column != asset and column not in filters.values()]
    columns = [c for c in free if _holds_numbers(names[c], cells[c]) or plain(names[c]) in asked]
    if not columns:
        raise InputError(f"{label}: no column holds numbers. Its columns: {some(names, 10)}")
    series = _series(table, options, columns, cells, asset, alone)

    if len(series.assets) > 1 or (asset is None and len(columns) > 1):
        _refuse_own_dates(table, time, other_dates, options)
    if asset is None and not options.values and series.fields.get("value") == columns:
        texts = [names[c] for c in sorted(set(free) - set(columns))]
        if texts := [name for name in texts if not NEVER_ASSET_NAMES.fullmatch(plain(name))]:
            warn(f"{label}: left out the columns that hold text: {some(texts)}")
    return Layout(time, clock, asset, series, filters)


def _series(
    table: Table,
    options: ReadOptions,
    columns: list[int],
    cells: dict[int, list[str]],
    asset: int | None,
    alone: bool,
) -> Series:
    header, label = table.header, table.label
    names = [header.names[column] for column in columns]

    def peek(position: int) -> np.ndarray:
        return _rough_numbers(cells[columns[position]])

    if header.upper is not None:
        upper = [header.upper[column] for column in columns]
        series = stacked_series(upper, names, header.labels, options, label, peek)
    elif asset is not None:
        kind, chosen = choose_fields(names, options, label, peek)
        series = Series(kind, [], {role: [position] for role, position in chosen.items()})
    elif (split := split_names(names)) and len(options.values) < 2:
        whole = [name for name in names if name in options.values]
        if whole:  # value="SPX.rv" names one asset's field
            at = names.index(whole[0])
            one = options.replacing(value=None)
            kind, _ = choose_fields([split[0][at]], one, label, lambda _: peek(at))
            series = Series(kind, [split[1][at]], {"value": [at]})
        else:
            series = stacked_series(*split, ("field", "asset"), options, label, peek)
    else:
        if len(names) == 1 and (not names[0] or (table.name and not alone)):
            # In a folder, files name their assets; a lone header would give them all one name.
            names = names if meaning_of(names[0]) or options.values else ["value"]
        series = choose_series(names, options, label, table.name or UNNAMED_ASSET, peek)
        if len(series.assets) == 1 and table.name and not alone and len(columns) == 1:
            series = dataclasses.replace(series, assets=[table.name])
    fields = {role: [columns[p] for p in positions] for role, positions in series.fields.items()}
    if "" in series.assets:
        column = next(iter(fields.values()))[series.assets.index("")]
        raise InputError(f"{label}: column {column + 1} has values but no name. Give it one")
    return Series(series.kind, series.assets, fields)


def _time_column(table: Table, options: ReadOptions) -> int:
    names, label = table.header.names, table.label
    if options.time is not None:
        return position_of(options.time, names, label)
    named = [column for column, name in enumerate(names) if is_time_name(name)]
    named.sort(key=lambda column: TIME_NAMES.index(plain(names[column])))
    for column in named:
        if _mostly(is_date, table.sample[column]):
            return column
    found = [c for c in edge_columns(len(names)) if _mostly(is_date, table.sample[c])]
    # Numbers under "date" are serials or epochs. Under "open_time" they may be times of day.
    spelt_out = any(_holds_dates(table.sample[column]) for column in found)
    for column in named:
        trusted = "date" in plain(names[column]) or not spelt_out
        if trusted and _mostly(may_be_stamp, table.sample[column]):
            return column
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{label}: several columns hold dates: {some(map(table.header.title, found))}. "
            f"Choose one with {option('time')}"
        )
    if not names[0] and _mostly(may_be_stamp, table.sample[0]) and len(table.sample[0][0]) > 8:
        return 0
    raise InputError(
        f"{label}: none of the columns ({some(filter(None, names), 10)}) holds dates with a day, "
        f"a month and a year. Add one, or name a column of serials or epochs with {option('time')}"
    )


def _mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    # The first cells count twice, since a short table's footer may be as long as its data.
    probes = [*filled[:3], *spread(filled)]
    return bool(probes) and 2 * sum(map(test, probes)) >= len(probes)


def _holds_dates(cells: Sequence[str]) -> bool:
    return _mostly(lambda cell: not cell.isdigit() and is_date(cell), cells[:6])


def _holds_numbers(name: str, cells: Sequence[str]) -> bool:
    """Whether numbers are meant: one among text is enough, so that the text gets reported."""
    if NEVER_ASSET_NAMES.fullmatch(plain(name)) and not name.isupper():
        return bool(cells) and all(map(is_number, cells))
    return not cells or any(map(is_number, cells))


def _is_filler(name: str, cells: Sequence[str], before_dates: bool) -> bool:
    """An empty column without a name, row numbers, or a part of the date over again."""
    if plain(name) in CALENDAR_NAMES and not looks_like_ticker(name):
        return all(cell.isdigit() for cell in cells)
    if not is_counter_name(name) or not all(cell.isdigit() for cell in cells):
        return False
    if not name and (before_dates or not cells):
        return True
    steps = np.diff([int(cell) for cell in cells])
    return len(steps) > 0 and bool(np.all(steps == 1) or np.all(steps == -1))


def _clock_column(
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


def _asset_column(
    table: Table, options: ReadOptions, cells: dict[int, list[str]], stamps: Sequence[str]
) -> int | None:
    names = table.header.names

    def could_name(column: int) -> bool:
        # Codes may be whole numbers, but fractions under SYM or NAME are a ticker's values.
        found = cells[column]
        if not found:  # either the ticker NA, or a ticker's column before it was listed
            return not looks_like_ticker(names[column])
        return not all(is_number(cell) for cell in found) or all(map(str.isdigit, found))

    named = [column for column in cells if plain(names[column]) in ASSET_NAMES]
    named = [column for column in named if could_name(column) and len(cells) > 1]
    if named:
        return min(named, key=lambda column: ASSET_NAMES.index(plain(names[column])))
    filtered = {plain(key) for key in options.where}
    repeats = len(set(stamps)) < len(stamps)
    texts = [
        column
        for column, found in cells.items()
        if 2 * sum(map(is_number, found[:20])) < len(found[:20])
        and not NEVER_ASSET_NAMES.fullmatch(plain(names[column]))
        and meaning_of(names[column]) in (None, "value")
        and 2 * len(found) > len(stamps)
        and (repeats or 2 * _runs(found) <= len(found) + 1)
    ]
    if len(texts) > 1:
        texts = [column for column in texts if plain(names[column]) not in filtered] or texts
    if len(texts) > 1:
        raise InputError(
            f"{table.label}: several columns could name the assets: "
            f"{some(names[column] for column in texts)}. Choose one, as in "
            f"{option('asset', names[texts[0]])}"
        )
    return texts[0] if texts else None


def _runs(cells: Sequence[str]) -> int:
    return 1 + sum(a != b for a, b in pairwise(cells))


def _rough_numbers(cells: Sequence[str]) -> np.ndarray:
    """Enough to tell counts from fractions and variances from volatilities, in any dialect."""
    plain_cells = (cell.replace(",", ".") for cell in cells)
    pattern = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
    return np.array([float(cell) for cell in plain_cells if pattern.fullmatch(cell)])


def _refuse_own_dates(table: Table, time: int, others: list[int], options: ReadOptions) -> None:
    """Side-by-side series, each with its own dates, would be read against the first one's."""
    for column in others:
        same_name = plain(table.header.names[column]) == plain(table.header.names[time])
        if options.time is None and (same_name or time + 1 < column < len(table.sample) - 1):
            raise InputError(
                f"{table.label}: columns {time + 1} and {column + 1} both hold dates, so each "
                "series may have its own. Put them in one column, or in a file or sheet an asset"
            )
