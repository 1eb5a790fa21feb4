"""Fill a store from its own panel: the tiles of each analysis, then the results across assets."""

import functools
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask import delayed
from distributed import Future

from roughdist.analyses.engine.evaluate import across_assets, lazy_tiles
from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tiling import split
from roughdist.analyses.score import Scoring
from roughdist.arrays import Array, Columns
from roughdist.errors import JobError, some
from roughdist.jobs.cluster.session import RETRIES, Session
from roughdist.jobs.storage.store import DERIVED_GROUPS, FAILURES, Store
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import TileWriter
from roughdist.jobs.study import Study
from roughdist.zarr_files.chunks import Index


def lazily(array: StoredArray, **chunks: int) -> da.Array:
    """The array, read by tasks: `chunks` cells at a time along those dimensions, others whole."""
    return da.from_array(
        array,
        chunks=tuple(chunks.get(dim, -1) for dim in array.dims),
        name=f"read-{uuid.uuid4().hex}",
        meta=np.empty((0,) * array.ndim, array.dtype),
        inline_array=True,
        getitem=_read,
    )


def _read(array: StoredArray, region: tuple[slice, ...]) -> Array:
    """Dask would fold later selections into its own reader, and the array takes plain slices."""
    return array[region]


def fill(session: Session, store: Store, study: Study, todo: Mapping[str, list[Index]]) -> None:
    """Compute the tiles in `todo`, and then whatever is missing of the results across assets."""
    labels = store.coordinates("panel")
    futures: dict[Future, Callable[[], str]] = {}
    for name, plan in study.plans.items():
        if todo[name]:
            futures |= _submit(session, store, labels, plan, todo[name])
    base = store.base or store.place
    try:
        session.finish_all(futures)
    except JobError as error:
        base.put({FAILURES: str(error).encode()})
        raise
    if base.get(FAILURES) is not None:
        base.remove([FAILURES])
    missing = store.missing_derived(store.place.keys())
    for group in missing:
        if group not in DERIVED_GROUPS:
            _write_q_values(session, store, group)
    if study.scoring and set(missing) & set(DERIVED_GROUPS):
        _write_scores(session, store, study.scoring)


def _submit(
    session: Session, store: Store, labels: xr.Dataset, plan: Plan, todo: list[Index]
) -> dict[Future, Callable[[], str]]:
    level, shape = store.arrays("panel")["level"], store.tile_shape(plan.name)
    assets, times = labels["asset"].values.astype(object), labels["time"].values
    panel = Panel(
        lazily(level, asset=shape[0]), assets, times, level.metadata["attributes"].get("quantity")
    )
    stamps = times[:: plan.step]
    tiles = lazy_tiles(plan, panel, panel.data.chunks[0], split((len(stamps),), shape[-1]))
    written = tiles.map_blocks(
        _write_block,
        writer=TileWriter(store.place, store.tiled(plan.name)),
        meta=tiles._meta,
        name=f"{plan.name}-{uuid.uuid4().hex}",
    )
    keys = [(written.name, *tile) for tile in todo]
    graph = written.__dask_optimize__(written.dask, keys)
    futures = session.client.get(graph, keys, sync=False, retries=RETRIES)

    def describe(tile: Index) -> str:
        words = f"{plan.name} of {some(assets[tile[0] * shape[0] :][: shape[0]], 8)}"
        if len(tile) == 1:
            return words
        first, last = stamps[tile[1] * shape[1] :][: shape[1]][[0, -1]]
        return f"{words}, {day(first)} to {day(last)}"

    return {f: functools.partial(describe, tile) for f, tile in zip(futures, todo, strict=True)}


def day(time: Any) -> str:
    return str(time.astype("datetime64[D]") if isinstance(time, np.datetime64) else time)


def _write_block(columns: Columns, *, writer: TileWriter, block_id: Index = ()) -> None:
    writer(block_id, columns)


def _write_q_values(session: Session, store: Store, group: str) -> None:
    arrays = store.arrays(group)
    target = arrays["q_value"]
    p_values = xr.DataArray(lazily(arrays["p_value"], time=target.chunks[-1]), dims=target.dims)
    blocks = across_assets(p_values).data.to_delayed()
    writer = TileWriter(store.place, {"q_value": target})
    write = delayed(writer, name="q_value", pure=False)
    calls = [write(index, {"q_value": block}) for index, block in np.ndenumerate(blocks)]
    session.compute(f"{group}'s q-values", calls)


def _write_scores(session: Session, store: Store, scoring: Scoring) -> None:
    rows = store.tile_shape("backtest")[0]
    forecasts = store.coordinates("backtest").assign(
        {name: (a.dims, lazily(a, asset=rows)) for name, a in store.arrays("backtest").items()}
    )
    session.say("Scoring the forecasts")
    tables = session.compute("scoring", [scoring.by_asset(forecasts), scoring.league(forecasts)])
    for group, table in zip(DERIVED_GROUPS, tables, strict=True):
        TileWriter(store.place, store.arrays(group))(
            (), {str(k): v.values for k, v in table.items()}
        )
