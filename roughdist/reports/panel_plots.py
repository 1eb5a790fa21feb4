"""Plots across assets. A cube is read a block of assets at a time."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.figure import Figure

from roughdist import checks
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.reports.blocks import asset_blocks, binned, row_means, time_bins
from roughdist.reports.figures import (
    BLUE,
    GREY,
    ORANGE,
    date_axis,
    literal,
    method_of,
    new_figure,
    pick,
    result_of,
)

_MOST_NAMED = 40
_MOST_DOTS = 2000


def heatmap(results: Any, *, estimator: str | None = None, window: int | None = None) -> Figure:
    """H(t) from `rolling` or `bianchi`, by asset and time, with assets in order of their mean H."""
    estimates = result_of(results, ("rolling", "bianchi"), "hurst", dated=True)
    estimates = pick(estimates, estimator=estimator, window=window)
    return heatmap_of(
        estimates, binned(estimates["hurst"], time_bins(estimates.sizes["time"], 600))
    )


def heatmap_of(estimates: xr.Dataset, values: Array) -> Figure:
    order, times = np.argsort(row_means(values), kind="stable"), estimates["time"].values
    named = len(order) <= _MOST_NAMED
    height = max(1.4 + 0.17 * len(order), 2.8) if named else 5
    figure, axes = new_figure(f"H(t) by {method_of(estimates)}", (8, height))
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.01, 0.99]) if len(finite) else (0, 1)
    first, last = dates.date2num(times[[0, -1]]) if times.dtype.kind == "M" else times[[0, -1]]
    image = axes.imshow(
        values[order],
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(first, max(last, first + 1), -0.5, len(order) - 0.5),
        vmin=low,
        vmax=high,
    )
    figure.colorbar(image, label="H", extend="both")
    axes.grid(False)
    if named:
        axes.set_yticks(
            range(len(order)),
            [literal(a, 16) for a in estimates["asset"].values[order]],
            fontsize=8,
        )
    else:
        axes.set_ylabel("assets, from roughest to smoothest")
    date_axis(axes, times)
    return figure


def cross_section(results: Any) -> Figure:
    """The full-sample H of every asset, by method: quartiles, and a dot an asset."""
    hurst = result_of(results, ("fit",), "hurst", dated=False)["hurst"]
    if "estimator" not in hurst.dims:
        hurst = hurst.expand_dims("estimator")
    methods, rows = hurst["estimator"].values, hurst.transpose("estimator", "asset").values
    figure, axes = new_figure("H across assets, by method", (8, 1.6 + 0.5 * len(rows)))
    for level, row in enumerate(rows):
        row = row[np.isfinite(row)]
        if not len(row):
            continue
        dots = row[:: -(-len(row) // _MOST_DOTS)]
        jitter = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5
        few = len(dots) < 200
        axes.plot(
            dots,
            level + 0.5 * jitter,
            ".",
            color=BLUE,
            ms=7 if few else 2,
            alpha=0.7 if few else 0.4,
        )
        low, median, high = np.quantile(row, [0.25, 0.5, 0.75])
        axes.barh(level, high - low, 0.7, low, fill=False, edgecolor="black", lw=0.8, zorder=3)
        axes.vlines(median, level - 0.35, level + 0.35, color=ORANGE, zorder=4)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(rows)), [literal(method) for method in methods])
    axes.set(xlabel="H (box: quartiles and median)", ylim=(len(rows) - 0.4, -0.6))
    return figure


def lr_statistics(results: Any, *, window: int | None = None) -> Figure:
    """Each asset's likelihood-ratio statistic against its 5% critical value.

    A rolling test is shown on each asset's last date.
    """
    test = pick(result_of(results, ("lr_test",), "statistic"), window=window)
    test = test[["statistic", "critical_value"]]
    title = "Test of fBm against fOU"
    if "time" in test.dims:
        title += f", on each asset's last {test['window'].item()} observations"
        lasts = [
            block.isel(time=-1 - block["statistic"].notnull()[:, ::-1].argmax("time"))
            for block in asset_blocks(test.transpose("asset", "time"))
        ]
        test = xr.concat([last.drop_vars("time") for last in lasts], "asset")
    test = test.compute().dropna("asset")
    test = test.isel(asset=np.argsort(test["statistic"].values, kind="stable"))
    statistic, critical = test["statistic"].values, test["critical_value"].values
    x, named, above = np.arange(len(statistic)), len(statistic) <= _MOST_NAMED, statistic > critical
    figure, axes = new_figure(title)
    axes.plot(x, critical, "_", color=GREY, ms=12 if named else 2, label="5% critical value")
    for chosen, colour, label in (
        (~above, BLUE, "fBm not rejected"),
        (above, ORANGE, "fOU preferred"),
    ):
        text = f"{label} ({chosen.sum():,})"
        axes.plot(x[chosen], statistic[chosen], "o", color=colour, ms=6 if named else 2, label=text)
    if named:
        names = [literal(name, 16) for name in test["asset"].values]
        axes.set_xticks(x, names, rotation=90 if len(x) > 8 else 0, fontsize=8)
    else:
        axes.set_xlabel("assets, in order of the statistic")
    axes.set_ylabel("likelihood-ratio statistic")
    axes.legend(frameon=False, loc="upper left")
    return figure


def cumulative_loss(
    results: Any, *, benchmark: str | None = None, horizon: int | None = None, asset: Any = None
) -> Figure:
    """Each model's squared error less the benchmark's, summed over time. Falling is winning.

    It is the mean over assets unless one is named. The benchmark defaults to the store's, or
    to "log_har".
    """
    forecasts = pick(
        result_of(results, ("backtest",), "forecast")[["forecast", "actual"]], horizon=horizon
    )
    if asset is not None:
        forecasts = pick(forecasts, asset=asset).expand_dims("asset")
    if benchmark is None and isinstance(results, xr.DataTree) and "score" in results.children:
        benchmark = json.loads(results["score"].attrs["settings"])["benchmark"]
    models = forecasts["model"].values.tolist() if "model" in forecasts.dims else []
    if len(models) < 2:
        raise InputError("this plot compares models; backtest at least two")
    benchmark = checks.choice("benchmark", benchmark or "log_har", models)
    totals, scored = np.zeros((len(models), forecasts.sizes["time"])), 0
    for block in asset_blocks(forecasts):
        losses = (
            ((block["forecast"] - block["actual"]) ** 2).transpose("model", "asset", "time").values
        )
        shared = np.isfinite(losses).all(axis=0)
        totals += np.where(shared, losses - losses[models.index(benchmark)], 0).sum(axis=1)
        scored += int(shared.any(axis=1).sum())
    who = asset if asset is not None else f"mean of {scored:,} assets"
    figure, axes = new_figure(
        f"Forecast loss against {benchmark} at horizon {forecasts['horizon'].item()} ({who})"
    )
    paths, times = totals.cumsum(axis=1) / max(scored, 1), forecasts["time"].values
    rivals = [i for i, model in enumerate(models) if model != benchmark]
    lines = [axes.plot(times, paths[i], lw=1.2)[0] for i in rivals]
    axes.axhline(0, color=GREY, lw=0.8)
    # A hopeless model would flatten the rest, so it is let run off the top.
    top, bottom = np.sort(paths[rivals].max(axis=1)), paths.min()
    limit = 2 * max(-bottom, top[0])
    off = limit > 0 and top[-1] > 2 * limit
    if off:
        axes.set_ylim(min(bottom * 1.1, -0.05 * limit), limit)
    labels = [
        literal(models[i], 24) + (f" (ends at {paths[i, -1]:+.3g})" if off else "") for i in rivals
    ]
    figure.legend(lines, labels, frameon=False, loc="outside right center", fontsize=9)
    axes.set_ylabel("cumulative excess squared error")
    date_axis(axes, times)
    return figure
