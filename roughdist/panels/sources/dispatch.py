"""What a `source` may be, and the tables or arrays that each one gives."""

import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import fsspec
import pyarrow as pa
import xarray as xr

from roughdist.errors import InputError
from roughdist.messages import failures_explained, option, redact
from roughdist.panels.options import ReadOptions
from roughdist.panels.sources.delimited import open_delimited
from roughdist.panels.sources.files import File, file_of_bytes, files_at, name_of, unpacked
from roughdist.panels.sources.formats import refuse_other_hdf5
from roughdist.panels.sources.frames import ParquetTable, table_of_arrow, table_of_frame
from roughdist.panels.sources.statistical import open_r, open_stata
from roughdist.panels.sources.table import Table, WithConstants
from roughdist.panels.sources.workbook import open_workbook
from roughdist.panels.sources.zarr_source import (
    check_finished,
    is_zarr,
    open_zarr_source,
    root_attributes,
)

_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass(frozen=True)
class Arrays:
    data: xr.Dataset
    label: str
    name: str | None = None
    stored: bool = False  # lazily indexed Zarr arrays


@dataclass(frozen=True)
class Part:
    """One file, table or set of arrays, and the URL whose secrets its errors must not show."""

    content: File | Table | Arrays
    url: str = ""


def parts_of(source: Any, options: ReadOptions, name: str | None = None) -> list[Part]:
    if isinstance(source, list | tuple | Mapping) and not isinstance(
        source, xr.Dataset | xr.DataTree
    ):
        if not len(source):
            raise InputError("the list of sources is empty")
        named = source.items() if isinstance(source, Mapping) else ((None, one) for one in source)
        return [part for key, one in named for part in parts_of(one, options, key and str(key))]
    if isinstance(source, str | os.PathLike):
        url = os.fspath(source)
        if not url:
            raise InputError("the path of the source is empty")
        with failures_explained("read", url, options.storage_options):
            return [Part(content, url) for content in _contents_at(url, options, name)]
    if isinstance(source, xr.DataArray | xr.Dataset | xr.DataTree):
        return [Part(_arrays_of(source, name))]
    if isinstance(source, io.IOBase):
        content = source.read()
        file = file_of_bytes(
            content.encode() if isinstance(content, str) else content, "the stream", name
        )
        with damage_explained(file.label):
            return [Part(member) for member in unpacked(file)]
    if table := table_of_frame(source, name):
        return [Part(table)]
    raise InputError(
        f"cannot read a {type(source).__name__}. Give a path or URL, a list of them, or a pandas, "
        "Polars, Arrow or xarray object with dates"
    )


def _contents_at(url: str, options: ReadOptions, name: str | None) -> Iterator[File | Arrays]:
    storage_options = options.storage_options if "://" in url else None
    filesystem, path = fsspec.url_to_fs(url, **(storage_options or {}))
    filesystem.invalidate_cache()
    # Asking a web server for files below a CSV would fetch the CSV.
    on_the_web = url.startswith(("http://", "https://"))
    if (not on_the_web or redact(url).rstrip("/").endswith(".zarr")) and is_zarr(filesystem, path):
        # Workers in another folder must find a relative path too.
        location = url if "://" in url else path
        data = open_zarr_source(location, root_attributes(filesystem, path), storage_options)
        yield Arrays(data, redact(url), name or name_of(redact(url)).removesuffix(".zarr"), True)
        return
    for file in files_at(filesystem, path, url):
        with damage_explained(file.label):
            yield from unpacked(file if name is None else File(file.label, file.open, name))


def _arrays_of(source: xr.DataArray | xr.Dataset | xr.DataTree, name: str | None) -> Arrays:
    if isinstance(source, xr.DataArray):
        variable = "level" if "quantity" in source.attrs else str(source.name or "value")
        return Arrays(source.to_dataset(name=variable), "the array", name)
    check_finished(source.attrs, "the store")
    if isinstance(source, xr.DataTree):
        source = source.children.get("panel", source).to_dataset()
    return Arrays(source, "the dataset", name)


def contents_of(file: File, options: ReadOptions) -> list[Table] | Arrays:
    if file.format == "netcdf":
        with file.open() as stream:
            classic = stream.read(3) == b"CDF"
            stream.seek(0)
            if not classic:
                refuse_other_hdf5(stream, file.label)
            try:
                engine = "scipy" if classic else "h5netcdf"
                data = xr.load_dataset(stream, engine=engine, decode_timedelta=False)
            except (ValueError, TypeError, IndexError) as error:
                raise InputError(f"{file.label} is not NetCDF that xarray reads: {error}") from None
        return Arrays(data, file.label, file.name)
    if file.format == "workbook":
        return open_workbook(file, options)
    if file.format == "r":
        return open_r(file, options)
    if options.sheet is not None and not options.is_sequel:
        raise InputError(f"{file.label} is not a workbook. Leave {option('sheet')} out")
    if file.format == "parquet":
        table: Table = ParquetTable(file)
    elif file.format == "stata":
        table = open_stata(file)
    elif file.format == "feather":
        with file.open() as stream:
            table = table_of_arrow(pa.ipc.open_file(stream).read_all(), file.label, file.name)
    else:
        table = open_delimited(file, options)
    constants = {k: v for k, v in file.constants.items() if k not in table.header.names}
    return [WithConstants(table, constants) if constants else table]


@contextmanager
def damage_explained(label: str) -> Iterator[None]:
    """Turn a parser's complaint about a broken file into an InputError."""
    try:
        yield
    except Exception as error:
        from_parser = isinstance(error, pa.ArrowException) and not isinstance(error, MemoryError)
        from_parser |= any(kind.__name__ == "CalamineError" for kind in type(error).__mro__)
        # gzip, bzip2 and HDF5 report bad content as an OSError without a number.
        from_parser |= type(error).__name__ in ("OSError", "BadGzipFile") and len(error.args) == 1
        if not (from_parser or isinstance(error, _DAMAGE)):
            raise
        raise InputError(
            f"{label} is damaged, cut short or of a form that cannot be read "
            f"({redact(error)}). Fetch or export it again"
        ) from None
