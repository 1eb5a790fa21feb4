"""Tables held as rows of Python cells: a workbook's sheets, and text that lies on its side."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from roughdist.errors import InputError, some, unknown
from roughdist.messages import option
from roughdist.panels.cells import as_text
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.numbers import NumberReader
from roughdist.panels.parsing.timestamps import is_date
from roughdist.panels.sources.files import File
from roughdist.panels.sources.header import HEAD_ROWS, NoTableError, find_header, has_dates_across
from roughdist.panels.sources.table import Batch, Table, sample_size, text_array, value_array


class CellTable(Table):
    def __init__(
        self,
        rows: Sequence[Sequence[Any]],
        label: str,
        name: str | None,
        time: str | None,
        separator: str | None = None,
    ) -> None:
        self.label, self.name, self.separator = label, name, separator
        self._unit = "row"
        if has_dates_across(_as_texts(rows[:20])):
            rows, self._unit = _turned(rows), "column"
        width = max(map(len, rows), default=0)
        head = _as_texts(rows[: min(HEAD_ROWS, 5 * sample_size(width))])
        self.header, self._first = find_header(head, label, time)
        self._rows = rows[self._first :]
        sample = _as_texts(self._rows[: sample_size(width)])
        self.sample = [list(column) for column in zip(*sample, strict=True)]

    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        batch = {column: value_array([row[column] for row in self._rows]) for column in values}
        yield batch | {column: text_array([row[column] for row in self._rows]) for column in texts}

    def locate(self, row: int) -> tuple[str, list[str]]:
        return f"{self._unit} {self._first + row + 1}", _as_texts([self._rows[row]])[0]


def _as_texts(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[as_text(cell) for cell in row] for row in rows]


def _turned(rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    """Rows as columns, from the row of dates down, and from the first column that has names."""
    top = next(r for r, row in enumerate(rows) if sum(map(is_date, map(as_text, row[:40]))) >= 3)
    body = [row for row in rows[top:] if sum(cell != "" for cell in row) > 1]
    columns = list(itertools.zip_longest(*body, fillvalue=""))
    names = next(c for c, column in enumerate(columns) if any(cell != "" for cell in column[1:]))
    columns[names] = ("date", *columns[names][1:])
    return list(columns)


def open_workbook(file: File, options: ReadOptions) -> list[Table]:
    """The sheet asked for, all of them for "*", or else the only one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with file.open() as stream:
        workbook = CalamineWorkbook.from_filelike(stream)

    def table_of(sheet: str, name: str | None) -> Table:
        rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        return CellTable(rows, f"{file.label}, sheet {sheet!r}", name, options.time)

    if options.sheet not in (None, "*"):
        sheet = _sheet_named(options.sheet, workbook.sheet_names)
        return [table_of(sheet, sheet if len(workbook.sheet_names) > 1 else file.name)]

    tables, refusals = {}, []
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            try:
                tables[about.name] = table_of(
                    about.name, about.name if options.sheet else file.name
                )
            except NoTableError as refusal:
                refusals.append(refusal)
    if not tables:
        raise refusals[0] if refusals else NoTableError(f"{file.label} has no visible sheet")
    if len(tables) > 1 and options.sheet is None:
        raise InputError(
            f"{file.label} has data on several sheets: {some(tables, 10)}. Choose one, as in "
            f"{option('sheet', next(iter(tables)))}, or read all with {option('sheet', '*')}"
        )
    return list(tables.values())


def _sheet_named(wanted: str | int | None, sheets: list[str]) -> str:
    if str(wanted) in sheets:
        return str(wanted)
    if str(wanted).isdecimal() and int(str(wanted)) < len(sheets):
        return sheets[int(str(wanted))]
    for sheet in sheets:
        if sheet.strip().casefold() == str(wanted).casefold():
            return sheet
    raise unknown("sheet", wanted, sheets)
