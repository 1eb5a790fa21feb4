"""Results as tidy rows, with flags spelled out, and as CSV or JSON text."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.flags import Flag, flag_names

# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def rows(results: xr.Dataset, *, keep_empty: bool = False) -> pd.DataFrame:
    """A row for each combination of labels, asset first and time last.

    Unless `keep_empty`, dates on which an asset has no observation are left out. HAR
    coefficients get a column a term.
    """
    results = results.reset_coords(drop=True)
    for name in [str(name) for name, variable in results.items() if "term" in variable.dims]:
        stem = name.removesuffix("coefficients")
        for term in results["term"].values:
            results[f"{stem}{term}"] = results[name].sel(term=term, drop=True)
    results = results.drop_dims("term", errors="ignore")
    widest = max((variable.dims for variable in results.values()), key=len)
    frame = results.to_dataframe(sorted(widest, key=lambda d: (d != "asset", d == "time")))
    if "time" in widest and not keep_empty:
        seen = frame["flags"] != Flag.no_data if "flags" in frame else frame.iloc[:, 0].notna()
        frame = frame[seen]
    frame = frame.reset_index()
    if "flags" in frame:
        codes, distinct = pd.factorize(frame["flags"])
        frame["flags"] = np.array([" ".join(flag_names(f)) for f in distinct], object)[codes]
    return frame


def defused(frame: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    frame = frame.copy(deep=False)
    for name in frame.columns:
        if frame[name].dtype.kind in "OTU":
            codes, distinct = pd.factorize(frame[name])
            marked = [
                f"'{t}" if str(t).lstrip(" ").startswith(_FORMULA_STARTS) else t for t in distinct
            ]
            frame[name] = np.array(marked, object)[codes]
    return frame


def as_csv(frame: pd.DataFrame) -> str:
    return str(defused(frame).to_csv(index=False, lineterminator="\n"))


def as_json(frame: pd.DataFrame) -> str:
    """A list of records at full precision, with null for NaN."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    records = finite.astype(object).where(finite.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, ensure_ascii=False, allow_nan=False)
