"""Read a store: how far along it is, whether it is whole, and its results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from roughdist.errors import StoreError, some
from roughdist.jobs.storage.damage import damaged_files
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.lock import running_job
from roughdist.jobs.storage.snapshot import snapshot
from roughdist.jobs.storage.staging import Staged, staged_on
from roughdist.jobs.storage.store import DERIVED_GROUPS, FAILURES, MIXED, Store, has_lost_its_root
from roughdist.jobs.storage.stored_array import VERIFY
from roughdist.messages import counted
from roughdist.zarr_files.frame import ROOT, with_plain_labels

_REMEDIES = {
    "unfinished": "Run the same `roughdist run` again to finish it.",
    "damaged": "The same `roughdist run` repairs it.",
    "update": "Its earlier results are intact. Run the same `roughdist update` to finish it.",
    "run": "Its earlier results are intact. Run the same `roughdist run` to finish it.",
    "undo": "An undo was stopped. Run `roughdist undo` to finish it.",
}
_FILES_SHOWN = 20


@dataclass(frozen=True)
class Status:
    """`state` is "complete", "unfinished", "updating" or "damaged".

    `tiles` gives (done, total) for each group; during an update, of the tiles that it changes.
    `job` names the process at work on the store, and `failures` the last job's failed tiles.
    `damaged` are the files that are missing from a finished store, or that failed verifying.
    `remedy` says how to make the store complete.
    """

    store: str
    state: str
    tiles: Mapping[str, tuple[int, int]]
    job: str | None = None
    failures: str | None = None
    damaged: tuple[str, ...] = ()
    remedy: str | None = None

    @property
    def complete(self) -> bool:
        return self.state == "complete"

    def __str__(self) -> str:
        done, total = (sum(counts) for counts in zip((0, 0), *self.tiles.values(), strict=True))
        lines = [
            f"{self.store}: {self.state}" + f", {done:,} of {total:,} tiles" * bool(self.tiles)
        ]
        lines += [f"  {name:<15}{a:>7,} of {b:,}" for name, (a, b) in self.tiles.items()]
        if self.damaged:
            lines.append(f"{counted(len(self.damaged), 'file')} damaged or missing:")
            lines += [f"  {key}" for key in self.damaged[:_FILES_SHOWN]]
            if len(self.damaged) > _FILES_SHOWN:
                lines.append(f"  and {len(self.damaged) - _FILES_SHOWN:,} more")
        if self.job:
            lines.append(f"A job is at work on it: {self.job}.")
        elif advice := self.failures or self.remedy:
            lines.append(advice)
        return "\n".join(lines)


def status(
    store: str | os.PathLike[str],
    *,
    verify: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> Status:
    """How far a store has come. It is `complete` only if it was finished and lacks no file.

    Parameters
    ----------
    store, storage_options
        The store's path or URL, and fsspec's options for a URL.
    verify
        Read every file too, and test each chunk's checksum. If any fails, the state is "damaged",
        and `run` repairs just that. Nothing is written either way.

    Returns
    -------
    Status
        Its `state`, `complete`, the counts of `tiles`, and the `damaged` files. It prints as
        `roughdist status` does.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(200, hurst=0.1, assets=3)
    >>> _ = rd.run({"input": {"source": panel}, "fit": {}}, "results.zarr", workers=1)
    >>> rd.status("results.zarr", verify=True).state
    'complete'
    """
    place = Place.of(store, storage_options)
    with place.explained("read"):
        if place.entries() == {JOB}:
            job = running_job(place)
            return Status(str(place), "unfinished", {}, job, remedy=_REMEDIES["unfinished"])
        if Store.find(place) is None and has_lost_its_root(place):
            job = running_job(place)
            return Status(str(place), "damaged", {}, job, None, (ROOT,), _REMEDIES["damaged"])
        return status_of(Store.open(place), verify)


def status_of(store: Store, verify: bool = False) -> Status:
    begun, present = staged_on(store), store.place.keys()
    moving = "moving" in store.attrs or bool(begun and begun.sealed)
    damaged = damaged_files(store, present) if verify and not moving else set()
    if store.attrs["complete"] and not moving:
        damaged |= store.all_keys() - present
    if damaged and (now := Store.open(store.place)).root != store.root:
        return status_of(now, verify)  # a job replaced files while they were looked at
    if damaged or (moving and not begun):
        state, remedy = "damaged", f"It {MIXED}" if moving else _REMEDIES["damaged"]
        if begun:
            remedy = f"Give up its unfinished {begun.change.words} with `roughdist undo`. {remedy}"
    elif begun:
        state, remedy = "updating", _REMEDIES[begun.change.command]
    elif not store.attrs["complete"]:
        state, remedy = "unfinished", _REMEDIES["unfinished"]
    else:
        state, remedy = "complete", None
    failures = store.place.get(FAILURES) if state in ("unfinished", "updating") else None
    return Status(
        str(store.place),
        state,
        _staged_tiles(begun) if begun else _tiles(store, present - damaged),
        running_job(store.place),
        (failures and failures.decode()) or None,
        tuple(sorted(damaged)),
        remedy,
    )


def _tiles(store: Store, present: set[str]) -> dict[str, tuple[int, int]]:
    tiles = {}
    for group in store.groups:
        if group in DERIVED_GROUPS:
            tiles[group] = (int(store.derived_keys(group) <= present), 1)
        else:
            total = len(store.tiles(group))
            tiles[group] = (total - len(store.missing_tiles(group, present)), total)
    return tiles


def _staged_tiles(begun: Staged) -> dict[str, tuple[int, int]]:
    changed, tiles = begun.store.attrs.get("changed_tiles", {}), {}
    for group, (done, total) in _tiles(begun.store, begun.store.place.keys()).items():
        total = changed.get(group, total)
        tiles[group] = (total if begun.sealed else done, total)
    return tiles


def open_results(
    store: str | os.PathLike[str],
    *,
    partial: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataTree:
    """Open a store lazily, as a tree with a group for the panel and for each analysis.

    The tree belongs to one revision of the store. Once an update has changed the store, reading
    from the tree raises a `StoreError`: open it again, or `.load()` it beforehand.

    Parameters
    ----------
    store, storage_options
        The store's path or URL, and fsspec's options for a URL.
    partial
        Open an unfinished store too. Cells that are not yet computed are then NaN with the flag
        `no_data`; during an update, the results are those from before it.

    Returns
    -------
    xarray.DataTree
        Each analysis' group is the Dataset that its function returns. `panel` has `level` and the
        table of `data_quality`.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(200, hurst=0.1, assets=3)
    >>> _ = rd.run({"input": {"source": panel}, "fit": {}}, "results.zarr", workers=1)
    >>> sorted(rd.open_results("results.zarr").children)
    ['fit', 'panel']
    """
    place = Place.of(store, storage_options)
    with place.explained("read"):
        found = Store.open(place)
        if not partial and not (progress := status_of(found)).complete:
            waiting = [name for name, (done, total) in progress.tiles.items() if done < total]
            raise StoreError(
                f"{place} is not complete ({progress.state}"
                + (f"; waiting for {some(waiting)}" if waiting else "")
                + f"). {progress.remedy} open_results(..., partial=True) opens it as it stands."
            )
        files, shown = snapshot(found, whole=not partial)
        try:
            tree = xr.open_datatree(files, engine="zarr", chunks={}, consolidated=True)
            groups = {
                name: with_plain_labels(
                    group.to_dataset().set_coords(list(shown.label_arrays(name)))
                )
                for name, group in tree.children.items()
            }
        except (ValueError, RuntimeError) as error:
            raise StoreError(f"{place} has damaged labels ({error}). {VERIFY}") from None
        return xr.DataTree.from_dict({"/": tree.to_dataset(), **groups})
