"""The report's data: the table of assets, each one's H(t) in a few bytes, and the flag counts."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.arrays import Array
from roughdist.flags import Flag, flag_names
from roughdist.messages import counted
from roughdist.reports.answers import Answers
from roughdist.reports.blocks import asset_blocks, binned, row_means, time_bins
from roughdist.reports.figures import method_of
from roughdist.reports.text import cell
from roughdist.reports.verdicts import LEVEL, leading_method

# Three curves of a byte a point come to 6.4 MB of text, however many assets share them.
_POINTS_IN_ALL = 1_600_000
_MOST_POINTS, _FEWEST_POINTS = 1200, 40
_MISSING = 255
_TESTS = {"break_test": "Break", "lr_test": "Reversion", "constancy_test": "Constancy"}


def curves(answers: Answers, paths: xr.Dataset) -> tuple[dict[str, Any], Array]:
    """H(t), its standard error and the series, averaged over runs of dates; and H(t) as floats.

    The rows follow `answers.assets`.
    """
    points = int(np.clip(_POINTS_IN_ALL // len(answers.assets), _FEWEST_POINTS, _MOST_POINTS))
    times = paths["time"].values
    starts = time_bins(len(times), points)

    def rows(array: xr.DataArray) -> Array:
        array = array.sel(time=slice(None, times[-1]))
        means = binned(array, np.searchsorted(array["time"].values, times[starts]))
        return pd.DataFrame(means, array["asset"].values).reindex(answers.assets).to_numpy()

    hurst = rows(paths["hurst"])
    found = {
        "method": method_of(paths),
        "dates": [cell("time", time) for time in paths.get_index("time")[starts]],
        "averaged": -(-len(times) // points),
        "hurst": _quantised(hurst),
        "error": _quantised(rows(paths["hurst_se"])),
    }
    if "panel" in answers.groups and np.isin(times, answers.groups["panel"]["time"]).all():
        level = answers.groups["panel"]["level"]
        found["quantity"] = level.attrs.get("quantity", "level")
        found["level"] = _quantised(rows(level))
    return found, hurst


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


def asset_table(answers: Answers, rolling: Array | None) -> list[dict[str, Any]]:
    """Columns, each with a title, its values and, for numbers, the digits to show.

    A `label` is the user's own, and can be searched. A `minor` column is left out on paper.
    """
    assets = answers.assets
    columns: list[dict[str, Any]] = [{"title": "Asset", "values": list(map(str, assets))}]

    def add(title: str, values: Any, digits: int | None = 3, **marks: bool) -> None:
        if isinstance(values, xr.DataArray):
            values = values.to_series()
        values = values.reindex(assets)
        if digits is None:
            shown = {"values": [None if pd.isna(v) else cell(title, v) for v in values]}
            columns.append({"title": title, **shown, **marks})
        else:
            rounded = _rounded(values.to_numpy(float), digits + 2)
            columns.append({"title": title, "values": rounded, "digits": digits, **marks})

    for name, labels in answers.labels.items():
        digits = {"i": 0, "u": 0, "f": 3}.get(labels.dtype.kind)
        add(str(name), labels, digits, label=True, minor=name not in answers.groupings[:1])
    for title, values, digits, minor in _estimates(answers, rolling):
        add(title, values, digits, minor=minor)
    for title, values in _data_quality(answers):
        add(title, values, 0, minor=title != "Observations")
    add("Flags", _flags(answers), None)
    return columns


def _estimates(
    answers: Answers, rolling: Array | None
) -> Iterator[tuple[str, Any, int | None, bool]]:
    """Each column's title, values and digits, and whether it is minor."""
    if answers.today is not None:
        yield "H(t) now", answers.today["hurst"], 3, False
    if answers.movers is not None:
        yield "Change in H(t)", answers.movers["change"], 3, False
    if rolling is not None:
        yield "Mean H(t)", pd.Series(row_means(rolling), answers.assets), 3, True
    if (fits := answers.whole_sample("fit")) is not None:
        for method in fits["estimator"].values:
            leads = method == leading_method(fits)
            yield f"H {method}", fits["hurst"].sel(estimator=method), 3, not leads
            if leads:
                yield "s.e.", fits["hurst_se"].sel(estimator=method), 3, False
    for name, title in _TESTS.items():
        if (test := answers.whole_sample(name)) is not None:
            yield f"{title} q-value", test["q_value"], 3, False
            if "break_time" in test:
                yield "Break date", test["break_time"].where(test["q_value"] <= LEVEL), None, True
    if answers.forecasts is not None:
        volatility = answers.forecasts["volatility"]
        digits = max(2 - int(np.floor(np.log10(volatility.median().item()))), 1)
        for i, horizon in enumerate(sorted(volatility["horizon"].values.tolist())):
            title = f"Volatility in {counted(horizon, answers.step)}"
            yield title, volatility.sel(horizon=horizon), digits, i > 0
        if (origin := answers.forecasts["origin"].to_series()).nunique() > 1:
            yield "Forecast from", origin, None, False


def _data_quality(answers: Answers) -> Iterator[tuple[str, Any]]:
    if "panel" in answers.groups:
        names = ["observations", "dropped", "longest_hole"] + ["spikes"] * (answers.cleaned is None)
        yield from ((heading(name), answers.groups["panel"][name]) for name in names)
    if answers.cleaned is not None:
        yield from ((heading(str(name)), counts) for name, counts in answers.cleaned.items())


def _flags(answers: Answers) -> pd.Series:
    """Each asset's flags from the whole sample, under the method or the test that raised them."""
    raised: dict[str, pd.Series] = {}
    if (fits := answers.whole_sample("fit")) is not None:
        raised |= {m: fits["flags"].sel(estimator=m).to_series() for m in fits["estimator"].values}
    for name in _TESTS:
        if (test := answers.whole_sample(name)) is not None:
            raised[name] = test["flags"].to_series()
    rows = pd.DataFrame(raised, answers.assets).fillna(0).astype(int).to_dict("index").values()
    words = [
        "; ".join(f"{who}: {' '.join(flag_names(flags))}" for who, flags in row.items() if flags)
        for row in rows
    ]
    return pd.Series(words, answers.assets, object)


def heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def flag_counts(answers: Answers) -> pd.DataFrame:
    """For each analysis and method, its number of results and the number with each flag."""
    lines, values = [], np.arange(2 * max(Flag))
    for name, group in answers.groups.items():
        if "flags" not in group or "asset" not in group.dims or name == "score":
            continue
        flags = group["flags"]
        dim = next((dim for dim in ("estimator", "model") if dim in flags.dims), None)
        flags = flags.transpose(dim, ...) if dim else flags.expand_dims(method=[""])
        totals = np.zeros((len(flags), len(values)), int)
        for block in asset_blocks(flags):
            totals += [np.bincount(one.ravel(), minlength=len(values)) for one in block.values]
        if "time" in flags.dims:  # a date with no observation is no result
            totals[:, Flag.no_data] = 0
        for method, counts in zip(flags[flags.dims[0]].values, totals, strict=True):
            each = {flag.name: counts[values & flag > 0].sum() for flag in Flag}
            lines.append({"analysis": name, "method": method, "results": counts.sum(), **each})
    table = pd.DataFrame(lines)
    return table.drop(columns=[flag.name for flag in Flag if lines and not table[flag.name].any()])
