"""Plots of paths through time."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roughdist.analyses.engine.inputs import PanelLike
from roughdist.arrays import Array
from roughdist.reports.figures import (
    GREY,
    AxesPair,
    date_axis,
    literal,
    method_of,
    new_figure,
    pick,
    result_of,
)
from roughdist.reports.series_plots import series_of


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
        panel = results["panel/level"]
    rows = {"nrows": 2, "sharex": True, "height_ratios": (3, 2)} if panel is not None else {}
    figure, drawn = new_figure(
        f"{name}: H(t) by {method_of(estimates)}", (8, 5 if rows else 3.5), ax, **rows
    )
    axes = np.ravel(drawn)
    top, found = axes[0], estimates[["hurst", "hurst_se"]].compute().dropna("time", how="all")
    times, hurst, error = _with_breaks(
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
        axes[1].plot(*_with_breaks(levels["time"].values, levels.values), color=GREY, lw=0.5)
        axes[1].set_ylabel(literal(levels.attrs["quantity"] or "level"))
    date_axis(axes[-1], estimates["time"])
    return figure


def _with_breaks(times: Array, *columns: Array) -> list[Array]:
    """A NaN in each long hole, so that no line is drawn across it."""
    steps = np.diff(times)
    holes = np.flatnonzero(steps > 30 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(times, holes, times[holes]), *(np.insert(c, holes, np.nan) for c in columns)]
