"""Tables held as rows of Python cells: a workbook's sheets, and text that needed arranging."""

from collections.abc import Iterator, Sequence

from roughdist.errors import InputError, some, unknown
from roughdist.messages import option
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.numbers import NumberReader
from roughdist.panels.parsing.timestamps import may_be_stamp
from roughdist.panels.sources.arrange import Grid, arranged, as_texts, second_table
from roughdist.panels.sources.files import File
from roughdist.panels.sources.header import HEAD_ROWS, find_header
from roughdist.panels.sources.table import (
    Batch,
    NoTableError,
    Table,
    misshapen,
    sample_size,
    text_array,
    value_array,
)


class CellTable(Table):
    def __init__(
        self,
        grid: Grid,
        label: str,
        name: str | None,
        options: ReadOptions,
        separator: str | None = None,
    ) -> None:
        self.label, self.name, self.separator = label, name, separator
        self._grid, self.dates_across = arranged(grid, options, label)
        rows = self._grid.rows
        width = max(map(len, rows), default=0)
        head = as_texts(rows[: min(HEAD_ROWS, 5 * sample_size(width))])
        self.header, self._first = find_header(head, label, options)
        width = len(self.header.names)
        for number, row in enumerate(rows[self._first :] if separator else (), self._first):
            if any(row[width:]) and any(map(may_be_stamp, row[:3])):
                raise misshapen(f"{label}, {self._grid.place(number)}", len(row), width, separator)
        self._rows = [
            row if len(row) == width else [*row, *[""] * width][:width]
            for row in rows[self._first :]
        ]
        sample = as_texts(self._rows[: sample_size(width)])
        self.sample = [list(column) for column in zip(*sample, strict=True)]

    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        batch = {column: value_array([row[column] for row in self._rows]) for column in values}
        yield batch | {column: text_array([row[column] for row in self._rows]) for column in texts}

    def locate(self, row: int) -> tuple[str, list[str]]:
        return self._grid.place(self._first + row), as_texts([self._rows[row]])[0]

    def second_table(self) -> InputError | None:
        return second_table(self._grid, self.label)


def open_workbook(file: File, options: ReadOptions) -> list[Table]:
    """The sheet asked for, all of them for "*", or else the only one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with file.open() as stream:
        workbook = CalamineWorkbook.from_filelike(stream)

    def table_of(sheet: str, name: str | None) -> Table:
        rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        grid = Grid(rows, lambda row: f"row {row + 1}")
        return CellTable(grid, f"{file.label}, sheet {sheet!r}", name, options)

    if options.sheet not in (None, "*"):
        sheet = sheet_named(options.sheet, workbook.sheet_names)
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


def sheet_rows(file: File, sheet: str | int | None) -> Sequence[Sequence[object]]:
    """The cells of one sheet, by default the first."""
    from python_calamine import CalamineWorkbook

    with file.open() as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    name = workbook.sheet_names[0] if sheet is None else sheet_named(sheet, workbook.sheet_names)
    return workbook.get_sheet_by_name(name).to_python()


def sheet_named(wanted: str | int | None, sheets: list[str]) -> str:
    if str(wanted) in sheets:
        return str(wanted)
    if str(wanted).isdecimal() and int(str(wanted)) < len(sheets):
        return sheets[int(str(wanted))]
    for sheet in sheets:
        if sheet.strip().casefold() == str(wanted).casefold():
            return sheet
    raise unknown("sheet", wanted, sheets)
