"""One array of a store, read in whole chunks.

The files are ours to move, which gives three guarantees that Zarr's own stores do
not: a chunk is on disk before it has a name, an all-NaN chunk is stored like any other,
and a missing chunk is an error rather than NaN.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Array
from roughdist.errors import StoreError
from roughdist.jobs.storage.location import Place
from roughdist.zarr_files.chunks import ChunkedArray, Index

VERIFY = "`roughdist status --verify` names all the damage, and `roughdist run` repairs it."


@dataclass(frozen=True)
class StoredArray(ChunkedArray, Opaque):
    """A chunk is read from the first of `places` that has it."""

    places: tuple[Place, ...]

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        """The values in a region. They may be read-only."""
        spans = [part.indices(n)[:2] for part, n in zip(region, self.shape, strict=True)]
        axes = [_overlaps(*span, size) for span, size in zip(spans, self.chunks, strict=True)]
        pieces = [tuple(zip(*piece, strict=True)) for piece in itertools.product(*axes)]
        if len(pieces) == 1:
            index, inside, _ = pieces[0]
            return self._chunk(index)[inside]
        values = np.empty([max(stop - start, 0) for start, stop in spans], self.dtype)
        for index, inside, target in pieces:
            values[target] = self._chunk(index)[inside]
        return values

    def _chunk(self, index: Index) -> Array:
        key = self.key(index)
        try:
            return self.decode(fetch(self.places, key))
        except ValueError as error:
            raise StoreError(f"{self.places[0]}: {key} is damaged ({error}). {VERIFY}") from None


def fetch(places: tuple[Place, ...], key: str) -> bytes:
    for place in places:
        if (content := place.get(key)) is not None:
            return content
    raise StoreError(f"{places[0]}: {key} is missing. {VERIFY}")


def _overlaps(start: int, stop: int, size: int) -> list[tuple[int, slice, slice]]:
    """Each chunk that a span touches: its number, their overlap in it, and that in the span."""
    found = []
    for number in range(start // size, math.ceil(stop / size)):
        edge = number * size
        low, high = max(start, edge), min(stop, edge + size)
        found.append((number, slice(low - edge, high - edge), slice(low - start, high - start)))
    return found
