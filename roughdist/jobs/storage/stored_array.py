"""One Zarr array of a store, read and written in whole chunks.

The files are ours to move, which gives three guarantees that Zarr's own stores do
not: a chunk is on disk before it has a name, an all-NaN chunk is stored like any other,
and a missing chunk is an error rather than NaN.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore, StorePath

from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Array
from roughdist.errors import StoreError
from roughdist.jobs.storage.location import Place

Index = tuple[int, ...]
# Estimates hardly compress; LZ4 finds the runs of NaN at almost no cost.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())


@dataclass(frozen=True)
class StoredArray(Opaque):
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
        files: dict[str, Any] = {key: Buffer.from_bytes(self._fetch(key)) for key in keys}
        metadata: Any = self.metadata
        array = zarr.Array(zarr.AsyncArray(metadata, StorePath(MemoryStore(files), self.path)))
        try:
            return np.asarray(array[region])
        except (ValueError, RuntimeError) as error:
            raise StoreError(f"{self.places[0]}: {self.path} is damaged ({error})") from None

    def encode(self, index: Iterable[int], values: Array) -> dict[str, bytes]:
        """The file that holds these values as the chunk at `index`.

        It applies `CODECS` itself, which is three times as fast as Zarr's general pipeline.
        """
        index = tuple(index)
        axes = zip((0,) * (self.ndim - len(index)) + index, self.chunks, self.shape, strict=True)
        if values.shape != tuple(min(size, n - i * size) for i, size, n in axes):
            raise ValueError(f"values of shape {values.shape} do not fill {self.key(index)}")
        chunk = np.ascontiguousarray(values, self.dtype.newbyteorder("<"))
        if chunk.shape != self.chunks:
            edges = [(0, size - n) for size, n in zip(self.chunks, chunk.shape, strict=True)]
            chunk = np.pad(chunk, edges, constant_values=float(self.metadata["fill_value"]))
        packed = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE).encode(chunk)
        return {self.key(index): packed + google_crc32c.value(packed).to_bytes(4, "little")}

    def _fetch(self, key: str) -> bytes:
        for place in self.places:
            if (content := place.get(key)) is not None:
                return content
        raise StoreError(f"{self.places[0]}: the chunk {key} is missing")
