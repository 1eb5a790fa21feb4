"""Reductions of a cube that hold only a block of its assets at a time."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import xarray as xr

from roughdist.arrays import Array

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_CELLS_AT_ONCE = 1 << 21


def asset_blocks(data: Labelled) -> Iterator[Labelled]:
    """Loaded blocks of whole chunks, so that no chunk is decoded twice."""
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.values())
    widest = max(arrays, key=lambda array: array.size)
    chunk = widest.chunksizes["asset"][0] if widest.chunks else 1
    size = chunk * max(_CELLS_AT_ONCE * data.sizes["asset"] // (widest.size * chunk), 1)
    for first in range(0, data.sizes["asset"], size):
        yield data.isel(asset=slice(first, first + size)).compute()


def latest(dated: xr.Dataset, name: str) -> xr.Dataset:
    """Each asset's values on its last date with a value of `name`. `time` holds those dates."""
    parts = []
    for block in asset_blocks(dated):
        backwards = block[name].notnull().isel(time=slice(None, None, -1))
        parts.append(block.isel(time=-1 - backwards.argmax("time").variable))
    return xr.concat(parts, "asset", coords="different", compat="equals")


def time_bins(dates: int, most: int) -> Array:
    """The first position of each of at most that many equal runs of dates."""
    return np.arange(0, dates, -(-dates // most))


def binned(array: xr.DataArray, starts: Array) -> Array:
    """Means over runs of dates, with axes (asset, run); NaN where a run has no value."""
    parts = []
    for block in asset_blocks(array.transpose("asset", "time")):
        seen = np.isfinite(block.values)
        totals = np.add.reduceat(np.where(seen, block.values, 0), starts, axis=1)
        with np.errstate(invalid="ignore"):
            parts.append((totals / np.add.reduceat(seen, starts, axis=1, dtype=int)).astype("f4"))
    return np.concatenate(parts)


def row_means(values: Array) -> Array:
    """The mean of each row's finite values; NaN for a row with none."""
    seen = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0).sum(axis=1, dtype=float) / seen.sum(axis=1)
