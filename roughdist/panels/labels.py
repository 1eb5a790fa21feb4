"""A table of assets and their labels, such as sectors, decoded as any other source is."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from roughdist.errors import InputError, some
from roughdist.messages import failures_explained, option, redact
from roughdist.panels.layout.value_columns import position_of
from roughdist.panels.options import ReadOptions, check_options
from roughdist.panels.parsing.column_names import ASSET_NAMES, plain
from roughdist.panels.parsing.numbers import NotANumberError, NumberReader, is_missing, is_number
from roughdist.panels.sources.delimited import undated_rows
from roughdist.panels.sources.dispatch import contents_of, damage_explained, parts_of
from roughdist.panels.sources.files import File
from roughdist.panels.sources.frames import text_rows
from roughdist.panels.sources.table import Table, tidy
from roughdist.panels.sources.workbook import sheet_rows


def read_labels(
    source: Any,
    *,
    asset: str | None = None,
    among: Collection[str] = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """A column a label, of numbers or of text with None for an empty cell, indexed by asset.

    Unless `asset` names it, the column of tickers is the one with most of `among`, the assets
    that are to be labelled; failing that, the one with a name such as Ticker, or the first.
    """
    options = check_options(
        sheet=sheet, decimal=decimal, encoding=encoding, storage_options=storage_options
    )
    (part, *others) = parts_of(source, options)
    label = redact(part.url) or part.content.label
    if others:
        raise InputError(f"{label} holds several files. Give one table of labels")
    with failures_explained("read", part.url or label, storage_options), damage_explained(label):
        rows, separator = _rows_of(part.content, options)
    columns = _columns(rows, label)
    key = _key(columns, asset, set(among), label)
    frame = pd.DataFrame(columns, dtype=object).drop_duplicates()
    frame = frame[frame[key] != ""].set_index(key).rename_axis("asset")
    if not frame.index.is_unique:
        twice = some(frame.index[frame.index.duplicated()].unique())
        raise InputError(
            f"{label}: the column {key!r} has {twice} on rows that differ. Keep one row for each "
            f"asset, or name the column of tickers with {option('asset')}"
        )
    for name, cells in frame.items():
        numbers = NumberReader(f"{label}, column {name!r}", options.decimal, separator)
        frame[name] = _typed(cells, numbers)
    return frame


def _rows_of(content: object, options: ReadOptions) -> tuple[Sequence[Sequence[Any]], str | None]:
    if isinstance(content, File) and content.format == "text":
        return undated_rows(content, options)
    if isinstance(content, File) and content.format == "workbook":
        return sheet_rows(content, options.sheet), None
    found = contents_of(content, options) if isinstance(content, File) else [content]
    if not isinstance(found, list) or len(found) != 1 or not isinstance(found[0], Table):
        raise InputError("labels must be one table: CSV, a workbook, Parquet or a DataFrame")
    return text_rows(found[0]), ","  # typed numbers are written with a point


def _columns(rows: Sequence[Sequence[Any]], label: str) -> dict[str, list[str]]:
    """The header is the first row that is about as full as the fullest. Titles are not."""
    texts = [[tidy(cell) for cell in row] for row in rows]
    counts = [sum(map(bool, row)) for row in texts]
    if max(counts, default=0) < 2 or sum(map(bool, counts)) < 2:
        raise InputError(f"{label} needs a header, a column of tickers and a column of labels")
    fullest = max(counts)
    top = next(
        number
        for number, (row, count) in enumerate(zip(texts, counts, strict=True))
        if count == fullest or (count == fullest - 1 and not row[0])
    )
    body = [row + [""] * len(texts[top]) for row in texts[top + 1 :] if any(row)]
    columns: dict[str, list[str]] = {}
    for position, name in enumerate(texts[top]):
        cells = [row[position] for row in body]
        if name in columns and any(cells):
            raise InputError(f"{label}: two columns are called {name!r}. Rename one")
        if any(cells):
            columns[name] = cells
    return columns


def _key(columns: dict[str, list[str]], asset: str | None, among: set[str], label: str) -> str:
    names = list(columns)
    if asset is not None:
        key = names[position_of(asset, names, label)]
    else:
        rank = {name: -place for place, name in enumerate(ASSET_NAMES)}
        key = max(
            names,
            key=lambda name: (len(among & {*columns[name]}), rank.get(plain(name), -len(rank))),
        )
    if key:
        columns.pop("", None)  # row numbers
    return key


def _typed(cells: pd.Series, numbers: NumberReader) -> pd.Series:
    """NA may be a region, and 0100 a code, so both stay text."""
    given = [cell for cell in cells if not is_missing(cell)]
    if given and all(is_number(cell) and not re.match(r"0\d", cell) for cell in given):
        try:
            values = numbers.read(pa.array(cells.tolist(), pa.string()))
        except NotANumberError:
            pass  # such as 1.2.3
        else:
            is_whole = np.all((values == np.round(values)) & (np.abs(values) < 2**53))
            return pd.Series(values.astype(np.int64) if is_whole else values, cells.index)
    return pd.Series([cell or None for cell in cells], cells.index, dtype=object)
