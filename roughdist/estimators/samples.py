"""The batch that every estimator takes: stretches of one buffer of levels.

Whole series of any lengths and overlapping rolling windows are the same thing here, so an
estimator serves `fit` and `rolling` alike.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from roughdist.arrays import Array, Columns
from roughdist.flags import FLAG_DTYPE

# Values in a batch of rows: with its transform, it stays in a core's own cache.
BATCH_VALUES = 1 << 16
# Two increments count as equal within these shares of the level and of the increment.
ROUNDING = (1e-14, 1e-9)


@dataclass(frozen=True)
class Samples:
    """Sample i is ``values[starts[i] : starts[i] + lengths[i]]``, all finite."""

    values: Array
    starts: Array
    lengths: Array

    @classmethod
    def of_rows(cls, levels: Array) -> "Samples":
        count, n = levels.shape
        return cls(np.ascontiguousarray(levels).ravel(), np.arange(count) * n, np.full(count, n))

    @classmethod
    def of_windows(cls, levels: Array, ends: Array, window: int) -> "Samples":
        """The windows that end on the positions `ends`, cut short at the series' start."""
        starts = np.maximum(ends + 1 - window, 0)
        return cls(levels, starts, ends + 1 - starts)

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        offsets = np.cumsum([0] + [len(part.values) for part in parts])
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.starts + offsets[i] for i, part in enumerate(parts)]),
            np.concatenate([part.lengths for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Array | slice) -> "Samples":
        return Samples(self.values, self.starts[index], self.lengths[index])

    def for_kernel(self) -> list[Array]:
        """The values, starts and lengths in one layout, so that a kernel compiles once."""
        arrays = self.values, self.starts, self.lengths
        return [np.require(array, requirements=["C", "W"]) for array in arrays]

    def series(self, position: int) -> Array:
        start = self.starts[position]
        return self.values[start : start + self.lengths[position]]

    def rows(self, index: Array) -> Array:
        """Samples of one length as the rows of a matrix, which must not be written to."""
        if len(index) == 1:
            return self.series(index[0])[None]
        starts, n = self.starts[index], self.lengths[index[0]]
        step = starts[1] - starts[0]
        even = step > 0 and (starts[1:] - starts[:-1] == step).all()
        if even and step == n:
            return self.values[starts[0] : starts[-1] + n].reshape(-1, n)
        item = self.values.strides[0]
        every = as_strided(
            self.values, (len(self.values) - n + 1, n), (item, item), writeable=False
        )
        return every[starts[0] : starts[-1] + 1 : step] if even else every[starts]

    def by_length(self) -> Iterator[tuple[int, Array]]:
        """Each length, increasing, with the positions of its samples."""
        return groups(self.lengths)

    def batches(self) -> Iterator[tuple[Array, Array]]:
        """Positions, and the samples there as rows: a cache-sized batch of one length a time."""
        for n, index in self.by_length():
            for part in slabs(index, BATCH_VALUES // n):
                yield part, self.rows(part)

    def stretches(self) -> tuple["Samples", Array]:
        """Each run of overlapping samples as one, and the run that each sample belongs to."""
        ends = self.starts + self.lengths
        opens = np.ones(len(self) + 1, bool)
        opens[1:-1] = (self.starts[1:] >= ends[:-1]) | (self.starts[1:] < self.starts[:-1])
        opens[1:-1] |= ends[1:] < ends[:-1]
        starts = self.starts[opens[:-1]]
        return Samples(self.values, starts, ends[opens[1:]] - starts), opens[:-1].cumsum() - 1

    def constant(self) -> Array:
        """Where the increments are all equal, to rounding. Needs three levels a sample."""
        first = self.values[self.starts[:, None] + np.arange(3)]
        flat = ~bends(first)[:, 0]
        if flat.any():  # nearly every real sample is settled by its first three levels
            so_far = np.concatenate([[0], np.cumsum(bends(self.values))])
            flat = so_far[self.starts + self.lengths - 2] == so_far[self.starts]
        return flat


def increments_of(rows: Array) -> Array:
    """Each row's differences. Adjoining rows are done in one loop, which is twice as fast."""
    if not rows.flags.c_contiguous:
        return rows[:, 1:] - rows[:, :-1]
    flat, steps = rows.reshape(-1), np.empty(rows.shape)
    np.subtract(flat[1:], flat[:-1], out=steps.reshape(-1)[:-1])
    return steps[:, :-1]


def bends(levels: Array) -> Array:
    """Where an increment differs from the one before by more than rounding (last axis)."""
    middle = levels[..., 1:-1]
    before, after = middle - levels[..., :-2], levels[..., 2:] - middle
    return np.abs(after - before) > ROUNDING[0] * np.abs(middle) + ROUNDING[1] * np.abs(before)


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct whole number in `keys`, increasing, with its positions."""
    if len(keys) == 0:
        return
    if len(keys) == 1 or (keys == keys[0]).all():
        yield int(keys[0]), np.arange(len(keys))
        return
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    cuts = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(keys)]
    for i in range(len(cuts) - 1):
        yield int(ordered[cuts[i]]), order[cuts[i] : cuts[i + 1]]


def slabs(index: Array, size: int) -> Iterator[Array]:
    size = max(size, 1)
    return (index[start : start + size] for start in range(0, len(index), size))


def gather(count: int, parts: Iterable[tuple[Array, Columns]]) -> Columns:
    """Put the results for groups of positions in order; the rest are NaN, or 0 for flags."""
    gathered: Columns = {}
    for index, columns in parts:
        complete = len(index) == count  # so nothing needs a blank first
        for name, column in columns.items():
            if name not in gathered:
                dtype, blank = (FLAG_DTYPE, 0) if name == "flags" else (float, np.nan)
                gathered[name] = np.empty((count, *np.shape(column)[1:]), dtype)
                if not complete:
                    gathered[name].fill(blank)
            gathered[name][index] = column
    return gathered


def on_rows(estimator: Callable[..., Columns]) -> Callable[..., Columns]:
    """Let an estimator written for a matrix of levels, a sample a row, take `Samples`."""

    @functools.wraps(estimator)
    def on_samples(samples: Samples, *arguments: Any, **options: Any) -> Columns:
        return gather(
            len(samples),
            ((index, estimator(rows, *arguments, **options)) for index, rows in samples.batches()),
        )

    return on_samples
