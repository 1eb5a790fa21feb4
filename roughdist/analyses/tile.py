"""A tile: a block of assets, and the dates on which to report for them.

Missing days are dropped and each series closed up, so a window reaches back a number of the
asset's own observations, not of dates.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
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
        changes = np.diff(latest, prepend=-1) != 0
        return Samples.of_windows(self.levels, latest[changes], window), np.cumsum(changes) - 1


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
        complete = self._complete()
        gapped = np.full(len(complete), len(self._holes) > 0)
        if complete.all():
            return Samples.of_rows(self.rows), Flag.long_gap.where(gapped)
        observed = np.isfinite(self.rows)
        lengths = np.count_nonzero(observed, axis=1)
        for row in np.flatnonzero(~complete):
            gapped[row] = len(_holes(self.times[observed[row]])) > 0
        starts = np.cumsum(lengths) - lengths
        return Samples(self.rows[observed], starts, lengths), Flag.long_gap.where(gapped)

    def series(self, reach: Reach) -> Iterator[Series]:
        """Each asset's observations, cut to those within reach of the tile's dates."""
        shared = _stretch(reach, self.times, np.arange(len(self.times))[self.stamps], self._holes)
        for levels, complete in zip(self.rows, self._complete().tolist(), strict=True):
            if complete:
                own, dates, ends, holes = shared
                yield Series(levels[own], dates, own.start, ends, slice(None), holes)
                continue
            observed = np.isfinite(levels)
            dates, slots = self.times[observed], np.flatnonzero(observed[self.stamps])
            ends = np.cumsum(observed)[self.stamps][slots] - 1
            own, dates, ends, holes = _stretch(reach, dates, ends, _holes(dates))
            yield Series(levels[observed][own], dates, own.start, ends, slots, holes)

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


def _stretch(
    reach: Reach, dates: Array, ends: Array, holes: Array
) -> tuple[slice, Array, Array, Array]:
    """The observations within reach of `ends`; their dates; and the ends and holes among them."""
    low, high = 0, len(dates) if len(ends) else 0
    if reach.back is not None and len(ends):
        low, high = max(int(ends[0]) - reach.back, 0), min(int(ends[-1]) + 1 + reach.ahead, high)
    return (
        slice(low, high),
        dates[low:high],
        ends - low,
        holes[(holes > low) & (holes < high)] - low,
    )


def _holes(dates: Array) -> Array:
    if dates.dtype.kind != "M":
        return np.empty(0, int)
    unit = np.array(1).astype(dates.dtype.str.replace("M8", "m8"))
    ticks = dates.view(np.int64)
    return np.flatnonzero(ticks[1:] - ticks[:-1] > np.timedelta64(LONG_GAP_DAYS, "D") // unit) + 1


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
