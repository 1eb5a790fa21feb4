"""The frame of a store, written before any result: metadata, labels and the root document."""

import datetime
import json
import platform
from collections.abc import Hashable
from importlib import metadata
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from roughdist import __version__
from roughdist.analyses.engine.evaluate import cross_section_dates, evaluate
from roughdist.analyses.engine.inputs import Panel, asset_labels
from roughdist.analyses.engine.tiling import panel_rows, tile_shape
from roughdist.analyses.engine.variables import VARIABLES, blank
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.store import DERIVED_GROUPS, FORMAT, ROOT, Store
from roughdist.jobs.study import Study
from roughdist.panels.panel_store import panel_group
from roughdist.zarr_files.frame import Layout, frame_files, layout_of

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
    laid_out = {n: (data, _layouts(n, data, shapes.get(n, []))) for n, data in groups.items()}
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
    contents = frame_files(laid_out, described | attrs)
    # The root goes first: it marks the folder as ours, and as unfinished.
    root = contents.pop(ROOT)
    place.put({ROOT: root})
    place.put(contents)
    return Store(place, json.loads(root))


def _empty_results(study: Study, panel: xr.DataArray) -> dict[str, xr.Dataset]:
    """What the public functions would return, lazily, so that a store holds just the same."""
    coords = {dim: panel[dim].variable for dim in ("asset", "time")} | asset_labels(panel)
    attrs = {key: value for key, value in panel.attrs.items() if isinstance(value, str)}
    level = xr.DataArray(da.empty(panel.shape, chunks=-1), coords, ("asset", "time"), attrs=attrs)
    groups = {"panel": panel_group(level)}
    groups |= {name: evaluate(plan, level, checked=True) for name, plan in study.plans.items()}
    if study.scoring:
        # One asset stands in, since scoring's graph grows with their number.
        forecasts = groups["backtest"].isel(asset=[0])
        scores = study.scoring.by_asset(forecasts).isel(asset=np.zeros(len(level), int))
        groups["score"] = scores.assign_coords(asset=coords["asset"]).assign_coords(
            asset_labels(groups["backtest"])
        )
        groups["league"] = study.scoring.league(forecasts)
    return groups


def _layouts(group: str, dataset: xr.Dataset, tile: list[int]) -> dict[Hashable, Layout]:
    layouts = {}
    for name, variable in dataset.data_vars.items():
        sizes = dict(zip(("asset", "time"), tile, strict=False))
        if name == "q_value" and group not in DERIVED_GROUPS:
            sizes = {"time": cross_section_dates(dataset.sizes["asset"])}
        layouts[name] = layout_of(variable, sizes, blank(str(name)) if name in VARIABLES else None)
    return layouts
