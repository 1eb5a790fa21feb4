"""A change that is staged beside a store, moved in at one go, and kept ready to be taken back.

A staged change is laid out as a store that holds only the files that change. Each has a folder of
its own, and one small file says which is current. So neither a late task of a discarded change nor
a file that could not be deleted can become part of the next.
"""

import contextlib
import json
import os
import posixpath
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from roughdist.errors import StoreError, some
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.store import Store
from roughdist.messages import warn
from roughdist.zarr_files.frame import ROOT

UNDO = "_undo"
_CURRENT = f"{JOB}/change.json"
_FOLDERS = f"{JOB}/changes"
# Where a store without the attribute `numerics` staged every update, with no list of its files.
_SHARED_FOLDER = f"{JOB}/update"
_MANIFEST = "manifest.json"
_FIELDS = {_CURRENT: ("base", "folder", "change"), _MANIFEST: ("files", "words")}


class Change(NamedTuple):
    """`command` is "update", "run" or "undo"; `digest` identifies what it will bring about."""

    command: str
    words: str
    digest: str = ""


class Staged(NamedTuple):
    store: Store
    change: Change

    @property
    def sealed(self) -> bool:
        """Whether every file is there, so that only moving them in remains."""
        return bool(self.store.attrs["complete"])


def staged_on(store: Store) -> Staged | None:
    """The change that was begun on this store, and is not yet part of it."""
    current = _read(store.place, _CURRENT)
    if not current:
        return _in_the_shared_folder(store)
    if current["base"] != store.stamp or not current["folder"]:
        return None
    found = Store.find(store.place.inside(current["folder"]))
    if found is None or (found.stamp == store.stamp and "moving" not in store.attrs):
        return None
    return Staged(replace(found, base=store.place), Change(**current["change"]))


def _in_the_shared_folder(store: Store) -> Staged | None:
    found = Store.find(store.place.inside(_SHARED_FOLDER))
    if found is None or found.attrs["revision"] != store.attrs["revision"] + 1:
        return None
    words = f"update from {found.attrs['update']['source']}"
    return Staged(replace(found, base=store.place), Change("update", words))


def folder_for(store: Store, stamp: str) -> Place:
    return store.place.inside(f"{_FOLDERS}/{stamp}")


def begin(store: Store, staged: Store, change: Change, frame: Mapping[str, bytes]) -> None:
    """Make this the store's one staged change, in place of any other."""
    staged.place.put({ROOT: json.dumps(staged.root).encode()})
    _make_current(store, staged.place.prefix, change)
    staged.place.put(frame)


def commit(store: Store, staged: Store, change: Change, files: set[str]) -> Store:
    """Keep what the staged `files` will replace, and then move them in."""
    if lacking := files - staged.place.keys():
        raise StoreError(
            f"the {change.words} lacks {some(sorted(lacking), 2)}, so {store.place} is left as it "
            "was. Run the same command again."
        )
    before = store.all_keys()
    if store.attrs["complete"] and before <= store.place.keys():
        kept = store.place.inside(f"{UNDO}/{staged.stamp}")
        replaced = before - (staged.all_keys() - files)
        store.place.copy_to(kept, sorted(replaced))
        kept.put({_MANIFEST: _manifest(replaced, change), ROOT: json.dumps(store.root).encode()})
        kept.sync()
    staged.place.put({_MANIFEST: _manifest(files, change)})
    return move_in(store, staged.with_attrs(complete=True))


def move_in(store: Store, staged: Store) -> Store:
    """Safe to repeat after a crash at any point. The root is replaced last."""
    listed = _read(staged.place, _MANIFEST)
    files = set(listed["files"]) if listed else staged.place.keys() - {ROOT}
    if store.attrs.get("moving") == staged.stamp:
        files &= staged.place.keys()
    else:
        store.with_attrs(complete=False, moving=staged.stamp)
    staged.place.move_to(store.place, sorted(files))
    discard(store.place, store.all_keys() - staged.all_keys())
    store = Store(store.place, staged.root).with_attrs(changed_tiles=None, update=None)
    tidy(store)
    return store


def kept_for_undo(store: Store) -> tuple[Staged, set[str]] | None:
    """The store as it was before its last change, and the files that this would bring back."""
    stamp = store.attrs.get("moving") or store.attrs.get("stamp")
    place = store.place.inside(f"{UNDO}/{stamp}")
    found, listed = Store.find(place), _read(place, _MANIFEST)
    if found is None or not listed:
        return None
    change = Change("undo", listed["words"])
    return Staged(replace(found, base=store.place), change), set(listed["files"])


def take_back(store: Store, earlier: Staged) -> Store:
    _make_current(store, earlier.store.place.prefix, earlier.change)
    return move_in(store, earlier.store)


def drop(store: Store, unfinished: Staged) -> None:
    """Give up a change that has not begun to move in."""
    _make_current(store, "", Change("undo", unfinished.change.words))
    tidy(store)


def untidy_undo(store: Store) -> Change | None:
    """The undo that has taken effect, but was stopped before it had cleared up."""
    current = _read(store.place, _CURRENT)
    undone = current and current["change"]["command"] == "undo" and not staged_on(store)
    return Change(**current["change"]) if undone else None


def tidy(store: Store) -> None:
    """Delete all that is staged, and all that is kept for undoing any change but the last."""
    place, last = store.place, f"{UNDO}/{store.attrs.get('stamp')}/"
    earlier = {key for key in place.keys(UNDO) if not key.startswith(last)}
    staged = place.keys(_SHARED_FOLDER) | place.keys(_FOLDERS)
    if discard(place, staged | earlier) and place.get(_CURRENT) is not None:
        discard(place, {_CURRENT})


def _make_current(store: Store, folder: str, change: Change) -> None:
    current = {"base": store.stamp, "folder": folder, "change": change._asdict()}
    store.place.put({_CURRENT: json.dumps(current).encode()})
    store.place.inside(JOB).sync()


def _manifest(files: set[str], change: Change) -> bytes:
    return json.dumps({"words": change.words, "files": sorted(files)}).encode()


def _read(place: Place, key: str) -> dict[str, Any]:
    try:
        found = json.loads(place.get(key) or b"{}")
        return {name: found[name] for name in _FIELDS[key]} if found else {}
    except (ValueError, TypeError, KeyError):
        raise StoreError(
            f"{place}: {posixpath.join(place.prefix, key)} is damaged. Delete it, and run the "
            "same command."
        ) from None


def discard(place: Place, keys: set[str]) -> bool:
    """Delete files that nothing will read again, and on a disk the folders that this empties.

    A role that may not delete is warned, and gets False.
    """
    try:
        place.remove(sorted(keys))
    except PermissionError as error:
        warn(f"files that {place} does not need take up room there: {error}.")
        return False
    for top in {key.partition("/")[0] for key in keys} - {JOB} if place.local else ():
        for folder, _, _ in os.walk(place.path(top), topdown=False):
            with contextlib.suppress(OSError):
                os.rmdir(folder)
    return True
