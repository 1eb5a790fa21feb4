"""The assets whose H has changed most of late, and whether that is more than noise."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from roughdist import checks
from roughdist.analyses.engine.estimates import Estimates, as_estimates
from roughdist.analyses.engine.inputs import asset_labels
from roughdist.arrays import Array
from roughdist.errors import InputError, some
from roughdist.flags import FLAG_DTYPE, Flag
from roughdist.inference.false_discovery import q_values

# Earlier changes show what is usual, if they span this many periods; at most the second count.
_FEWEST_PERIODS, _MOST_PERIODS = 5, 50


def movers(
    paths: Estimates, *, over: int = 21, estimator: str | None = None, window: int | None = None
) -> pd.DataFrame:
    """Each asset's latest change in H, with its standard error, the largest change first.

    Two windows of w observations that end k apart share all but k of them, so the model's error
    of the change is ``√((se₁² + se₂²)·min(k/w, 1))``. Real paths move more than that, so
    `change_se` is the largest of it, the root mean square of the asset's earlier changes over k
    observations, and, in a path too short for that, the root of the sum of its k squared daily
    changes. Among many assets some large changes are chance: judge them by `q_value`.

    Parameters
    ----------
    paths
        What `rolling` or `bianchi` returns, or a store's tree.
    over
        k, in the asset's own observations. It is rounded up to a multiple of the path's step.
    estimator, window
        Which path, if there are several. By default it is that of "ml", or else the first.

    Returns
    -------
    A DataFrame with a row an asset: its coordinates, `since` and `time` (the two dates),
    `hurst_before`, `hurst_after`, `change`, `change_se`, `z` (their ratio), the two-sided normal
    `p_value`, Benjamini and Hochberg's (1995) `q_value`, and the two estimates' `flags`. An asset
    with too short a path, or with no estimate in the last k dates, comes last, with NaN.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(900, hurst=0.1, assets=["A", "B", "C"])
    >>> panel[1, -100:] += rd.simulate.fbm(100, hurst=0.9, sigma=300).values[0]
    >>> table = rd.movers(rd.rolling(panel, methods="ml", windows=250), over=100)
    >>> table.index[0], bool(table["q_value"].iloc[0] < 0.05)
    ('B', True)
    """
    over, estimates = checks.whole("over", over), as_estimates(paths)
    if "time" not in estimates.dims:
        raise InputError("movers compares two dates. Pass what rolling or bianchi returns.")
    step = json.loads(estimates.attrs.get("settings", "{}")).get("step", 1)
    path, back = _one_path(estimates, estimator, window), math.ceil(over / step)
    share = min(back * step / path["window"].item(), 1) if "window" in path.coords else 1
    names = [name for name in ("hurst", "hurst_se", "flags") if name in path]
    recent = path[names].isel(time=slice(-(_MOST_PERIODS + 2) * back, None))
    recent = recent.transpose("asset", "time").compute()
    hurst, times = recent["hurst"].values, recent.get_index("time")
    errors = recent["hurst_se"].values if "hurst_se" in recent else np.full(hurst.shape, np.nan)
    flags = recent["flags"].values if "flags" in recent else np.zeros(hurst.shape, FLAG_DTYPE)
    rows = [_change(*one, times, back, share) for one in zip(hurst, errors, flags, strict=True)]
    columns = ["since", "time", "hurst_before", "hurst_after", "change", "change_se", "flags"]
    table = pd.DataFrame(rows, recent.get_index("asset"), columns)
    table["z"] = table["change"] / table["change_se"]
    table["p_value"] = 2 * ndtr(-table["z"].abs())
    table["q_value"] = q_values(table["p_value"].to_numpy(float), 0)
    table["flags"] = table.pop("flags").astype(FLAG_DTYPE)
    own = {name: v.values for name, v in asset_labels(path).items() if name not in table}
    table = pd.concat([pd.DataFrame(own, table.index), table], axis=1)
    table.attrs = {key: value for key, value in estimates.attrs.items() if key == "look_ahead"}
    return table.sort_values("change", key=abs, ascending=False, kind="stable")


def _one_path(estimates: xr.Dataset, estimator: str | None, window: int | None) -> xr.Dataset:
    wanted: dict[str, Any] = {"estimator": estimator, "window": window}
    for dim, label in wanted.items():
        there = np.atleast_1d(estimates[dim].values).tolist() if dim in estimates.coords else []
        if label is not None and label not in there:
            raise InputError(f"these paths have no {dim} {label!r}; they have: {some(there)}.")
        if dim in estimates.dims:
            default = "ml" if "ml" in there else there[0]
            estimates = estimates.sel({dim: default if label is None else label})
    if others := set(estimates["hurst"].dims) - {"asset", "time"}:
        raise InputError(f"movers takes one path an asset. Select one {some(others)} with .sel().")
    return estimates


def _change(
    hurst: Array, errors: Array, flags: Array, times: pd.Index, back: int, share: float
) -> dict[str, Any]:
    days = np.flatnonzero(np.isfinite(hurst))
    if not len(days) or days[-1] < len(times) - back:
        return {"flags": flags[-1] or Flag.no_data.value}
    if len(days) <= back:
        return {"flags": Flag.too_short.value}
    path, first, last = hurst[days], days[-1 - back], days[-1]
    earlier = path[back:-back] - path[: -2 * back]
    if len(earlier) >= _FEWEST_PERIODS * max(back, 4):
        seen = np.mean(earlier**2)
    else:
        seen = np.sum(np.diff(path[-1 - back :]) ** 2)
    variance = np.fmax(seen, (errors[first] ** 2 + errors[last] ** 2) * share)
    return {
        "since": times[first],
        "time": times[last],
        "hurst_before": hurst[first],
        "hurst_after": hurst[last],
        "change": hurst[last] - hurst[first],
        "change_se": np.sqrt(variance),
        "flags": flags[first] | flags[last],
    }
