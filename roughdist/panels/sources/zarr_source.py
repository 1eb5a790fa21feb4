"""Open a Zarr source without loading it: a panel store, a results store or anyone's arrays."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr
from fsspec import AbstractFileSystem

from roughdist.errors import InputError
from roughdist.messages import redact

PANEL_FORMAT_KEY = "roughdist_panel_format"
PANEL_FORMAT = 1
RESULTS_FORMAT_KEY = "roughdist_format"


def is_zarr(filesystem: AbstractFileSystem, path: str) -> bool:
    return any(filesystem.isfile(f"{path.rstrip('/')}/{name}") for name in ("zarr.json", ".zgroup"))


def root_attributes(filesystem: AbstractFileSystem, path: str) -> dict[str, Any]:
    """The attributes of a Zarr 3 group, or nothing if the path holds none."""
    try:
        return dict(json.loads(filesystem.cat_file(f"{path.rstrip('/')}/zarr.json"))["attributes"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def check_finished(attrs: Mapping[Any, Any], label: str) -> None:
    """Refuse a store of ours that is unfinished, or newer than this version."""
    if PANEL_FORMAT_KEY not in attrs and RESULTS_FORMAT_KEY not in attrs:
        return
    if attrs.get(PANEL_FORMAT_KEY, PANEL_FORMAT) != PANEL_FORMAT:
        raise InputError(
            f"{label} is a panel store of format {attrs[PANEL_FORMAT_KEY]}, and this version "
            f"reads format {PANEL_FORMAT}. Upgrade roughdist"
        )
    if attrs.get("complete") is not True:
        raise InputError(f"{label} is unfinished. Run the command that was writing it again")


def open_zarr_source(
    url: str, attrs: Mapping[str, Any], storage_options: Mapping[str, Any] | None
) -> xr.Dataset:
    """The store's variables, lazily indexed, given its root attributes."""
    from roughdist.zarr_files.remote import zarr_store  # Zarr is slow to import

    check_finished(attrs, redact(url))
    try:
        return xr.open_zarr(
            zarr_store(url, storage_options) if "://" in url else url,
            group="panel" if RESULTS_FORMAT_KEY in attrs else None,
            chunks=None,
            # A web server cannot list a folder; elsewhere the arrays' own metadata is never stale.
            consolidated=None if url.startswith("http") else False,
            decode_timedelta=False,
        )
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{redact(url)} is not a Zarr group that xarray can open: {redact(error)}"
        ) from None
