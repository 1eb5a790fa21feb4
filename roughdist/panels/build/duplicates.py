"""The message for two different values of one asset and date, with what tells them apart."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from roughdist.errors import InputError
from roughdist.messages import option
from roughdist.panels.build.collect import Gathered
from roughdist.panels.measures.intraday import advice_within_the_day
from roughdist.panels.options import DAY
from roughdist.panels.parsing.column_names import is_counter_name, meaning_of
from roughdist.panels.parsing.numbers import is_number


@dataclass(frozen=True)
class _Cell:
    source: Gathered
    row: int
    column: int
    wall: int
    value: float


def conflict_at(
    tables: list[Gathered],
    role: str,
    code: int,
    asset: str,
    *,
    day: int | None = None,
    instant: int | None = None,
) -> InputError:
    cells = _cells_at(tables, role, code, day, instant)
    first = next(cells)
    second = next(cell for cell in cells if cell.value != first.value)
    table, other = first.source.table, second.source.table
    if other is table and (error := table.second_table()):
        return error
    (place, row), (other_place, other_row) = table.locate(first.row), other.locate(second.row)
    when = np.datetime64(first.wall, "ns").astype("M8[D]" if instant is None else "M8[s]")

    remedy = "Remove one, since nothing else tells them apart"
    if other is not table:
        other_place = f"{other.label}, {other_place}"
        remedy = "Leave one of the files out, or name the assets in a column"
    elif first.row == second.row:
        place, other_place = f"column {first.column + 1}", f"column {second.column + 1}"
        remedy = "Rename or remove one of the columns"
    elif first.wall != second.wall:
        remedy = (
            f"Their times of day differ. {advice_within_the_day(first.source.layout.series.kind)}"
        )
    elif (column := _telling_column(first.source, row, other_row)) is not None:
        name = table.header.names[column]
        remedy = (
            f"The column {name!r} tells them apart ({row[column]!r} and {other_row[column]!r}): "
            f"keep one with {option('where', {name: row[column]})}, or if it names the assets "
            f"give {option('asset', name)}"
        )
    return InputError(
        f"{table.label}: {asset} has two values on {when}: {first.value!r} ({place}) and "
        f"{second.value!r} ({other_place}). {remedy}"
    )


def _cells_at(
    tables: list[Gathered], role: str, code: int, day: int | None, instant: int | None
) -> Iterator[_Cell]:
    for gathered in tables:
        for piece in gathered.pieces:
            then = piece.wall // DAY == day if instant is None else piece.instant == instant
            values = piece.values[role]
            found = (piece.assets == code) & then[piece.stamp_codes] & ~np.isnan(values)
            for series, row in zip(*np.nonzero(found), strict=True):
                column = gathered.layout.series.fields[role][series]
                wall = int(piece.wall[piece.stamp_codes[row]])
                yield _Cell(
                    gathered, int(piece.rows[row]), column, wall, float(values[series, row])
                )


def _telling_column(gathered: Gathered, row: list[str], other: list[str]) -> int | None:
    """A column of text that differs between the rows, or else one of codes."""
    layout, names = gathered.layout, gathered.table.header.names
    differing = [
        column
        for column, name in enumerate(names)
        if row[column] != other[column]
        and column not in (layout.time, layout.asset)
        and name
        and meaning_of(name) is None
    ]
    texts = [c for c in differing if not (is_number(row[c]) and is_number(other[c]))]
    codes = [
        c for c in differing if (row[c] + other[c]).isdigit() and not is_counter_name(names[c])
    ]
    return next(iter(texts + codes), None)
