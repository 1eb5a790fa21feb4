"""Plots across assets. A cube is read a block of assets at a time."""

import json
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roughdist import checks
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.messages import counted
from roughdist.reports.blocks import asset_blocks, binned, latest, row_means, time_bins
from roughdist.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    date_axis,
    literal,
    method_of,
    new_figure,
    pick,
    result_of,
)
from roughdist.reports.verdicts import LEVEL, in_median, on_bound

_MOST_NAMED = 40
_MOST_DOTS = 2000


def heatmap(
    results: xr.DataTree | xr.Dataset,
    *,
    estimator: str | None = None,
    window: int | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw H(t) as a colour by asset and time, with the assets in order of their mean H.

    A long history is averaged over runs of dates, down to at most 600 columns.

    Parameters
    ----------
    results
        The result of `rolling` or `bianchi`, or a tree that holds one.
    estimator, window
        Which paths to draw. The default is the first.
    ax
        Axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> paths = rd.rolling(rd.simulate.fbm(300, hurst=0.1, assets=8), methods="ml", windows=100)
    >>> rd.plot.heatmap(paths).get_suptitle()
    'H(t) by ml, window 100'
    """
    estimates = result_of(results, ("rolling", "bianchi"), "hurst", dated=True)
    estimates = pick(estimates, estimator=estimator, window=window)
    values = binned(estimates["hurst"], time_bins(estimates.sizes["time"], 600))
    return heatmap_of(estimates, values, ax)


def heatmap_of(estimates: xr.Dataset, values: Array, ax: Axes | None = None) -> Figure:
    order, times = np.argsort(row_means(values), kind="stable"), estimates["time"].values
    named = len(order) <= _MOST_NAMED
    height = max(1.4 + 0.17 * len(order), 2.8) if named else 5
    figure, axes = new_figure(f"H(t) by {method_of(estimates)}", (8, height), ax)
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
    axes.figure.colorbar(image, ax=axes, label="H", extend="both")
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


def cross_section(results: xr.DataTree | xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw the full-sample H of every asset by method: a dot an asset, and a box of quartiles.

    A fit with the flag `at_bound` is a grey cross, and is left out of the box. A method has no
    box if more than half of its fits are so.

    Parameters
    ----------
    results
        The result of `fit`, or a tree that holds one.
    ax
        Axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> fits = rd.fit(rd.simulate.fbm(300, hurst=0.1, assets=20), methods=["ml", "cof"])
    >>> rd.plot.cross_section(fits).savefig("methods.png")
    """
    fits = result_of(results, ("fit",), "hurst", dated=False)
    if "estimator" not in fits.dims:
        fits = fits.expand_dims("estimator")
    fits = fits.transpose("estimator", "asset")
    methods, rows, bound = fits["estimator"].values, fits["hurst"].values, on_bound(fits).values
    figure, axes = new_figure("H across assets, by method", (8, 1.6 + 0.5 * len(rows)), ax)
    for level, row in enumerate(rows):
        inside, few = row[np.isfinite(row) & ~bound[level]], len(row) < 200
        for values, marker, colour in ((inside, ".", BLUE), (row[bound[level]], "x", GREY)):
            if len(values):
                dots = values[:: -(-len(row) // _MOST_DOTS)]
                jitter = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5
                style = {"ms": 7, "alpha": 0.7} if few else {"ms": 2, "alpha": 0.4}
                axes.plot(dots, level + 0.5 * jitter, marker, color=colour, **style)
        if in_median(row, bound[level]).any():
            low, median, high = np.quantile(inside, [0.25, 0.5, 0.75])
            axes.barh(level, high - low, 0.7, low, fill=False, edgecolor="black", lw=0.8, zorder=3)
            axes.vlines(median, level - 0.35, level + 0.35, color=ORANGE, zorder=4)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(rows)), [literal(method) for method in methods])
    axes.set(xlabel="H (box: quartiles and median)", ylim=(len(rows) - 0.4, -0.6))
    return figure


def lr_statistics(
    results: xr.DataTree | xr.Dataset, *, window: int | None = None, ax: Axes | None = None
) -> Figure:
    """Draw each asset's likelihood-ratio statistic against its 5% critical value.

    One fBm in twenty passes its critical value by chance. So the assets that also pass at a
    false-discovery rate of 5% (``q_value ≤ 0.05``) have a colour of their own.

    Parameters
    ----------
    results
        The result of `lr_test`, or a tree that holds one.
    window
        Of a rolling test, which is shown on each asset's last date. The default is the first.
    ax
        Axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> test = rd.lr_test(rd.simulate.fbm(200, hurst=0.1, assets=3), draws=19)
    >>> rd.plot.lr_statistics(test).savefig("reversion.png")
    """
    test = pick(result_of(results, ("lr_test",), "critical_value"), window=window)
    test = test[["statistic", "critical_value", "q_value"]]
    title = "Test of fBm against fOU"
    if "time" in test.dims:
        title += f", on each asset's last {test['window'].item()} observations"
        test = latest(test, "statistic")
    test = test.compute().dropna("asset", subset=["statistic"])
    test = test.isel(asset=np.argsort(test["statistic"].values, kind="stable"))
    statistic, critical = test["statistic"].values, test["critical_value"].values
    x, named = np.arange(len(statistic)), len(statistic) <= _MOST_NAMED
    above, discovered = statistic > critical, test["q_value"].values <= LEVEL
    figure, axes = new_figure(title, ax=ax)
    axes.plot(x, critical, "_", color=GREY, ms=12 if named else 2, label="5% critical value")
    for chosen, colour, label in (
        (~above & ~discovered, BLUE, "below it"),
        (above & ~discovered, GREEN, "above it, but may be chance"),
        (discovered, ORANGE, "fBm rejected at a 5% false-discovery rate"),
    ):
        text = f"{label} ({chosen.sum():,})"
        axes.plot(x[chosen], statistic[chosen], "o", color=colour, ms=6 if named else 2, label=text)
    if named:
        names = [literal(name, 16) for name in test["asset"].values]
        axes.set_xticks(x, names, rotation=90 if len(x) > 8 else 0, fontsize=8)
    else:
        axes.set_xlabel("assets, in order of the statistic")
    axes.set_ylabel("likelihood-ratio statistic")
    # Room for the legend above the critical values, which run across the whole width.
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.6 * np.nanmax(critical, initial=0)))
    axes.legend(frameon=False, loc="upper left", fontsize=9)
    return figure


