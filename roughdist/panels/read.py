"""Files and frames to the (asset, time) panel."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import counted, failures_explained, redact, warn
from roughdist.panels.build.assemble import assemble
from roughdist.panels.build.collect import Gatherer
from roughdist.panels.build.from_panel import holds_levels, ready_panel
from roughdist.panels.build.from_xarray import is_records, panel_of_arrays
from roughdist.panels.options import ReadOptions, check_options
from roughdist.panels.sources.dispatch import Arrays, Part, contents_of, damage_explained, parts_of
from roughdist.panels.sources.files import File
from roughdist.panels.sources.frames import table_of_pandas
from roughdist.panels.sources.header import NoTableError
from roughdist.panels.sources.table import Table


def read_panel(
    source: Any,
    *,
    kind: str | None = None,
    value: str | Sequence[str] | Mapping[str, str] | None = None,
    asset: str | None = None,
    time: str | None = None,
    where: Mapping[str, Any] | None = None,
    start: str | int | datetime.date | None = None,
    end: str | int | datetime.date | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    measure: str | None = None,
    interval: str | datetime.timedelta | None = None,
    session: str | Sequence[str | datetime.time] | None = None,
    timezone: str | None = None,
    stamp_timezone: str | None = None,
    overnight: bool = False,
    clip: Sequence[float] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Read an export as it comes into a panel of log volatility or log price.

    Parameters
    ----------
    source
        A path or URL (CSV, Parquet, Feather, Excel, NetCDF, Zarr; compressed or not), a folder,
        glob or archive, a pandas, Polars, Arrow or xarray object, or a list or dict of these.
    kind
        What the values are. `variance`, `volatility`, `log-variance`, `log-volatility`, `ohlc`
        and `intraday` give log volatility; `price`, `return` and `log-return` give log price.
        It may be left out where the column names settle it.
    value, asset, time
        Column names, where they cannot be told. `value` may also list the assets of a wide
        table, or name a bar's prices, as in ``{"high": "Hoch", "low": "Tief"}``.
    where
        Keep the rows whose column holds a value, or one of a list. The key "asset" works in
        every layout.
    start, end
        The first and last day, month or year to keep, both inclusive.
    dayfirst, decimal, encoding
        Whether 01/02/2020 is in February, "." or ",", and a codec's name: detected if not given.
    sheet
        A workbook's sheet, by name or by position from 0, or "*" for all.
    measure
        For `ohlc`: `parkinson` (default), `garman-klass` or `rogers-satchell`. For `intraday`:
        `realized-variance` (default) or `bipower`.
    interval, session, overnight
        For `intraday`: the sampling interval ("5min" by default), the market's hours
        ("09:30-16:00"; all day by default), and whether to add the squared overnight return.
    timezone, stamp_timezone
        The market's time zone, and the zone of stamps that state none. By default every stamp
        keeps the clock that it is written in.
    clip
        Bounds (low, high) on the values before logs are taken; for `ohlc` and `intraday`, on
        the daily variance. By default nothing is clipped.
    storage_options
        Passed to fsspec for a URL.

    Returns
    -------
    A float64 DataArray "level" on (asset, time), NaN where missing. Values that have no finite
    level are counted in its coordinate `dropped` and in a DataWarning. Zarr and Dask sources
    give a lazy panel. A panel or store made by roughdist is not transformed again.

    Raises
    ------
    InputError
        If an option is wrong, or the source is damaged or ambiguous.
    """
    options = check_options(**{name: given for name, given in locals().items() if name != "source"})
    parts = parts_of(source, options)
    label = redact(parts[0].url) or parts[0].content.label
    if len({part.url or id(part) for part in parts}) > 1:
        label += f" and {counted(len(parts) - 1, 'other')}"

    gatherer, empty = Gatherer(options), []
    for part in parts:
        with (
            failures_explained("read", part.url or label, storage_options),
            damage_explained(part.content.label),
        ):
            try:
                found = _open(part, options)
            except NoTableError:
                if len(parts) == 1:
                    raise
                empty.append(part.content.label)
                continue
            if isinstance(found, Arrays):
                if len(parts) == 1:
                    return _panel_of(found, options)
                found = [_table_of(found)]
            for table in found:
                gatherer.add(table, alone=len(parts) == len(found) == 1)
    if len(empty) == len(parts):
        raise InputError(f"{label}: none of the files holds rows with a date and a number")
    if empty:
        warn(f"left out {counted(len(empty), 'file')} without dated rows of data: {some(empty)}")
    with failures_explained("read", parts[0].url or label, storage_options):
        return assemble(gatherer, label)


def _open(part: Part, options: ReadOptions) -> list[Table] | Arrays:
    content = part.content
    found = contents_of(content, options) if isinstance(content, File) else content
    if isinstance(found, Arrays) and not holds_levels(found.data) and is_records(found.data):
        return [_table_of(found)]
    return [found] if isinstance(found, Table) else found


def _panel_of(arrays: Arrays, options: ReadOptions) -> xr.DataArray:
    if holds_levels(arrays.data):
        return ready_panel(arrays.data, options, arrays.label, arrays.stored)
    return panel_of_arrays(arrays.data, options, arrays.label, arrays.name, arrays.stored)


def _table_of(arrays: Arrays) -> Table:
    data = arrays.data
    if holds_levels(data) or (arrays.stored and not is_records(data)):
        raise InputError(
            f"{arrays.label} is a store or a panel, which is read on its own. Read each source, "
            "and join the panels with xarray.concat"
        )
    return table_of_pandas(data.to_dataframe(), arrays.label, arrays.name)
