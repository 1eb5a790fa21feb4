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
    array = _as_data_array(source)
    if array.dtype.kind not in "fiu":
        raise InputError(
            f"the panel holds {array.dtype} values, not real numbers. {_USE_READ_PANEL}"
        )
    if 0 in array.shape:
        raise InputError(
            f"the panel is empty: {array.shape[0]} assets by {array.shape[1]} dates. "
            "Check the selection that made it."
        )
    assets, times = array.get_index("asset"), _times(array.get_index("time"))
    if isinstance(assets, pd.MultiIndex):
        raise InputError(f"the panel's columns have several levels. {_USE_READ_PANEL}")
    for name, index in (("asset", assets), ("time", times)):
        if not index.is_unique:
            twice = some(index[index.duplicated()].unique())
            raise InputError(f"the panel has the {name} {twice} more than once. Keep one of each.")
    data = array.data
    if not times.is_monotonic_increasing:
        order = times.argsort()
        data, times = data[:, order], times[order]
    if data.dtype != np.float64:
        data = data.astype(np.float64)
    quantity, cleaned = array.attrs.get("quantity"), array.attrs.get("cleaned")
    names = labels(assets.to_numpy())
    return Panel(data, names, times.to_numpy(), quantity, cleaned, asset_labels(array))


def asset_labels(labelled: xr.DataArray | xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The user's own coordinates on `asset`."""
    return {
        name: variable
        for name, variable in labelled.coords.variables.items()
        if variable.dims == ("asset",) and name not in ("asset", "dropped")
    }


def _as_data_array(source: Any) -> xr.DataArray:
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if isinstance(source, xr.DataArray):
        if source.dims == ("time",):
            # One asset that was selected from a panel keeps its labels.
            own = [name for name, label in source.coords.variables.items() if not label.dims]
            source = source.expand_dims("asset").assign_coords(
                {name: ("asset", source[name].values[None]) for name in own if name != "asset"}
                if "asset" in own
                else {}
            )
        if set(source.dims) != {"asset", "time"}:
            raise InputError(
                f"the panel's dimensions are {source.dims}; it needs 'asset' and 'time'. "
                "Rename or select the others."
            )
        return source.transpose("asset", "time")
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
    return xr.DataArray(array[None] if array.ndim == 1 else array, dims=("asset", "time"))


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    if isinstance(frame.columns, pd.MultiIndex) or isinstance(frame.index, pd.MultiIndex):
        raise InputError(f"the frame's index or columns have several levels. {_USE_READ_PANEL}")
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
    if others:
        raise InputError(
            f"the column {some(others)} does not hold numbers. A frame needs a column an asset "
            f"and the dates as its index. {_USE_READ_PANEL}"
        )
    coords = {"asset": frame.columns.to_numpy(), "time": _times(frame.index).to_numpy()}
    return xr.DataArray(frame.to_numpy(float, na_value=np.nan).T, coords, ("asset", "time"))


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
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
