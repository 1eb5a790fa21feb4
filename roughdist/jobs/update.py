"""Bring a finished store up to date: stage what changes beside it, then move that in."""

import contextlib
import hashlib
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed
from distributed import Client

from roughdist import checks
from roughdist.analyses.backtest import ModelSpec
from roughdist.analyses.engine.inputs import as_panel
from roughdist.errors import InputError, StoreError
from roughdist.jobs.cluster.connect import check_cluster
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.results import status_of
from roughdist.jobs.steps.compute_tiles import fill
from roughdist.jobs.steps.copy_panel import dropped_counts, on_blocks
from roughdist.jobs.steps.merge_panel import BlockMerge, Merge, changed_tiles
from roughdist.jobs.steps.write_frame import write_frame
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.lock import claimed
from roughdist.jobs.storage.staging import move_in, resumable
from roughdist.jobs.storage.store import STAGING, Store
from roughdist.jobs.storage.writer import TileWriter
from roughdist.jobs.stored_study import stored_study
from roughdist.jobs.study import Study, describe_source
from roughdist.messages import counted, warn
from roughdist.zarr_files.chunks import Index


@dataclass(frozen=True)
class Changes:
    """What an update did: counts of new labels, of values, and of the tiles of each analysis."""

    new_assets: int
    new_dates: int
    added: int
    revised: int
    erased: int
    tiles: Mapping[str, int]

    def __str__(self) -> str:
        if not self.tiles:
            return "Nothing is new; the store is unchanged."
        tiles = ", ".join(f"{name} {count:,}" for name, count in self.tiles.items())
        return (
            f"{counted(self.new_dates, 'new date')}, {counted(self.new_assets, 'new asset')}; "
            f"{counted(self.added, 'value')} added, {self.revised:,} revised, "
            f"{self.erased:,} erased.\nTiles recomputed: {tiles}."
        )


def update(
    store: str | os.PathLike[str],
    source: Any,
    *,
    blanks: str = "auto",
    models: Sequence[ModelSpec] | ModelSpec | None = None,
    discard_unfinished: bool = False,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
    **reading: Any,
) -> Changes:
    """Add new days, new tickers and revised values to a store, computing only what they change.

    The results equal those of a run from scratch, with new tickers last. Repeating an update
    changes nothing, and after a crash the same call finishes it.

    Parameters
    ----------
    source, **reading
        The new data alone, or the whole history again. It is read as the store's input was,
        without its `end`; keywords of `read_panel` override that.
    blanks
        What becomes of a stored value that the source leaves blank: "keep" it, "erase" it, or,
        with "auto", erase it only inside the span of a series of which the source restates most.
    models
        The backtest's own models, if it has any. A store holds no code.
    discard_unfinished
        Drop an unfinished update that was begun with other data, rather than refuse.

    The other arguments are those of `run`.
    """
    check_cluster(client, cluster, workers)
    checks.choice("blanks", blanks, ("auto", "keep", "erase"))
    place = Place.of(store, storage_options)
    with place.explained("read"):
        found = Store.open(place)
    if storage_options and "://" in str(describe_source(source)):
        reading["storage_options"] = storage_options
    study = stored_study(found, source, reading, models)
    new = study.read()
    with place.explained("update"), claimed(place) as claim, contextlib.ExitStack() as stack:
        session = Session(stack, claim, client, cluster, workers, progress)
        return _update(
            session, _finished(Store.open(place)), study, new, blanks, discard_unfinished
        )


def _finished(store: Store) -> Store:
    staged = store.staged()
    if staged and staged.attrs["complete"]:
        return move_in(store, staged)
    if not staged and not (progress := status_of(store)).complete:
        raise StoreError(
            f"{store.place} is {progress.state}. Finish it with `roughdist run` before updating."
        )
    return store


