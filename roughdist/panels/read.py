"""Files and frames to the (asset, time) panel."""

import os
from typing import Any

import fsspec
import numpy as np
import pandas as pd
import xarray as xr

from roughdist.errors import InputError
from roughdist.panels.kinds import bar_fields_of, to_levels
from roughdist.panels.options import check_options
from roughdist.panels.panel import announce_losses, attributes_of, make_panel
from roughdist.panels.zarr_source import is_zarr, open_zarr_source, root_attributes


def read_panel(
    source: Any,
    *,
    kind: Any = None,
    value: Any = None,
    asset: Any = None,
    time: Any = None,
    where: Any = None,
    start: Any = None,
    end: Any = None,
    dayfirst: Any = None,
    sheet: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    measure: Any = None,
    interval: Any = None,
    session: Any = None,
    timezone: Any = None,
    stamp_timezone: Any = None,
    overnight: bool = False,
    clip: Any = None,
    storage_options: Any = None,
) -> xr.DataArray:
    """Read a clean table or a store as a panel of levels."""
    options = check_options(**{k: v for k, v in locals().items() if k != "source"})
    if isinstance(source, list) and len(source) == 1:
        source = source[0]
    if isinstance(source, str | os.PathLike):
        url = os.fspath(source)
        filesystem, path = fsspec.url_to_fs(url, **(storage_options or {}))
        if is_zarr(filesystem, path):
            stored = open_zarr_source(url, root_attributes(filesystem, path), storage_options)
            source = stored["level"].chunk(asset=32).assign_coords(dropped=stored["dropped"].load())
        else:
            source = pd.read_parquet(url) if url.endswith(".parquet") else pd.read_csv(url)
    if isinstance(source, xr.DataArray) and "quantity" in source.attrs:
        source = source.transpose("asset", "time")
        source = source.isel(time=options.keeps(source["time"].values.astype("M8[D]")))
        dropped = (
            source["dropped"].data
            if "dropped" in source.coords
            else np.zeros(len(source), np.int64)
        )
        return make_panel(
            source.data,
            [str(a) for a in source["asset"].values],
            source["time"].values,
            dropped,
            source.attrs,
        )
    if kind is None:
        raise InputError("say what the values are with kind= (--kind)")
    frame = pd.DataFrame(source)
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names="date")
    for column, wanted in options.where.items():
        frame = frame[frame[column].astype(str).isin(wanted)]
    names = {str(name).lower(): name for name in frame}
    time = time or names.get("date", frame.columns[0])
    asset = asset or names.get("ticker") or names.get("symbol") or names.get("asset")
    frame = frame.assign(**{time: pd.to_datetime(frame[time])})
    frame = frame[options.keeps(frame[time].to_numpy().astype("M8[D]"))]
    if asset is None:
        grids = {"value": frame.set_index(time).sort_index()}
    else:
        price = names.get("adj close", names.get("close")) if kind == "price" else None
        columns = (
            {f: names[f] for f in bar_fields_of(measure)}
            if kind == "ohlc"
            else {"value": value or price or frame.columns[-1]}
        )
        grids = {f: frame.pivot(index=time, columns=asset, values=c) for f, c in columns.items()}
    levels = to_levels(
        {f: np.ascontiguousarray(g.to_numpy(float).T) for f, g in grids.items()}, kind, measure
    )
    grid = next(iter(grids.values()))
    assets = [str(name) for name in grid.columns]
    announce_losses("input", kind, assets, levels.dropped)
    return make_panel(
        levels.values, assets, grid.index.to_numpy(), levels.dropped, attributes_of(kind, measure)
    )
