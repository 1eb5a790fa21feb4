"""An update's source against the store: whether it belongs there, and what it would change."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.engine.plan import Plan
from roughdist.arrays import Array
from roughdist.errors import InputError, some
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.steps.blocks import Job, dropped_counts, on_blocks
from roughdist.jobs.steps.changed_tiles import Calendars, Todo, changed_tiles, pooled_tiles, united
from roughdist.jobs.steps.copy_panel import checksum, day, write_tile
from roughdist.jobs.steps.joins import SUMMED_KINDS
from roughdist.jobs.steps.leaps import LEAP_FACTOR, leaps
from roughdist.jobs.steps.merge_panel import Join, Merge, TileMerge
from roughdist.jobs.steps.read_input import relabelled
from roughdist.jobs.steps.write_frame import outline
from roughdist.jobs.storage.store import Store
from roughdist.jobs.storage.writer import TileWriter
from roughdist.jobs.study import Study
from roughdist.messages import counted, option, warn
from roughdist.panels.far_dates import far_dates
from roughdist.panels.options import check_options
from roughdist.panels.panel import Reading
from roughdist.zarr_files.chunks import Index

# A smaller stored panel is read sooner here than a cluster can be asked to.
_MOST_CELLS_MERGED_HERE = 1 << 22


class TileSurvey(NamedTuple):
    """What happens to one tile of the panel. The dates are positions in the merged panel."""

    counts: Counter[str]
    checksum: int  # of the levels
    digest: int  # of all that the tile holds
    first_change: int
    first_revisions: dict[int, int]  # by row
    todo: dict[str, Todo]


@dataclass(frozen=True)
class Survey:
    tiles: list[TileSurvey]
    counts: Counter[str]
    todo: dict[str, Todo]
    # Equal for two sources only if they bring about the same panel.
    digest: str


class NewData:
    """`panel` stands in for the merged panel, and `old` for the stored one."""

    def __init__(
        self,
        store: Store,
        study: Study,
        old: xr.DataArray,
        reading: Reading,
        blanks: str,
        label: str,
    ) -> None:
        assert reading.panel is not None
        self.store, self.study, self.old, self.new = store, study, old, reading.panel
        self.label, self.blanks, self.sessions = label, blanks, reading.sessions
        if self.new.attrs["quantity"] != old.attrs["quantity"]:
            raise InputError(
                f"{label} holds {self.new.attrs['quantity']}, and {store.place} holds "
                f"{old.attrs['quantity']}. Check kind= (--kind)."
            )
        self.join = self._join()
        added = self.new.get_index("asset").difference(old.get_index("asset"), sort=False)
        assets = xr.Variable(
            "asset", np.array([*old["asset"].values, *added], object), fastpath=True
        )
        self.times = Calendars(old["time"].values, np.union1d(old["time"], self.new["time"]))
        labels = xr.Dataset(coords={"asset": assets, "time": self.times.new})
        attrs = dict(old.attrs)
        if self.join == "returns":
            first = day(self.times.new[0])
            attrs["summed_from"] = min(attrs.get("summed_from", first), first)
        self.panel = relabelled(outline(labels, attrs), old, self.new)
        self._jobs: list[tuple[Array, TileMerge]] = []

    def question_dates(self, keywords: Mapping[str, Any]) -> None:
        """Refuse a new date that lies far from the rest, unless `start` or `end` vouches for it."""
        options = check_options(start=keywords.get("start"), end=keywords.get("end"))
        old = self.times.old.astype("M8[D]")
        for date in np.setdiff1d(far_dates(self.times.new).astype("M8[D]"), old):
            side = "start" if date < old[0] else "end"
            if getattr(options, side) is None:
                raise InputError(
                    f"{self.label} has the date {date}, which lies far from the dates in "
                    f"{self.store.place} ({old[0]} to {old[-1]}). If its year is mistyped, correct "
                    f"it. If it is right, say so with {option(side, str(date))}."
                )

    def question_units(self, survey: Survey) -> None:
        """Warn if most assets leap where the source begins."""
        leaping, compared = survey.counts["leaping"], survey.counts["compared"]
        if 2 * leaping > compared:
            quantity = self.old.attrs["quantity"].removeprefix("log ")
            warn(
                f"in {self.label}, the {quantity} of {leaping:,} of {counted(compared, 'asset')} "
                f"differs from that of the days before by a factor of over {LEAP_FACTOR}. Check "
                "the file's units and its kind; `roughdist undo` takes an update back"
            )

    def survey(self, session: Session | None) -> Survey:
        self._jobs = self._merges(session)
        plans = {
            name: (plan, self.store.attrs["tile_shapes"][name])
            for name, plan in self.study.plans.items()
        }
        jobs: list[Job] = [(rows, partial(_survey, m, plans, self.times)) for rows, m in self._jobs]
        tiles: list[TileSurvey] = self._on_tiles(session, jobs)
        counts = sum((tile.counts for tile in tiles), Counter[str]())
        if counts["unjoined"]:
            raise InputError(
                f"{self.label} needs the last prices of the day before, for the overnight returns, "
                f"and {self.store.place} does not have them. This once, include that day too."
            )
        first = min(self.times.shared, *(tile.first_change for tile in tiles))
        todo = {}
        for name, (plan, shape) in plans.items():
            pooled = pooled_tiles(plan, shape, len(self.panel), first, len(self.times.new))
            todo[name] = united(
                [*(tile.todo[name] for tile in tiles), pooled if plan.pooled else {}]
            )
        labels = {str(name): label.values.tolist() for name, label in self.panel.coords.items()}
        content = json.dumps([labels, [tile.digest for tile in tiles]], default=str)
        return Survey(tiles, counts, todo, hashlib.sha256(content.encode()).hexdigest())

    def write(self, session: Session, staged: Store, tiles: list[Index]) -> None:
        writer = TileWriter(staged, staged.tiled("panel"))
        chosen = {tile: self._jobs[tile[0]] for tile in tiles}
        self._on_tiles(
            session, [(rows, partial(_write, m, writer, t)) for t, (rows, m) in chosen.items()]
        )

    def details(self, survey: Survey) -> list[str]:
        """The new dates and assets, and the assets whose stored values change, by name."""
        assets, times = self.panel["asset"].values, self.times.new
        dates = [day(date) for date in np.setdiff1d(times, self.times.old)]
        revisions = {row: at for tile in survey.tiles for row, at in tile.first_revisions.items()}
        revised = [f"{assets[row]} (from {day(times[at])})" for row, at in revisions.items()]
        named = {
            "New dates": some(dates) if len(dates) <= 5 else f"{dates[0]} to {dates[-1]}",
            "New assets": some(assets[len(self.old) :]),
            "Revised or erased": some(revised),
        }
        return [f"{title}: {words}." for title, words in named.items() if words]

    def restates_all(self) -> bool:
        """Whether the source has every stored asset and date."""
        return all(self.old.get_index(d).isin(self.new.get_index(d)).all() for d in self.old.dims)

    def unlabelled(self) -> list[str]:
        """The new assets that lack one of the user's labels."""
        lacking = np.zeros(len(self.panel), bool)
        for label in asset_labels(self.panel).values():
            lacking |= label.isnull().values | (label.values.astype(object) == "")
        return list(self.panel["asset"].values[len(self.old) :][lacking[len(self.old) :]])

    def _on_tiles(self, session: Session | None, jobs: list[Job]) -> list[Any]:
        return on_blocks(session, self.new.data, jobs, send=self.old.size > _MOST_CELLS_MERGED_HERE)

    def _merges(self, session: Session | None) -> list[tuple[Array, TileMerge]]:
        """For each tile of the merged panel, its rows in the new data and how to merge them."""
        store, clip = self.store, self.study.reading.get("clip")
        times = (self.times.old, self.new["time"].values, self.times.new)
        merge = Merge(store.arrays("panel"), *times, self.blanks, self.join, clip and tuple(clip))
        in_new = self.new.get_index("asset").get_indexer(self.panel.get_index("asset"))
        dropped, size, jobs = (
            dropped_counts(session, self.new, self.label),
            store.level.chunks[0],
            [],
        )
        for first in range(0, len(in_new), size):
            given = np.flatnonzero(in_new[first : first + size] >= 0)
            rows, count = in_new[first + given], min(size, len(in_new) - first)
            sessions = self.sessions and {name: a[rows] for name, a in self.sessions.items()}
            jobs.append((rows, TileMerge(merge, first, count, given, dropped[rows], sessions)))
        return jobs

    def _join(self) -> Join:
        """How the new levels meet the stored ones. Log prices must start from the same level."""
        if self.sessions or "last_price" in self.store.arrays("panel"):
            return "overnight"
        stored, given = (side.attrs.get("kind") in SUMMED_KINDS for side in (self.old, self.new))
        if not (stored or given) or not self.new.size:
            return "levels"
        old_first, new_first = (day(side["time"].values[0]) for side in (self.old, self.new))
        origin = self.new.attrs.get("summed_from")
        if stored and given and origin == new_first:
            return "returns"
        same_origin = stored and given and origin == self.old.attrs.get("summed_from", old_first)
        if same_origin or new_first <= old_first:
            return "levels"
        raise InputError(
            f"the log prices of {self.label} do not start from the same level as those of "
            f"{self.store.place}, which come from kind {self.old.attrs.get('kind')!r}. Give the "
            "new rows as that kind, uncut, or give the whole history."
        )


def _survey(
    merge: TileMerge, plans: Mapping[str, tuple[Plan, Index]], times: Calendars, new: Array
) -> TileSurvey:
    merged, dates = merge(new), len(times.new)
    digest = levels = checksum(merged.columns["level"])
    for name in sorted(merged.columns.keys() - {"level"}):
        digest = checksum(merged.columns[name], digest)
    revised = np.flatnonzero(merged.first_revisions < dates).tolist()
    leaping, compared = leaps(merged.columns["level"], merged.first_changes)
    return TileSurvey(
        merged.counts + Counter(leaping=leaping, compared=compared),
        levels,
        digest,
        int(merged.first_changes.min()),
        {merge.first + row: int(merged.first_revisions[row]) for row in revised},
        {name: changed_tiles(*pair, merged, merge.first, times) for name, pair in plans.items()},
    )


def _write(merge: TileMerge, writer: TileWriter, tile: Index, new: Array) -> None:
    write_tile(writer, tile, merge.merge.times, merge(new).columns)
