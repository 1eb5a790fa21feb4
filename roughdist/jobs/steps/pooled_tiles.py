"""Which tiles an update changes, for an analysis that learns from the whole panel."""

from functools import partial

import numpy as np
from dask import delayed

from roughdist.analyses.engine.plan import Plan
from roughdist.arrays import Array
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.storage.store import Store
from roughdist.jobs.storage.stored_array import Index, StoredArray


def pooled_tiles(
    session: Session, store: Store, staged: Store, plan: Plan, times: tuple[Array, Array]
) -> list[Index]:
    """Every asset's tiles, from the first date on which the old and new panels differ at all."""
    levels = (store.arrays("panel")["level"], staged.arrays("panel")["level"])
    size, (old, new) = store.tile_shape("panel")[0], times
    moved = np.flatnonzero(old != new[: len(old)])
    shared = int(moved[0]) if len(moved) else len(old)
    compare = delayed(partial(_first_change, levels, shared, size), name="compare", pure=False)
    blocks = [compare(row) for row in range(0, levels[1].shape[0], size)]
    first = min(session.compute("comparing the panels", blocks))
    if first == len(new):
        return []
    if plan.reach is None:
        return staged.tiles(plan.name)
    column = first // store.tile_shape(plan.name)[1]
    return [tile for tile in staged.tiles(plan.name) if tile[1] >= column]


def _first_change(levels: tuple[StoredArray, StoredArray], dates: int, size: int, row: int) -> int:
    """The first of the leading `dates` on which these rows differ, or else their count."""
    new = levels[1][row : row + size, :][:, :dates]
    old, stored = np.full(new.shape, np.nan), levels[0].shape[0] - row
    if stored > 0:
        old[:stored] = levels[0][row : row + size, :][:, :dates]
    changed = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=0)
    return int(changed.argmax()) if changed.any() else dates