def cumulative_loss(
    results: xr.DataTree | xr.Dataset,
    *,
    benchmark: str | None = None,
    horizon: int | None = None,
    asset: Hashable = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each model's squared error less the benchmark's, summed over time.

    A falling line is beating the benchmark. The errors are those of log volatility, on the dates
    that all models share.

    Parameters
    ----------
    results
        The result of `backtest`, or a tree that holds one.
    benchmark
        The model to compare with. The default is the store's, or else "log_har".
    horizon
        Which horizon to draw. The default is the first.
    asset
        One asset to draw, in place of the mean over assets.
    ax
        Axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(300, hurst=0.1, assets=2)
    >>> forecasts = rd.backtest(panel, models=["fbm", "log_har"], window=100, horizons=1)
    >>> rd.plot.cumulative_loss(forecasts).get_suptitle()
    'Forecast loss against log_har at horizon 1 (mean of 2 assets)'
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
    if forecasts.sizes["asset"] == 1:
        asset = forecasts["asset"].item()
    who = asset if asset is not None else f"mean of {counted(scored, 'asset')}"
    figure, axes = new_figure(
        f"Forecast loss against {benchmark} at horizon {forecasts['horizon'].item()} ({who})", ax=ax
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
    axes.legend(lines, labels, frameon=False, fontsize=9, ncols=1 + (len(lines) > 4))
    axes.set_ylabel("cumulative excess squared error")
    date_axis(axes, times)
    return figure
