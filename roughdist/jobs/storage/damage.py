"""Reading every file of a store, to find those that are damaged."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from roughdist.errors import StoreError
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.store import Store
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.zarr_files.chunks import intact
from roughdist.zarr_files.frame import ROOT

Check = Callable[[], list[str]]
_CHUNKS_A_CHECK = 32


def in_threads(calls: Iterable[Callable[[], Any]], threads: int = 8) -> list[Any]:
    """The result of each call, made in this process."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda call: call(), calls))


def damaged_files(
    store: Store, present: set[str], run: Callable[[list[Check]], list[Any]] = in_threads
) -> set[str]:
    """Those of the store's files in `present` that do not hold what they should.

    `run` makes the checks that read the chunks.
    """
    checks: list[Check] = []
    damaged: set[str] = set()
    for group in store.groups:
        for name, array in (store.arrays(group) | store.label_arrays(group)).items():
            keys = sorted(array.chunk_keys() & present)
            if array.checksummed:
                checks += [
                    partial(_damaged_chunks, store.place, array, keys[i : i + _CHUNKS_A_CHECK])
                    for i in range(0, len(keys), _CHUNKS_A_CHECK)
                ]
            elif keys and not _label_opens(store, group, name):
                damaged.update(keys)
    documents = [
        partial(_damaged_document, store.place, f"{path}/{ROOT}", node)
        for path, node in store.nodes.items()
        if f"{path}/{ROOT}" in present
    ]
    return damaged.union(*in_threads(documents), *run(checks))


def _damaged_chunks(place: Place, array: StoredArray, keys: list[str]) -> list[str]:
    return [key for key in keys if not _decodes(array, place.get(key) or b"")]


def _decodes(array: StoredArray, content: bytes) -> bool:
    if array.is_label:
        return intact(content)
    try:
        array.decode(content)
    except ValueError:
        return False
    return True


def _label_opens(store: Store, group: str, name: str) -> bool:
    try:
        store.coordinates(group, [name])
    except StoreError:
        return False
    return True


def _damaged_document(place: Place, key: str, indexed: dict[str, Any]) -> list[str]:
    """The root's index holds a copy of every other document."""
    try:
        found = dict(json.loads(place.get(key) or b""))
    except (ValueError, TypeError):
        return [key]
    apart = {"consolidated_metadata": None}
    return [] if found | apart == indexed | apart else [key]
