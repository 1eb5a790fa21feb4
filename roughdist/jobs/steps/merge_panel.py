"""New data laid over one tile of the stored panel."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Array, Columns
from roughdist.jobs.steps import joins
from roughdist.jobs.steps.copy_panel import differs
from roughdist.jobs.storage.stored_array import StoredArray

Join = Literal["levels", "returns", "overnight"]


class Merged(NamedTuple):
    """A tile of the new panel, and how it came about.

    `columns` has the levels, `dropped` and any sessions, and `before` the stored levels on the
    stored dates. `first_changes` is each row's first changed date, or else the count of dates;
    `first_revisions` is the same for values that were revised or erased.
    """

    columns: Columns
    before: Array
    counts: Counter[str]
    first_changes: Array
    first_revisions: Array


class _Outcome(NamedTuple):
    """What becomes of each cell of the given rows, from the source's first date to its last."""

    added: Array
    revised: Array
    erased: Array
    kept: Array
    # Kept, although the source has that date, between values of the same asset.
    passed_over: Array
    # Of each row: whether the source gives over half of its stored values again.
    restated: Array
    # How many sessions gain, lose or change their prices, whether their levels change or not.
    repriced: int = 0

    @property
    def changed(self) -> Array:
        return np.asarray(self.added | self.revised | self.erased)


@dataclass(frozen=True)
class Merge(Opaque):
    """What all tiles share. Stored assets keep their rows; `times` is the union of the dates."""

    stored: Mapping[str, StoredArray]
    old_times: Array
    new_times: Array
    times: Array
    blanks: str
    join: Join
    clip: tuple[float, float] | None = None


