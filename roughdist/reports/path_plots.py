"""Plots of paths through time."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roughdist.analyses.aggregate import aggregate
from roughdist.analyses.engine.inputs import PanelLike
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.estimators.samples import Samples
from roughdist.inference import breaks
from roughdist.reports.figures import (
    COLOURS,
    GREY,
    ORANGE,
    AxesPair,
    date_axis,
    literal,
    method_of,
    new_figure,
    pick,
    result_of,
)
from roughdist.reports.series_plots import series_of

# Each colour is used twice: for a solid line and for a dashed one.
MOST_GROUPS = 2 * len(COLOURS)


def hurst_path(
    results: xr.DataTree | xr.Dataset,
    panel: PanelLike | xr.DataTree | None = None,
    *,
    asset: Hashable = None,
    estimator: str | None = None,
    window: int | None = None,
    ax: Axes | AxesPair | None = None,
) -> Figure:
    """Draw one asset's H(t) with its 95% band, ``H ± 1.96·hurst_se``, above its series.

    Parameters
    ----------
    results
        The result of `rolling` or `bianchi`, or a tree that holds one.
    panel
        The levels to draw underneath. A tree brings its own, unless `ax` is a single axes.
    asset
        Which asset to draw. It may be left out when there is only one.
    estimator, window
        Which path to draw. The default is the first.
    ax
        Axes to draw on, in place of a new figure: one for H(t), or two for the series as well.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(300, hurst=0.1, assets=["A", "B"])
    >>> paths = rd.rolling(panel, methods="ml", windows=100)
    >>> rd.plot.hurst_path(paths, panel, asset="B").get_suptitle()
    'B: H(t) by ml, window 100'
    """
    estimates = result_of(results, ("rolling", "bianchi"), "hurst_se", dated=True)
    estimates = pick(estimates, asset=asset, estimator=estimator, window=window)
    name = estimates["asset"].item()
    brings_panel = isinstance(results, xr.DataTree) and "panel" in results.children
    if panel is None and brings_panel and not isinstance(ax, Axes):
        panel = results
    rows = {"nrows": 2, "sharex": True, "height_ratios": (3, 2)} if panel is not None else {}
    figure, drawn = new_figure(
        f"{name}: H(t) by {method_of(estimates)}", (8, 5 if rows else 3.5), ax, **rows
    )
    axes = np.ravel(drawn)
    top, found = axes[0], estimates[["hurst", "hurst_se"]].compute().dropna("time", how="all")
    times, hurst, error = _with_holes(
        found["time"].values, found["hurst"].values, found["hurst_se"].values
    )
    (line,) = top.plot(times, hurst, lw=1, label="estimate")
    band = (hurst - 1.96 * error, hurst + 1.96 * error)
    top.fill_between(times, *band, color=line.get_color(), alpha=0.25, lw=0, label="95% band")
    top.set_ylabel("H")
    top.legend(frameon=False, ncols=2)
    if not len(times):
        top.text(
            0.5, 0.5, "too few observations for this window", ha="center", transform=top.transAxes
        )
    if panel is not None:
        levels = series_of(panel, name).dropna("time")
        axes[1].plot(*_with_holes(levels["time"].values, levels.values), color=GREY, lw=0.5)
        axes[1].set_ylabel(literal(levels.attrs["quantity"] or "level"))
    date_axis(axes[-1], estimates["time"])
    return figure


def market(
    results: xr.DataTree | xr.Dataset,
    *,
    by: str | None = None,
    estimator: str | None = None,
    window: int | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the median H(t) across assets inside its quartiles, or each group's median.

    Parameters
    ----------
    results
        The result of `rolling` or `bianchi`, a tree that holds one, or what `aggregate` made of
        one, which is the way to pass `members`.
    by
        A coordinate on `asset`, such as "sector", with at most 14 labels.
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
    >>> rd.plot.market(paths).get_suptitle()
    'Median H(t) across assets, by ml, window 100'
    """
    if isinstance(results, xr.Dataset) and "median" in results and "time" in results.dims:
        if by is not None and by not in results.dims:
            raise InputError(f"these quartiles are not by {by}. Pass by={by!r} to aggregate.")
        quartiles = pick(results, estimator=estimator, window=window)
    else:
        paths = result_of(results, ("rolling", "bianchi"), "hurst", dated=True)
        quartiles = aggregate(pick(paths, estimator=estimator, window=window), by=by)
    group = next((dim for dim in quartiles.dims if dim != "time"), None)
    if quartiles.sizes.get(group, 1) > MOST_GROUPS:
        raise InputError(
            f"{quartiles.sizes[group]} lines, one for each {group}, could not be told apart. "
            f"Select at most {MOST_GROUPS} from the result of aggregate, and draw those."
        )
    quartiles = quartiles.compute().dropna("time", how="all", subset=["median"])
    times, among = quartiles["time"].values, f"of each {group}" if group else "across assets"
    title = f"Median H(t) {among}, by {method_of(quartiles)}"
    figure, axes = new_figure(title, (8, 5 if group else 4), ax)
    if group is None:
        names = ("median", "lower_quartile", "upper_quartile")
        dates, median, *band = _with_holes(times, *(quartiles[name].values for name in names))
        (line,) = axes.plot(dates, median, lw=1.4, label="median")
        axes.fill_between(
            dates, *band, color=line.get_color(), alpha=0.25, lw=0, label="middle half"
        )
        axes.legend(frameon=False, ncols=2)
    else:
        lines = [
            axes.plot(*_with_holes(times, median), "--" if i >= len(COLOURS) else "-", lw=1)[0]
            for i, median in enumerate(quartiles["median"].transpose(group, "time").values)
        ]
        labels = [literal(label, 22) for label in quartiles[group].values]
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1), "ncols": 3}
        axes.legend(lines, labels, frameon=False, fontsize=8, columnspacing=1, **below)
    axes.set_ylabel("H")
    date_axis(axes, times)
    return figure


