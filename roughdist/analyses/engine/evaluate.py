"""Run a plan over a panel: at once in memory, or as a Dask graph of tiles."""

import operator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from roughdist.analyses.engine.advice import advice
from roughdist.analyses.engine.inputs import Panel, PanelLike, as_panel
from roughdist.analyses.engine.labelling import label
from roughdist.analyses.engine.lazy_advice import Adviser
from roughdist.analyses.engine.mistakes import mistakes
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.rereading import reread_after
from roughdist.analyses.engine.tile import Tile
from roughdist.analyses.engine.tiling import split, tile_shape
from roughdist.analyses.engine.variables import attributes, dtype_of
from roughdist.analyses.engine.worker import freed_memory_reused, single_blas_thread
from roughdist.arrays import Array, Columns
from roughdist.inference.false_discovery import q_values
from roughdist.messages import warn

if TYPE_CHECKING:
    import dask.array as da

# Cells in a block that holds every asset.
_CROSS_SECTION_CELLS = 1 << 21


def evaluate(plan: Plan, source: PanelLike, *, checked: bool = False) -> xr.Dataset:
    """The plan's labelled result. With `checked`, nothing is refused or warned of."""
    panel = as_panel(source)
    if not checked:
        plan.check(panel)
    if panel.lazy:
        return _lazily(plan, panel, None if checked else Adviser(plan, panel))
    for message in [] if checked else mistakes(panel, plan.dt):
        warn(message)
    stamps, pool = np.arange(0, len(panel.times), plan.step), _pool(plan, panel)
    tile = make_tile(plan, panel.data, panel.assets, panel.times, stamps, panel.quantity, pool)
    result = label(plan, panel, compute_tile(plan, tile))
    if "p_value" in result:
        result["q_value"] = across_assets(result["p_value"])
    for message in [] if checked else (advice(result) | tile.notes).values():
        warn(message)
    return result


def _lazily(plan: Plan, panel: Panel, adviser: Adviser | None) -> xr.Dataset:
    rows, columns = tile_shape(plan, *panel.data.shape)
    # Follow the caller's chunks, as far as they are not too big.
    kept_before = -(-np.cumsum((0, *panel.data.chunks[1])) // plan.step)
    stamp_chunks = split(tuple(np.diff(kept_before).tolist()), columns)
    tiles = lazy_tiles(plan, panel, split(panel.data.chunks[0], rows), stamp_chunks, adviser)
    result = label(plan, panel, {name: _unpack(plan, panel, tiles, name) for name in plan.outputs})
    if "p_value" in result:
        result["q_value"] = across_assets(result["p_value"])
        if adviser:
            result["q_value"] = adviser.watching_q_values(result)
    return result


def compute_tile(plan: Plan, tile: Tile) -> Columns:
    with freed_memory_reused(), np.errstate(all="ignore"):
        return plan.compute(tile)


def make_tile(
    plan: Plan,
    rows: Array,
    names: Array,
    times: Array,
    stamps: Array,
    quantity: str | None = None,
    pool: Any = None,
) -> Tile:
    rows, dates = np.asarray(rows), slice(stamps[0], stamps[-1] + 1, plan.step)
    if plan.cleaning is None:
        return Tile(rows, names, times, dates, None, quantity, pool)
    return Tile(plan.cleaning(rows), names, times, dates, rows, quantity, pool)


def _pool(plan: Plan, panel: Panel) -> Any:
    if not plan.pooled:
        return None
    return plan.pool(panel._replace(data=plan.cleaning.of(panel.data)) if plan.cleaning else panel)


def lazy_tiles(
    plan: Plan,
    panel: Panel,
    asset_chunks: tuple[int, ...],
    stamp_chunks: tuple[int, ...],
    adviser: Adviser | None = None,
) -> "da.Array":
    """An array over the plan's cells whose blocks are the tiles' results, as dictionaries.

    A tile gets its assets' whole rows, since with missing days its look-back has no fixed depth.
    """
    import dask.array as da

    stamps = np.arange(0, len(panel.times), plan.step)
    dated, pool = plan.reach is not None, _pool(plan, panel)
    data = panel.data if pool is None else reread_after(panel.data, pool)
    return da.blockwise(
        _compute_block,
        "at" if dated else "a",
        *(data.rechunk((asset_chunks, -1)), "ax"),
        *(da.from_array(panel.assets, chunks=(asset_chunks,)), "a"),
        *(da.from_array(panel.times, chunks=-1), "x"),
        *(da.from_array(stamps, chunks=(stamp_chunks,) if dated else -1), "t"),
        *(pool, None),
        plan=plan,
        quantity=panel.quantity,
        adviser=adviser,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(plan.cell_dims), object),
        token=plan.name,
    )


def _compute_block(
    rows: Array,
    names: Array,
    times: Array,
    stamps: Array,
    pool: Any,
    *,
    plan: Plan,
    quantity: str | None,
    adviser: Adviser | None,
) -> dict[str, Any]:
    tile = make_tile(plan, rows, names, times, stamps, quantity, pool)
    with single_blas_thread():
        columns = compute_tile(plan, tile)
    if adviser:
        adviser.watch(tile, columns)
    return columns | {"notes": tile.notes} if tile.notes else columns


def _unpack(plan: Plan, panel: Panel, tiles: "da.Array", name: str) -> "da.Array":
    import dask.array as da

    dims = plan.outputs[name] + plan.cell_dims
    return da.blockwise(
        operator.getitem,
        dims,
        *(tiles, plan.cell_dims),
        *(name, None),
        new_axes=dict(zip(plan.outputs[name], plan.leading_shape(name), strict=True)),
        meta=np.empty((0,) * len(dims), dtype_of(name, panel.times)),
        token=name,
    )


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
