"""A results store: its root document, its arrays, and which of its tiles are there.

A chunk is written whole or not at all, and always, even if it holds only NaN. So a tile is done
exactly when the chunk of each of its variables exists; no other record is kept.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from roughdist.errors import StoreError
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.stored_array import VERIFY, StoredArray, fetch
from roughdist.zarr_files.chunks import Index
from roughdist.zarr_files.frame import ROOT, nodes_of, open_labels

FORMAT = 1
FAILURES = f"{JOB}/failures.txt"
# These need every asset's results, so they follow the tiles.
DERIVED_GROUPS = ("score", "league")
_ACROSS_ASSETS = "q_value"
# What is said of a store that was being changed when its `_job` folder was lost.
MIXED = "holds parts of two revisions. `roughdist undo` brings back the earlier one."


@dataclass(frozen=True)
class Store:
    place: Place
    root: dict[str, Any]
    # For a staged change, the place of the files that it leaves alone.
    base: Place | None = None

    @classmethod
    def find(cls, place: Place) -> "Store | None":
        """The results store at that place, if it holds one."""
        try:
            root = json.loads(place.get(ROOT) or b"")
            version = root["attributes"]["roughdist_format"]
        except (ValueError, KeyError, TypeError, IsADirectoryError):
            return None
        if version != FORMAT:
            raise StoreError(
                f"{place} has format {version}, and this version of roughdist reads format "
                f"{FORMAT}. Upgrade roughdist."
            )
        if not root.get("consolidated_metadata"):
            raise StoreError(
                f"{place} has lost its index. Restore it with zarr.consolidate_metadata."
            )
        return cls(place, root)

    @classmethod
    def open(cls, place: Place) -> "Store":
        store = cls.find(place)
        if store is not None:
            return store
        entries = place.entries()
        if entries == {JOB}:
            raise StoreError(f"{place} is unfinished: its job has not written anything yet.")
        if has_lost_its_root(place):
            raise StoreError(f"{place} is damaged: its {ROOT} is unreadable. {VERIFY}")
        what = "is not a roughdist results store" if entries else "does not exist"
        raise StoreError(f"{place} {what}. `roughdist run` writes one.")

    @property
    def attrs(self) -> dict[str, Any]:
        return dict(self.root["attributes"])

    @property
    def stamp(self) -> str:
        return stamp_of(self.attrs)

    @cached_property
    def nodes(self) -> dict[str, Any]:
        return nodes_of(self.root)

    @property
    def groups(self) -> list[str]:
        return list(self.attrs["groups"])

    @property
    def analyses(self) -> list[str]:
        """The groups that are computed from the panel, tile by tile."""
        return [group for group in self.groups if group not in ("panel", *DERIVED_GROUPS)]

    @property
    def level(self) -> StoredArray:
        return self.arrays("panel")["level"]

    def with_attrs(self, **changes: Any) -> "Store":
        """Rewrite the root with these attributes, after all that was written before."""
        attrs = {key: value for key, value in (self.attrs | changes).items() if value is not None}
        root = self.root | {"attributes": attrs}
        self.place.sync()
        self.place.put({ROOT: json.dumps(root).encode()})
        self.place.sync()
        return Store(self.place, root, self.base)

    def arrays(self, group: str) -> dict[str, StoredArray]:
        """The group's variables, without its coordinates."""
        return {name: array for name, array in self._members(group).items() if not array.is_label}

    def label_arrays(self, group: str) -> dict[str, StoredArray]:
        return {name: array for name, array in self._members(group).items() if array.is_label}

    def _members(self, group: str) -> dict[str, StoredArray]:
        places = (self.place,) if self.base is None else (self.place, self.base)
        return {
            path.removeprefix(f"{group}/"): StoredArray(path, node, places)
            for path, node in self.nodes.items()
            if path.startswith(f"{group}/")
        }

    def tiled(self, group: str) -> dict[str, StoredArray]:
        """The variables that a tile writes."""
        if group in DERIVED_GROUPS:
            return {}
        return {name: a for name, a in self.arrays(group).items() if name != _ACROSS_ASSETS}

    def tile_shape(self, group: str) -> Index:
        return tuple(self.attrs["tile_shapes"][group])

    def tiles(self, group: str) -> list[Index]:
        tiled = self.tiled(group)
        array = tiled["observations"] if group == "panel" else next(iter(tiled.values()))
        return list(np.ndindex(array.grid[-len(self.tile_shape(group)) :]))

    def tile_keys(self, group: str, tiles: list[Index]) -> dict[Index, set[str]]:
        """The files of each of these tiles."""
        arrays = self.tiled(group).values()
        return {tile: {array.key(chunk_of(array, tile)) for array in arrays} for tile in tiles}

    def missing_tiles(self, group: str, present: set[str]) -> list[Index]:
        keys = self.tile_keys(group, self.tiles(group))
        return [tile for tile in keys if not keys[tile] <= present]

    def derived_keys(self, group: str) -> set[str]:
        """The files of the group's results across assets."""
        arrays, tiled = self.arrays(group), self.tiled(group)
        return set().union(*(array.chunk_keys() for n, array in arrays.items() if n not in tiled))

    def missing_derived(self, present: set[str]) -> list[str]:
        """The groups that lack some of their results across assets."""
        return [group for group in self.groups if not self.derived_keys(group) <= present]

    def frame_keys(self) -> set[str]:
        """The files that are written before any result: metadata and coordinates."""
        labels = (array for group in self.groups for array in self.label_arrays(group).values())
        return {f"{path}/{ROOT}" for path in self.nodes}.union(*(a.chunk_keys() for a in labels))

    def all_keys(self) -> set[str]:
        """Every file of the finished store, but its root."""
        arrays = (array for group in self.groups for array in self.arrays(group).values())
        return self.frame_keys().union(*(array.chunk_keys() for array in arrays))

    def coordinates(self, group: str, names: list[str] | None = None) -> xr.Dataset:
        """The group's attributes and its labels, or those that are named."""
        labels = [a for name, a in self.label_arrays(group).items() if not names or name in names]
        nodes = {group: self.nodes[group]} | {array.path: array.metadata for array in labels}
        chunks = {key: fetch(a.places, key) for a in labels for key in a.chunk_keys()}
        try:
            return open_labels(nodes, chunks, group)
        except Exception as error:  # bytes without a checksum can fail in any of the decoders
            raise StoreError(
                f"{self.place}: the labels of {group} are damaged ({error}). {VERIFY}"
            ) from None


def stamp_of(attrs: dict[str, Any]) -> str:
    """What tells one state of a store's contents from any other."""
    return str(attrs.get("stamp") or attrs["written"])


def has_lost_its_root(place: Place) -> bool:
    """Whether a place without a readable root holds the groups of a results store."""
    try:
        json.loads(place.get(ROOT) or b"")["node_type"]
    except (ValueError, KeyError, TypeError):
        return all(place.get(f"panel/{name}/{ROOT}") for name in ("level", "longest_stale_run"))
    except IsADirectoryError:
        pass
    return False


def chunk_of(array: StoredArray, tile: Index) -> Index:
    """A tile's chunk in an array. The panel's tiles are by asset, and span every date."""
    return (*tile, 0) if len(tile) == 1 and array.dims[-1] == "time" else tile
