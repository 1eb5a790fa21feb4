"""Writing a tile's variables into the store."""

import contextlib
import json
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from distributed import secede

from roughdist import __version__
from roughdist.analyses.engine.worker import Opaque
from roughdist.errors import JobError, StoreError
from roughdist.jobs.storage.location import JOB
from roughdist.jobs.storage.store import Store, chunk_of
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.zarr_files.chunks import Index
from roughdist.zarr_files.frame import ROOT

# What tiles have to tell the user, until the job has passed it on.
NOTES = f"{JOB}/notes"
# Tiles that a worker may be writing while it computes. Beyond them, a slow store holds it back.
_background_writes = threading.Semaphore(2)


class TileWriter(Opaque):
    """Stores one tile's variables, each as exactly one chunk. It travels to the workers."""

    def __init__(self, store: Store, arrays: Mapping[str, StoredArray]) -> None:
        self.place, self.stamp, self.arrays = store.place, store.stamp, arrays
        self.version = __version__

    def __call__(self, tile: Index, columns: Mapping[str, Any]) -> None:
        if self.version != __version__:  # a worker that joined after the first check
            raise JobError(f"a worker has roughdist {__version__}, not {self.version}")
        files: dict[str, Any] = {}
        for name, array in self.arrays.items():
            files |= array.encode(chunk_of(array, tile), columns[name])
        explained = contextlib.nullcontext() if self.place.local else self.place.explained("write")
        with _beside_the_next_task(), explained:
            # A cancelled task runs to its end, by when the path may hold other results.
            if self.stamp.encode() not in (self.place.get(ROOT) or b""):
                raise StoreError(f"{self.place} was replaced or removed while its job ran")
            if notes := columns.get("notes"):
                name = min(files).replace("/", ".")
                self.place.inside("").put({f"{NOTES}/{name}": json.dumps(notes).encode()})
            self.place.put(files)


@contextlib.contextmanager
def _beside_the_next_task() -> Iterator[None]:
    """Give this task's place on the worker to the next one, so that no core waits for a disk."""
    if not _background_writes.acquire(blocking=False):
        yield
        return
    try:
        with contextlib.suppress(ValueError):  # the client is writing, not a task
            secede()
        yield
    finally:
        _background_writes.release()
