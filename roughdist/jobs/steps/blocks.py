"""Applying functions to blocks of a panel's rows, wherever those are."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr

from roughdist.arrays import Array
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.storage.damage import in_threads
from roughdist.panels.panel import announce_losses

Job = tuple[Array, Callable[[Array], Any]]
# A few days of a universe may travel with their tasks. More would swamp the scheduler.
_MOST_BYTES_SENT = 1 << 20
_THREADS = 2


def on_blocks(
    session: Session | None, data: Any, jobs: list[Job], *, send: bool = False
) -> list[Any]:
    """Each function's result on its rows of `data`, with infinities made missing.

    Lazy data stay on the cluster, and data in memory stay here unless `send` is set and they are
    few. Without a session everything is done here.
    """
    lazy = hasattr(data, "dask")
    if session is None or not (lazy or (send and data.nbytes <= _MOST_BYTES_SENT)):
        return in_threads((partial(_on_rows, f, data, rows) for rows, f in jobs), _THREADS)
    if not jobs:
        return []
    call = dask.delayed(_call, pure=False)
    blocks = _lazy_blocks(data, jobs) if lazy else [data[rows] for rows, _ in jobs]
    calls = [call(function, block) for (_, function), block in zip(jobs, blocks, strict=True)]
    return session.compute("reading the input", calls)


def _lazy_blocks(data: Any, jobs: list[Job]) -> list[Any]:
    sizes = tuple(len(rows) for rows, _ in jobs if len(rows))
    wanted = np.concatenate([rows for rows, _ in jobs])
    if sizes and not np.array_equal(wanted, np.arange(len(data))):  # a selection costs tasks
        data = data[wanted]
    blocks = iter(data.rechunk((sizes, -1)).to_delayed().ravel() if sizes else ())
    return [next(blocks) if len(rows) else np.empty((0, data.shape[1])) for rows, _ in jobs]


def _on_rows(function: Callable[[Array], Any], data: Any, rows: Array) -> Any:
    return _call(function, np.asarray(data[rows]) if len(rows) else np.empty((0, data.shape[1])))


def _call(function: Callable[[Array], Any], rows: Array) -> Any:
    return function(np.where(np.isfinite(rows), rows, np.nan).astype(float, copy=False))


def dropped_counts(session: Session | None, panel: xr.DataArray, label: str) -> Array:
    if "dropped" not in panel.coords:
        return np.zeros(len(panel), np.int64)
    counts = panel["dropped"].data
    if hasattr(counts, "dask"):  # a lazy source's losses are known only now
        (counts,) = (
            session.compute("reading the input", [counts]) if session else [counts.compute()]
        )
        kind = panel.attrs.get("kind", "log-volatility")
        announce_losses(label, kind, list(panel["asset"].values), counts)
    return np.asarray(counts, np.int64)
