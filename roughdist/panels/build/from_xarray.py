"""Anyone's xarray, NetCDF or Zarr arrays to a panel; lazy ones stay lazy."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import option
from roughdist.panels.build.axes import (
    asset_names,
    daily_axis,
    filtered,
    labels_of,
    stamps_of,
    with_one_asset,
)
from roughdist.panels.build.from_panel import chunked
from roughdist.panels.build.levels import levels_by, question_values
from roughdist.panels.inferred import Inferred
from roughdist.panels.layout.detect import UNNAMED_ASSET
from roughdist.panels.layout.fields import Fields
from roughdist.panels.layout.value_columns import Series, choose_fields, choose_series, position_of
from roughdist.panels.measures.daily import Levels
from roughdist.panels.measures.intraday import (
    SESSION_PARTS,
    Prices,
    daily_variances,
    trading_days,
    warn_of_hours,
)
from roughdist.panels.options import ReadOptions
from roughdist.panels.panel import (
    Reading,
    announce_losses,
    attributes_of,
    check_size,
    make_panel,
    no_dates,
    own_coordinates,
)
from roughdist.panels.parsing.column_names import ASSET_NAMES, is_time_name, names_fields, plain

_GLIMPSE = (8, 500)  # assets and dates looked at to check a stored array against its kind


def is_records(data: xr.Dataset) -> bool:
    """Whether the dataset is a table: one dimension, with text or dates among its variables."""
    if len(data.dims) != 1:
        return False
    columns = [v for name, v in data.variables.items() if v.ndim and name not in data.dims]
    return any(v.dtype.kind not in "fiub" for v in columns) or not any(
        v.chunks or "preferred_chunks" in v.encoding for v in columns
    )


def panel_of_arrays(
    data: xr.Dataset, options: ReadOptions, label: str, name: str | None, stored: bool
) -> Reading:
    """`stored` data are lazily indexed Zarr arrays, which get their Dask chunks here."""
    data, time = _with_time_axis(data, options, label)
    data = data[[n for n, v in data.items() if time in v.dims and v.dtype.kind in "fiu"]]
    if not data.data_vars:
        raise InputError(f"{label}: no variable holds numbers along {time!r}")
    data, asset = _with_asset_axis(data, time, options, label)
    wall, instant = stamps_of(data[time], options, label)
    names = [str(variable) for variable in data.data_vars]
    variables = [v.variable.transpose(..., time) for v in data.data_vars.values()]

    def peek(position: int) -> np.ndarray:
        return _glimpse(variables[position]).ravel()

    if asset is None:
        series = choose_series(Fields.named(label, names, peek), options, name or UNNAMED_ASSET)
    else:
        series = choose_fields(Fields.named(label, names, peek), options)
        series = replace(series, assets=asset_names(data[asset], label))
    kind = series.kind

    if kind == "intraday":
        warn_of_hours(wall, options, label)
        own_days, inside = trading_days(wall, options.session, "open" in series.fields)
        every = np.unique(own_days[inside]).astype("M8[D]")
        wanted, days = slice(None), every[options.keeps(every)]
        if not len(days):
            raise no_dates(label, every)
    else:
        wanted, days = daily_axis(wall, options, label)
    fields: dict[str, Any] = {}
    for role, positions in series.fields.items():
        parts = [variables[position][..., wanted] for position in positions]
        if not fields and kind != "intraday":
            question_values(_glimpse(parts[0]), series, series.assets, options, label)
        parts = [chunked(part) if stored else part for part in parts]
        fields[role] = parts[0].data if asset else np.stack([part.data for part in parts])

    times, sessions = (wall, instant, days), None
    lazy = any(hasattr(field, "dask") for field in fields.values())
    check_size(label, len(series.assets), len(days), in_memory=not lazy)
    if lazy:
        convert = partial(_levels, series, options, times)
        levels, dropped = _lazily(convert, list(fields.values()), len(days))
    else:
        daily = _daily(series, options, times, *fields.values())
        if kind == "intraday":
            question_values(daily["value"], series, series.assets, options, label)
            sessions = {part: daily.pop(part) for part in SESSION_PARTS if part in daily} or None
        found = levels_by(series, options)(daily)
        levels, dropped = found.values, found.dropped
        announce_losses(label, kind, series.assets, dropped, found.clipped)
    attrs = attributes_of(kind, options.measure, series.description, days)
    labels = own_coordinates(data, asset) if asset else {}
    by_file = series.assets == [name or UNNAMED_ASSET]
    inferred = Inferred(kind=kind, fields=series.names, assets_from="file" if by_file else "header")
    panel = make_panel(levels, series.assets, days, dropped, attrs, labels)
    return Reading(panel, inferred.record, sessions)


def _glimpse(variable: xr.Variable) -> np.ndarray:
    """A corner of the values; nothing for a Dask array, which only its owner may compute."""
    if variable.chunks is not None:
        return np.empty((0, 0))
    corner = variable[..., -_GLIMPSE[1] :]
    return np.atleast_2d((corner[: _GLIMPSE[0]] if corner.ndim > 1 else corner).values)


def _daily(
    series: Series, options: ReadOptions, times: tuple, *blocks: np.ndarray
) -> dict[str, np.ndarray]:
    """Each role's daily values, and any parts of the sessions."""
    arrays = [np.ascontiguousarray(block, dtype=np.float64) for block in blocks]
    if series.kind != "intraday":
        return dict(zip(series.fields, arrays, strict=True))
    wall, instant, days = times
    rows = [
        daily_variances(Prices.in_order(wall, instant, *prices), days.astype(np.int64), options)
        for prices in zip(*arrays, strict=True)
    ]
    return dict(zip(("value", *SESSION_PARTS), np.stack(rows, axis=1), strict=False))


