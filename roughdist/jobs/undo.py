"""Take back a store's last update."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from roughdist.errors import StoreError, some
from roughdist.jobs.storage import staging
from roughdist.jobs.storage.damage import damaged_files
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.lock import claimed
from roughdist.jobs.storage.store import Store


@dataclass(frozen=True)
class Undone:
    """`change` is what was taken back, in words, and `revision` the one that the store is at."""

    change: str
    revision: int

    def __str__(self) -> str:
        return f"Took back the {self.change}. The store is at revision {self.revision}."


def undo(
    store: str | os.PathLike[str], *, storage_options: Mapping[str, Any] | None = None
) -> Undone:
    """Take back the last update or extension of a store, whether it was finished or not.

    The files that it replaced are put back, so nothing is computed and no cluster is needed. Only
    the last change can be taken back. After a crash, the same call finishes the work.

    Parameters
    ----------
    store, storage_options
        The store's path or URL, and fsspec's options for a URL.

    Returns
    -------
    Undone
        `change`, in words, and the store's `revision` afterwards.

    Raises
    ------
    StoreError
        If there is nothing to take back, or what was kept for it is damaged.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(200, hurst=0.1, assets=3)
    >>> _ = rd.run({"input": {"source": panel[:, :-1]}, "fit": {}}, "results.zarr", workers=1)
    >>> _ = rd.update("results.zarr", panel[:, -1:], workers=1)
    >>> print(rd.undo("results.zarr"))
    Took back the update from a DataArray. The store is at revision 0.
    """
    place = Place.of(store, storage_options)
    with place.explained("write"):
        Store.open(place)  # before the claim makes a folder there
        with claimed(place):
            return _undo(Store.open(place))


def _undo(store: Store) -> Undone:
    if done := staging.untidy_undo(store):
        staging.tidy(store)
        return Undone(done.words, store.attrs["revision"])
    begun = staging.staged_on(store)
    if begun and begun.change.command == "undo":
        return Undone(begun.change.words, staging.move_in(store, begun.store).attrs["revision"])
    if begun and not (begun.sealed and not store.attrs["complete"]):
        staging.drop(store, begun)
        return Undone(begun.change.words, store.attrs["revision"])
    if begun:
        store = staging.move_in(store, begun.store)
    kept = staging.kept_for_undo(store)
    if kept is None:
        raise StoreError(
            f"{store.place} has nothing to undo. Only a store's last update or extension can be "
            "taken back, and only once."
        )
    earlier, files = kept
    saved = Store(earlier.store.place, earlier.store.root, store.place)
    present = files & saved.place.keys()
    if lost := (files - present) | damaged_files(saved, present):
        raise StoreError(
            f"the {earlier.change.words} cannot be taken back, because the kept copy of "
            f"{some(sorted(lost), 3)} is damaged or missing. {store.place} is left as it is."
        )
    return Undone(earlier.change.words, staging.take_back(store, earlier).attrs["revision"])
