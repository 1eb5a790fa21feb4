"""Files and frames to the (asset, time) panel."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any, Protocol, TypeAlias, Unpack

import pandas as pd
import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import counted, failures_explained, redact, warn
from roughdist.panels.build.assemble import assemble
from roughdist.panels.build.collect import Gatherer
from roughdist.panels.build.from_panel import holds_levels, ready_panel
from roughdist.panels.build.from_xarray import is_records, panel_of_arrays
from roughdist.panels.far_dates import question_far_dates
from roughdist.panels.keywords import SourceKeywords, spelt_out
from roughdist.panels.options import NothingChosenError, ReadOptions, check_options
from roughdist.panels.panel import Reading
from roughdist.panels.sequel import Earlier, named_as_earlier, sequel_options
from roughdist.panels.sources.dispatch import Arrays, Part, contents_of, damage_explained, parts_of
from roughdist.panels.sources.files import File
from roughdist.panels.sources.frames import rearranged, table_of_pandas
from roughdist.panels.sources.table import NoRowsError, NoTableError, Table


class _ForeignFrame(Protocol):
    """A Polars or Arrow table."""

    @property
    def schema(self) -> Any: ...


_One: TypeAlias = (
    str
    | os.PathLike[str]
    | IO[Any]
    | pd.DataFrame
    | pd.Series
    | xr.DataArray
    | xr.Dataset
    | xr.DataTree
    | _ForeignFrame
)
#: What `read_panel` takes: a path, URL, stream, frame or array, or a list or dict of them.
Source: TypeAlias = _One | Sequence[_One] | Mapping[str, _One | Sequence[_One]]


@spelt_out
def read_panel(source: Source, **options: Unpack[SourceKeywords]) -> xr.DataArray:
    """Read an export as it comes into a panel of log volatility or log price.

    The level is ½ ln v for a variance v, whether given or measured from a day's bar or intraday
    prices, and ln σ for a volatility. For prices it is ln p, and for returns the running sum of
    log returns. The unit of v, σ or p only shifts the level, and does not change H.

    Parameters
    ----------
    source
        A path or URL (CSV, Parquet, Feather, Excel, R, Stata, NetCDF, Zarr; compressed or not), a
        folder, glob or archive, a pandas, Polars, Arrow or xarray object, or a list or dict of
        these.
    **options
        Above all `kind`, which says what the values are and may be left out where the column
        names settle it. ``help(read_panel)`` lists every option.

    Returns
    -------
    xarray.DataArray
        The float64 "level" on (asset, time), NaN where missing. Its attributes `kind` and
        `column` say what was read. Values that have no finite level are counted in its coordinate
        `dropped` and in a DataWarning. Zarr and Dask sources give a lazy panel. A panel or store
        made by roughdist is not transformed again.

    Raises
    ------
    InputError
        If an option is wrong, or the source is damaged or ambiguous.

    Examples
    --------
    >>> import roughdist as rd
    >>> from pathlib import Path
    >>> _ = Path("rv.csv").write_text("date,AAA,BBB\\n2024-01-02,4e-4,1e-4\\n2024-01-03,9e-4,\\n")
    >>> panel = rd.read_panel("rv.csv", kind="variance")
    >>> panel.attrs["quantity"]
    'log volatility'
    >>> panel.to_pandas().round(2)
    time   2024-01-02  2024-01-03
    asset
    AAA         -3.91       -3.51
    BBB         -4.61         NaN
    """
    panel = read_source(source, options).panel
    assert panel is not None  # only a sequel may be empty
    return panel


def read_source(
    source: Source, keywords: Mapping[str, Any], earlier: Earlier | None = None
) -> Reading:
    """As `read_panel`, with what was inferred. With `earlier`, the source continues that panel."""
    if earlier is None:
        options = check_options(**keywords)
        return _read(parts_of(source, options), options, options)
    options = sequel_options(keywords, earlier)
    try:
        parts = parts_of(source, options)
        reading = _read(parts, options, sequel_options(keywords, earlier, recall=False))
    except (NoRowsError, NothingChosenError) as error:
        if isinstance(error, NothingChosenError):
            warn(f"nothing was read from {error}")
        return Reading(None, dict(earlier.inferred))
    if not isinstance(source, Mapping):
        reading = reading._replace(panel=named_as_earlier(reading, earlier, _label_of(parts)))
    # One odd night does not change how later files are read.
    return reading._replace(inferred={**reading.inferred, **earlier.inferred})


def _read(parts: list[Part], options: ReadOptions, for_levels: ReadOptions) -> Reading:
    """`for_levels` are the options for a source that is a panel already."""
    label = _label_of(parts)
    found = _gathered(parts, options, label)
    with _explained(parts[0], options):
        if isinstance(found, Gatherer):
            reading = assemble(found, label)
        elif holds_levels(found.data):
            panel = ready_panel(found.data, for_levels, found.label, found.stored)
            return Reading(panel, dict(found.data.attrs.get("inferred", {})))
        else:
            reading = panel_of_arrays(found.data, options, found.label, found.name, found.stored)
    if reading.panel is not None and not options.is_sequel:
        question_far_dates(reading.panel["time"].values, label)
    return reading


def _gathered(parts: list[Part], options: ReadOptions, label: str) -> Gatherer | Arrays:
    gatherer, empty = Gatherer(options), {}
    for part in parts:
        with _explained(part, options):
            try:
                found = _open(part, options)
            except NoTableError as error:
                if len(parts) == 1:
                    raise
                empty[part.content.label] = isinstance(error, NoRowsError)
                continue
            if isinstance(found, Arrays):
                if len(parts) == 1:
                    return found
                found = [_table_of(found)]
            for table in found:
                alone = len(parts) == len(found) == 1 and not table.is_member
                gatherer.add(rearranged(table, options), alone)
    if not gatherer.tables:
        refusal = NoRowsError if all(empty.values()) else InputError
        raise refusal(f"{label}: none of the files holds rows with a date and a number")
    if empty:
        warn(f"left out {counted(len(empty), 'file')} without dated rows of data: {some(empty)}")
    return gatherer


def _label_of(parts: list[Part]) -> str:
    label = redact(parts[0].url) or parts[0].content.label
    if len({part.url or id(part) for part in parts}) > 1:
        label += f" and {counted(len(parts) - 1, 'other')}"
    return label


@contextmanager
def _explained(part: Part, options: ReadOptions) -> Iterator[None]:
    with (
        failures_explained("read", part.url or part.content.label, options.storage_options),
        damage_explained(part.content.label),
    ):
        yield


def _open(part: Part, options: ReadOptions) -> list[Table] | Arrays:
    content = part.content
    found = contents_of(content, options) if isinstance(content, File) else content
    if isinstance(found, Arrays) and not holds_levels(found.data) and is_records(found.data):
        return [_table_of(found)]
    return [found] if isinstance(found, Table) else found


def _table_of(arrays: Arrays) -> Table:
    data = arrays.data
    if holds_levels(data) or (arrays.stored and not is_records(data)):
        raise InputError(
            f"{arrays.label} is a store or a panel, which is read on its own. Read each source, "
            "and join the panels with xarray.concat"
        )
    return table_of_pandas(data.to_dataframe(), arrays.label, arrays.name)