def _levels(series: Series, options: ReadOptions, times: tuple, *blocks: np.ndarray) -> Levels:
    daily = _daily(series, options, times, *blocks)
    return levels_by(series, options)({r: v for r, v in daily.items() if r not in SESSION_PARTS})


def _lazily(convert: Any, fields: list[Any], dates: int) -> tuple[Any, Any]:
    import dask.array

    first = dask.array.asarray(fields[0]).rechunk({1: -1})
    if max(first.chunks[0]) == 1 or max(first.chunks[0]) * first.shape[1] > 2**24:
        first = first.rechunk({0: max(1, min(32, 2**24 // first.shape[1]))})
    blocks = [dask.array.asarray(field).rechunk(first.chunks) for field in fields]
    both = dask.array.map_blocks(
        partial(_levels_and_count, convert),
        *blocks,
        chunks=(first.chunks[0], (dates + 1,)),
        meta=np.empty((0, 0)),
    )
    levels = both[:, :-1].map_blocks(np.ascontiguousarray, meta=np.empty((0, 0)))
    return levels, both[:, -1].astype(np.int64)


def _levels_and_count(convert: Any, *blocks: np.ndarray) -> np.ndarray:
    """The count of dropped values rides in a last column, so that one task gives both."""
    found = convert(*blocks)
    return np.column_stack([found.values, found.dropped])


def _with_time_axis(data: xr.Dataset, options: ReadOptions, label: str) -> tuple[xr.Dataset, str]:
    names = [str(name) for name, variable in data.variables.items() if variable.ndim == 1]
    if options.time is not None:
        found = [names[position_of(options.time, names, label, "coordinate")]]
    else:
        found = [name for name in names if data[name].dtype.kind == "M"]
        found = [name for name in found if name in data.dims] or found
        found = found or [name for name in names if is_time_name(name)]
    if len(found) != 1:
        raise InputError(
            f"{label}: cannot tell which coordinate holds the dates "
            f"({some(names) or 'it has none'}). Name it with {option('time')}"
        )
    return _along(data, found[0]), found[0]


def _along(data: xr.Dataset, name: str) -> xr.Dataset:
    """The dataset with a one-dimensional variable as the axis that it lies on."""
    return data if name in data.dims else data.swap_dims({data[name].dims[0]: name})


def _with_asset_axis(
    data: xr.Dataset, time: str, options: ReadOptions, label: str
) -> tuple[xr.Dataset, str | None]:
    names = [str(n) for n, c in data.coords.items() if c.ndim <= 1 and time not in c.dims]
    names += [str(dim) for dim in data.dims if dim != time and dim not in names]
    if options.asset is not None:
        named = [names[position_of(options.asset, names, label, "coordinate")]]
    else:
        named = [name for name in names if plain(name) in ASSET_NAMES]
        named.sort(key=lambda n: (n not in data.coords, ASSET_NAMES.index(plain(n))))
    asset = named[0] if named else None
    if asset:
        data = _along(data, asset) if data[asset].ndim else with_one_asset(data, asset)
    others = [str(dim) for dim in data.dims if dim not in (time, asset)]
    if asset is None and len(others) == 1 and not names_fields(labels_of(data[others[0]])):
        asset = others.pop()
    data = filtered(data, options, asset, label)

    for dim in others:
        if len(data.data_vars) == 1 and names_fields(labels_of(data[dim])):
            data = next(iter(data.data_vars.values())).to_dataset(dim)
        elif data.sizes[dim] == 1:
            data = data.squeeze(dim, drop=True)
        elif asset is None:
            asset = dim
        else:
            first = labels_of(data[dim])[0]
            raise InputError(
                f"{label} has the axis {dim!r} besides {asset!r} and {time!r}. Pick one of its "
                f"values, as in {option('where', {dim: first})}"
            )
    if asset:
        data = data[[name for name, variable in data.items() if asset in variable.dims]]
    return data, asset
