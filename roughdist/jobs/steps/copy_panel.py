"""The store's own copy of the panel, which is what tasks read: writing it, and checking it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from dask import delayed

from roughdist.arrays import Array
from roughdist.errors import some
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.steps.compute_tiles import day
from roughdist.jobs.storage.store import Store
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import TileWriter
from roughdist.messages import counted
from roughdist.panels.panel import announce_losses
from roughdist.panels.quality import quality_of_rows
from roughdist.zarr_files.chunks import Index


def on_blocks(
    session: Session, data: Any, jobs: list[tuple[Array, Callable[[Array], Any]]]
) -> list[Any]:
    """Each function's result on its rows of `data`, with infinities made missing.

    Lazy data stay on the cluster. Data in memory stay here, since a graph must not carry them.
    """
    if not hasattr(data, "dask"):
        return [_call(function, data[rows]) for rows, function in jobs]
    if not jobs:
        return []
    sizes = tuple(len(rows) for rows, _ in jobs if len(rows))
    wanted = np.concatenate([rows for rows, _ in jobs])
    if sizes and not np.array_equal(wanted, np.arange(len(data))):  # a selection costs tasks
        data = data[wanted]
    blocks = iter(data.rechunk((sizes, -1)).to_delayed().ravel() if sizes else ())
    nothing, call = np.empty((0, data.shape[1])), delayed(_call, pure=False)
    calls = [call(function, next(blocks) if len(rows) else nothing) for rows, function in jobs]
    return session.compute("reading the input", calls)


def _call(function: Callable[[Array], Any], rows: Array) -> Any:
    return function(np.where(np.isfinite(rows), rows, np.nan).astype(float, copy=False))


def rows_of(tile: Index, size: int, assets: int) -> Array:
    return np.arange(tile[0] * size, min((tile[0] + 1) * size, assets))


def dropped_counts(session: Session, panel: xr.DataArray, label: str) -> Array:
    if "dropped" not in panel.coords:
        return np.zeros(len(panel), np.int64)
    counts = panel["dropped"].data
    if hasattr(counts, "dask"):  # a lazy source's losses are known only now
        (counts,) = session.compute("reading the input", [counts])
        kind = panel.attrs.get("kind", "log-volatility")
        announce_losses(label, kind, list(panel["asset"].values), counts)
    return np.asarray(counts, np.int64)


def write_block(writer: TileWriter, tile: Index, times: Array, dropped: Array, rows: Array) -> None:
    writer(tile, {"level": rows, "dropped": dropped, **quality_of_rows(rows, times)})


def copy_panel(session: Session, store: Store, panel: xr.DataArray, todo: list[Index]) -> None:
    if not todo:
        return
    writer, times = TileWriter(store.place, store.tiled("panel")), panel["time"].values
    dropped = dropped_counts(session, panel, str(store.attrs["settings"]["input"]["source"]))
    blocks = {tile: rows_of(tile, store.tile_shape("panel")[0], len(panel)) for tile in todo}
    jobs: list[Any] = [
        (rows, functools.partial(write_block, writer, tile, times, dropped[rows]))
        for tile, rows in blocks.items()
    ]
    on_blocks(session, panel.data, jobs)


def other_input(
    session: Session, store: Store, panel: xr.DataArray, tiles: list[Index]
) -> str | None:
    """How the panel differs from the store's labels and from these tiles of it, if it does."""
    labels, level = store.coordinates("panel"), store.arrays("panel")["level"]
    for dim, noun, spell in (("asset", "asset", str), ("time", "date", day)):
        if found := _other_labels(labels[dim].values, panel[dim].values, noun, spell):
            return found
    quantity = level.metadata["attributes"].get("quantity")
    if quantity != panel.attrs.get("quantity"):
        return f"it holds {panel.attrs.get('quantity')}, and the store holds {quantity}"
    blocks = [rows_of(tile, level.chunks[0], len(panel)) for tile in tiles]
    jobs: list[Any] = [(rows, functools.partial(_changed_cells, level, rows)) for rows in blocks]
    changed: dict[int, int] = {}
    for found_cells in on_blocks(session, panel.data, jobs):
        changed |= found_cells
    if not changed:
        return None
    assets, times = panel["asset"].values, panel["time"].values
    first = (f"{assets[row]} (from {day(times[column])})" for row, column in changed.items())
    return f"the values differ for {counted(len(changed), 'asset')}: {some(first, 3)}"


def _other_labels(
    stored: Array, given: Array, noun: str, spell: Callable[[Any], str]
) -> str | None:
    old, new = ([spell(label) for label in labels] for labels in (stored, given))
    if old == new:
        return None
    sides = {"adds": sorted({*new} - {*old}), "lacks": sorted({*old} - {*new})}
    parts = [f"{verb} {counted(len(v), noun)} ({some(v, 3)})" for verb, v in sides.items() if v]
    return f"it {' and '.join(parts)}" if parts else f"its {noun}s come in another order"


def _changed_cells(level: StoredArray, positions: Array, rows: Array) -> Mapping[int, int]:
    """For each asset whose values differ from the stored ones, the first date that does."""
    changed = differs(rows, level[positions[0] : positions[-1] + 1, :])
    return {
        int(positions[i]): int(changed[i].argmax()) for i in np.flatnonzero(changed.any(axis=1))
    }


def differs(levels: Array, others: Array) -> Array:
    # Logarithms may differ in the last digit from one processor to another.
    return ~np.isclose(levels, others, rtol=1e-13, atol=1e-13, equal_nan=True)
