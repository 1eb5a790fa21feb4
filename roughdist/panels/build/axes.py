"""The time and asset axes of an xarray object, and the filters on them."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from roughdist.errors import InputError, some, unknown
from roughdist.panels.layout.detect import is_asset_key
from roughdist.panels.layout.value_columns import position_of
from roughdist.panels.measures.intraday import advice_within_the_day
from roughdist.panels.options import DAY, NothingChosenError, ReadOptions
from roughdist.panels.panel import no_dates
from roughdist.panels.parsing.date_order import order_in_doubt, possible_readings
from roughdist.panels.parsing.timestamps import parse_stamps
from roughdist.panels.parsing.zones import question_zones
from roughdist.panels.sources.table import NoRowsError, text_array, tidy


def labels_of(coordinate: xr.DataArray) -> list[str]:
    return [tidy(label) for label in np.atleast_1d(coordinate.values).tolist()]


def asset_names(coordinate: xr.DataArray, label: str) -> list[str]:
    names = labels_of(coordinate)
    if not names:
        raise InputError(f"{label} has no assets")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{label}: these assets occur twice: {some(repeated)}. Keep one of each")
    return names


def with_one_asset(data: xr.Dataset, asset: str) -> xr.Dataset:
    """The axis of an asset that was picked with `.sel`, and the labels that lay on it."""
    scalars = [name for name, labels in data.coords.items() if not labels.ndim and name != asset]
    data = data.expand_dims(asset)
    return data.assign_coords({name: data[name].variable.set_dims(asset) for name in scalars})


def stamps_of(
    coordinate: xr.DataArray, options: ReadOptions, label: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each stamp in nanoseconds, on the market's wall clock and on one that never turns back."""
    index = coordinate.variable.to_index()
    cells = pa.array(index) if isinstance(index, pd.DatetimeIndex) else text_array(list(index))
    stamps = parse_stamps(cells)
    if not len(cells):
        raise NoRowsError(f"{label}: the axis {coordinate.name!r} is empty")
    if not stamps.dated.all():
        found = cells[int(np.argmin(stamps.dated))]
        raise InputError(f"{label}: the axis {coordinate.name!r} holds {found}, which is no date")
    readings = possible_readings([stamps], options, label)
    if len(readings) > 1:
        raise order_in_doubt([stamps], label)
    question_zones(stamps.zones, options, label)
    return stamps.resolve(readings[0], options)


def daily_axis(wall: np.ndarray, options: ReadOptions, label: str) -> tuple[Any, np.ndarray]:
    """The indexer that puts the wanted days in order, and those days."""
    days = (wall // DAY).astype("M8[D]")
    order = np.argsort(days, kind="stable")
    order = order[options.keeps(days[order])]
    if not len(order):
        raise no_dates(label, days)
    if len(repeats := np.flatnonzero(np.diff(days[order]).astype(np.int64) == 0)):
        raise InputError(
            f"{label}: {days[order[repeats[0]]]} occurs more than once. "
            + advice_within_the_day(options.kind or "price")
        )
    in_a_row = bool(np.all(np.diff(order) == 1))
    return slice(int(order[0]), int(order[-1]) + 1) if in_a_row else order, days[order]


def filtered(data: xr.Dataset, options: ReadOptions, asset: str | None, label: str) -> xr.Dataset:
    """Apply `where` to the coordinates."""
    names = [str(name) for name, coordinate in data.coords.items() if coordinate.ndim <= 1]
    for key, wanted in options.where.items():
        if is_asset_key(key) and key not in names and asset:
            name = asset
        else:
            name = names[position_of(key, names, label, "coordinate")]
        labels = labels_of(data[name])
        absent = [value for value in wanted if value not in labels]
        if absent and (len(absent) == len(wanted) or not options.is_sequel):
            raise NothingChosenError(f"{label}: {unknown(key, absent[0], dict.fromkeys(labels))}")
        if data[name].ndim:
            data = data.isel({data[name].dims[0]: np.flatnonzero(np.isin(labels, wanted))})
    return data
