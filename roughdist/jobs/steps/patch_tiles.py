"""Tiles that are part stored and part new: after a new day, or with a new method or window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Array
from roughdist.errors import StoreError
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import TileWriter
from roughdist.zarr_files.chunks import Index, as_numbers

Coords = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Reuse:
    """A group's stored results with their labels, and the plans that compute what those lack."""

    arrays: Mapping[str, StoredArray]
    coords: Coords
    parts: Sequence[Plan]


class Patcher(Opaque):
    """Writes a tile from its stored values and the results of the parts. It travels to workers."""

    def __init__(self, writer: TileWriter, plan: Plan, reuse: Reuse) -> None:
        self.writer, self.leading, self.coords = writer, plan.outputs, plan.coords
        self.stored, self.stored_coords = reuse.arrays, reuse.coords
        self.part_coords = [part.coords for part in reuse.parts]

    def __call__(self, tile: Index, kept: int, *parts: Mapping[str, Any]) -> None:
        """The parts start `kept` dates into the tile. If the stored chunks are damaged nothing is
        written, and the job computes the tile whole.
        """
        columns: dict[str, Any] = {}
        for name, array in self.writer.arrays.items():
            values = np.full(array.extent(tile), array.fill_value, array.dtype)
            if name in self.stored:
                sizes = zip(tile, array.chunks[-len(tile) :], strict=True)
                region = [slice(i * size, (i + 1) * size) for i, size in sizes]
                try:
                    old = self.stored[name][(*[slice(None)] * len(self.leading[name]), *region)]
                except StoreError:
                    return
                self._place(values, name, old, self.stored_coords, 0)
            for part, coords in zip(parts, self.part_coords, strict=True):
                if name in part:
                    self._place(values, name, as_numbers(part[name]), coords, kept)
            columns[name] = values
        notes = {topic: text for part in parts for topic, text in part.get("notes", {}).items()}
        self.writer(tile, columns | {"notes": notes})

    def _place(self, values: Array, name: str, piece: Array, coords: Coords, start: int) -> None:
        dims = self.leading[name]
        places = [[self.coords[dim].index(label) for label in coords[dim]] for dim in dims]
        for lead in np.ndindex(piece.shape[: len(dims)]):
            plane = values[tuple(own[i] for own, i in zip(places, lead, strict=True))]
            plane[..., start : start + piece.shape[-1]] = piece[lead]
