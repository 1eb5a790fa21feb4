"""Which tiles new data change, and from which of their dates on."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughdist.analyses.engine.evaluate import make_tile
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach
from roughdist.arrays import Array
from roughdist.jobs.steps.merge_panel import Merged
from roughdist.zarr_files.chunks import Index

# For each tile to compute, how many of its leading dates keep their stored values.
Todo = dict[Index, int]


class Calendars(NamedTuple):
    """The panel's dates before and after."""

    old: Array
    new: Array

    @property
    def shared(self) -> int:
        """How many leading dates keep their places."""
        moved = np.flatnonzero(self.old != self.new[: len(self.old)])
        return int(moved[0]) if len(moved) else len(self.old)


def changed_tiles(plan: Plan, shape: Index, merged: Merged, first: int, times: Calendars) -> Todo:
    """The tiles whose results change on account of the merged rows, which start at row `first`."""
    todo: Todo = {}
    numbers = np.arange(len(merged.first_changes))
    blocks = (first + numbers) // shape[0]
    for block in np.unique(blocks).tolist():
        rows = numbers[blocks == block]
        touched = rows[merged.first_changes[rows] < len(times.new)]
        new_assets = rows[-1] >= len(merged.before)
        if plan.reach is None:
            todo |= {(block,): 0} if new_assets or len(touched) else {}
            continue
        if new_assets:
            columns = columns_from(plan, shape[1], 0, len(times.new))
        else:
            columns = _changed_columns(plan, plan.reach, shape[1], merged, touched, times)
        todo |= {(block, column): kept for column, kept in columns.items()}
    return todo


def pooled_tiles(plan: Plan, shape: Index, assets: int, date: int, dates: int) -> Todo:
    """Every asset's tiles from a date on, for results that learn from the whole panel."""
    blocks = range(-(-assets // shape[0]))
    if plan.reach is None:
        return {(block,): 0 for block in blocks if date < dates}
    columns = columns_from(plan, shape[1], date, dates)
    return {(block, column): kept for block in blocks for column, kept in columns.items()}


def united(todos: Iterable[Mapping[Index, int]]) -> Todo:
    todo: Todo = {}
    for tile, kept in (item for one in todos for item in one.items()):
        todo[tile] = min(kept, todo.get(tile, kept))
    return todo


def columns_from(plan: Plan, width: int, start: int, stop: int) -> dict[int, int]:
    """The columns of tiles with a stamp from date `start` to `stop`, and their stamps before it."""
    first, end = -(-start // plan.step), -(-stop // plan.step)
    columns = range(first // width, -(-end // width)) if first < end else ()
    return {column: max(first - column * width, 0) for column in columns}


def _changed_columns(
    plan: Plan, reach: Reach, width: int, merged: Merged, touched: Array, times: Calendars
) -> dict[int, int]:
    shared = times.shared
    columns = columns_from(plan, width, shared, len(times.new))
    if not len(touched):
        return columns
    start = _first_affected(plan, reach, merged, touched)
    # After a revision, only the dates whose windows hold it change. The digests tell which.
    if doubtful := columns_from(plan, width, start, shared):
        sides = ((merged.before, times.old), (merged.columns["level"], times.new))
        tiles = [make_tile(plan, rows[touched], touched, t, np.zeros(1, int)) for rows, t in sides]
        for column, kept in doubtful.items():
            edges = ((column * width + kept) * plan.step, (column + 1) * width * plan.step)
            stamps = slice(edges[0], min(edges[1], shared), plan.step)
            if len({replace(tile, stamps=stamps).digest(reach) for tile in tiles}) > 1:
                columns[column] = kept
    return columns


def _first_affected(plan: Plan, reach: Reach, merged: Merged, touched: Array) -> int:
    """No dated value sees further ahead than its reach says, so none changes before this date."""
    firsts = merged.first_changes[touched]
    if reach.back is None:
        return 0
    if not reach.ahead:
        return int(firsts.min())
    rows = merged.columns["level"][touched]
    observed = np.isfinite(plan.cleaning(rows) if plan.cleaning else rows)
    return min(
        int(np.flatnonzero(row[:first])[-reach.ahead :].min(initial=first))
        for row, first in zip(observed, firsts.tolist(), strict=True)
    )
