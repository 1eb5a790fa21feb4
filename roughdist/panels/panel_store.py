"""The panel store: levels and their quality table in one Zarr 3 group."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import xarray as xr
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.messages import failures_explained, redact
from roughdist.panels.panel import ASSETS_PER_CHUNK
from roughdist.panels.quality import QUALITY_VARIABLES, quality_of_rows
from roughdist.panels.read import read_panel
from roughdist.panels.sources.zarr_source import PANEL_FORMAT, PANEL_FORMAT_KEY, root_attributes

_OWN_ENTRIES = {"zarr.json", "level", "asset", "time", *QUALITY_VARIABLES, ".DS_Store"}


def write_panel(
    panel: xr.DataArray,
    store: str | os.PathLike[str],
    *,
    storage_options: Mapping[str, Any] | None = None,
    inferred: Mapping[str, Any] | None = None,
) -> None:
    """Write a panel, in memory or lazy, and its quality table to a path or URL.

    An earlier panel store there is replaced; anything else is left alone and is an error.
    `inferred` is the reader's record of how it read the panel.
    """
    if not isinstance(panel, xr.DataArray) or "quantity" not in panel.attrs:
        raise InputError("write_panel takes a panel from read_panel or from a simulator")
    check_target(store, storage_options)
    panel = read_panel(panel)
    with failures_explained("write", store, storage_options):
        filesystem, path = fsspec.url_to_fs(os.fspath(store), **(storage_options or {}))
        if isinstance(filesystem, LocalFileSystem):
            _write_then_move(panel, inferred, Path(path).resolve())
        else:
            if filesystem.exists(f"{path}/zarr.json"):
                filesystem.rm(filesystem.find(path))
            _write(panel, inferred, filesystem, path)


def panel_group(panel: xr.DataArray) -> xr.Dataset:
    """The variables and labels under which a panel is stored. The quality table is left at 0."""
    quality = {
        name: ("asset", np.zeros(len(panel), dtype), {"long_name": long_name, "units": units})
        for name, (dtype, long_name, units) in QUALITY_VARIABLES.items()
    }
    unwanted = [name for name, c in panel.coords.items() if name == "dropped" or c.ndim != 1]
    return xr.Dataset({"level": panel.drop_vars(unwanted), **quality})


def check_target(store: str | os.PathLike[str], storage_options: Mapping[str, Any] | None) -> None:
    """Refuse a place that holds anything but a panel store."""
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError("the store must be a path or URL, such as 'panel.zarr'")
    with failures_explained("write", store, storage_options):
        filesystem, path = fsspec.url_to_fs(os.fspath(store), **(storage_options or {}))
        filesystem.invalidate_cache()
        if not filesystem.exists(path):
            return
        if filesystem.isdir(path):
            listed = filesystem.ls(path, detail=False)
            entries = {entry.rstrip("/").rpartition("/")[2] for entry in listed}
            attrs = root_attributes(filesystem, path)
            own = _OWN_ENTRIES | set(attrs.get("labels", ()))
            if (entries <= own and PANEL_FORMAT_KEY in attrs) or not entries:
                return
    raise InputError(
        f"{redact(store)} holds something other than a panel store, and is left as it is. "
        "Choose another path, or remove it yourself"
    )


def _write_then_move(panel: xr.DataArray, inferred: Mapping[str, Any] | None, target: Path) -> None:
    # The old store outlives a failure, and may be the one that a lazy panel is read from.
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.unfinished-", dir=target.parent))
    try:
        _write(panel, inferred, LocalFileSystem(auto_mkdir=True), str(scratch / "new"))
        if target.exists():
            target.rename(scratch / "old")
        (scratch / "new").rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _write(
    panel: xr.DataArray,
    inferred: Mapping[str, Any] | None,
    filesystem: AbstractFileSystem,
    path: str,
) -> None:
    # Zarr is slow to import, and reading a file does not need it.
    from roughdist.zarr_files.chunks import ChunkedArray
    from roughdist.zarr_files.frame import ROOT, frame_files, layout_of, nodes_of
    from roughdist.zarr_files.remote import write_files

    def put(files: Mapping[str, bytes]) -> None:
        write_files(filesystem, {f"{path}/{key}": content for key, content in files.items()})

    dataset, rows = panel_group(panel), min(len(panel), ASSETS_PER_CHUNK)
    layouts = {
        name: layout_of(variable, {"asset": rows} if name == "level" else {})
        for name, variable in dataset.items()
    }
    optional = {"inferred": inferred, "labels": sorted({*map(str, dataset.coords)} - _OWN_ENTRIES)}
    attrs = {PANEL_FORMAT_KEY: PANEL_FORMAT, "complete": False}
    files = frame_files({"": (dataset, layouts)}, attrs | {k: v for k, v in optional.items() if v})
    root = json.loads(files[ROOT])
    # The root goes first: it marks the folder as ours, and as unfinished.
    put({ROOT: files.pop(ROOT)})
    put(files)
    arrays = {name: ChunkedArray(name, node) for name, node in nodes_of(root).items()}
    level, times = arrays["level"], panel["time"].values

    def write_block(number: int, block: Array) -> Columns:
        put(level.encode((number, 0), block))
        return quality_of_rows(block, times)

    blocks, dropped = _each_block(write_block, panel, rows)
    quality = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    for name, column in (quality | {"dropped": dropped}).items():
        put(arrays[name].encode((0,), column))
    root["attributes"]["complete"] = True
    put({ROOT: json.dumps(root).encode()})


def _each_block(
    function: Callable[[int, Array], Columns], panel: xr.DataArray, rows: int
) -> tuple[list[Columns], Array]:
    """The function's result on each block of assets, and `dropped`, from one pass over the data."""
    dropped = panel["dropped"].data
    if panel.chunks is None:
        blocks = np.split(panel.values, range(rows, len(panel), rows))
        with ThreadPoolExecutor() as threads:
            return list(threads.map(function, range(len(blocks)), blocks)), np.asarray(dropped)
    import dask

    call = dask.delayed(function, pure=False)
    lazy_blocks = panel.data.rechunk((rows, -1)).to_delayed(optimize_graph=False).ravel()
    found, dropped = dask.compute([call(*pair) for pair in enumerate(lazy_blocks)], dropped)
    return found, dropped
