"""What every tabular source offers: a header, a sample, batches of columns and a way to a row."""

import abc
import decimal
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from roughdist.errors import InputError
from roughdist.panels.cells import as_text
from roughdist.panels.parsing.numbers import NumberReader

Batch = dict[int, pa.Array]


class NoTableError(InputError):
    """The file or sheet holds no dated row. In a folder or a workbook it is passed over."""


class NoRowsError(NoTableError):
    """Nor does it hold anything else but a header, as on a holiday."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    # A stacked header's upper row, and the labels of both rows (such as Price and Ticker).
    upper: list[str] | None = None
    labels: tuple[str, str] = ("", "")
    made_up: bool = False  # the file has none

    def title(self, column: int) -> str:
        """The column as a message names it."""
        name = f"{self.upper[column] if self.upper else ''} {self.names[column]}".strip()
        return repr(name) if name else f"number {column + 1}"


class Table(abc.ABC):
    label: str  # for messages
    name: str | None = None  # what to call the asset if the table holds one and does not say
    header: Header
    sample: list[list[str]]  # the first rows as text, a list a column
    separator: str | None = None  # of a text file
    guessed_encoding: str | None = None
    dates_across: bool = False
    is_member: bool = False  # of a named list, whose names are those of the assets

    @abc.abstractmethod
    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        """The columns at these positions. Values come as numbers or as text for `numbers`."""

    @abc.abstractmethod
    def locate(self, row: int) -> tuple[str, list[str]]:
        """Where a row is ("line 12") and its cells. Rows count from 0 through all batches."""

    def second_table(self) -> InputError | None:
        """The error that explains a misplaced row, if another table lies below this one."""
        return None


class WithConstants(Table):
    """A table and the columns that its path states, as in `ticker=AAPL/part-0.parquet`."""

    def __init__(self, table: Table, constants: Mapping[str, str]) -> None:
        self._table, self._width = table, len(table.header.names)
        self._cells = list(constants.values())
        self.label, self.name, self.separator = table.label, table.name, table.separator
        self.header = Header([*table.header.names, *constants])
        self.sample = [*table.sample, *([cell] * len(table.sample[0]) for cell in self._cells)]

    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        own_texts, own_values = ([c for c in cs if c < self._width] for cs in (texts, values))
        for batch in self._table.batches(own_texts, own_values, numbers):
            rows = len(next(iter(batch.values())))
            yield batch | {c: pa.repeat(s, rows) for c, s in enumerate(self._cells, self._width)}

    def locate(self, row: int) -> tuple[str, list[str]]:
        place, cells = self._table.locate(row)
        return place, [*cells, *self._cells]


def misshapen(place: str, cells: int, width: int, separator: str | None) -> InputError:
    return InputError(
        f"{place}: {cells} cells under a header of {width}. Put quotes round any cell that holds "
        f"{separator!r}, and give every column a name and a cell"
    )


def sample_size(width: int) -> int:
    return min(200, max(20, 40_000 // max(width, 1)))


def tidy(cell: object) -> str:
    """A name without padding, stray quotes or a spreadsheet's guard, as in ="0005"."""
    text = as_text(cell).strip("\0")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip(" \ufeff\u200b")
    if text[:1] in ('"', "'", "="):
        text = re.sub(r"""^=?"(.*)"$|^'(.*?)'?$""", r"\1\2", text).strip()
    return text


def text_array(cells: Sequence[object]) -> pa.Array:
    return pa.array([as_text(cell) for cell in cells], pa.string())


def value_array(cells: Sequence[object]) -> pa.Array:
    """Python cells as numbers, or as text if some are text."""
    if all(isinstance(cell, float) or (isinstance(cell, str) and not cell) for cell in cells):
        return pa.array([None if cell == "" else cell for cell in cells], pa.float64())
    return pa.array([_without_mark(cell) for cell in cells], pa.string())


def _without_mark(cell: object) -> str:
    """1.5 as 15e-1, which reads the same whichever decimal mark its neighbours in text use."""
    text = as_text(cell)
    if isinstance(cell, float | decimal.Decimal) and "." in text:
        sign, digits, exponent = decimal.Decimal(text).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return text
