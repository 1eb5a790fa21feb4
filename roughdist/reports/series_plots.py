"""Plots that show how well a model fits one asset."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from roughdist import checks, spectra
from roughdist.analyses.engine.inputs import PanelLike, as_panel
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.estimators.estimator import Estimator, default_estimator, estimators
from roughdist.estimators.fbm.variations import log_moments
from roughdist.estimators.fou import whittle as fou_whittle
from roughdist.estimators.numerics import periodogram as periodograms
from roughdist.estimators.samples import Samples
from roughdist.flags import flag_names
from roughdist.inference import constancy as constancy_test
from roughdist.reports.figures import (
    BLUE,
    GREY,
    ORANGE,
    AxesPair,
    new_figure,
    pick,
    result_of,
)


def periodogram(
    panel: PanelLike | xr.DataTree, *, asset: Hashable = None, ax: Axes | None = None
) -> Figure:
    """Draw the increments' periodogram against the fitted fGn and differenced fOU densities.

    The periodogram is ``|DFT|²/(2πn)``, and the fits are `whittle` and `fou_whittle`. A model
    fits where its line follows the means of the periodogram over bands of frequencies.

    Parameters
    ----------
    panel
        Levels, or a tree of results, which holds them.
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
    >>> rd.plot.periodogram(rd.simulate.fbm(300, hurst=0.1)).savefig("spectrum.png")
    """
    name, levels = _levels(panel, asset)
    rough, reverting = (
        _fit(default_estimator(m), name, levels) for m in ("whittle", "fou_whittle")
    )
    power = periodograms.periodogram(np.diff(levels))
    frequency = 2 * np.pi * np.arange(1, len(power) + 1) / (len(levels) - 1)
    starts = np.unique(np.geomspace(1, len(power), 24, endpoint=False).astype(int)) - 1
    counts = np.diff(starts, append=len(power))
    figure, axes = new_figure(f"{name}: spectrum of the increments", ax=ax)
    axes.loglog(frequency, power, ".", color="#c4c4c4", ms=2.5, label="periodogram")
    means = (np.add.reduceat(values, starts) / counts for values in (frequency, power))
    axes.loglog(*means, "o", color="black", ms=3.5, label="its band means", zorder=3)
    for fitted, colour, style, model in (
        (rough, BLUE, "-", "fBm"),
        (reverting, ORANGE, "--", "fOU"),
    ):
        parameters = {key: np.nan_to_num(fitted[key]) for key in ("hurst", "kappa", "sigma")}
        density = spectra.dfou_density(frequency, dt=1, **parameters)
        axes.loglog(
            frequency, density, style, color=colour, label=f"{model}, H = {fitted['hurst']:.3f}"
        )
    axes.set(xlabel="frequency (radians an observation)", ylabel="density")
    axes.legend(frameon=False)
    return figure


def fou_profile(
    panel: PanelLike | xr.DataTree,
    *,
    asset: Hashable = None,
    dt: float = 1 / 252,
    ax: AxesPair | None = None,
) -> Figure:
    """Draw the fOU Whittle likelihood against kappa, above the best H at each kappa.

    The likelihood of Shi, Yu and Zhang (2023b) is maximised over H and sigma. On real data it
    has two peaks: the estimate of `fou_whittle`, and a smooth rival that reverts fast.

    Parameters
    ----------
    panel
        Levels, or a tree of results, which holds them.
    asset
        Which asset to draw. It may be left out when there is only one.
    dt
        Years between observations, so that kappa is a rate a year.
    ax
        Two axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.plot.fou_profile(rd.simulate.fou(300, hurst=0.1, kappa=5)).savefig("profile.png")
    """
    name, levels = _levels(panel, asset)
    fitted = _fit(default_estimator("fou_whittle", checks.number("dt", dt)), name, levels)
    a = np.geomspace(0.1 / len(levels), fou_whittle.FASTEST, 300)
    found = fou_whittle.profile(levels, a)
    figure, (top, bottom) = new_figure(
        f"{name}: profile likelihood of the fOU model",
        (8, 5),
        ax,
        nrows=2,
        sharex=True,
        height_ratios=(2, 1),
    )
    top.semilogx(a / dt, found["loglik"] - fitted["loglik"], color=GREY)
    bottom.semilogx(a / dt, found["hurst"], color=GREY)
    peaks = (
        ("estimate", BLUE, fitted["kappa"], fitted["hurst"], 0.0),
        ("rival", ORANGE, fitted["rival_kappa"], fitted["rival_hurst"], fitted["rival_gain"]),
    )
    for label, colour, kappa, hurst, gain in peaks:
        if np.isfinite(kappa):
            x, text = max(kappa, a[0] / dt), f"{label}: H = {hurst:.3f}, kappa = {kappa:.3g}"
            top.plot(x, gain, "o", color=colour, label=text)
            bottom.plot(x, hurst, "o", color=colour)
    for axes in (top, bottom):
        axes.axvline(
            fou_whittle.RIDGE / dt, color=GREY, ls=":", label="half-life of 2 observations"
        )
    top.set_ylabel("log likelihood,\nless the estimate's")
    top.legend(frameon=False)
    bottom.set(xlabel="kappa (a year)", ylabel="best H")
    return figure


def scaling(
    panel: PanelLike | xr.DataTree,
    *,
    asset: Hashable = None,
    lags: int = 30,
    ax: AxesPair | None = None,
) -> Figure:
    """Draw the absolute moments against the lag, beside their slopes against their orders.

    For fBm, ``log mean|y[t+d] − y[t]|^q`` is a straight line in ``log d`` with the slope ``H·q``
    (Gatheral, Jaisson and Rosenbaum, 2018).

    Parameters
    ----------
    panel
        Levels, or a tree of results, which holds them.
    asset
        Which asset to draw. It may be left out when there is only one.
    lags
        The longest lag d, in observations.
    ax
        Two axes to draw on, in place of a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, or the one that holds `ax`.

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.plot.scaling(rd.simulate.fbm(300, hurst=0.1), lags=20).savefig("scaling.png")
    """
    name, levels = _levels(panel, asset)
    (method,) = estimators("scaling", {"scaling": {"lags": lags}}, 1.0)
    hurst, powers = _fit(method, name, levels)["hurst"], method.options["powers"]
    figure, (left, right) = new_figure(
        f"{name}: scaling of the moments", ax=ax, ncols=2, width_ratios=(3, 2)
    )
    steps = np.log(np.arange(1, lags + 1))
    with np.errstate(divide="ignore"):
        moments = log_moments(levels[None], lags, powers)[0]
    for power, logs in zip(powers, moments, strict=True):
        line = np.polyfit(steps, logs, 1)
        (dots,) = left.plot(steps, logs, ".", label=f"q = {power:g}")
        left.plot(steps, np.polyval(line, steps), color=dots.get_color(), lw=0.8)
        right.plot(power, line[0], "o", color=dots.get_color())
    right.axline((0, 0), slope=hurst, color=GREY, lw=1, label=f"H·q, H = {hurst:.3f}")
    left.set(xlabel="log lag", ylabel="log mean |change|^q")
    right.set(xlabel="q", ylabel="slope")
    left.legend(frameon=False, fontsize=8)
    right.legend(frameon=False)
    return figure


def constancy(
    panel: PanelLike | xr.DataTree, *, asset: Hashable = None, ax: Axes | None = None
) -> Figure:
    """Draw the variance of Bianchi's H(t) against the window, with the slope of `constancy_test`.

    For fBm the variance falls as 1/window (Bianchi, 2005). A flatter line means that the size
    of the daily changes varies over time, which it may do while H is constant. `break_path`
    shows whether H changed.

    Parameters
    ----------
    panel
        Levels, at least 600 of them, or a tree of results, which holds them.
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
    >>> rd.plot.constancy(rd.simulate.fbm(600, hurst=0.1)).savefig("constancy.png")
    """
    name, levels = _levels(panel, asset)
    _fit(default_estimator("whittle"), name, levels, constancy_test.MINIMUM)
    windows, logs = (
        np.array(constancy_test.WINDOWS),
        constancy_test.log_variances(np.diff(levels)[None])[0],
    )
    line = np.polyfit(np.log(windows), logs, 1)
    figure, axes = new_figure(f"{name}: is the size of daily changes constant?", ax=ax)
    axes.loglog(windows, np.exp(logs), "o", color=BLUE)
    axes.loglog(
        windows, np.exp(np.polyval(line, np.log(windows))), color=BLUE, label=f"slope {line[0]:.2f}"
    )
    axes.loglog(
        windows,
        np.exp(logs[0]) * windows[0] / windows,
        "--",
        color=GREY,
        label="fBm: slope −1",
    )
    axes.set(
        xlabel="window (observations)",
        ylabel="variance of H(t)",
        xticks=[20, 30, 50, 100, 200, 300],
    )
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.legend(frameon=False)
    return figure


def series_of(source: Any, asset: Any) -> xr.DataArray:
    """One asset's levels. Those of a tree are the ones that its analyses saw."""
    if isinstance(source, xr.Dataset):
        raise InputError("this plot is drawn from the series. Pass the panel, or a store's tree.")
    if isinstance(source, xr.DataTree):
        tree, source = source, pick(result_of(source, ("panel",), "level")["level"], asset=asset)
        if "clean" in tree.children:
            changes = pick(tree["clean"].to_dataset(), asset=source["asset"].item())
            cleaned = source.where(changes["change"] == 0, changes["replacement"])
            source = source.copy(data=cleaned.data)
    panel = as_panel(source)
    coords, attrs = {"asset": panel.assets, "time": panel.times}, {"quantity": panel.quantity}
    levels = pick(
        xr.DataArray(panel.data, coords, ("asset", "time"), attrs=attrs), asset=asset
    ).compute()
    return levels.where(np.isfinite(levels))


def _levels(source: Any, asset: Any) -> tuple[Any, Array]:
    series = series_of(source, asset)
    return series["asset"].item(), series.dropna("time").values


def _fit(method: Estimator, name: Any, levels: Array, at_least: int = 0) -> dict[str, Any]:
    fitted = {
        key: column[0] for key, column in method(Samples.of_rows(levels[None]), at_least).items()
    }
    if np.isnan(fitted["hurst"]):
        raise InputError(
            f"{name} cannot be fitted ({', '.join(flag_names(fitted['flags']))}): it has "
            f"{len(levels):,} observations, and this plot needs "
            f"{max(at_least, method.minimum)} that vary."
        )
    return fitted
