"""The store's own copy of the panel, which is what tasks read: writing it, and checking it."""

import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from roughdist.arrays import Array, Columns
from roughdist.errors import some
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.steps.blocks import Job, dropped_counts, on_blocks
from roughdist.jobs.storage.store import Store
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import TileWriter
from roughdist.messages import counted
from roughdist.panels.quality import quality_of_rows
from roughdist.zarr_files.chunks import Index


def day(time: Any) -> str:
    return str(time.astype("datetime64[D]") if isinstance(time, np.datetime64) else time)


def rows_of(store: Store, tile: Index) -> Array:
    size = store.tile_shape("panel")[0]
    return np.arange(tile[0] * size, min((tile[0] + 1) * size, store.level.shape[0]))


def checksum(values: Array, earlier: int = 0) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data, earlier)


def write_tile(writer: TileWriter, tile: Index, times: Array, columns: Columns) -> None:
    writer(tile, columns | quality_of_rows(columns["level"], times))


def copy_panel(
    session: Session, store: Store, panel: xr.DataArray, sessions: Columns | None, todo: list[Index]
) -> dict[Index, int]:
    """Write these tiles of the panel, and give the checksum of each one's levels."""
    if not todo:
        return {}
    writer, times = TileWriter(store, store.tiled("panel")), panel["time"].values
    dropped = dropped_counts(session, panel, str(store.attrs["settings"]["input"]["source"]))
    jobs: list[Job] = []
    for tile in todo:
        rows = rows_of(store, tile)
        part = slice(rows[0], rows[-1] + 1)
        beside = {name: a[part] for name, a in ({"dropped": dropped} | (sessions or {})).items()}
        jobs.append((rows, partial(_copy_tile, writer, tile, times, beside)))
    return dict(zip(todo, on_blocks(session, panel.data, jobs), strict=True))


def _copy_tile(writer: TileWriter, tile: Index, times: Array, beside: Columns, rows: Array) -> int:
    # A store of overnight returns may be given its levels again without their prices.
    unknown = {name: np.broadcast_to(np.nan, rows.shape) for name in writer.arrays}
    write_tile(writer, tile, times, unknown | beside | {"level": rows})
    return checksum(rows)


def other_labels(stored: xr.DataArray, panel: xr.DataArray, *, fewer: bool = False) -> str | None:
    """How the panel's labels differ from the stored ones. With `fewer`, only what it adds."""
    for dim, noun, spell in (("asset", "asset", str), ("time", "date", day)):
        old, new = ([spell(label) for label in side[dim].values] for side in (stored, panel))
        sides = {"adds": sorted({*new} - {*old}), "lacks": [] if fewer else sorted({*old} - {*new})}
        parts = [f"{verb} {counted(len(v), noun)} ({some(v, 3)})" for verb, v in sides.items() if v]
        if parts:
            return f"it {' and '.join(parts)}"
        if old != new and not fewer:
            return f"its {noun}s come in another order"
    if (quantity := panel.attrs.get("quantity")) != stored.attrs.get("quantity"):
        return f"it holds {quantity}, and the store holds {stored.attrs.get('quantity')}"
    return None


def other_values(
    session: Session, store: Store, panel: xr.DataArray, tiles: list[Index], *, fewer: bool = False
) -> str | None:
    """How a panel with the store's labels differs from these tiles. With `fewer`, blanks do not."""
    compare: Callable[..., Mapping[int, int]] = partial(_changed_cells, store.level, fewer)
    blocks = [rows_of(store, tile) for tile in tiles]
    changed: dict[int, int] = {}
    for found in on_blocks(session, panel.data, [(r, partial(compare, r)) for r in blocks]):
        changed |= found
    if not changed:
        return None
    assets, times = panel["asset"].values, panel["time"].values
    first = (f"{assets[row]} (from {day(times[column])})" for row, column in changed.items())
    return f"the values differ for {counted(len(changed), 'asset')}: {some(first, 3)}"


def _changed_cells(level: StoredArray, fewer: bool, at: Array, rows: Array) -> Mapping[int, int]:
    """For each asset whose values differ from the stored ones, the first date that does."""
    changed = differs(rows, level[at[0] : at[-1] + 1, :])
    if fewer:
        changed &= np.isfinite(rows)
    return {int(at[i]): int(changed[i].argmax()) for i in np.flatnonzero(changed.any(axis=1))}


def differs(levels: Array, others: Array) -> Array:
    # Logarithms may differ in the last digit from one processor to another.
    return ~np.isclose(levels, others, rtol=1e-13, atol=1e-13, equal_nan=True)
