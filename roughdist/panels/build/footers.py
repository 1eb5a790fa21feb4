"""Rows without a date: blank rows, repeated headers and footers pass; lost data do not."""

import re
from dataclasses import dataclass

import numpy as np

from roughdist.errors import InputError
from roughdist.messages import counted, warn
from roughdist.panels.cells import as_text
from roughdist.panels.layout.detect import Layout
from roughdist.panels.parsing.numbers import is_missing, is_number
from roughdist.panels.sources.table import Batch, Table, tidy

_LONGEST_SUMMARY = 12  # rows of totals and averages under a table


@dataclass(frozen=True)
class _Row:
    number: int
    stamp: str
    has_cells: bool  # in the value columns
    has_numbers: bool


class UndatedRows:
    """An undated row waits here until a later date shows it to be inside the table."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._waiting: list[_Row] = []
        self._notes: list[_Row] = []

    def examine(self, batch: Batch, start: int, undated: np.ndarray, dated: np.ndarray) -> None:
        if dated.any():
            self.dated_rows_follow(start)
        columns = [self._layout.time, *self._layout.value_columns]
        header = [self._table.header.names[column].casefold() for column in columns[1:]]
        positions = np.flatnonzero(undated)
        last_dated = start + int(np.flatnonzero(dated).max(initial=-1))
        for part in np.array_split(positions, len(positions) // 1000 + 1):
            found = zip(*(batch[column].take(part).to_pylist() for column in columns), strict=True)
            for position, (stamp, *values) in zip(part, found, strict=True):
                if [tidy(value).casefold() for value in values] == header:
                    continue
                cells = [cell for cell in map(as_text, values) if not is_missing(cell)]
                numbers = any(map(is_number, cells))
                if cells or not is_missing(as_text(stamp)):
                    row = _Row(start + int(position), as_text(stamp), bool(cells), numbers)
                    self._waiting.append(row)
            if dated.any():
                self.dated_rows_follow(last_dated)
            self._refuse_lost_data()

    def dated_rows_follow(self, number: int) -> None:
        """Rows before this one are inside the table, where only a note without values may be."""
        inside = [row for row in self._waiting if row.number < number]
        self._waiting = self._waiting[len(inside) :]
        for row in inside:
            if row.has_cells:
                raise self._error(row)
        self._notes += inside

    def finish(self) -> None:
        summary = [row for row in self._waiting if row.has_numbers]
        notes = [row for row in self._notes if not row.stamp.startswith("#")]
        for rows, what in ((notes, "inside the table"), (summary, "under the table")):
            if rows:
                place, cells = self._table.locate(rows[0].number)
                text = " ".join(filter(None, cells))[:60]
                warn(
                    f"{self._table.label}: left out {counted(len(rows), 'row')} without a date "
                    f"{what}, first on {place}: {text!r}"
                )

    def _refuse_lost_data(self) -> None:
        summary = [row for row in self._waiting if row.has_numbers]
        for row in summary:
            meant_as_date = re.search(r"\d\D+\d|\d{5}", row.stamp)
            if meant_as_date or len(summary) > _LONGEST_SUMMARY:
                raise self._error(row)

    def _error(self, row: _Row) -> InputError:
        table = self._table
        problem = f"{row.stamp!r} is not a date" if row.stamp else "the date is missing"
        return table.second_table() or InputError(
            f"{table.label}, {table.locate(row.number)[0]}, column "
            f"{table.header.title(self._layout.time)}: {problem}. Correct it (2020-01-31 always "
            "works) or remove the row"
        )
