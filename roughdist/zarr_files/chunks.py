"""The chunks of one Zarr array: their names, and their bytes.

Compressing a whole chunk directly is three times as fast as Zarr's general pipeline.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc
from zarr.codecs import BloscCodec, Crc32cCodec

from roughdist.arrays import Array

Index = tuple[int, ...]
# Estimates hardly compress; LZ4 finds the runs of NaN at almost no cost.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
# Zarr 3 has no core type for dates. As floats with these units, a missing date is NaN.
DATE_UNITS = "days since 1970-01-01"


@dataclass(frozen=True)
class ChunkedArray:
    """`metadata` is the array's `zarr.json`."""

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
        return np.dtype(self.metadata["data_type"]).newbyteorder("<")

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.metadata["dimension_names"])

    @property
    def chunks(self) -> Index:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def grid(self) -> Index:
        return tuple(math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True))

    @property
    def fill_value(self) -> float:
        return float(self.metadata["fill_value"])

    @property
    def is_label(self) -> bool:
        """Coordinates are written by xarray, which puts their chunks in a folder."""
        return self._separator == "/"

    @property
    def checksummed(self) -> bool:
        return bool(self.metadata["codecs"][-1]["name"] == "crc32c")

    @property
    def _separator(self) -> str:
        return str(self.metadata["chunk_key_encoding"]["configuration"]["separator"])

    def key(self, index: Iterable[int]) -> str:
        """The file of a chunk. Leading axes that are left out have one chunk."""
        return self._separator.join([f"{self.path}/c", *map(str, self._padded(index))])

    def chunk_keys(self) -> set[str]:
        return {self.key(index) for index in np.ndindex(self.grid)}

    def extent(self, index: Iterable[int]) -> Index:
        """The shape of the part of a chunk that lies inside the array."""
        axes = zip(self._padded(index), self.chunks, self.shape, strict=True)
        return tuple(min(size, n - i * size) for i, size, n in axes)

    def encode(self, index: Index, values: Array) -> dict[str, bytes]:
        """The file that holds these values as the chunk at `index`."""
        if values.shape != self.extent(index):
            raise ValueError(f"values of shape {values.shape} do not fill {self.key(index)}")
        if values.shape == self.chunks:
            chunk = np.ascontiguousarray(as_numbers(values), self.dtype)
        else:
            chunk = np.full(self.chunks, self.fill_value, self.dtype)
            chunk[tuple(map(slice, values.shape))] = as_numbers(values)
        packed = self._blosc().encode(chunk)
        return {self.key(index): packed + _checksum(packed)}

    def decode(self, content: bytes) -> Array:
        """A chunk's values, with its padding. Damage raises ValueError."""
        if not intact(content):
            raise ValueError("its checksum is wrong")
        try:
            return np.frombuffer(self._blosc().decode(content), self.dtype).reshape(self.chunks)
        except RuntimeError as error:
            raise ValueError(str(error)) from None

    def _blosc(self) -> Blosc:
        _, blosc, _ = self.metadata["codecs"]
        stated = blosc["configuration"]
        shuffle = getattr(Blosc, stated["shuffle"].upper())
        return Blosc(stated["cname"], stated["clevel"], shuffle, stated["blocksize"])

    def _padded(self, index: Iterable[int]) -> Index:
        index = tuple(index)
        return (0,) * (self.ndim - len(index)) + index


def as_numbers(values: Array) -> Array:
    """Values as they are stored: dates in `DATE_UNITS`, and anything else as it is."""
    if values.dtype.kind != "M":
        return values
    return np.asarray((values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def intact(content: bytes) -> bool:
    """Whether a chunk ends in the checksum of the rest."""
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")
