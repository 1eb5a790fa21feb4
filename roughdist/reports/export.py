"""One group of a store as a CSV or Parquet file, a block of assets at a time."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import xarray as xr

from roughdist import checks
from roughdist.errors import InputError
from roughdist.jobs.results import open_results
from roughdist.reports import tidy
from roughdist.reports.blocks import asset_blocks

_ROWS_AT_ONCE = 1 << 19


def export(
    store: str | os.PathLike[str],
    group: str,
    path: str | os.PathLike[str],
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> int:
    """Write a group of a finished store as a tidy table, and return the number of rows.

    `path` ends in .csv, .csv.gz or .parquet. Flags are spelled out, and dates on which an asset
    has no observation are left out. In CSV, text that a spreadsheet would run as a formula gets
    a leading apostrophe. The group "panel" gives the levels, and "quality" the table by asset.
    """
    results = open_results(store, storage_options=storage_options)
    checks.choice("group", group, [*results.attrs["groups"], "quality"])
    dataset = results["panel" if group == "quality" else group].to_dataset()
    if group in ("panel", "quality"):
        dataset = dataset[["level"]] if group == "panel" else dataset.drop_dims("time")
    return write_table(dataset, path)


def write_table(dataset: xr.Dataset, path: str | os.PathLike[str]) -> int:
    name = os.fspath(path).lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"cannot tell the format of {path}. End it in .csv, .csv.gz or .parquet.")
    count, writer = 0, None
    with replacing(path) as draft, contextlib.ExitStack() as stack:
        for frame in _frames(dataset):
            table = _arrow(frame if name.endswith(".parquet") else tidy.defused(frame))
            writer = writer or _writer(stack, draft, name, table.schema)
            writer.write_table(table)
            count += len(table)
    return count


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the file's place only once it is whole."""
    if "://" in os.fspath(path):
        raise InputError("the output must be a local file; copy it to its URL afterwards")
    target = Path(path).expanduser()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.unfinished")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _frames(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    if "asset" not in dataset.dims:
        yield tidy.rows(dataset.compute())
        return
    cells = max(variable.size for variable in dataset.values()) // dataset.sizes["asset"]
    size = max(_ROWS_AT_ONCE // cells, 1)
    for block in asset_blocks(dataset):
        for start in range(0, block.sizes["asset"], size):
            yield tidy.rows(block.isel(asset=slice(start, start + size)))


def _arrow(frame: pd.DataFrame) -> pa.Table:
    columns = {}
    for name, column in frame.items():
        kind = column.dtype.kind
        columns[name] = pa.array(column, pa.string() if kind in "OTU" else None, from_pandas=True)
        if kind == "M":
            columns[name] = columns[name].cast(pa.date32())
    return pa.table(columns)


def _writer(stack: contextlib.ExitStack, draft: Path, name: str, schema: pa.Schema) -> Any:
    from pyarrow import csv, parquet

    if name.endswith(".parquet"):
        return stack.enter_context(parquet.ParquetWriter(draft, schema))
    compression = "gzip" if name.endswith(".gz") else None
    stream = stack.enter_context(pa.output_stream(draft, compression=compression))
    return stack.enter_context(csv.CSVWriter(stream, schema))
