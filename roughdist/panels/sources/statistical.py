"""The files of R and of Stata, as tables."""

import io
import warnings
import zoneinfo
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import counted, option, warn
from roughdist.panels.options import ReadOptions
from roughdist.panels.sources.files import File
from roughdist.panels.sources.frames import table_of_pandas
from roughdist.panels.sources.table import NoTableError, Table
from roughdist.panels.sources.workbook import sheet_named

_SECONDS_A_DAY = 86_400


def open_stata(file: File) -> Table:
    with file.open() as stream:
        content = io.BytesIO(stream.read())
    try:
        frame = pd.read_stata(content, preserve_dtypes=False)
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{file.label} is a Stata file that pandas cannot read ({error}). In Stata, save it "
            "with export delimited"
        ) from None
    return table_of_pandas(frame, file.label, file.name)


def open_r(file: File, options: ReadOptions) -> list[Table]:
    """A data frame, xts or zoo object, or a named list of them. `sheet` picks among several."""
    objects = {name: frames for name, one in _objects(file).items() if (frames := _frames(one))}
    if not objects:
        raise NoTableError(f"{file.label} holds no data frame, xts or zoo object, or list of them")
    if options.sheet not in (None, "*"):
        chosen = sheet_named(options.sheet, list(objects))
        objects = {chosen: objects[chosen]}
    elif len(objects) > 1 and options.sheet is None:
        largest = max(objects, key=lambda name: sum(f.size for f in objects[name].values()))
        raise InputError(
            f"{file.label} holds several tables: {some(objects, 10)}. Choose one, as in "
            f"{option('sheet', largest)}, or read all with {option('sheet', '*')}"
        )
    tables, empty = [], []
    for name, frames in objects.items():
        for key, frame in frames.items():
            own = key or (name if options.sheet else file.name)
            label = f"{file.label}, {own!r}" if key or options.sheet else file.label
            if len(frame) or len(frames) == 1:
                tables.append(table_of_pandas(frame, label, own))
                tables[-1].is_member = key is not None
            else:
                empty.append(key)
    if empty:
        warn(f"{file.label}: left out {counted(len(empty), 'table')} with no rows: {some(empty)}")
    return tables


def _frames(item: Any) -> dict[str | None, pd.DataFrame]:
    """An object's frames: one without a name, or those of a list by their names."""
    if isinstance(item, pd.DataFrame):
        return {None: item}
    if isinstance(item, xr.DataArray) and item.ndim == 2 and item.dims[0] in item.coords:
        return {None: pd.DataFrame(item.to_pandas()).rename_axis(index=None, columns=None)}
    if isinstance(item, Mapping):
        return {str(key): one for key, one in item.items() if isinstance(one, pd.DataFrame)}
    return {}


def _objects(file: File) -> dict[str, Any]:
    try:
        import rdata
    except ImportError:
        raise InputError(
            f"{file.label} is a file of R, which needs: pip install 'roughdist[r]'. Or in R, save "
            "it with write.csv"
        ) from None
    with file.open() as stream:
        content = stream.read()
    classes = {"Date": _dates, "POSIXct": _times, "yearmon": _months, "zoo": _series}
    classes |= {"data.frame": _data_frame}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes, such as tibbles, read as their parents
            parsed = rdata.parser.parse_data(content, extension=".rds")
            converter = _converter({**rdata.conversion.DEFAULT_CLASS_MAP, **classes})
            found = converter.convert(parsed)
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{file.label} is a file of R that is damaged or cannot be read ({error!r}). In R, "
            "save the table with write.csv"
        ) from None
    return {str(k): v for k, v in found.items()} if content.startswith(b"RD") else {"": found}


class _Index(NamedTuple):
    """An xts object's seconds since 1970, with the attributes that say what they mean."""

    seconds: np.ndarray
    attrs: Mapping[str, Any]


def _converter(classes: Mapping[Any, Any]) -> Any:
    """rdata hands attributes only to an object that has a class, which an xts index has not."""
    import rdata

    class Converter(rdata.conversion.SimpleConverter):
        def _convert_next(self, data: Any) -> Any:
            if isinstance(data, rdata.parser.RObject) and data.info.type.name == "CLO":
                return None  # a workspace's functions, which rdata cannot always convert
            value = super()._convert_next(data)
            if isinstance(value, np.ndarray) and getattr(data, "attributes", None):
                attrs = super()._convert_next(data.attributes)
                if "tclass" in attrs and "class" not in attrs:
                    return _Index(value, attrs)
            return value

    return Converter(classes, default_encoding="utf-8")


def _floats(values: Any) -> np.ndarray:
    values = values.values if isinstance(values, xr.DataArray) else values
    return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)


def _dates(days: Any, _: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(np.floor(_floats(days)), unit="D")


def _months(years: Any, _: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(12 * (_floats(years) - 1970)).astype("M8[M]").astype("M8[s]"))


def _times(seconds: Any, attrs: Mapping[str, Any]) -> pd.DatetimeIndex:
    """In the zone that the object names. R's empty name is its reader's zone, so here UTC."""
    times = pd.to_datetime(np.round(_floats(seconds) * 1e6), unit="us", utc=True)
    try:
        return times.tz_convert(zoneinfo.ZoneInfo(str(attrs["tzone"][0])))
    except (KeyError, ValueError, OSError, TypeError):
        return times


def _series(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """A zoo or xts object. Old releases of xts keep the index's attributes on the object."""
    index = attrs["index"]
    if "xts" in list(attrs["class"]):
        about = {"tzone": attrs.get(".indexTZ"), "tclass": attrs.get(".indexCLASS", ()), **attrs}
        if isinstance(index, _Index):
            about |= index.attrs
            index = index.seconds
        if "Date" in list(about["tclass"]):  # some releases store the local midnight
            index = _dates(np.round(_floats(index) / _SECONDS_A_DAY), {})
        elif not isinstance(index, pd.Index):
            index = _times(index, about)
    dimnames = attrs.get("dimnames") or [None]
    names = list(dimnames.values() if isinstance(dimnames, Mapping) else dimnames)[-1]
    is_text = np.asarray(values).dtype.kind in "UO"
    cells = np.asarray(values) if is_text else _floats(values)
    cells = cells.reshape(attrs.get("dim", (-1, 1)), order="F")
    if names is None:
        names = ["value"] if cells.shape[1] == 1 else [f"V{c + 1}" for c in range(cells.shape[1])]
    return pd.DataFrame(cells, pd.Index(index, name="date"), list(map(str, names)))


def _data_frame(columns: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Row names are kept if they are text, as dates may be, and dropped if they count the rows."""
    import rdata

    frame: pd.DataFrame = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](columns, attrs)
    return frame.reset_index(drop=True) if frame.index.dtype.kind in "iu" else frame
