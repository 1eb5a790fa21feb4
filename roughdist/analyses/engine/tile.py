"""A tile: a block of assets, and the dates on which to report for them.

Missing days are dropped and each series closed up, so a window reaches back a number of the
asset's own observations, not of dates.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.samples import Samples
from roughdist.flags import LONG_GAP_DAYS, Flag


class Reach(NamedTuple):
    """The observations that a dated value depends on, besides its own day's."""

    back: int | None  # None: the whole series, past and future
    ahead: int = 0
    # Whether it also depends on the count of all earlier observations, as a refit schedule does.
    counted: bool = False


class Series(NamedTuple):
    """The stretch of one asset's observations that a tile needs.

    `skipped` came before it. Those at `ends` are reported, in the tile's columns `slots`.
    `holes` are the positions that follow a long gap.
    """

    levels: Array
    dates: Array
    skipped: int
    ends: Array
    slots: Array | slice
    holes: Array

    def long_gap(self, firsts: Array | int, lasts: Array | int) -> Array:
        return _long_gap(self.holes, firsts, lasts)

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

    @property
    def width(self) -> int:
        return len(self.times[self.stamps])

    @cached_property
    def _holes(self) -> Array:
        return _holes(self.times)

    def _complete(self) -> Array:
        with np.errstate(all="ignore"):
            return np.isfinite(self.rows @ np.ones(len(self.times)))

    def whole(self) -> tuple[Samples, Array]:
        """Every asset's whole series, and its `long_gap` flag."""
        if self._complete().all():
            gapped = np.full(len(self.rows), len(self._holes) > 0)
            return Samples.of_rows(self.rows), Flag.long_gap.where(gapped)
        observed = np.isfinite(self.rows)
        lengths, firsts = np.array([np.count_nonzero(row) for row in observed]), observed.argmax(1)
        spans = zip(observed, firsts.tolist(), lengths.tolist(), strict=True)
        broken = [i for i, (row, first, length) in enumerate(spans) if row[first + length :].any()]
        gapped = (_long_gap(self._holes, firsts, firsts + lengths - 1) > 0) & (lengths > 0)
        for row in broken:
            gapped[row] = len(_holes(self.times[observed[row]])) > 0
        if broken:
            samples = Samples(self.rows[observed], np.cumsum(lengths) - lengths, lengths)
        else:  # series that only start late or end early need no copy
            rows = Samples.of_rows(self.rows)
            samples = Samples(rows.values, rows.starts + firsts, lengths)
        return samples, Flag.long_gap.where(gapped)

    def series(self, reach: Reach) -> Iterator[Series]:
        """Each asset's observations, cut to those within reach of the tile's dates."""
        stamps = np.arange(len(self.times))[self.stamps]
        shared = _within(reach, stamps, len(self.times))
        calendar = self.times[shared]
        common = (calendar, shared.start, stamps - shared.start, slice(None), _holes(calendar))
        for levels, complete in zip(self.rows, self._complete().tolist(), strict=True):
            if complete:
                yield Series(levels[shared], *common)
                continue
            observed = np.isfinite(levels)
            days, slots = observed.nonzero()[0], observed[self.stamps].nonzero()[0]
            ends = days.searchsorted(stamps[slots])
            own = _within(reach, ends, len(days))
            dates = self.times[days[own]]
            yield Series(
                levels[days[own]], dates, own.start, ends - own.start, slots, _holes(dates)
            )

    def digest(self, reach: Reach | None) -> str:
        """Equal for two tiles only if all that their results depend on is equal."""
        digest = hashlib.blake2b(repr([str(name) for name in self.names]).encode(), digest_size=16)
        if reach is None:
            for levels in self.rows:
                digest.update(series_digest(levels, self.times).encode())
            return digest.hexdigest()
        digest.update(_ticks(self.times[self.stamps]).tobytes())
        for series in self.series(reach):
            digest.update(f"{series.skipped * reach.counted};".encode())
            digest.update(series_digest(series.levels, series.dates).encode())
        return digest.hexdigest()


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


def _holes(dates: Array) -> Array:
    if dates.dtype.kind != "M":
        return np.empty(0, int)
    ticks = dates.view(np.int64)
    return (ticks[1:] - ticks[:-1] > _long_gap_ticks(dates.dtype)).nonzero()[0] + 1


@cache
def _long_gap_ticks(dtype: np.dtype[Any]) -> int:
    unit = np.array(1).astype(dtype.str.replace("M8", "m8"))
    return int(np.timedelta64(LONG_GAP_DAYS, "D") // unit)


def _long_gap(holes: Array, firsts: Array | int, lasts: Array | int) -> Array:
    if len(holes) == 0:
        return Flag.long_gap.where(False)
    inside = np.searchsorted(holes, lasts, "right") > np.searchsorted(holes, firsts, "right")
    return Flag.long_gap.where(inside)


class Windows:
    """Every trailing window of a tile, as one batch for the kernels."""

    def __init__(self, series: list[Series], window: int, width: int) -> None:
        parts = [Samples.of_windows(one.levels, one.ends, window) for one in series]
        self.samples = Samples.joined(parts)
        columns = np.arange(width)
        self.cells = np.concatenate(
            [row * width + columns[s.slots] for row, s in enumerate(series)]
        )
        self.long_gap = np.concatenate(
            [
                np.broadcast_to(one.long_gap(part.starts, one.ends), len(part))
                for one, part in zip(series, parts, strict=True)
            ]
        )

    def put(self, out: Array, values: Array) -> None:
        """Write a value a window into the contiguous (asset, time) plane `out`."""
        out.reshape(-1)[self.cells] = values
