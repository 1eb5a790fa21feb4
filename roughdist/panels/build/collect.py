"""Read tables batch by batch into compact pieces: codes for assets and stamps, and values."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from roughdist.errors import InputError, some, unknown
from roughdist.messages import option, warn
from roughdist.panels.build.footers import UndatedRows
from roughdist.panels.layout.detect import Layout, find_layout
from roughdist.panels.measures.intraday import advice_within_the_day
from roughdist.panels.option_checks import RETURN_KINDS
from roughdist.panels.options import NothingChosenError, ReadOptions
from roughdist.panels.panel import check_size
from roughdist.panels.parsing.dates import NO_DAY
from roughdist.panels.parsing.numbers import LETTER_CODES, NotANumberError, NumberReader, is_number
from roughdist.panels.parsing.timestamps import Stamps, join_clock, parse_stamps
from roughdist.panels.sources.table import Batch, Table, tidy

_MOST_NAMES_SHOWN = 1000


@dataclass
class Piece:
    """Some rows of a table. Values are (series, rows); a long table has one series."""

    rows: range | np.ndarray  # their numbers in the table
    assets: np.ndarray  # codes that broadcast against the values
    stamps: Stamps
    stamp_codes: np.ndarray
    values: dict[str, np.ndarray]
    # Once the order of day and month is settled: each stamp in nanoseconds.
    wall: np.ndarray = field(init=False)
    instant: np.ndarray = field(init=False)


@dataclass
class Gathered:
    table: Table
    layout: Layout
    pieces: list[Piece]
    undated: UndatedRows
    decimal: str | None = None


class Gatherer:
    """Collects the tables of one source, which share their assets and their kind."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.tables: list[Gathered] = []
        self.assets: dict[str, int] = {}
        self._offered: dict[str, dict[str, None]] = defaultdict(dict)  # for each key of `where`
        self._matched: dict[str, set[str]] = defaultdict(set)
        self._days: set[int] = set()

    def add(self, table: Table, alone: bool) -> None:
        layout = find_layout(table, self.options, alone)
        if self.tables and layout.series.kind != self.tables[0].layout.series.kind:
            first = self.tables[0]
            raise InputError(
                f"{first.table.label} seems to be of kind {first.layout.series.kind!r} and "
                f"{table.label} of kind {layout.series.kind!r}. Give {option('kind')}"
            )
        if layout.asset is None:
            layout = self._with_wanted_series(layout)
        gathered = Gathered(table, layout, [], UndatedRows(table, layout))
        self.tables.append(gathered)
        if not layout.value_columns:
            return

        numbers = _number_reader(table, layout.series.kind, self.options)
        if table.separator:
            values = (cell for c in layout.value_columns[:200] for cell in table.sample[c])
            numbers.learn(values, (cell for column in table.sample[:200] for cell in column))
        start = 0
        for batch in table.batches(layout.text_columns, layout.value_columns, numbers):
            rows = range(start, start + len(batch[layout.time]))
            start = rows.stop
            if piece := self._piece(gathered, batch, rows, numbers):
                self._check_size(piece, gathered)
                gathered.pieces.append(piece)
        gathered.decimal = numbers.decimal
        foreign = (
            [name for name in self.assets if not name.isascii()] if table.guessed_encoding else []
        )
        if not self.options.known_assets.issuperset(foreign):
            warn(
                f"{table.label} is not UTF-8, and was read as {table.guessed_encoding}. If names "
                f"such as {some(foreign, 3)} look wrong, give its {option('encoding')}"
            )

    def check_filters(self, label: str) -> None:
        """Every value of `where` must have been met: one that was not is probably misspelt.

        A sequel need not have them all.
        """
        for key, wanted in self.options.where.items():
            absent = [value for value in wanted if value not in self._matched[key]]
            if absent and (len(absent) == len(wanted) or not self.options.is_sequel):
                raise NothingChosenError(f"{label}: {unknown(key, absent[0], self._offered[key])}")

    def _wanted(self, key: str, cells: list[str], exact: bool) -> np.ndarray:
        """Which cells a filter keeps. Tickers match exactly, and other text in any case."""
        spelling = str if exact else str.casefold
        wanted = {spelling(value): value for value in self.options.where[key]}
        found = [wanted.get(spelling(cell)) for cell in cells]
        self._matched[key].update(value for value in found if value is not None)
        if len(self._offered[key]) < _MOST_NAMES_SHOWN:
            self._offered[key].update(dict.fromkeys(filter(None, cells)))
        return np.array([value is not None for value in found], dtype=bool)

    def _with_wanted_series(self, layout: Layout) -> Layout:
        series = layout.series
        keep = np.ones(len(series.assets), dtype=bool)
        for key, column in layout.filters.items():
            if column is None:
                keep &= self._wanted(key, series.assets, exact=True)
        return layout.keeping(np.flatnonzero(keep).tolist())

    def _piece(
        self, gathered: Gathered, batch: Batch, numbered: range, numbers: NumberReader
    ) -> Piece | None:
        table, layout, undated = gathered.table, gathered.layout, gathered.undated
        keep = np.ones(len(numbered), dtype=bool)
        for key, column in layout.filters.items():
            if column is not None:
                codes, cells = _coded(batch[column])
                keep &= self._wanted(key, _names(cells), column == layout.asset)[codes]
        time = batch[layout.time]
        if layout.clock is not None:
            time = join_clock(time, batch[layout.clock])
        stamp_codes, cells = _coded(time)
        stamps = parse_stamps(cells)
        if stamps.dated.all():
            undated.dated_rows_follow(numbered.start)
        else:
            dated = stamps.dated[stamp_codes]
            undated.examine(batch, numbered.start, keep & ~dated, dated)
            keep &= dated

        rows: range | np.ndarray = numbered
        if not keep.all():
            kept = np.flatnonzero(keep)
            rows, stamp_codes = kept + numbered.start, stamp_codes[kept]
            batch = {column: array.take(kept) for column, array in batch.items()}
        if not len(rows):
            return None
        used = _used(stamp_codes, len(cells))
        if not used.all():
            stamps = stamps.take(np.flatnonzero(used))
            stamp_codes = (np.cumsum(used) - 1)[stamp_codes]

        values = _values(table, layout, batch, rows, numbers)
        if layout.asset is None:
            assets = self._codes_of(layout.series.assets)[:, None]
        else:
            assets = self._asset_codes(gathered, batch[layout.asset], rows)[None, :]
        return Piece(rows, assets, stamps, _narrow(stamp_codes, len(cells)), values)

    def _codes_of(self, names: list[str]) -> np.ndarray:
        codes = [self.assets.setdefault(name, len(self.assets)) for name in names]
        return _narrow(np.array(codes), len(self.assets))

    def _asset_codes(
        self, gathered: Gathered, column: pa.Array, rows: range | np.ndarray
    ) -> np.ndarray:
        table, layout = gathered.table, gathered.layout
        codes, cells = _coded(column)
        used = np.flatnonzero(_used(codes, len(cells)))
        check_size(table.label, len(used), 1)
        names = _names(cells.take(used))
        if "" in names:
            place, _ = table.locate(int(rows[int(np.argmax(codes == used[names.index("")]))]))
            raise InputError(
                f"{table.label}, {place}: the row has no ticker in column "
                f"{table.header.title(layout.asset or 0)}. Fill it in; pandas reads the ticker NA "
                "as missing unless given keep_default_na=False"
            )
        known = self._codes_of(names)
        lookup = np.zeros(len(cells), dtype=known.dtype)
        lookup[used] = known
        return lookup.take(codes)

    def _check_size(self, piece: Piece, gathered: Gathered) -> None:
        """Refuse ticks and oversized panels on the batch that shows them."""
        label, stamps = gathered.table.label, piece.stamps
        days = stamps.days[np.argmin((stamps.days == NO_DAY).sum(axis=1))]
        distinct = pd.unique(days)
        if gathered.layout.series.kind != "intraday" and len(days) > 2 * len(distinct):
            owner = piece.assets[0, :100_000].astype(np.int64) << 32
            codes = piece.stamp_codes[:100_000]
            moments, dates = (len(np.unique(owner + part)) for part in (codes, days[codes]))
            if moments > 2 * dates:
                raise InputError(
                    f"{label}: the stamps fall within the day, about {moments / dates:,.0f} to "
                    f"each. {advice_within_the_day(gathered.layout.series.kind)}"
                )
        self._days.update(distinct[self.options.keeps(distinct.astype("M8[D]"))].tolist())
        check_size(label, len(self.assets), len(self._days))


