"""Run a plan over a panel: at once in memory, or as a Dask graph of tiles."""

import json
import operator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from roughdist.analyses.engine.inputs import Panel, as_panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Tile
from roughdist.analyses.engine.tiling import split, tile_shape
from roughdist.analyses.engine.variables import DIMENSIONS, VARIABLES, attributes, labels
from roughdist.analyses.engine.worker import one_blas_thread, reuse_freed_memory
from roughdist.arrays import Array, Columns
from roughdist.inference.false_discovery import q_values

if TYPE_CHECKING:
    import dask.array as da

# Cells in a block that holds every asset.
_CROSS_SECTION_CELLS = 1 << 21


def evaluate(plan: Plan, source: Any, *, checked: bool = False) -> xr.Dataset:
    panel = as_panel(source)
    if not checked:
        plan.check(panel)
    arrays: dict[str, Any]
    if panel.lazy:
        rows, columns = tile_shape(plan, *panel.data.shape)
        # Follow the caller's chunks, as far as they are not too big.
        kept_before = -(-np.cumsum((0, *panel.data.chunks[1])) // plan.step)
        stamp_chunks = split(tuple(np.diff(kept_before).tolist()), columns)
        tiles = lazy_tiles(plan, panel, split(panel.data.chunks[0], rows), stamp_chunks)
        arrays = {name: _unpack(plan, tiles, name) for name in plan.outputs}
    else:
        stamps = np.arange(0, len(panel.times), plan.step)
        arrays = compute_tile(plan, panel.data, panel.assets, panel.times, stamps)
    result = label(plan, panel, arrays)
    if "p_value" in result:
        result["q_value"] = across_assets(result["p_value"])
    return result


def compute_tile(plan: Plan, rows: Array, names: Array, times: Array, stamps: Array) -> Columns:
    reuse_freed_memory()
    with np.errstate(all="ignore"):
        return plan.compute(make_tile(plan, rows, names, times, stamps))


def make_tile(plan: Plan, rows: Array, names: Array, times: Array, stamps: Array) -> Tile:
    return Tile(np.asarray(rows), names, times, slice(stamps[0], stamps[-1] + 1, plan.step))


def lazy_tiles(
    plan: Plan, panel: Panel, asset_chunks: tuple[int, ...], stamp_chunks: tuple[int, ...]
) -> "da.Array":
    """An array over the plan's cells whose blocks are the tiles' results, as dictionaries.

    A tile gets its assets' whole rows, since with missing days its look-back has no fixed depth.
    """
    import dask.array as da

    stamps = np.arange(0, len(panel.times), plan.step)
    dated = plan.reach is not None
    return da.blockwise(
        _compute_block,
        "at" if dated else "a",
        *(panel.data.rechunk((asset_chunks, -1)), "ax"),
        *(da.from_array(panel.assets, chunks=(asset_chunks,)), "a"),
        *(da.from_array(panel.times, chunks=-1), "x"),
        *(da.from_array(stamps, chunks=(stamp_chunks,) if dated else -1), "t"),
        plan=plan,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(plan.cell_dims), object),
        token=plan.name,
    )


def _compute_block(
    rows: Array, names: Array, times: Array, stamps: Array, *, plan: Plan
) -> Columns:
    one_blas_thread()
    return compute_tile(plan, rows, names, times, stamps)


def _unpack(plan: Plan, tiles: "da.Array", name: str) -> "da.Array":
    import dask.array as da

    dims = plan.outputs[name] + plan.cell_dims
    return da.blockwise(
        operator.getitem,
        dims,
        *(tiles, plan.cell_dims),
        *(name, None),
        new_axes=dict(zip(plan.outputs[name], plan.leading_shape(name), strict=True)),
        meta=np.empty((0,) * len(dims), VARIABLES[name].dtype),
        token=name,
    )


def label(plan: Plan, panel: Panel, arrays: dict[str, Any]) -> xr.Dataset:
    coords: dict[str, Any] = {d: (d, labels(v), DIMENSIONS[d]) for d, v in plan.coords.items()}
    coords["asset"] = panel.assets
    if plan.reach is not None:
        coords["time"] = panel.times[:: plan.step]
    variables = {
        name: (leading + plan.cell_dims, arrays[name], attributes(name))
        for name, leading in plan.outputs.items()
    }
    attrs = {"analysis": plan.name, "settings": json.dumps(plan.settings)}
    if panel.quantity:
        attrs["quantity"] = panel.quantity
    if plan.look_ahead:
        attrs["look_ahead"] = plan.look_ahead
    return xr.Dataset(variables, coords, attrs)


def cross_section_dates(assets: int) -> int:
    """How many dates of every asset to hold at once."""
    return max(min(_CROSS_SECTION_CELLS // assets, 1024), 1)


def across_assets(p_values: xr.DataArray) -> xr.DataArray:
    """The q-values of each cross-section."""
    axis = p_values.get_axis_num("asset")
    if p_values.chunks is None:
        q = q_values(p_values.data, axis)
    else:
        chunks = {"asset": -1, "time": cross_section_dates(p_values.sizes["asset"])}
        whole = p_values.chunk({dim: size for dim, size in chunks.items() if dim in p_values.dims})
        q = whole.data.map_blocks(q_values, axis, meta=np.empty((0,) * p_values.ndim))
    return xr.DataArray(q, p_values.coords, p_values.dims, attrs=attributes("q_value"))
