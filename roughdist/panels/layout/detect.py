"""A table's layout: which columns hold the dates, the tickers and the values."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roughdist.errors import InputError, some
from roughdist.messages import option, warn
from roughdist.panels.layout.asset_column import asset_column
from roughdist.panels.layout.fields import Fields
from roughdist.panels.layout.stacked import split_names, stacked_series
from roughdist.panels.layout.time_columns import clock_column, holds_dates, time_column
from roughdist.panels.layout.value_columns import Series, choose_fields, choose_series, position_of
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import (
    CALENDAR_NAMES,
    NEVER_ASSET_NAMES,
    is_counter_name,
    looks_like_ticker,
    meaning_of,
    plain,
)
from roughdist.panels.parsing.numbers import is_missing, is_number, rough_numbers
from roughdist.panels.parsing.timestamps import may_be_stamp
from roughdist.panels.sources.blocks import alike
from roughdist.panels.sources.header import edge_columns
from roughdist.panels.sources.table import Table

UNNAMED_ASSET = "series"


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
        assets = [self.series.assets[p] for p in positions]
        series = dataclasses.replace(self.series, assets=assets, fields=fields)
        return dataclasses.replace(self, series=series)


def is_asset_key(key: str) -> bool:
    return plain(key) in ("asset", "ticker", "symbol")


def find_layout(table: Table, options: ReadOptions, alone: bool) -> Layout:
    """`alone` says that no other table is being read with this one."""
    known = options.known
    if table.header.made_up and len(known.names or ()) == len(table.header.names):
        table.header = dataclasses.replace(table.header, names=list(known.names or ()))
    if known.assets_from == "file" and table.name in options.known_assets:
        alone = False  # one file of the folder that the panel came from
    names, label = table.header.names, table.label
    time = time_column(table, options)
    dated = [row for row, cell in enumerate(table.sample[time]) if may_be_stamp(cell)]
    cells = {
        column: [found[row] for row in dated if not is_missing(found[row])]
        for column, found in enumerate(table.sample)
        if column != time
    }
    clock = clock_column(names, cells, time, table.sample[time])
    other_dates = [c for c in edge_columns(len(names)) if c != time and holds_dates(cells[c])]
    for column in [clock, *other_dates]:
        cells.pop(-1 if column is None else column, None)
    for column in [c for c in cells if _is_filler(names[c], cells[c], c < time)]:
        if names[column] != known.asset and names[column] not in options.known_assets:
            del cells[column]

    stamps = [
        " ".join(table.sample[c][row] for c in (time, clock) if c is not None) for row in dated
    ]
    stacked = table.header.upper is not None
    if options.asset is not None and not stacked:
        asset: int | None = position_of(options.asset, names, label)
    elif stacked or len(options.values) > 1:
        asset = None
    else:
        asset = asset_column(table, options, cells, time, stamps)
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
    series = _series(table, options, columns, dated, asset, alone)

    if asset is None and options.time is None and not options.known.time:
        _refuse_own_dates(table, time, other_dates, series)
    if asset is None and not options.values and series.fields.get("value") == columns:
        texts = [names[c] or f"number {c + 1}" for c in sorted(set(free) - set(columns))]
        if texts := [name for name in texts if not NEVER_ASSET_NAMES.fullmatch(plain(name))]:
            warn(f"{label}: left out the columns that hold text: {some(texts)}")
    return Layout(time, clock, asset, series, filters)


def _series(
    table: Table,
    options: ReadOptions,
    columns: list[int],
    dated: list[int],
    asset: int | None,
    alone: bool,
) -> Series:
    header, label = table.header, table.label
    names = [header.names[column] for column in columns]

    @functools.cache
    def peek(position: int) -> np.ndarray:
        return rough_numbers(table.sample[columns[position]][row] for row in dated)

    if header.upper is not None:
        upper = [header.upper[column] for column in columns]
        series = stacked_series(upper, names, header.labels, options, label, peek)
    elif asset is not None:
        series = choose_fields(Fields.named(label, names, peek), options)
    elif (split := split_names(names)) and len(options.values) < 2:
        whole = [name for name in names if name in options.values]
        if whole:  # value="SPX.rv" names one asset's field
            at = names.index(whole[0])
            one = options.replacing(value=None)
            series = choose_fields(Fields.named(label, [split[0][at]], lambda _: peek(at)), one)
            series = dataclasses.replace(series, assets=[split[1][at]], fields={"value": [at]})
        else:
            series = stacked_series(*split, ("field", "asset"), options, label, peek)
    else:
        if len(names) == 1 and (not names[0] or (table.name and not alone)):
            # In a folder, files name their assets; a lone header would give them all one name.
            names = names if meaning_of(names[0]) or options.values else ["value"]
        series = choose_series(
            Fields.named(label, names, peek), options, table.name or UNNAMED_ASSET
        )
        if len(series.assets) == 1 and table.name and not alone and len(columns) == 1:
            series = dataclasses.replace(series, assets=[table.name])
    fields = {role: [columns[p] for p in positions] for role, positions in series.fields.items()}
    if "" in series.assets:
        column = next(iter(fields.values()))[series.assets.index("")]
        raise InputError(f"{label}: column {column + 1} has values but no name. Give it one")
    return dataclasses.replace(series, fields=fields)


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


def _refuse_own_dates(table: Table, time: int, others: list[int], series: Series) -> None:
    """Values that lie beyond a second column of dates may belong to those dates."""
    names = table.header.names
    columns = [column for chosen in series.fields.values() for column in chosen]
    for other in others:
        own = [cell for cell in table.sample[other] if cell]
        same_days = [cell[:10] for cell in own] == [cell[:10] for cell in table.sample[time]]
        beyond = time + 1 < other < max(columns) or min(columns) < other < time - 1
        twin = len(series.assets) > 1 and alike(names[other], names[time])
        if (beyond or twin) and len(set(own)) == len(own) and not same_days:
            raise InputError(
                f"{table.label}: columns {min(time, other) + 1} and {max(time, other) + 1} both "
                "hold dates, so each series may have its own. If so, put each one's dates to its "
                "left, under the name Date; if one column dates every value, name it, as in "
                f"{option('time', names[time])}"
            )
