"""Tables whose columns have types: pandas, Polars and Arrow objects, Parquet and Feather."""

import abc
import ast
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from roughdist.errors import InputError
from roughdist.panels.cells import as_text
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.numbers import NumberReader
from roughdist.panels.sources.arrange import Grid
from roughdist.panels.sources.blocks import block_starts
from roughdist.panels.sources.files import File
from roughdist.panels.sources.table import (
    Batch,
    Header,
    NoRowsError,
    Table,
    sample_size,
    text_array,
    tidy,
    value_array,
)
from roughdist.panels.sources.workbook import CellTable

_BATCH_CELLS = 2**22


class _TypedTable(Table):
    @abc.abstractmethod
    def _read(self, columns: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        """These columns, so many rows at a time."""

    def _describe(self, label: str, name: str | None, header: Header) -> None:
        self.label, self.name, self.header = label, name, header
        width = len(header.names)
        head = next(self._read(range(width), sample_size(width)), None)
        if not head or not len(head[0]):
            raise NoRowsError(f"{label} has no rows of data")
        self.sample = [_texts(column) for column in head]

    def batches(
        self, texts: Sequence[int], values: Sequence[int], numbers: NumberReader
    ) -> Iterator[Batch]:
        columns = list(dict.fromkeys([*texts, *values]))
        for arrays in self._read(columns, max(_BATCH_CELLS // len(columns), 4096)):
            yield dict(zip(columns, arrays, strict=True))

    def locate(self, row: int) -> tuple[str, list[str]]:
        width, before = len(self.header.names), 0
        for arrays in self._read(range(width), max(_BATCH_CELLS // width, 1)):
            if row < before + len(arrays[0]):
                return f"row {row + 1}", [_texts(a.slice(row - before, 1))[0] for a in arrays]
            before += len(arrays[0])
        raise IndexError(row)


def rearranged(table: Table, options: ReadOptions) -> Table:
    """A typed table as text, if it holds blocks with dates of their own; or else as it is."""
    if not isinstance(table, _TypedTable) or table.header.upper is not None:
        return table
    names = [re.sub(r"^Unnamed: \d+$", "", name) for name in table.header.names]
    if not block_starts([names, *zip(*table.sample, strict=True)]):
        return table
    grid = Grid([names, *text_rows(table)[1:]], lambda row: f"row {row}")
    return CellTable(grid, table.label, table.name, options)


def text_rows(table: Table) -> list[Sequence[str]]:
    """The names and every row of a typed table."""
    rows: list[Sequence[str]] = [table.header.names]
    for batch in table.batches(range(len(rows[0])), (), NumberReader(table.label, ".")):
        rows += zip(*map(_texts, batch.values()), strict=True)
    return rows


def _texts(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("s", column.type.tz), safe=False).cast(pa.string())
    return [as_text(cell) for cell in column.to_pylist()]


class ArrayTable(_TypedTable):
    def __init__(self, arrays: list[Any], label: str, name: str | None, header: Header) -> None:
        self._arrays = arrays
        self._describe(label, name, header)

    def _read(self, columns: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        for start in range(0, len(self._arrays[0]) if self._arrays else 0, rows):
            pieces = (self._arrays[column].slice(start, rows) for column in columns)
            yield [_plain(p.combine_chunks() if hasattr(p, "chunks") else p) for p in pieces]


class ParquetTable(_TypedTable):
    def __init__(self, file: File) -> None:
        import pyarrow.parquet

        self._file = file
        with file.open() as stream:
            self._schema = pyarrow.parquet.read_schema(stream)
        self._describe(file.label, file.name, _header_of_schema(self._schema))

    def _read(self, columns: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        import pyarrow.parquet

        fields = [self._schema.field(column) for column in columns]
        names = [field.name for field in fields]
        coded = [field.name for field in fields if "string" in str(field.type)]
        with self._file.open() as stream:
            parquet = pyarrow.parquet.ParquetFile(
                stream, read_dictionary=coded, pre_buffer=False, buffer_size=2**20
            )
            for batch in parquet.iter_batches(rows, columns=names):
                yield [_plain(batch.column(name)) for name in names]


def _plain(array: pa.Array) -> pa.Array:
    """Polars' string views, which few of Arrow's functions take, as ordinary strings."""
    if pa.types.is_dictionary(array.type) and pa.types.is_string_view(array.type.value_type):
        return pa.DictionaryArray.from_arrays(array.indices, array.dictionary.cast(pa.string()))
    return array.cast(pa.string()) if pa.types.is_string_view(array.type) else array


def _header_of_schema(schema: pa.Schema) -> Header:
    """pandas stores a stacked column's name as the text of a tuple."""
    levels = (schema.pandas_metadata or {}).get("column_indexes", [])
    names: list[Any] = ["" if name.startswith("__index_level_") else name for name in schema.names]
    for position, name in enumerate(names):
        if name.startswith("('") and name.endswith(")"):
            try:
                names[position] = ast.literal_eval(name)
            except (ValueError, SyntaxError):
                continue
    return _header(names, [level["name"] for level in levels])


def _header(names: Sequence[Any], labels: Sequence[Any]) -> Header:
    if not any(isinstance(name, tuple) for name in names):
        return Header([tidy(name) for name in names])
    if any(isinstance(name, tuple) and len(name) != 2 for name in names):
        raise InputError("the columns must have one level, or two: a field and a ticker")
    pairs = [
        tuple(map(tidy, name)) if isinstance(name, tuple) else (tidy(name), "") for name in names
    ]
    upper_label, lower_label = [*map(tidy, labels), "", ""][:2]
    return Header(
        [lower or upper for upper, lower in pairs],
        [upper if lower else "" for upper, lower in pairs],
        (upper_label, lower_label),
    )


def table_of_arrow(table: pa.Table, label: str, name: str | None) -> Table:
    return ArrayTable(table.columns, label, name, _header_of_schema(table.schema))


def table_of_frame(frame: Any, name: str | None = None) -> Table | None:
    """A pandas, Polars or Arrow object as a table, or None for anything else."""
    label = f"the frame {name!r}" if name else "the frame"
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if isinstance(frame, pd.DataFrame):
        return table_of_pandas(frame, label, name)
    if type(frame).__module__.startswith("polars") and hasattr(frame, "lazy"):
        return table_of_arrow(frame.lazy().collect().to_arrow(), label, name)
    if isinstance(frame, pa.Table | pa.RecordBatch):
        return table_of_arrow(pa.table(frame), label, name)
    return None


def table_of_pandas(frame: pd.DataFrame, label: str, name: str | None) -> Table:
    if isinstance(frame.columns, pd.DatetimeIndex):
        frame = frame.T
    numbered = frame.index.name is None and isinstance(frame.index, pd.RangeIndex)
    levels = [] if numbered else range(frame.index.nlevels)
    index = [frame.index.get_level_values(level) for level in levels]
    index = [level for level in index if level.name is None or level.name not in frame.columns]
    columns = [*map(pd.Series, index), *(column for _, column in frame.items())]
    header = _header([*(level.name for level in index), *frame.columns], frame.columns.names)
    return ArrayTable([_arrow_of(column) for column in columns], label, name, header)


def _arrow_of(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    content = pd.api.types.infer_dtype(column) if column.dtype == object else "typed"
    if content in ("datetime", "date", "time", "complex"):
        return text_array(column.tolist())  # Arrow would move mixed offsets into one zone
    if content.startswith("mixed") or content == "unknown-array":
        return value_array(column.tolist())
    return pa.array(column, from_pandas=True)