def break_path(
    panel: PanelLike | xr.DataTree, *, asset: Hashable = None, ax: Axes | None = None
) -> Figure:
    """Draw the path of `break_test`: the running sum of the score for H, between its 5% limits.

    The largest size of the path is the test's statistic. The path falls while H is below its
    average, so a V is a rise in H. If it passes a limit, the date of the break is marked, with
    H on each side.

    Parameters
    ----------
    panel
        The levels that were tested, or a tree of results, which holds them.
    asset
        Which asset to draw. It may be left out when there is only one.
    ax
        Axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.plot.break_path(rd.simulate.fbm(500, hurst=0.1, assets=["A"])).get_suptitle()
    'A: did H change?'
    """
    series = series_of(panel, asset).dropna("time")
    name, times, levels = series["asset"].item(), series["time"].values, series.values
    path, critical = breaks.cusum_path(levels)
    if not np.isfinite(path).any():
        raise InputError(
            f"{name} cannot be tested: it has {len(levels):,} observations, and break_test needs "
            f"{breaks.MINIMUM} that vary."
        )
    figure, axes = new_figure(f"{name}: did H change?", ax=ax)
    axes.plot(*_with_holes(times, path), lw=1)
    axes.axhspan(-critical, critical, color=GREY, alpha=0.15, lw=0, label="no break, at 5%")
    if np.abs(path).max() > critical:
        with np.errstate(all="ignore"):
            found = breaks.find_breaks(Samples.of_rows(levels[None]))
        sides = f"H from {found['hurst_before'][0]:.3f} to {found['hurst_after'][0]:.3f}"
        axes.axvline(times[found["position"][0]], color=ORANGE, ls="--", label=f"break: {sides}")
    axes.set_ylabel("cumulative score for H")
    axes.legend(frameon=False)
    date_axis(axes, times)
    return figure


def _with_holes(times: Array, *columns: Array) -> list[Array]:
    """A NaN in each long hole, so that no line is drawn across it."""
    steps = np.diff(times)
    holes = np.flatnonzero(steps > 30 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(times, holes, times[holes]), *(np.insert(c, holes, np.nan) for c in columns)]
