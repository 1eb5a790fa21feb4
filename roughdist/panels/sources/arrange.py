"""Rows that are not yet one table with a row a date: several tables, or one on its side."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from roughdist.errors import InputError
from roughdist.messages import counted, option
from roughdist.panels.cells import as_text
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.numbers import is_missing, is_number
from roughdist.panels.parsing.timestamps import may_be_stamp
from roughdist.panels.sources.blocks import block_starts, joined
from roughdist.panels.sources.header import Rows, row_of_dates

_HEAD_ROWS = 60


class Grid(NamedTuple):
    rows: Sequence[Sequence[Any]]
    place: Callable[[int], str]  # where a row is in the source, such as "line 12"


def as_texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[as_text(cell) for cell in row] for row in rows]


def needs_arranging(head: Rows, options: ReadOptions) -> bool:
    is_across = row_of_dates(head, options.known.dates_across) is not None
    return bool(options.table or is_across or block_starts(head[:_HEAD_ROWS]))


def arranged(grid: Grid, options: ReadOptions, label: str) -> tuple[Grid, bool]:
    """The table that is asked for, upright and with one column of dates; and if it was turned."""
    if options.table and len(grid.rows) > 1:
        grid = _chosen(grid, options.table, label)
    head = as_texts(grid.rows[:_HEAD_ROWS])
    if (top := row_of_dates(head, options.known.dates_across)) is not None:
        return Grid(_turned(grid.rows[top:]), lambda column: f"column {column + 1}"), True
    if starts := block_starts(head):
        rows, sources = joined(grid.rows, head, starts, options.time)
        return Grid(rows, lambda row: _place_among(grid, sources[row])), False
    return grid, False


def _place_among(grid: Grid, rows: list[int]) -> str:
    return " or ".join(dict.fromkeys(map(grid.place, rows)))


def _turned(rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    """Rows as columns, from the first column that has names."""
    body = [rows[0], *(row for row in rows[1:] if sum(cell != "" for cell in row) > 1)]
    columns = list(itertools.zip_longest(*body, fillvalue=""))
    names = next((c for c, cells in enumerate(columns) if any(cell != "" for cell in cells[1:])), 0)
    columns[names] = ("date", *columns[names][1:])
    return list(columns)


def _table_starts(rows: Sequence[Sequence[Any]]) -> list[int]:
    """A further table starts with any title above a header that lies between rows of data."""
    starts, title, headed, below_data = [0], None, False, False
    for number, row in enumerate(rows):
        cells = [as_text(cell) for cell in row[:12]]
        if not any(cells):
            continue
        if _is_data(cells):
            if headed and below_data and title is not None:
                starts.append(title)
            title, headed, below_data = None, False, True
        else:
            title = number if title is None else title
            headed = any(cells[1:]) and not any(re.search(r"\d[.,]\d", cell) for cell in cells[1:])
    return starts


def _is_data(cells: list[str]) -> bool:
    """A year counts as a date here, since annual tables often follow monthly ones."""
    if re.fullmatch(r"\d{4}", cells[0]):
        return any(map(is_number, cells[1:]))
    for position, cell in enumerate(cells[:4]):
        if may_be_stamp(cell) and not (position and cell.isdigit() and len(cell) < 8):
            others = cells[:position] + cells[position + 1 :]
            return any(map(is_number, others)) or all(map(is_missing, others))
    return False


def _chosen(grid: Grid, number: int, label: str) -> Grid:
    starts = _table_starts(grid.rows)
    if number > len(starts):
        raise InputError(f"{label} holds {counted(len(starts), 'table')}. Check {option('table')}")
    start, stop = [*starts, len(grid.rows)][number - 1 : number + 1]
    return Grid(grid.rows[start:stop], lambda row: grid.place(start + row))


def second_table(grid: Grid, label: str) -> InputError | None:
    starts = _table_starts(grid.rows)
    if len(starts) < 2:
        return None
    title = " ".join(filter(None, as_texts([grid.rows[starts[1]]])[0]))[:60]
    return InputError(
        f"{label}: a second table starts at {grid.place(starts[1])} ({title!r}). Choose one by "
        f"its number, as in {option('table', 1)}"
    )
