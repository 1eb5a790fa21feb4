"""New data laid over a block of the stored panel, and which tiles that changes."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roughdist.analyses.engine.evaluate import make_tile
from roughdist.analyses.engine.plan import Plan
from roughdist.arrays import Array
from roughdist.jobs.steps.copy_panel import differs, write_block
from roughdist.jobs.storage.stored_array import StoredArray
from roughdist.jobs.storage.writer import TileWriter
from roughdist.zarr_files.chunks import Index


class Survey(NamedTuple):
    """Counts of values by what happens to them, and a digest of the merged block."""

    counts: Counter[str]
    digest: str


@dataclass(frozen=True)
class Merge:
    """What all blocks share. Stored assets keep their rows; `times` is the union of the dates."""

    level: StoredArray
    dropped: StoredArray
    old_times: Array
    new_times: Array
    times: Array
    blanks: str


@dataclass(frozen=True)
class BlockMerge:
    """The merged panel's rows from `first` on. The new data have those at `given`."""

    merge: Merge
    first: int
    size: int
    given: Array
    new_dropped: Array

    def survey(self, new: Array) -> Survey:
        rows, dropped, counts = self._merged(new)
        content = np.nan_to_num(rows, nan=np.inf).tobytes() + dropped.tobytes()
        return Survey(counts, hashlib.sha256(content).hexdigest())

    def write(self, writer: TileWriter, tile: Index, new: Array) -> None:
        rows, dropped, _ = self._merged(new)
        write_block(writer, tile, self.merge.times, dropped, rows)

    def _merged(self, new: Array) -> tuple[Array, Array, Counter[str]]:
        merge = self.merge
        rows, dropped = (
            np.full((self.size, len(merge.times)), np.nan),
            np.zeros(self.size, np.int64),
        )
        stored = slice(self.first, min(self.first + self.size, merge.level.shape[0]))
        count = max(stored.stop - stored.start, 0)
        if count:
            rows[:count, np.searchsorted(merge.times, merge.old_times)] = merge.level[stored, :]
            dropped[:count] = merge.dropped[stored,]
        old = rows[self.given]
        offered, on_file = np.full(old.shape, np.nan), np.isin(merge.times, merge.new_times)
        offered[:, on_file] = new
        had, has = np.isfinite(old), np.isfinite(offered)
        # A file that gives most of an asset's history again restates it.
        restated = (2 * (had & has).sum(axis=1) > had.sum(axis=1))[:, None]
        spanned = (has.cumsum(axis=1) > 0) & (has[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        erasing = {"auto": restated & spanned, "erase": on_file, "keep": False}
        erased = had & ~has & erasing[merge.blanks]
        revised = had & has & differs(old, offered)
        rows[self.given] = np.where(revised | erased | ~had, offered, old)

        fresh_blanks = (~has & ~np.isin(merge.times, merge.old_times) & on_file).sum(axis=1)
        kept, before = had & ~has & ~erased, dropped[self.given]
        # Where the file is an asset's whole record, its count of dropped values is the true one.
        whole = ~kept.any(axis=1) & on_file.all()
        recounted = whole | (restated[:, 0] & on_file.all()) | (self.given >= count)
        added = before + np.minimum(self.new_dropped, fresh_blanks)
        dropped[self.given] = np.where(recounted, self.new_dropped, added)
        kinds = {"added": has & ~had, "revised": revised, "erased": erased}
        kinds |= {
            "kept": kept & on_file & spanned,
            "recounted": whole & (before != self.new_dropped),
        }
        return rows, dropped, Counter({name: int(cells.sum()) for name, cells in kinds.items()})


def changed_tiles(
    plans: Mapping[str, tuple[Plan, Index]],
    levels: tuple[StoredArray, StoredArray],
    times: tuple[Array, Array],
    first: int,
    size: int,
) -> dict[str, list[Index]]:
    """The tiles within these rows whose data differ between the old panel and the new."""
    blocks = [level[first : first + size, :] for level in levels]
    changed: dict[str, list[Index]] = {}
    for name, (plan, shape) in plans.items():
        columns = -(-len(times[1][:: plan.step]) // shape[1]) if plan.reach else 1
        changed[name] = []
        for start in range(0, len(blocks[1]), shape[0]):
            for column in range(columns):
                old, new = (
                    _digest(plan, block[start : start + shape[0]], dates, column, shape[-1])
                    for block, dates in zip(blocks, times, strict=True)
                )
                if old != new:
                    changed[name].append(((first + start) // shape[0], column)[: len(shape)])
    return changed


def _digest(plan: Plan, rows: Array, times: Array, column: int, width: int) -> str | None:
    stamps = np.arange(0, len(times), plan.step)[column * width :][:width]
    if not len(rows) or not len(stamps):
        return None
    return make_tile(plan, rows, np.arange(len(rows)), times, stamps).digest(plan.reach)
