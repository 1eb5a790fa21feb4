"""Fill a store from its own panel: the tiles of each analysis, then the results across assets."""

import functools
import json
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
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
from roughdist.analyses.scoring import Scoring
from roughdist.arrays import Array, Columns
from roughdist.errors import JobError, some
from roughdist.jobs.cluster.session import RETRIES, Session
from roughdist.jobs.steps.changed_tiles import Todo
from roughdist.jobs.steps.copy_panel import day
from roughdist.jobs.steps.patch_tiles import Patcher, Reuse
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.staging import discard
from roughdist.jobs.storage.store import DERIVED_GROUPS, FAILURES, Store
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import NOTES, TileWriter
from roughdist.jobs.study import Study
from roughdist.messages import warn
from roughdist.zarr_files.chunks import Index

# Tiles that have something to say mostly say the same.
_NOTES_READ = 20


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


def fill_tiles(
    session: Session,
    store: Store,
    study: Study,
    labels: xr.DataArray,
    whole: Mapping[str, Collection[Index]],
    patched: Mapping[str, tuple[Reuse, Todo]] | None = None,
) -> None:
    """Compute the tiles in `whole`, and what the tiles in `patched` lack."""
    futures: dict[Future, Callable[[], str]] = {}
    assets, times = labels["asset"].values.astype(object), labels["time"].values
    for name, plan in study.plans.items():
        shape = store.tile_shape(name)
        panel = Panel(lazily(store.level, asset=shape[0]), assets, times, labels.attrs["quantity"])
        writer = TileWriter(store, store.tiled(name))
        submitted: dict[Future, Index] = {}
        if whole.get(name):
            submitted |= _submit_whole(session, writer, plan, panel, shape, list(whole[name]))
        if patched and name in patched:
            submitted |= _submit_patches(session, writer, plan, panel, shape, *patched[name])
        describe = functools.partial(_describe, plan, panel, shape)
        futures |= {future: functools.partial(describe, tile) for future, tile in submitted.items()}
    base = store.base or store.place
    try:
        if futures:
            session.finish_all(futures)
    except JobError as error:
        base.put({FAILURES: str(error).encode()})
        raise
    if base.get(FAILURES):
        discard(base, {FAILURES})
    for note in _notes(base):
        warn(note)


def fill_derived(session: Session, store: Store, study: Study, groups: Collection[str]) -> None:
    """Compute these groups' results across assets, from their finished tiles."""
    for group in groups:
        if group not in DERIVED_GROUPS:
            _write_q_values(session, store, group)
    if study.scoring and (scores := [group for group in DERIVED_GROUPS if group in groups]):
        _write_scores(session, store, study.scoring, scores)


def _submit_whole(
    session: Session, writer: TileWriter, plan: Plan, panel: Panel, shape: Index, todo: list[Index]
) -> dict[Future, Index]:
    stamp_chunks = split((len(panel.times[:: plan.step]),), shape[-1])
    tiles = lazy_tiles(plan, panel, panel.data.chunks[0], stamp_chunks)
    written = tiles.map_blocks(
        _write_block, writer=writer, meta=tiles._meta, name=f"{plan.name}-{uuid.uuid4().hex}"
    )
    return dict(zip(_submit(session, written, todo), todo, strict=True))


def _write_block(columns: Columns, *, writer: TileWriter, block_id: Index = ()) -> None:
    writer(block_id, columns)


def _submit_patches(
    session: Session,
    writer: TileWriter,
    plan: Plan,
    panel: Panel,
    shape: Index,
    reuse: Reuse,
    todo: Todo,
) -> dict[Future, Index]:
    patcher, stamps = Patcher(writer, plan, reuse), len(panel.times[:: plan.step])
    submitted: dict[Future, Index] = {}
    for kept in sorted(set(todo.values())):
        tiles = [tile for tile in todo if todo[tile] == kept]
        # Each column of tiles is cut where its new dates begin.
        starts = np.arange(0, stamps, shape[-1])
        edges = np.unique(np.r_[starts, starts + kept, stamps].clip(max=stamps))
        parts = [
            lazy_tiles(part, panel, panel.data.chunks[0], tuple(np.diff(edges).tolist()))
            for part in reuse.parts
        ]
        blocks = {
            (row, *(int(edges.searchsorted(c * shape[-1] + kept)) for c in column)): (row, *column)
            for row, *column in tiles
        }
        written = da.map_blocks(
            _patch_block,
            *parts,
            patcher=patcher,
            tiles=blocks,
            kept=kept,
            meta=parts[0]._meta,
            name=f"{plan.name}-{uuid.uuid4().hex}",
        )
        submitted |= dict(
            zip(_submit(session, written, list(blocks)), blocks.values(), strict=True)
        )
    return submitted


def _patch_block(
    *parts: Columns, patcher: Patcher, tiles: Mapping[Index, Index], kept: int, block_id: Index = ()
) -> None:
    patcher(tiles[block_id], kept, *parts)


def _submit(session: Session, written: da.Array, blocks: list[Index]) -> list[Future]:
    keys = [(written.name, *block) for block in blocks]
    graph = written.__dask_optimize__(written.dask, keys)
    return list(session.client.get(graph, keys, sync=False, retries=RETRIES))


def _describe(plan: Plan, panel: Panel, shape: Index, tile: Index) -> str:
    words = f"{plan.name} of {some(panel.assets[tile[0] * shape[0] :][: shape[0]], 8)}"
    if len(tile) == 1:
        return words
    first, last = panel.times[:: plan.step][tile[1] * shape[1] :][: shape[1]][[0, -1]]
    return f"{words}, {day(first)} to {day(last)}"


def _notes(place: Place) -> Iterator[str]:
    """What the tiles had to say, once for each topic."""
    keys, notes = sorted(place.keys(NOTES)), dict[str, str]()
    for key in reversed(keys[:_NOTES_READ]):
        notes |= json.loads(place.get(key) or b"{}")
    discard(place, set(keys))
    yield from notes.values()


def _write_q_values(session: Session, store: Store, group: str) -> None:
    arrays = store.arrays(group)
    target = arrays["q_value"]
    p_values = xr.DataArray(lazily(arrays["p_value"], time=target.chunks[-1]), dims=target.dims)
    blocks = across_assets(p_values).data.to_delayed()
    write = delayed(TileWriter(store, {"q_value": target}), name="q_value", pure=False)
    calls = [write(index, {"q_value": block}) for index, block in np.ndenumerate(blocks)]
    session.compute(f"{group}'s q-values", calls)


def _write_scores(session: Session, store: Store, scoring: Scoring, groups: list[str]) -> None:
    rows, arrays = store.tile_shape("backtest")[0], store.arrays("backtest")
    variables: dict[str, Any] = {
        name: (a.dims, lazily(a, asset=rows), a.metadata["attributes"])
        for name, a in arrays.items()
    }
    forecasts = store.coordinates("backtest").assign(variables)
    session.say("Scoring the forecasts")
    scorers = {"score": scoring.by_asset, "league": scoring.league}
    # One at a time: together, Dask finishes one first and keeps all the forecasts for the other.
    for group in groups:
        (table,) = session.compute("scoring", [scorers[group](forecasts)])
        TileWriter(store, store.arrays(group))((), {str(k): v.values for k, v in table.items()})
