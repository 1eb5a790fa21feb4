"""CSV and its relatives. Arrow parses each block; one with ragged rows goes to Python's csv."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa
import pyarrow.csv

from roughdist.errors import InputError
from roughdist.messages import counted, warn
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.numbers import NumberReader, is_number
from roughdist.panels.parsing.timestamps import is_date, is_month, may_be_stamp
from roughdist.panels.sources.arrange import Grid, needs_arranging, second_table
from roughdist.panels.sources.decoding import Decoder
from roughdist.panels.sources.files import File
from roughdist.panels.sources.formats import refuse_other_text
from roughdist.panels.sources.header import (
    HEAD_ROWS,
    edge_columns,
    find_header,
    spread,
)
from roughdist.panels.sources.table import Batch, Table, misshapen, sample_size
from roughdist.panels.sources.workbook import CellTable

_Item = TypeVar("_Item")
_SEPARATORS = "\t;|, "  # a tie goes to the first: the later ones also turn up inside cells
_HEAD_BYTES = 4 * 2**20
_MOST_BLOCKS_SEARCHED = 4
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def open_delimited(file: File, options: ReadOptions) -> Table:
    decoder = Decoder(file.label, options.encoding, options.known.encoding)
    with file.open() as stream:
        block = next(decoder.blocks(stream), b"")
    head = block[:_HEAD_BYTES].splitlines(keepends=True)[:HEAD_ROWS]
    lines = [line.decode(errors="ignore") for line in head]
    refuse_other_text("".join(lines[:5]), file.label)
    separator = max(_SEPARATORS, key=lambda candidate: _fitness(lines, candidate))
    records = list(_records(lines, separator, file.label))
    rows = [cells for _, cells in records]
    if needs_arranging(rows, options):
        with file.open() as stream:
            grid = _all_rows(decoder.blocks(stream), separator, file.label)
        arranged = CellTable(grid, file.label, file.name, options, separator)
        arranged.guessed_encoding = decoder.guessed
        return arranged

    header, first = find_header(rows, file.label, options)
    skipped_lines = records[first][0]
    table = DelimitedTable(file, decoder, skipped_lines, sum(map(len, head[:skipped_lines])))
    width = len(header.names)
    sample = [(row + [""] * width)[:width] for row in rows[first : first + sample_size(width)]]
    table.header, table.separator = header, separator
    table.sample = [[cell.strip() for cell in column] for column in zip(*sample, strict=True)]
    return table


def undated_rows(file: File, options: ReadOptions) -> tuple[Sequence[Sequence[str]], str]:
    """Every row of a small table without dates, and the separator that cuts most rows alike."""
    with file.open() as stream:
        text = b"".join(Decoder(file.label, options.encoding).blocks(stream))
    refuse_other_text(text[:1000].decode(errors="ignore"), file.label)
    cuts = {mark: _all_rows([text], mark, file.label).rows for mark in _SEPARATORS.strip(" ")}

    def rows_alike(mark: str) -> int:
        return max(Counter(len(row) for row in cuts[mark] if len(row) > 1).values(), default=0)

    separator = max(cuts, key=rows_alike)
    return cuts[separator], separator


class DelimitedTable(Table):
    separator: str

    def __init__(self, file: File, decoder: Decoder, lines_before: int, bytes_before: int) -> None:
        self.label, self.name = file.label, file.name
        self._file, self._decoder = file, decoder
        self._lines_before, self._bytes_before = lines_before, bytes_before
        self._rows_in_block: list[int] = []

    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        self._rows_in_block = []
        parsed = ((block, self._parse(block, texts, values, numbers)) for block in self._blocks())
        for block, batch in _one_ahead(parsed):
            batch = batch or self._parse_ragged(block, texts, values)
            self._rows_in_block.append(len(next(iter(batch.values()))))
            self.guessed_encoding = self._decoder.guessed
            yield batch

    def locate(self, row: int) -> tuple[str, list[str]]:
        lines = self._lines_before
        for block, rows in zip(self._blocks(), [*self._rows_in_block, row + 1], strict=False):
            if row < rows:
                records = (r for r in _records(_lines(block), self.separator, self.label) if r[1])
                before, cells = next(itertools.islice(records, row, None))
                width = len(self.header.names)
                return f"line {lines + before + 1}", (cells + [""] * width)[:width]
            row -= rows
            lines += block.count(b"\n") + block.count(b"\r") - block.count(b"\r\n")
        raise IndexError(row)

    def second_table(self) -> InputError | None:
        with self._file.open() as stream:
            blocks = itertools.islice(self._decoder.blocks(stream), _MOST_BLOCKS_SEARCHED)
            return second_table(_all_rows(blocks, self.separator, self.label), self.label)

    def _blocks(self) -> Iterator[bytes]:
        with self._file.open() as stream:
            for number, block in enumerate(self._decoder.blocks(stream)):
                yield block if number else block[self._bytes_before :]

    def _parse(
        self, block: bytes, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Batch | None:
        decimal = numbers.decimal
        quoted = b'"' in block
        if self.separator == " " or (quoted and block.count(b'"') % 2):
            return None
        names = [str(column) for column in range(len(self.header.names))]
        # Arrow's work on a block grows with its columns, so wide files get larger ones.
        size = min(max(2**21, 2000 * len(names)), 2**30)
        plain_numbers = decimal not in (None, self.separator)
        for value_type in [pa.float64()] * plain_numbers + [pa.string()]:
            types = {str(c): value_type for c in values} | {str(c): _CODED_TEXT for c in texts}
            try:
                parsed = pyarrow.csv.read_csv(
                    pa.BufferReader(block),
                    pyarrow.csv.ReadOptions(column_names=names, block_size=size),
                    pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=quoted),
                    pyarrow.csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(types),
                        null_values=numbers.missing,
                        decimal_point=decimal or ".",
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            return {int(name): parsed[name].combine_chunks() for name in parsed.column_names}
        return None

    def _parse_ragged(self, block: bytes, texts: Sequence[int], values: Sequence[int]) -> Batch:
        wanted = [*texts, *values]
        width, start = len(self.header.names), sum(self._rows_in_block)
        columns: dict[int, list[str]] = {column: [] for column in wanted}
        short = []
        strict = block.count(b'"') % 2 == 1  # a quote left open would swallow the rows after it
        before = self._lines_before + start
        records = _records(_lines(block), self.separator, self.label, strict, before)
        first_value = min(values, default=0)
        for row, cells in enumerate((cells for _, cells in records if cells), start):
            if len(cells) != width and any(map(may_be_stamp, cells[:3])):
                if any(cell.strip() for cell in cells[width:]):
                    raise self._misshapen(row, len(cells))
                if len(cells) <= first_value and not any(map(is_number, cells)):
                    cells = []  # a footer that gives the date of the export
                elif len(cells) <= max(wanted) and any(map(is_number, cells)):
                    if self.separator == " ":
                        raise self._misshapen(row, len(cells))
                    short.append(row)
            for column, found in columns.items():
                found.append(cells[column] if column < len(cells) else "")
        if short:
            warn(
                f"{self.label}: {counted(len(short), 'row')} with fewer cells than the header, "
                f"first on {self.locate(short[0])[0]}; the last columns were taken as missing"
            )
        return {column: pa.array(found, pa.string()) for column, found in columns.items()}

    def _misshapen(self, row: int, cells: int) -> InputError:
        place, width = f"{self.label}, {self.locate(row)[0]}", len(self.header.names)
        return self.second_table() or misshapen(place, cells, width, self.separator)


def _one_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """The items, each made in another thread while the one before it is in use."""
    item = next(items, None)
    with ThreadPoolExecutor(1, "roughdist-read") as pool:
        while item is not None:
            following = pool.submit(next, items, None)
            yield item
            item = following.result()


def _all_rows(blocks: Iterable[bytes], separator: str, label: str) -> Grid:
    records = list(_records(_lines(b"".join(blocks)), separator, label))
    return Grid([cells for _, cells in records], lambda row: f"line {records[row][0] + 1}")


def _lines(block: bytes) -> io.StringIO:
    return io.StringIO(block.decode(), newline="")


def _records(
    lines: Sequence[str] | io.StringIO,
    separator: str,
    label: str,
    strict: bool = False,
    lines_before: int = 0,
) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, with the number of lines before it."""
    source = (line.strip() for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
    before = 0
    try:
        for cells in reader:
            yield before, cells
            before = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{label}, line {lines_before + before + 1}: a quote is left open, or the line "
            f"is not delimited text ({error})"
        ) from None


def _fitness(lines: Sequence[str], separator: str) -> tuple[float, float, int]:
    """How many lines this separator cuts into a date and a number, or failing that, at all."""
    probes = [line for line in (*spread(lines), *lines[-2:]) if separator in line]
    dated = stamped = 0
    for line in probes:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        cells = [cells[column] for column in edge_columns(len(cells))]
        # With spaces, "Jan 2, 2020,0.5" and "2020-01-02 09:30,0.5" only seem to come apart.
        if len(cells) > 1 and (separator != " " or not re.search("[;|\t]|, |:\\d+,", line)):
            dated += any(map(is_date, cells)) or is_month(cells[0])
            stamped += any(map(may_be_stamp, cells))
    if separator == " ":  # titles and footers come apart at spaces too, so it must win clearly
        return dated / 2, stamped / 2, 0
    return dated, stamped, len(probes)
