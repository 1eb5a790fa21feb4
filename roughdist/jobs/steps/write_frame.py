"""The frame of a store, written before any result: metadata, labels and the root document."""

import datetime
import functools
import json
import platform
import uuid
from collections.abc import Hashable, Mapping
from importlib import metadata
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from roughdist import __version__
from roughdist.analyses.engine.evaluate import cross_section_dates, evaluate
from roughdist.analyses.engine.inputs import as_panel, asset_labels
from roughdist.analyses.engine.tiling import panel_rows, tile_shape
from roughdist.analyses.engine.variables import VARIABLES, blank
from roughdist.jobs.numerics import NUMERICS
from roughdist.jobs.steps.joins import SESSION_VARIABLES
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.store import DERIVED_GROUPS, FORMAT, Store
from roughdist.jobs.study import Study
from roughdist.panels.panel_store import panel_group
from roughdist.zarr_files.frame import ROOT, Layout, frame_files, layout_of

LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "dask", "distributed", "zarr")


def outline(labelled: xr.DataArray | xr.Dataset, attrs: Mapping[Hashable, Any]) -> xr.DataArray:
    """A stand-in for a panel: its labels and attributes, with no values."""
    coords = {dim: labelled[dim].variable for dim in ("asset", "time")}
    empty = da.empty([len(labels) for labels in coords.values()], chunks=-1)
    texts = {key: value for key, value in attrs.items() if isinstance(value, str)}
    return xr.DataArray(empty, {**coords, **asset_labels(labelled)}, tuple(coords), attrs=texts)


def choose_tile_shapes(study: Study, panel: xr.DataArray, workers: int) -> dict[str, list[int]]:
    assets, dates = as_panel(panel).data.shape
    shapes = {"panel": [panel_rows(assets, dates)]}
    for name, plan in study.plans.items():
        automatic = zip(plan.cell_dims, tile_shape(plan, assets, dates, workers), strict=False)
        shapes[name] = [study.chunks.get(dim, size) for dim, size in automatic]
    return shapes


def make_frame(
    study: Study,
    panel: xr.DataArray,
    shapes: Mapping[str, list[int]],
    sessions: bool,
    attrs: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The root, and the other files, of an unfinished store with the labels of `panel`.

    With `sessions`, the panel's group has room for what overnight returns are made from.
    """
    groups = _empty_results(study, outline(panel, panel.attrs), sessions)
    described = {
        "roughdist_format": FORMAT,
        "complete": False,
        "revision": 0,
        "stamp": uuid.uuid4().hex,
        "numerics": NUMERICS,
        "groups": list(groups),
        "settings": study.settings,
        "automatic_dt": list(study.automatic_dt),
        "tile_shapes": shapes,
        "versions": _versions(),
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    laid_out = {n: (data, _layouts(n, data, shapes.get(n, []))) for n, data in groups.items()}
    files = frame_files(laid_out, {**described, **attrs})
    return json.loads(files.pop(ROOT)), files


def write_frame(place: Place, root: dict[str, Any], files: Mapping[str, bytes]) -> Store:
    # The root goes first: it marks the folder as ours, and as unfinished.
    place.put({ROOT: json.dumps(root).encode()})
    place.put(files)
    return Store(place, root)


@functools.cache
def _versions() -> dict[str, str]:
    ours = {"roughdist": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in LIBRARIES}


def _empty_results(study: Study, level: xr.DataArray, sessions: bool) -> dict[str, xr.Dataset]:
    """What the public functions would return, lazily, so that a store holds just the same."""
    groups = {"panel": panel_group(level)}
    if sessions:
        groups["panel"].update(
            {n: (level.dims, level.data, a) for n, a in SESSION_VARIABLES.items()}
        )
    groups |= {name: evaluate(plan, level, checked=True) for name, plan in study.plans.items()}
    if study.scoring:
        # One asset stands in, since scoring's graph grows with their number.
        forecasts = groups["backtest"].isel(asset=[0])
        scores = study.scoring.by_asset(forecasts).isel(asset=np.zeros(len(level), int))
        labels = {"asset": level["asset"].variable, **asset_labels(groups["backtest"])}
        groups["score"] = scores.drop_vars(labels, errors="ignore").assign_coords(labels)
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
