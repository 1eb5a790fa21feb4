"""The report's data: the table of assets, each one's H(t) in a few bytes, and the flag counts."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from roughdist.arrays import Array
from roughdist.flags import Flag, flag_names
from roughdist.reports.blocks import asset_blocks, binned, row_means, time_bins
from roughdist.reports.figures import method_of

# Three curves of a byte a point come to 8 MB of text, however many assets share them.
_POINTS_IN_ALL = 2_000_000
_MOST_POINTS, _FEWEST_POINTS = 1200, 40
_MISSING = 255


def curves(estimates: xr.Dataset, level: xr.DataArray) -> tuple[dict[str, Any], Array]:
    """H(t), its standard error and the series, averaged over runs of dates; and H(t) as floats."""
    points = int(np.clip(_POINTS_IN_ALL // len(level), _FEWEST_POINTS, _MOST_POINTS))
    times = estimates["time"].values
    starts = time_bins(len(times), points)
    hurst = binned(estimates["hurst"], starts)
    return {
        "method": method_of(estimates),
        "quantity": level.attrs.get("quantity", "level"),
        "dates": np.datetime_as_string(times[starts], "D").tolist(),
        "averaged": -(-len(times) // points),
        "hurst": _quantised(hurst),
        "error": _quantised(binned(estimates["hurst_se"], starts)),
        "level": _quantised(binned(level, np.searchsorted(level["time"].values, times[starts]))),
    }, hurst


def _quantised(values: Array) -> dict[str, Any]:
    """Each row as bytes from 0 at its least value to 254 at its greatest."""
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    steps = (values - low[:, None]) / np.maximum(high - low, 1e-12)[:, None] * (_MISSING - 1)
    content = np.nan_to_num(np.rint(steps), nan=_MISSING).astype(np.uint8).tobytes()
    return {
        "low": _rounded(low, 5),
        "high": _rounded(high, 5),
        "bytes": base64.b64encode(content).decode(),
    }


def _rounded(values: Array, digits: int) -> list[float | None]:
    return [round(value, digits) if np.isfinite(value) else None for value in values.tolist()]


def asset_table(results: xr.DataTree, rolling: Array | None) -> list[dict[str, Any]]:
    """Columns, each with a title, its values and, for numbers, the digits to show."""
    quality = results["panel"].to_dataset()
    columns: list[dict[str, Any]] = [{"title": "Asset", "values": quality["asset"].values.tolist()}]

    def add(title: str, values: Any, digits: int) -> None:
        columns.append(
            {"title": title, "values": _rounded(np.asarray(values), digits + 2), "digits": digits}
        )

    add("Observations", quality["observations"], 0)
    flags = np.zeros(quality.sizes["asset"], int)
    if "fit" in results:
        fits = results["fit"].to_dataset().compute()
        for i, method in enumerate(fits["estimator"].values):
            add(f"H {method}", fits["hurst"][i], 3)
            if i == 0:
                add("s.e.", fits["hurst_se"][i], 3)
        flags |= np.bitwise_or.reduce(fits["flags"].values)
    if rolling is not None:
        add("Mean H(t)", row_means(rolling), 3)
    for group, title in (("lr_test", "fOU q-value"), ("constancy_test", "Constancy q-value")):
        if group in results and "time" not in results[group].dims:
            add(title, results[group]["q_value"], 3)
    for name, title in (
        ("dropped", "Dropped"),
        ("longest_hole", "Longest hole"),
        ("spikes", "Spikes"),
    ):
        add(title, quality[name], 0)
    return [
        *columns,
        {"title": "Flags", "values": [" ".join(flag_names(value)) for value in flags]},
    ]


def flag_counts(results: xr.DataTree) -> dict[str, list[int]]:
    """For each analysis, its count of results, then the count with each flag."""
    counts = {}
    for name in results.attrs["groups"]:
        group = results[name].to_dataset()
        if "flags" not in group or "asset" not in group.dims:
            continue
        size = 2 * max(Flag)
        totals = np.zeros(size, int)
        for block in asset_blocks(group["flags"]):
            totals += np.bincount(block.values.ravel(), minlength=size)
        if "time" in group.dims:  # a date with no observation is no result
            totals[Flag.no_data] = 0
        values = np.arange(size)
        counts[name] = [int(totals.sum()), *(int(totals[values & flag > 0].sum()) for flag in Flag)]
    return counts
