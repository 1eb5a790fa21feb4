"""Read a store: how far along it is, and its results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from roughdist.errors import StoreError, some
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.lock import running_job
from roughdist.jobs.storage.store import DERIVED_GROUPS, FAILURES, Store
from roughdist.zarr_files.frame import with_plain_labels

_REMEDIES = {
    "unfinished": "Run the same `roughdist run` again to finish it.",
    "updating": "Its earlier results are intact. Run the same `roughdist update` to finish it.",
    "damaged": "Files are missing, as after a partial copy. The same `roughdist run` redoes them.",
}


@dataclass(frozen=True)
class Status:
    """`state` is "complete", "unfinished", "updating" or "damaged".

    `tiles` gives (done, total) for each group; during an update, of the tiles that it changes.
    `job` names the process at work on the store, and `failures` the last job's failed tiles.
    """

    store: str
    state: str
    tiles: Mapping[str, tuple[int, int]]
    job: str | None = None
    failures: str | None = None

    @property
    def complete(self) -> bool:
        return self.state == "complete"

    def __str__(self) -> str:
        done, total = (sum(counts) for counts in zip((0, 0), *self.tiles.values(), strict=True))
        lines = [f"{self.store}: {self.state}, {done:,} of {total:,} tiles"]
        lines += [f"  {name:<15}{a:>7,} of {b:,}" for name, (a, b) in self.tiles.items()]
        if self.job:
            lines.append(f"A job is at work on it: {self.job}.")
        elif not self.complete:
            lines.append(self.failures or _REMEDIES[self.state])
        return "\n".join(lines)


def status(
    store: str | os.PathLike[str], *, storage_options: Mapping[str, Any] | None = None
) -> Status:
    """How far a store has come. It is `complete` only if it was finished and lacks no file."""
    place = Place.of(store, storage_options)
    with place.explained("read"):
        if place.entries() == {JOB}:
            return Status(str(place), "unfinished", {}, running_job(place))
        return status_of(Store.open(place))


def status_of(store: Store) -> Status:
    staged = store.staged()
    current = staged or store
    present = current.place.keys()
    derived, tiles = current.missing_derived(present), {}
    for group in current.groups:
        if group in DERIVED_GROUPS:
            done, total = int(group not in derived), 1
        else:
            total = len(current.tiles(group))
            done = total - len(current.missing_tiles(group, present))
            total = current.attrs.get("changed_tiles", {}).get(group, total)
        tiles[group] = (total if staged and staged.attrs["complete"] else done, total)
    if staged:
        state = "updating"
    elif not store.attrs["complete"]:
        state = "unfinished"
    else:
        whole = all(done == total for done, total in tiles.values())
        state = "complete" if whole and not derived and store.frame_keys() <= present else "damaged"
    failures = store.place.get(FAILURES) if state != "complete" else None
    return Status(
        str(store.place),
        state,
        tiles,
        running_job(store.place),
        (failures and failures.decode()) or None,
    )


def open_results(
    store: str | os.PathLike[str],
    *,
    partial: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataTree:
    """Open a store lazily, as a tree with a group for the panel and for each analysis.

    An unfinished store is refused unless `partial` is set. Cells that are not yet computed are
    then NaN with the flag `no_data`; during an update, the results are those from before it.
    """
    place = Place.of(store, storage_options)
    with place.explained("read"):
        found = Store.open(place)
        if not partial and not (progress := status_of(found)).complete:
            waiting = [name for name, (done, total) in progress.tiles.items() if done < total]
            raise StoreError(
                f"{place} is not complete ({progress.state}"
                + (f"; waiting for {some(waiting)}" if waiting else "")
                + f"). {_REMEDIES[progress.state]} "
                "open_results(..., partial=True) opens it as it stands."
            )
        files, staged = _zarr_store(place), found.staged()
        if staged and not found.attrs["complete"]:
            files = _HalfMoved(files, staged.place.prefix)
        tree = xr.open_datatree(files, engine="zarr", chunks={}, consolidated=True)
        return tree.map_over_datasets(with_plain_labels)


def _zarr_store(place: Place) -> Any:
    if place.local:
        return LocalStore(place.url, read_only=True)
    return FsspecStore.from_url(place.url, storage_options=place.options, read_only=True)


class _HalfMoved(WrapperStore[Any]):
    """A store into which a finished update was being moved, as it will be afterwards."""

    def __init__(self, store: Any, staging: str) -> None:
        super().__init__(store)
        self.staging = staging

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        staged = await self._store.get(f"{self.staging}/{key}", prototype, byte_range)
        return await self._store.get(key, prototype, byte_range) if staged is None else staged
