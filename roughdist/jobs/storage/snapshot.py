"""A store's files as Zarr reads them: those of one revision, or an error."""

import json
from typing import Any

from zarr.storage import LocalStore, WrapperStore

from roughdist.errors import StoreError
from roughdist.jobs.storage.staging import staged_on
from roughdist.jobs.storage.store import MIXED, Store, stamp_of
from roughdist.jobs.storage.stored_array import VERIFY
from roughdist.zarr_files.frame import ROOT
from roughdist.zarr_files.remote import zarr_store


def snapshot(store: Store, *, whole: bool) -> tuple[Any, Store]:
    """The files for xarray, and the store that they make up. If `whole`, a missing chunk fails.

    A store into which a change was being moved is shown as it will be afterwards.
    """
    place, staged = store.place, staged_on(store)
    if place.local:
        files: Any = LocalStore(place.url, read_only=True)
    else:
        files = zarr_store(place.url, place.options)
    if staged and staged.sealed and not store.attrs["complete"]:
        states = {_state(store.attrs), staged.store.stamp}
        return Snapshot(files, str(place), states, whole, staged.store.place.prefix), staged.store
    if "moving" in store.attrs:
        raise StoreError(f"{place} {MIXED}")
    return Snapshot(files, str(place), {store.stamp}, whole), store


class Snapshot(WrapperStore[Any]):
    """The root says that a change is moving in before any file is replaced. So a file belongs to
    the revision that the root names just after it was read.
    """

    def __init__(
        self, store: Any, label: str, states: set[str], whole: bool, staging: str = ""
    ) -> None:
        super().__init__(store)
        self.label, self.states, self.whole, self.staging = label, sorted(states), whole, staging
        self._good_root = b""

    def _with_store(self, store: Any) -> "Snapshot":
        return Snapshot(store, self.label, set(self.states), self.whole, self.staging)

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self._store, self.label, self.states, self.whole, self.staging)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = None
        if self.staging:
            content = await self._store.get(f"{self.staging}/{key}", prototype, byte_range)
        if content is None:
            content = await self._store.get(key, prototype, byte_range)
        root = await self._store.get(ROOT, prototype)
        self._check(b"" if root is None else root.to_bytes())
        if content is None and self.whole and key.rpartition("/")[2].startswith("c."):
            raise StoreError(f"{self.label}: {key} is missing. {VERIFY}")
        return content

    def _check(self, root: bytes) -> None:
        if root and root == self._good_root:
            return
        try:
            same = _state(json.loads(root)["attributes"]) in self.states
        except (ValueError, KeyError, TypeError):
            same = False
        if not same:
            raise StoreError(
                f"{self.label} has been changed since it was opened, as by an update, and these "
                "results would mix two revisions. Open it again with open_results."
            )
        self._good_root = root


def _state(attrs: dict[str, Any]) -> str:
    # An undo moves towards an earlier stamp, whose trees must wait until all its files are back.
    return f"moving to {attrs['moving']}" if attrs.get("moving") else stamp_of(attrs)
