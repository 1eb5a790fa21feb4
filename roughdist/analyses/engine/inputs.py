"""Whatever an analysis is handed, as levels with axes (asset, time)."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.engine.variables import labels
from roughdist.arrays import Array
from roughdist.errors import InputError, some

if TYPE_CHECKING:
    import dask.array as da

#: Levels (log volatility or log price): a DataArray with `asset` and `time`, a DataFrame with a
#: column an asset, a Series, or an array with the axes (time) or (asset, time).
PanelLike: TypeAlias = Union[
    xr.DataArray,
    pd.DataFrame,
    pd.Series,
    Array,
    "da.Array",
    Sequence[float],
    Sequence[Sequence[float] | Array],
]

_USE_READ_PANEL = "Pass it through read_panel first."
_ONE_ASSET = pd.RangeIndex(1)


class Panel(NamedTuple):
    """`data` is a NumPy or Dask array of floats; `times` increase."""

    data: Any
    assets: Array
    times: Array
    quantity: str | None
    # The rule by which `clean` changed the values, if it did.
    cleaned: str | None = None
    # The user's own coordinates on `asset`, such as a sector.
    labels: Mapping[Hashable, xr.Variable] = {}

    @property
    def lazy(self) -> bool:
        return hasattr(self.data, "dask")

    def longest(self) -> int:
        """The most observations of any asset; for a lazy panel, the most there could be."""
        if self.lazy:
            return len(self.times)
        return int(np.isfinite(self.data).sum(axis=1).max())


def as_panel(source: PanelLike) -> Panel:
    if isinstance(source, xr.DataArray):
        array = _on_both_axes(source)
        panel = _checked(array.data, array.get_index("asset"), array.get_index("time"))
        quantity, cleaned = array.attrs.get("quantity"), array.attrs.get("cleaned")
        return panel._replace(quantity=quantity, cleaned=cleaned, labels=asset_labels(array))
    if isinstance(source, pd.Series) and _is_plain(source):  # a frame would cost as much as the fit
        panel = _checked(source.to_numpy()[None], _ONE_ASSET, source.index)
        return panel if source.name is None else panel._replace(assets=labels([source.name]))
    if isinstance(source, pd.Series | pd.DataFrame):
        return _from_frame(source.to_frame() if isinstance(source, pd.Series) else source)
    rows = _as_rows(source)
    return _checked(rows, pd.RangeIndex(rows.shape[0]), pd.RangeIndex(rows.shape[1]))


def asset_labels(labelled: xr.DataArray | xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The user's own coordinates on `asset`."""
    return {
        name: variable
        for name, variable in labelled.coords.variables.items()
        if variable.dims == ("asset",) and name not in ("asset", "dropped")
    }


def _checked(data: Any, assets: pd.Index, times: pd.Index) -> Panel:
    if data.dtype.kind not in "fiu":
        raise InputError(
            f"the panel holds {data.dtype} values, not real numbers. {_USE_READ_PANEL}"
        )
    if 0 in data.shape:
        raise InputError(
            f"the panel is empty: {data.shape[0]} assets by {data.shape[1]} dates. "
            "Check the selection that made it."
        )
    times = _times(times)
    if isinstance(assets, pd.MultiIndex):
        raise InputError(f"the panel's columns have several levels. {_USE_READ_PANEL}")
    for name, index in (("asset", assets), ("time", times)):
        if not index.is_unique:
            twice = some(index[index.duplicated()].unique())
            raise InputError(f"the panel has the {name} {twice} more than once. Keep one of each.")
    if not times.is_monotonic_increasing:
        order = times.argsort()
        data, times = data[:, order], times[order]
    if data.dtype != np.float64:
        data = data.astype(np.float64)
    return Panel(data, labels(assets.to_numpy()), times.to_numpy(), None)


def _on_both_axes(array: xr.DataArray) -> xr.DataArray:
    if array.dims == ("time",):
        # One asset that was selected from a panel keeps its labels.
        own = [name for name, label in array.coords.variables.items() if not label.dims]
        kept = {name: ("asset", array[name].values[None]) for name in own if name != "asset"}
        array = array.expand_dims("asset").assign_coords(kept if "asset" in own else {})
    if set(array.dims) != {"asset", "time"}:
        raise InputError(
            f"the panel's dimensions are {array.dims}; it needs 'asset' and 'time'. "
            "Rename or select the others."
        )
    return array if array.dims == ("asset", "time") else array.transpose("asset", "time")


def _as_rows(source: Any) -> Any:
    if not isinstance(source, np.ndarray | list | tuple) and not hasattr(source, "dask"):
        raise InputError(
            "the panel must be a DataArray, DataFrame, Series or array, not "
            f"{type(source).__name__}. {_USE_READ_PANEL}"
        )
    try:
        array: Any = np.asarray(source, float) if isinstance(source, list | tuple) else source
    except (TypeError, ValueError) as error:
        raise InputError(f"the panel is not a table of numbers: {error}") from None
    if getattr(array, "ndim", 0) not in (1, 2):
        raise InputError("an array must have the axes (time) or (asset, time)")
    if isinstance(array, np.ma.MaskedArray) and array.dtype.kind in "fiu":
        array = np.ma.filled(array.astype(float), np.nan)
    array = np.asarray(array) if isinstance(array, np.ndarray) else array
    return array[None] if array.ndim == 1 else array


def _is_plain(series: pd.Series) -> bool:
    named = series.name is None or isinstance(series.name, str)
    return named and series.dtype == np.float64 and series.index.nlevels == 1


def _from_frame(frame: pd.DataFrame) -> Panel:
    if isinstance(frame.columns, pd.MultiIndex) or isinstance(frame.index, pd.MultiIndex):
        raise InputError(f"the frame's index or columns have several levels. {_USE_READ_PANEL}")
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
    if others:
        raise InputError(
            f"the column {some(others)} does not hold numbers. A frame needs a column an asset "
            f"and the dates as its index. {_USE_READ_PANEL}"
        )
    return _checked(frame.to_numpy(float, na_value=np.nan).T, frame.columns, frame.index)


def _times(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "Mmfiu":
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError):
            raise InputError(
                f"the panel's times ({some(index, 2)}) are not dates or numbers. {_USE_READ_PANEL}"
            ) from None
    if index.hasnans:
        raise InputError("the panel has a missing date. Drop that row, or date it.")
    return index.tz_localize(None) if getattr(index, "tz", None) else index
