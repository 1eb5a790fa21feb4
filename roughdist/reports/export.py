"""One group of results as a CSV or Parquet file, a block of assets at a time."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from roughdist import checks
from roughdist.errors import InputError
from roughdist.reports import tidy
from roughdist.reports.blocks import asset_blocks
from roughdist.reports.given import ResultsLike, as_tree

_ROWS_AT_ONCE = 1 << 19


def export(
    store: ResultsLike,
    group: str,
    path: str | os.PathLike[str],
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> int:
    """Write one group of results as a tidy table, with a row for each combination of labels.

    Flags are spelled out, coordinates on `asset` become columns, and dates on which an asset has
    no observation are left out. In CSV, text that a spreadsheet would run as a formula gets a
    leading apostrophe. Lazy results are read a block of assets at a time.

    Parameters
    ----------
    store
        The path or URL of a finished store, or results in memory: a tree, a Dataset, or several
        in a list or a dict.
    group
        The analysis to write, such as "fit" or "break_test". "panel" gives the levels, and
        "quality" the table of data quality.
    path
        A local file that ends in .csv, .csv.gz or .parquet. It is replaced only once the new
        one is whole.
    storage_options
        fsspec's options for a store at a URL.

    Returns
    -------
    int
        The number of rows written.

    Examples
    --------
    >>> import roughdist as rd
    >>> fits = rd.fit(rd.simulate.fbm(200, hurst=0.1, assets=3), methods=["ml", "cof"])
    >>> rd.export(fits, "fit", "fits.csv")
    6
    """
    results = as_tree(store, storage_options)
    groups = {name: node.to_dataset() for name, node in results.children.items()}
    if "panel" in groups:
        groups |= {
            "panel": groups["panel"][["level"]],
            "quality": groups["panel"].drop_dims("time"),
        }
    if list(groups) == ["results"]:  # a Dataset that names no analysis goes by any name
        return write_table(groups["results"], path)
    return write_table(groups[checks.choice("group", group, groups)], path)


def write_table(dataset: xr.Dataset, path: str | os.PathLike[str]) -> int:
    name = os.fspath(path).lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"cannot tell the format of {path}. End it in .csv, .csv.gz or .parquet.")
    count, writer, daily = 0, None, _daily(dataset)
    with replacing(path) as draft, contextlib.ExitStack() as stack:
        for frame in _frames(dataset):
            table = _arrow(frame if name.endswith(".parquet") else tidy.defused(frame), daily)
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


def _daily(dataset: xr.Dataset) -> bool:
    """Whether the times can be written as dates, with nothing lost."""
    times = (v.values for v in dataset.variables.values() if v.dtype.kind == "M")
    return all(np.array_equal(t, t.astype("M8[D]"), equal_nan=True) for t in times)


def _arrow(frame: pd.DataFrame, daily: bool) -> pa.Table:
    columns = []
    for _, column in frame.items():
        kind = column.dtype.kind
        if kind in "OTU":
            columns.append(pa.array(tidy.as_text(column), pa.string()))
        else:
            values = pa.array(column, from_pandas=True)
            columns.append(values.cast(pa.date32()) if kind == "M" and daily else values)
    return pa.table(columns, names=list(map(str, frame.columns)))


def _writer(stack: contextlib.ExitStack, draft: Path, name: str, schema: pa.Schema) -> Any:
    from pyarrow import csv, parquet

    if name.endswith(".parquet"):
        return stack.enter_context(parquet.ParquetWriter(draft, schema))
    compression = "gzip" if name.endswith(".gz") else None
    stream = stack.enter_context(pa.output_stream(draft, compression=compression))
    return stack.enter_context(csv.CSVWriter(stream, schema))
