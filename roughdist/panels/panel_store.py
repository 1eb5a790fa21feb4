"""The panel store: levels and their quality table in one Zarr 3 group."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fsspec
import xarray as xr
from fsspec.implementations.local import LocalFileSystem

from roughdist.errors import InputError
from roughdist.messages import failures_explained, redact
from roughdist.panels.panel import ASSETS_PER_CHUNK
from roughdist.panels.quality import QUALITY_VARIABLES, data_quality
from roughdist.panels.read import read_panel
from roughdist.panels.sources.zarr_source import PANEL_FORMAT, PANEL_FORMAT_KEY, root_attributes

_OWN_ENTRIES = {"zarr.json", "level", "asset", "time", *QUALITY_VARIABLES, ".DS_Store"}


def write_panel(
    panel: xr.DataArray,
    store: str | os.PathLike[str],
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a panel, in memory or lazy, and its quality table to a path or URL.

    An earlier panel store there is replaced; anything else is left alone and is an error.
    """
    if not isinstance(panel, xr.DataArray) or "quantity" not in panel.attrs:
        raise InputError("write_panel takes a panel from read_panel or from a simulator")
    check_target(store, storage_options)
    panel = read_panel(panel)
    with failures_explained("write", store, storage_options):
        filesystem, path = fsspec.url_to_fs(os.fspath(store), **(storage_options or {}))
        if isinstance(filesystem, LocalFileSystem):
            _write_then_move(panel, Path(path).resolve())
        else:
            _write(panel, os.fspath(store), storage_options)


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
            ours = entries <= _OWN_ENTRIES and PANEL_FORMAT_KEY in root_attributes(filesystem, path)
            if ours or not entries:
                return
    raise InputError(
        f"{redact(store)} holds something other than a panel store, and is left as it is. "
        "Choose another path, or remove it yourself"
    )


def _write_then_move(panel: xr.DataArray, target: Path) -> None:
    # The old store outlives a failure, and may be the one that a lazy panel is read from.
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.unfinished-", dir=target.parent))
    try:
        _write(panel, str(scratch / "new"), None)
        if target.exists():
            target.rename(scratch / "old")
        (scratch / "new").rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _write(panel: xr.DataArray, store: str, storage_options: Mapping[str, Any] | None) -> None:
    import zarr
    from zarr.codecs import BloscCodec

    assets, dates = panel.shape
    if panel.chunks is not None:
        panel = panel.chunk(asset=ASSETS_PER_CHUNK, time=-1)
    quality = data_quality(panel)
    if panel.chunks is not None:
        quality = quality.chunk(asset=-1)
    dataset = quality.assign(level=panel.drop_vars("dropped")).drop_encoding()
    dataset.attrs = {PANEL_FORMAT_KEY: PANEL_FORMAT, "complete": False}
    encoding: dict[str, Any] = {name: {"chunks": (assets,)} for name in QUALITY_VARIABLES}
    encoding["time"] = {"units": "days since 1970-01-01", "dtype": "int64"}
    encoding["level"] = {
        "chunks": (min(assets, ASSETS_PER_CHUNK), dates),
        # Only the runs of NaN compress, and LZ4 finds those at almost no cost.
        "compressors": [BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")],
    }
    remote: dict[str, Any] = {"storage_options": dict(storage_options)} if storage_options else {}
    dataset.to_zarr(store, mode="w", zarr_format=3, consolidated=False, encoding=encoding, **remote)
    group = zarr.open_group(store, mode="r+", **remote)
    group.attrs["complete"] = True
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