def _update(
    session: Session, store: Store, study: Study, new: xr.DataArray, blanks: str, discard: bool
) -> Changes:
    label, old = str(describe_source(study.source)), store.coordinates("panel")
    panel = _merged_labels(store, old, new, label)
    for plan in study.plans.values():
        plan.check(as_panel(panel))
    blocks = _blocks(session, store, old, new, panel, blanks, label)
    surveys = on_blocks(session, new.data, [(rows, block.survey) for rows, block in blocks])
    counts = sum((survey.counts for survey in surveys), Counter[str]())
    if counts["kept"]:
        warn(
            f"{label} is blank for {counted(counts['kept'], 'stored value')}, which the store "
            "keeps. To withdraw them, use blanks='erase' (--blanks erase)"
        )
    labels = repr(panel["asset"].values.tolist()).encode() + panel["time"].values.tobytes()
    digest = hashlib.sha256(labels + "".join(s.digest for s in surveys).encode()).hexdigest()
    staged = resumable(store, digest, discard)
    grown = [panel.sizes[dim] - old.sizes[dim] for dim in ("asset", "time")]
    changes = Changes(grown[0], grown[1], counts["added"], counts["revised"], counts["erased"], {})
    if not any([*grown, changes.added, changes.revised, changes.erased, counts["recounted"]]):
        return changes

    if staged is None:
        identity = {
            "revision": store.attrs["revision"] + 1,
            "update": {"source": label, "digest": digest},
        }
        place, shapes = store.place.inside(STAGING), store.attrs["tile_shapes"]
        frame = write_frame(
            place, study, panel, shapes, settings=store.attrs["settings"], **identity
        )
        staged = replace(frame, base=store.place)
    present, writer = staged.place.keys(), TileWriter(staged.place, staged.tiled("panel"))
    jobs: list[Any] = [
        (blocks[i][0], partial(blocks[i][1].write, writer, (i,)))
        for (i,) in staged.missing_tiles("panel", present)
    ]
    on_blocks(session, new.data, jobs)
    changed = _changed(session, store, staged, study, (old["time"].values, panel["time"].values))
    totals = {name: len(tiles) for name, tiles in changed.items()}
    staged = staged.with_attrs(changed_tiles=totals)
    todo = {
        n: sorted({*tiles} & {*staged.missing_tiles(n, present)}) for n, tiles in changed.items()
    }
    fill(session, staged, study, todo)
    session.claim.confirm()
    move_in(store, staged.with_attrs(complete=True))
    return replace(changes, tiles=totals)


def _merged_labels(store: Store, old: xr.Dataset, new: xr.DataArray, label: str) -> xr.DataArray:
    """A stand-in for the merged panel: its labels and attributes, with no values."""
    attrs = store.arrays("panel")["level"].metadata["attributes"]
    if new.attrs["quantity"] != attrs["quantity"]:
        raise InputError(
            f"{label} holds {new.attrs['quantity']}, and {store.place} holds "
            f"{attrs['quantity']}. Check kind= (--kind)."
        )
    known = pd.Index(old["asset"].values.astype(object))
    assets = np.array(
        [*known, *(name for name in new["asset"].values if name not in known)], object
    )
    times = np.union1d(old["time"].values, new["time"].values)
    empty = da.empty((len(assets), len(times)), chunks=-1)
    return xr.DataArray(empty, {"asset": assets, "time": times}, ("asset", "time"), attrs=attrs)


def _blocks(
    session: Session,
    store: Store,
    old: xr.Dataset,
    new: xr.DataArray,
    panel: xr.DataArray,
    blanks: str,
    label: str,
) -> list[tuple[Any, BlockMerge]]:
    """For each tile of the merged panel, its rows in the new data and how to merge them."""
    arrays, size = store.arrays("panel"), store.tile_shape("panel")[0]
    old_times, new_times, times = (data["time"].values for data in (old, new, panel))
    merge = Merge(arrays["level"], arrays["dropped"], old_times, new_times, times, blanks)
    in_new = new.get_index("asset").get_indexer(panel.get_index("asset"))
    dropped, blocks = dropped_counts(session, new, label), []
    for first in range(0, len(panel), size):
        rows = in_new[first : first + size]
        given = np.flatnonzero(rows >= 0)
        blocks.append(
            (rows[given], BlockMerge(merge, first, len(rows), given, dropped[rows[given]]))
        )
    return blocks


def _changed(
    session: Session, store: Store, staged: Store, study: Study, times: tuple[Any, Any]
) -> dict[str, list[Index]]:
    plans = {name: (plan, store.tile_shape(name)) for name, plan in study.plans.items()}
    levels = (store.arrays("panel")["level"], staged.arrays("panel")["level"])
    # Whole tiles of every analysis fit in a block of this many assets.
    size = math.lcm(store.tile_shape("panel")[0], *(shape[0] for _, shape in plans.values()))
    compare = delayed(partial(changed_tiles, plans, levels, times), name="compare", pure=False)
    firsts = range(0, levels[1].shape[0], size)
    found = session.compute("comparing the panels", [compare(first, size) for first in firsts])
    return {name: [tile for block in found for tile in block[name]] for name in plans}
