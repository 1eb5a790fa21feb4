"""Results as tidy rows, with flags spelled out, and as CSV or JSON text."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.engine.variables.cleaning import Change
from roughdist.arrays import Array
from roughdist.flags import Flag, flag_names

# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def rows(results: xr.Dataset, *, keep_empty: bool = False) -> pd.DataFrame:
    """A row for each combination of labels, asset first and time last.

    The user's coordinates on `asset` follow the labels. Unless `keep_empty`, dates on which an
    asset has no observation are left out. HAR coefficients get a column a term.
    """
    own = [name for name in asset_labels(results) if name != "time"]
    if "time" in results.coords and "time" not in results.dims:  # a date was chosen for each row
        own.append("time")
    results = results.reset_coords(own).reset_coords(drop=True)
    for name in [str(name) for name, variable in results.items() if "term" in variable.dims]:
        stem = name.removesuffix("coefficients")
        for term in results["term"].values:
            results[f"{stem}{term}"] = results[name].sel(term=term, drop=True)
    results = results.drop_dims("term", errors="ignore")
    values = [name for name in results.data_vars if name not in own]
    widest_first = sorted((variable.dims for variable in results.values()), key=len, reverse=True)
    dims = dict.fromkeys(dim for dims in widest_first for dim in dims)
    if not dims:
        results, dims = results.expand_dims("row"), {"row": None}
    frame = results.to_dataframe(sorted(dims, key=lambda d: (d != "asset", d == "time")))
    if "change" in results:  # the record of cleaning is of the days that it changed
        frame = frame[frame["change"] > 0]
        frame = frame.assign(change=_mapped(frame["change"], lambda code: Change(code).name))
    elif "time" in dims and not keep_empty:
        seen = frame["flags"] != Flag.no_data if "flags" in frame else frame[values[0]].notna()
        frame = frame[seen]
    frame = frame[[*own, *values]].reset_index(drop="row" in dims)
    if "flags" in frame:
        frame["flags"] = _mapped(frame["flags"], lambda flags: " ".join(flag_names(flags)))
    return frame


def as_text(column: pd.Series) -> Array:
    """Labels of any type as strings, with None for a missing one."""
    return _mapped(column, str)


def defused(frame: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    frame = frame.copy(deep=False)
    for name in frame.columns:
        if frame[name].dtype.kind in "OTU":
            frame[name] = _mapped(frame[name], _defuse)
    return frame.rename(columns=_defuse)


def _defuse(text: Any) -> Any:
    risky = isinstance(text, str) and text.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def _mapped(column: pd.Series, function: Callable[[Any], Any]) -> Array:
    """Calls the function once for each distinct value. A missing value has the code −1."""
    codes, distinct = pd.factorize(column)
    return np.array([*map(function, distinct), None], object)[codes]


def as_csv(frame: pd.DataFrame) -> str:
    return str(defused(frame).to_csv(index=False, lineterminator="\n"))


def as_json(frame: pd.DataFrame) -> str:
    """A list of records at full precision, with null for NaN."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    records = finite.astype(object).where(finite.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, ensure_ascii=False, allow_nan=False, default=str)
