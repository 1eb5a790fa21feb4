"""One Zarr array of a store, read and written in whole chunks.

Zarr does the encoding, in memory. The files are ours to move, which gives three guarantees that
it does not: a chunk is on disk before it has a name, an all-NaN chunk is stored like any other,
and a missing chunk is an error rather than NaN.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore, StorePath

from roughdist.arrays import Array
from roughdist.errors import StoreError
from roughdist.jobs.place import Place

Index = tuple[int, ...]


@dataclass(frozen=True)
class StoredArray:
    """A chunk is read from the first of `places` that has it."""

    places: tuple[Place, ...]
    path: str
    metadata: dict[str, Any]

    @property
    def shape(self) -> Index:
        return tuple(self.metadata["shape"])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.metadata["data_type"])

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.metadata["dimension_names"])

    @property
    def chunks(self) -> Index:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def grid(self) -> Index:
        return tuple(math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True))

    def key(self, index: Iterable[int]) -> str:
        """The file of a chunk. Leading axes that are left out have one chunk."""
        index = tuple(index)
        separator = self.metadata["chunk_key_encoding"]["configuration"]["separator"]
        return separator.join([f"{self.path}/c", *"0" * (self.ndim - len(index)), *map(str, index)])

    def keys(self) -> set[str]:
        return {self.key(index) for index in np.ndindex(self.grid)}

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        spans = (part.indices(n)[:2] for part, n in zip(region, self.shape, strict=True))
        touched = [
            range(start // size, math.ceil(stop / size))
            for (start, stop), size in zip(spans, self.chunks, strict=True)
        ]
        keys = map(self.key, itertools.product(*touched))
        files = {key: Buffer.from_bytes(self._fetch(key)) for key in keys}
        try:
            return np.asarray(self._in_memory(files)[region])
        except (ValueError, RuntimeError) as error:
            raise StoreError(f"{self.places[0]}: {self.path} is damaged ({error})") from None

    def encode(self, index: Iterable[int], values: Array) -> dict[str, Any]:
        """The file that holds these values as the chunk at `index`."""
        index = tuple(index)
        index = (0,) * (self.ndim - len(index)) + index
        axes = list(zip(index, self.chunks, self.shape, strict=True))
        region = tuple(slice(i * size, min((i + 1) * size, n)) for i, size, n in axes)
        if values.shape != tuple(part.stop - part.start for part in region):
            raise ValueError(f"values of shape {values.shape} do not fill {self.key(index)}")
        files: dict[str, Any] = {}
        self._in_memory(files)[region] = values
        return {self.key(index): files[self.key(index)].as_numpy_array().data}

    def _fetch(self, key: str) -> bytes:
        for place in self.places:
            if (content := place.get(key)) is not None:
                return content
        raise StoreError(f"{self.places[0]}: the chunk {key} is missing")

    def _in_memory(self, files: dict[str, Any]) -> Any:
        location = StorePath(MemoryStore(files), self.path)
        metadata: Any = self.metadata
        return zarr.Array(zarr.AsyncArray(metadata, location, {"write_empty_chunks": True}))
