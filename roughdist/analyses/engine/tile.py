"""A tile: a block of assets, and the dates on which to report for them.

Missing days are dropped and each series closed up, so a window reaches back a number of the
asset's own observations, not of dates.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from roughdist.analyses.engine.doubts import FEWEST_REPEATS, count_within, holes, repeats, stale
from roughdist.arrays import Array
from roughdist.estimators.samples import BATCH_VALUES, Samples
from roughdist.flags import Flag


class Reach(NamedTuple):
    """The observations that a dated value depends on, besides its own day's."""

    back: int | None  # None: the whole series, past and future
    ahead: int = 0
    # Whether it also depends on the count of all earlier observations, as a refit schedule does.
    counted: bool = False


class Series(NamedTuple):
    """The stretch of one asset's observations that a tile needs.

    `skipped` came before it. Those at `ends` are reported, in the tile's columns `slots`.
    `holes` are the positions that follow a long gap. `raw` are the same days' levels before any
    cleaning.
    """

    levels: Array
    dates: Array
    skipped: int
    ends: Array
    slots: Array | slice
    holes: Array
    raw: Array
    quantity: str | None

    @property
    def doubtful(self) -> bool:
        """Whether any stretch could get a flag."""
        repeated = np.count_nonzero(self.levels[1:] == self.levels[:-1])
        return bool(len(self.holes) or repeated >= FEWEST_REPEATS)

    def doubts(self, firsts: Array | int, lasts: Array | int) -> Array:
        """The flags `long_gap` and `stale` of the stretches from `firsts` to `lasts`."""
        flags = Flag.long_gap.where(len(self.holes) and count_within(self.holes, firsts, lasts) > 0)
        if len(repeated := repeats(self.levels)) >= FEWEST_REPEATS:
            steps = lasts - np.maximum(firsts, 0)
            flags = flags | stale(count_within(repeated, firsts, lasts), steps, self.quantity)
        return flags

    def refits(self, window: int, every: int) -> tuple[Samples, Array]:
        """The windows that end on observation `window`, `window` + `every`, …, and which of them
        is in force at each end. Before the first, one too short to fit stands in.
        """
        since = self.skipped + self.ends + 1 - window
        latest = np.where(since < 0, 0, self.ends - since % every)
        changes = np.ones(len(latest), bool)
        np.not_equal(latest[1:], latest[:-1], out=changes[1:])
        return Samples.of_windows(self.levels, latest[changes], window), changes.cumsum() - 1


@dataclass(frozen=True)
class Tile:
    rows: Array
    names: Array
    times: Array
    stamps: slice
    # The rows before cleaning, if they were cleaned.
    uncleaned: Array | None = None
    quantity: str | None = None
    # What the plan learnt from the whole panel, if it is pooled.
    pool: Any = None
    # Advice by topic that only the computation can give. It replaces the result's own.
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.times[self.stamps])

    @cached_property
    def _holes(self) -> Array:
        return holes(self.times)

    @property
    def raw(self) -> Array:
        """The rows as they came."""
        return self.rows if self.uncleaned is None else self.uncleaned

    def whole(self) -> tuple[Samples, Array]:
        """Every asset's whole series, and its flags `long_gap` and `stale`."""
        complete, repeated = _survey(self.rows)
        if complete.all():
            gapped = np.full(len(self.rows), len(self._holes) > 0)
            flags = Flag.long_gap.where(gapped)
            if repeated.any():
                flags |= stale(repeated, len(self.times) - 1, self.quantity)
            return Samples.of_rows(self.rows), flags
        observed = np.isfinite(self.rows)
        lengths, firsts = np.array([np.count_nonzero(row) for row in observed]), observed.argmax(1)
        spans = zip(observed, firsts.tolist(), lengths.tolist(), strict=True)
        broken = [i for i, (row, first, length) in enumerate(spans) if row[first + length :].any()]
        gapped = count_within(self._holes, firsts, firsts + lengths - 1) > 0
        for row in broken:
            gapped[row] = len(holes(self.times[observed[row]])) > 0
        if broken:
            samples = Samples(self.rows[observed], np.cumsum(lengths) - lengths, lengths)
        else:  # series that only start late or end early need no copy
            rows = Samples.of_rows(self.rows)
            samples = Samples(rows.values, rows.starts + firsts, lengths)
        lasts = samples.starts + lengths - 1
        repeated = count_within(repeats(samples.values), samples.starts, lasts)
        return samples, Flag.long_gap.where(gapped) | stale(repeated, lengths - 1, self.quantity)

    def series(self, reach: Reach) -> Iterator[Series]:
        """Each asset's observations, cut to those within reach of the tile's dates."""
        stamps = np.arange(len(self.times))[self.stamps]
        shared = _within(reach, stamps, len(self.times))
        calendar = self.times[shared]
        common = (calendar, shared.start, stamps - shared.start, slice(None), holes(calendar))
        for row, complete in enumerate(_complete(self.rows).tolist()):
            if complete:
                yield Series(self.rows[row, shared], *common, self.raw[row, shared], self.quantity)
                continue
            observed = np.isfinite(self.rows[row])
            days, slots = observed.nonzero()[0], observed[self.stamps].nonzero()[0]
            ends = days.searchsorted(stamps[slots])
            own = _within(reach, ends, len(days))
            dates, levels = self.times[days[own]], self.rows[row][days[own]]
            raw = levels if self.uncleaned is None else self.uncleaned[row][days[own]]
            ends = ends - own.start
            yield Series(levels, dates, own.start, ends, slots, holes(dates), raw, self.quantity)

    def digest(self, reach: Reach | None) -> str:
        """Equal for two tiles only if all that their results depend on is equal."""
        digest = hashlib.blake2b(repr([str(name) for name in self.names]).encode(), digest_size=16)
        if reach is None:
            for levels in self.rows:
                digest.update(series_digest(levels, self.times).encode())
            return digest.hexdigest()
        digest.update(_ticks(self.times[self.stamps]).tobytes())
        for row, series in enumerate(self.series(reach)):
            digest.update(f"{series.skipped * reach.counted};".encode())
            digest.update(series_digest(series.levels, series.dates).encode())
            if self.uncleaned is not None:
                stamped = self.uncleaned[row, self.stamps], self.times[self.stamps]
                digest.update(series.raw.tobytes() + series_digest(*stamped).encode())
        return digest.hexdigest()


