"""The frame of a store, written before any result: metadata, labels and the root document."""

import datetime
import json
import platform
import warnings
from importlib import metadata
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from roughdist import __version__
from roughdist.analyses.engine.evaluate import cross_section_dates, evaluate
from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.tiling import panel_rows, tile_shape
from roughdist.analyses.engine.variables import VARIABLES, blank
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.store import DERIVED_GROUPS, FORMAT, ROOT, Store
from roughdist.jobs.storage.stored_array import CODECS
from roughdist.jobs.study import Study
from roughdist.panels.quality import QUALITY_VARIABLES

LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "dask", "distributed", "zarr")


def choose_tile_shapes(study: Study, panel: Panel, workers: int) -> dict[str, list[int]]:
    assets, dates = panel.data.shape
    shapes = {"panel": [panel_rows(assets, dates)]}
    for name, plan in study.plans.items():
        automatic = zip(plan.cell_dims, tile_shape(plan, assets, dates, workers), strict=False)
        shapes[name] = [study.chunks.get(dim, size) for dim, size in automatic]
    return shapes


def write_frame(
    place: Place, study: Study, panel: xr.DataArray, shapes: dict[str, list[int]], **attrs: Any
) -> Store:
    """Write an unfinished store with the labels and attributes of `panel`, and no values."""
    groups = _empty_results(study, panel)
    files: dict[str, Any] = {}
    memory = MemoryStore(files)
    for name, dataset in groups.items():
        _add_group(memory, name, dataset, shapes.get(name, []))
    described: dict[str, Any] = {
        "roughdist_format": FORMAT,
        "complete": False,
        "revision": 0,
        "groups": list(groups),
        "settings": study.settings,
        "tile_shapes": shapes,
        "versions": {"roughdist": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in LIBRARIES},
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    zarr.open_group(memory).attrs.update(described | attrs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(memory)
    contents = {key: content.to_bytes() for key, content in files.items()}
    # The root goes first: it marks the folder as ours, and as unfinished.
    root = contents.pop(ROOT)
    place.put({ROOT: root})
    place.put(contents)
    return Store(place, json.loads(root))


def _empty_results(study: Study, panel: xr.DataArray) -> dict[str, xr.Dataset]:
    """What the public functions would return, lazily, so that a store holds just the same."""
    coords = {dim: panel[dim].variable for dim in ("asset", "time")}
    attrs = {key: value for key, value in panel.attrs.items() if isinstance(value, str)}
    level = xr.DataArray(da.empty(panel.shape, chunks=-1), coords, ("asset", "time"), attrs=attrs)
    quality = {
        name: ("asset", np.zeros(len(level), dtype), {"long_name": long_name, "units": units})
        for name, (dtype, long_name, units) in QUALITY_VARIABLES.items()
    }
    groups = {"panel": xr.Dataset({"level": level, **quality})}
    groups |= {name: evaluate(plan, level, checked=True) for name, plan in study.plans.items()}
    if study.scoring:
        # One asset stands in, since scoring's graph grows with their number.
        forecasts = groups["backtest"].isel(asset=[0])
        scores = study.scoring.by_asset(forecasts).isel(asset=np.zeros(len(level), int))
        groups["score"] = scores.assign_coords(asset=coords["asset"])
        groups["league"] = study.scoring.league(forecasts)
    return groups


def _add_group(memory: MemoryStore, name: str, dataset: xr.Dataset, tile: list[int]) -> None:
    labels = xr.Dataset(coords=dataset.coords, attrs=dataset.attrs).drop_encoding()
    encoding = {
        dim: {"chunks": (size,), "write_empty_chunks": True} for dim, size in labels.sizes.items()
    }
    labels.to_zarr(
        memory, group=name, mode="a", zarr_format=3, consolidated=False, encoding=encoding
    )
    group = zarr.open_group(memory, path=name)
    for key, variable in dataset.data_vars.items():
        sizes = dict(zip(("asset", "time"), tile, strict=False))
        if key == "q_value" and name not in DERIVED_GROUPS:
            sizes = {"time": cross_section_dates(dataset.sizes["asset"])}
        group.create_array(
            str(key),
            shape=variable.shape,
            dtype=variable.dtype,
            chunks=tuple(sizes.get(str(dim), size) for dim, size in variable.sizes.items()),
            fill_value=blank(str(key)) if key in VARIABLES else _unwritten(variable),
            compressors=CODECS,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=[str(dim) for dim in variable.dims],
            attributes=variable.attrs,
        )


def _unwritten(variable: xr.DataArray) -> float:
    return np.nan if variable.dtype.kind == "f" else 0
