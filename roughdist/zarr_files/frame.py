"""The frame of a store: every file but the chunks of its variables, made and read in memory."""

import json
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from roughdist.errors import InputError
from roughdist.zarr_files.chunks import CODECS, DATE_UNITS, Index

ROOT = "zarr.json"


class Layout(NamedTuple):
    """How a variable is cut into chunks, and what an unwritten cell holds."""

    chunks: Index
    fill_value: float


def layout_of(
    variable: xr.DataArray, sizes: Mapping[str, int], fill: float | None = None
) -> Layout:
    """Chunks of these sizes, and whole along the other dimensions."""
    chunks = tuple(sizes.get(str(dim), size) for dim, size in variable.sizes.items())
    if variable.dtype.kind in "fM":
        fill = np.nan
    return Layout(chunks, fill or 0)


def frame_files(
    groups: Mapping[str, tuple[xr.Dataset, Mapping[Hashable, Layout]]], attrs: Mapping[str, Any]
) -> dict[str, bytes]:
    """The metadata and the coordinates of these groups, under a root with `attrs`.

    The group "" is the root itself. No variable's values are looked at.
    """
    files: dict[str, Any] = {}
    memory = MemoryStore(files)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "coordinate .* has a space")
        for name, (dataset, layouts) in groups.items():
            _add_labels(memory, name, dataset)
            group = zarr.open_group(memory, path=name)
            for key, variable in dataset.data_vars.items():
                _add_variable(group, variable, layouts[key])
        zarr.open_group(memory).attrs.update(attrs)
        zarr.consolidate_metadata(memory)
    return {key: content.to_bytes() for key, content in files.items()}


def nodes_of(root: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata of each group and array, by its path."""
    return dict(root["consolidated_metadata"]["metadata"])


def open_labels(nodes: Mapping[str, Any], chunks: Mapping[str, bytes], group: str) -> xr.Dataset:
    """A group's coordinates and attributes, from their metadata and their chunks."""
    files = {
        f"{path}/{ROOT}": json.dumps(
            node | {"consolidated_metadata": None} if path == group else node
        ).encode()
        for path, node in nodes.items()
    }
    memory = MemoryStore({k: Buffer.from_bytes(v) for k, v in (files | dict(chunks)).items()})
    labels = xr.open_zarr(memory, group=group, consolidated=False, chunks=None, zarr_format=3)
    return with_plain_labels(labels.set_coords(list(labels.data_vars)).load())


def with_plain_labels(group: xr.Dataset) -> xr.Dataset:
    """Text as objects: `idxmin`, `groupby` and others fail on NumPy's own string type."""
    texts = {name: c.variable for name, c in group.coords.items() if c.dtype.kind == "T"}
    return group.assign_coords(
        {
            name: xr.Variable(c.dims, c.values.astype(object), c.attrs, fastpath=True)
            for name, c in texts.items()
        }
    )


def _add_labels(memory: MemoryStore, group: str, dataset: xr.Dataset) -> None:
    coords = {name: storable(name, coord.variable) for name, coord in dataset.coords.items()}
    encoding: dict[Hashable, dict[str, Any]] = {
        name: {"chunks": coord.shape, "write_empty_chunks": True, "compressors": CODECS}
        for name, coord in coords.items()
    }
    if "time" in coords:
        encoding["time"] |= {"units": DATE_UNITS, "dtype": "int64"}
    labels = xr.Dataset(coords=coords, attrs=dataset.attrs).drop_encoding()
    labels.to_zarr(
        memory, group=group, mode="a", zarr_format=3, consolidated=False, encoding=encoding
    )


def storable(name: Hashable, label: xr.Variable) -> xr.Variable:
    """Numbers and dates as they are, and anything else as text, in which "" is missing."""
    if not isinstance(name, str) or "/" in name or name.strip(".") == "" or name == ROOT:
        raise InputError(f"a store cannot hold a coordinate called {name!r}. Rename it.")
    values = np.asarray(label.values)
    if values.dtype.kind not in "biufMm":
        values = np.array(["" if pd.isna(item) else str(item) for item in values], object)
    return xr.Variable(label.dims, values, label.attrs, fastpath=True)


def _add_variable(group: zarr.Group, variable: xr.DataArray, layout: Layout) -> None:
    dated = variable.dtype.kind == "M"
    group.create_array(
        str(variable.name),
        shape=variable.shape,
        dtype=np.float64 if dated else variable.dtype,
        chunks=layout.chunks,
        fill_value=layout.fill_value,
        compressors=CODECS,
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=[str(dim) for dim in variable.dims],
        attributes=variable.attrs | ({"units": DATE_UNITS} if dated else {}),
    )