def _complete(rows: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.isfinite(rows @ np.ones(rows.shape[1]))


def _survey(rows: Array) -> tuple[Array, Array]:
    """Which rows have every day, and their counts of repeats, up to the first row that has not.

    Both are found while a batch is in the cache.
    """
    complete, repeated = np.zeros(len(rows), bool), np.zeros(len(rows), int)
    size = max(BATCH_VALUES // rows.shape[1], 1)
    for start in range(0, len(rows), size):
        part = slice(start, start + size)
        complete[part] = _complete(rows[part])
        if not complete[part].all():
            break
        flat = rows[part].reshape(-1)
        if np.count_nonzero(flat[1:] == flat[:-1]) >= FEWEST_REPEATS:
            repeated[part] = (rows[part, 1:] == rows[part, :-1]).sum(axis=1)
    return complete, repeated


def series_digest(levels: Array, dates: Array) -> str:
    """Identifies one asset's observations and their dates."""
    observed = np.isfinite(levels)
    content = levels[observed].tobytes() + _ticks(dates[observed]).tobytes()
    return hashlib.sha256(content).hexdigest()[:24]


def date_key(date: Any) -> str:
    """A date as text that does not depend on its unit."""
    return str(date.astype("datetime64[us]") if isinstance(date, np.datetime64) else date)


def _ticks(dates: Array) -> Array:
    return dates.astype("datetime64[us]") if dates.dtype.kind == "M" else dates


def _within(reach: Reach, ends: Array, count: int) -> slice:
    """Of `count` observations, those within reach of `ends`."""
    if reach.back is None or len(ends) == 0:
        return slice(0, count if len(ends) else 0)
    return slice(max(int(ends[0]) - reach.back, 0), min(int(ends[-1]) + 1 + reach.ahead, count))


class Windows:
    """Every trailing window of a tile, as one batch for the kernels."""

    def __init__(self, series: list[Series], window: int, width: int) -> None:
        parts = [Samples.of_windows(one.levels, one.ends, window) for one in series]
        self.samples = Samples.joined(parts)
        columns = np.arange(width)
        self.cells = np.concatenate(
            [row * width + columns[s.slots] for row, s in enumerate(series)]
        )
        self.doubts = np.concatenate(
            [
                np.broadcast_to(one.doubts(part.starts, one.ends), len(part))
                for one, part in zip(series, parts, strict=True)
            ]
        )

    def put(self, out: Array, values: Array) -> None:
        """Write a value a window into the contiguous (asset, time) plane `out`."""
        out.reshape(-1)[self.cells] = values