@dataclass(frozen=True)
class TileMerge:
    """The merged panel's rows from `first` on. The new data have those at `given`."""

    merge: Merge
    first: int
    size: int
    given: Array
    new_dropped: Array
    new_sessions: Columns | None = None

    def __call__(self, new: Array) -> Merged:
        merge, before = self.merge, self._stored("level")
        columns = {"level": self._on_all_dates(before)}
        at = np.searchsorted(merge.times, merge.new_times)
        span = slice(at[0], at[-1] + 1) if len(at) else slice(0, 0)
        on_file = np.isin(np.arange(span.start, span.stop), at)
        counts = Counter[str]()
        if merge.join == "overnight":
            outcome = self._join_sessions(columns, new, span, on_file)
            counts["unjoined"] = int(joins.unjoined(columns)[self.given, span][:, on_file].sum())
        elif merge.join == "returns":
            outcome = self._join_returns(columns, new, span, on_file)
        else:
            outcome = self._lay_over(columns["level"], new, span, on_file)
        counts["recounted"] = self._count_dropped(columns, len(before), outcome, span, on_file)
        for name in ("added", "revised", "erased", "passed_over"):
            counts[name] = int(np.count_nonzero(getattr(outcome, name)))
        counts["repriced"] = outcome.repriced
        start = span.start if merge.join != "overnight" else 0
        changed, revised = outcome.changed, outcome.revised | outcome.erased
        return Merged(
            columns, before, counts, self._firsts(changed, start), self._firsts(revised, start)
        )

    def _stored(self, name: str) -> Array:
        """The tile's stored rows, which may be fewer than it has now."""
        array = self.merge.stored.get(name)
        if array is None:
            return np.empty((0, len(self.merge.old_times)))
        return array[(slice(self.first, self.first + self.size), slice(None))[: array.ndim]]

    def _on_all_dates(self, stored: Array) -> Array:
        times, old = self.merge.times, self.merge.old_times
        rows = np.full((self.size, len(times)), np.nan)
        appended = times[len(old) - 1] == old[-1]
        rows[: len(stored), slice(len(old)) if appended else np.searchsorted(times, old)] = stored
        return rows

    def _firsts(self, cells: Array, start: int) -> Array:
        firsts = np.full(self.size, len(self.merge.times))
        if (rows := cells.any(axis=1)).any():
            firsts[self.given[rows]] = start + cells[rows].argmax(axis=1)
        return firsts

    def _outcome(
        self, stored: Array, has: Array, other: Array, span: slice, on_file: Array
    ) -> _Outcome:
        """From where the tile has values, where the source has, and where the two would differ."""
        had = stored[self.given, span]
        restated = 2 * (had & has).sum(axis=1) > np.count_nonzero(stored, axis=1)[self.given]
        between = np.logical_or.accumulate(has, axis=1)
        between &= np.logical_or.accumulate(has[:, ::-1], axis=1)[:, ::-1]
        erasing = {"auto": restated[:, None] & between, "erase": on_file, "keep": False}
        erased = had & ~has & erasing[self.merge.blanks]
        kept = had & ~has & ~erased
        passed_over = kept & on_file & between
        return _Outcome(has & ~had, had & has & other, erased, kept, passed_over, restated)

    def _lay_over(self, values: Array, new: Array, span: slice, on_file: Array) -> _Outcome:
        old, offered = values[self.given, span], _spread(new, on_file)
        other = differs(old, offered)
        outcome = self._outcome(np.isfinite(values), np.isfinite(offered), other, span, on_file)
        values[self.given, span] = np.where(outcome.changed, offered, old)
        return outcome

    def _join_returns(self, columns: Columns, new: Array, span: slice, on_file: Array) -> _Outcome:
        returns = joins.returns_of(columns["level"])
        outcome = self._lay_over(returns, joins.returns_of(new), span, on_file)
        changed = np.zeros(returns.shape, bool)
        changed[self.given, span] = outcome.changed
        columns["level"] = joins.summed(returns, columns["level"], changed)
        return outcome

    def _join_sessions(self, columns: Columns, new: Array, span: slice, on_file: Array) -> _Outcome:
        """A session's prices reach the next day's level, so changes are counted on all dates."""
        unknown = dict.fromkeys(joins.SESSION_VARIABLES, np.full(new.shape, np.nan))
        columns |= {name: self._on_all_dates(self._stored(name)) for name in unknown}
        layers = {"level": new} | (self.new_sessions or unknown)
        offered = {name: _spread(values, on_file) for name, values in layers.items()}
        before, has = columns["level"].copy(), joins.traded(offered)
        old = {name: values[self.given, span] for name, values in columns.items()}
        # A source's first day has no level of its own, which says nothing against the stored one.
        first_days = has & np.isnan(offered["level"]) & np.isfinite(offered["session_variance"])
        offered["level"] = np.where(first_days, old["level"], offered["level"])
        # Where it has prices, its level says nothing either: the source may lack the day before.
        other = differs(old["level"], offered["level"]) & np.isnan(offered["session_variance"])
        for name in self.new_sessions or ():
            other |= differs(old[name], offered[name])
        laid = self._outcome(joins.traded(columns), has, other, span, on_file)
        for name, values in offered.items():
            columns[name][self.given, span] = np.where(laid.changed, values, old[name])
        measure = self.merge.stored["level"].metadata["attributes"].get("measure")
        after = joins.with_overnight(columns, measure, self.merge.clip)
        changed = differs(before, after)
        columns["level"] = np.where(changed, after, before)
        had, has, changed = (
            a[self.given] for a in (np.isfinite(before), np.isfinite(after), changed)
        )
        return laid._replace(
            added=has & ~had,
            revised=had & has & changed,
            erased=had & ~has,
            repriced=int(laid.changed.sum()),
        )

    def _count_dropped(
        self, columns: Columns, stored: int, outcome: _Outcome, span: slice, on_file: Array
    ) -> int:
        """Add `dropped` to the columns. Returns how many of its counts change."""
        dropped = np.zeros(self.size, np.int64)
        dropped[:stored] = self._stored("dropped")
        before, times = dropped[self.given], self.merge.times
        fresh = on_file & ~np.isin(times[span], self.merge.old_times)
        fresh_blanks = np.isnan(columns["level"][self.given, span][:, fresh]).sum(axis=1)
        # Where the source is an asset's whole record, its count is the true one.
        every_date = on_file.sum() == len(times)
        whole = ~outcome.kept.any(axis=1) & every_date
        recounted = whole | (outcome.restated & every_date) | (self.given >= stored)
        added = before + np.minimum(self.new_dropped, fresh_blanks)
        dropped[self.given] = np.where(recounted, self.new_dropped, added)
        columns["dropped"] = dropped
        return int(np.count_nonzero(before != dropped[self.given]))


def _spread(new: Array, on_file: Array) -> Array:
    """The source's values on every date from its first to its last."""
    offered = np.full((len(new), len(on_file)), np.nan)
    offered[:, on_file] = new
    return offered