def _number_reader(table: Table, kind: str, options: ReadOptions) -> NumberReader:
    known = options.known
    return NumberReader(
        table.label,
        options.decimal,
        table.separator,
        hint=known.decimal if known.separator == table.separator else None,
        codes=LETTER_CODES if kind in RETURN_KINDS else (),
        percent=options.percent,
    )


def _coded(column: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """A code for each row, and the distinct cells."""
    if pa.types.is_dictionary(column.type) and column.null_count:
        column = column.dictionary_decode()
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode(null_encoding="encode")
    return column.indices.to_numpy(), column.dictionary


def _names(cells: pa.Array) -> list[str]:
    # Nearly every name is tidy already, and a file in order of date has them all in each batch.
    return [
        cell if isinstance(cell, str) and cell.isascii() and cell.isalnum() else tidy(cell)
        for cell in cells.to_pylist()
    ]


def _used(codes: np.ndarray, count: int) -> np.ndarray:
    used = np.zeros(count, dtype=bool)
    # In a sorted file a few rows show every code: the first ones, or some at even steps.
    used[codes[:count]] = used[codes[:: len(codes) // (4 * count + 1) + 1]] = True
    if not used.all():
        used[codes] = True
    return used


def _narrow(codes: np.ndarray, count: int) -> np.ndarray:
    return codes.astype(np.uint16 if count <= 2**16 else np.int32)


def _values(
    table: Table, layout: Layout, batch: Batch, rows: range | np.ndarray, numbers: NumberReader
) -> dict[str, np.ndarray]:
    columns = layout.value_columns
    read, texts = {}, []
    for column in dict.fromkeys(columns):
        array = batch[column]
        if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
            read[column] = array.to_numpy(zero_copy_only=False)
        elif pa.types.is_decimal(array.type):
            read[column] = pc.cast(array.cast(pa.string()), pa.float64()).to_numpy(False)
        else:
            texts.append(column)
    if texts:
        # All at once, so that every column has a say on the decimal mark.
        cells = pa.concat_arrays([batch[column].cast(pa.string()) for column in texts])
        try:
            read.update(zip(texts, numbers.read(cells).reshape(len(texts), -1), strict=True))
        except NotANumberError as error:
            position, row = divmod(error.position, len(rows))
            remedy = "Correct the cell, or leave it empty"
            if is_number(error.cell):
                remedy = f"The decimal mark was taken to be {numbers.decimal or '.'!r}. {remedy}"
            raise InputError(
                f"{table.label}, {table.locate(int(rows[row]))[0]}, column "
                f"{table.header.title(texts[position])}: {error.cell!r} is not a number. {remedy}"
            ) from None
    return {
        role: np.array([read[column] for column in chosen], dtype=np.float64)
        for role, chosen in layout.series.fields.items()
    }
