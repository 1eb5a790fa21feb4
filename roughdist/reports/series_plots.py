"""Plots of one asset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from roughdist import checks, spectra
from roughdist.analyses.engine.inputs import as_panel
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
    date_axis,
    method_of,
    new_figure,
    pick,
    result_of,
)


def hurst_path(
    results: Any,
    panel: Any = None,
    *,
    asset: Any = None,
    estimator: str | None = None,
    window: int | None = None,
) -> Figure:
    """H(t) from `rolling` or `bianchi` with its 95% band, above the series if `panel` is given.

    A tree brings its own panel.
    """
    estimates = result_of(results, ("rolling", "bianchi"), "hurst_se", dated=True)
    estimates = pick(estimates, asset=asset, estimator=estimator, window=window)
    name = estimates["asset"].item()
    if panel is None and isinstance(results, xr.DataTree) and "panel" in results.children:
        panel = results
    rows = {"nrows": 2, "sharex": True, "height_ratios": (3, 2)} if panel is not None else {}
    figure, _ = new_figure(
        f"{name}: H(t) by {method_of(estimates)}", (8, 5 if rows else 3.5), **rows
    )
    top, found = (
        figure.axes[0],
        estimates[["hurst", "hurst_se"]].compute().dropna("time", how="all"),
    )
    times, hurst, error = _with_breaks(
        found["time"].values, found["hurst"].values, found["hurst_se"].values
    )
    top.fill_between(
        times, hurst - 1.96 * error, hurst + 1.96 * error, alpha=0.25, lw=0, label="95% band"
    )
    top.plot(times, hurst, color=BLUE, lw=0.6, label="estimate")
    top.set_ylabel("H")
    top.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0)
    if not len(times):
        top.text(
            0.5, 0.5, "too few observations for this window", ha="center", transform=top.transAxes
        )
    if panel is not None:
        levels = _series(panel, name).dropna("time")
        figure.axes[1].plot(*_with_breaks(levels["time"].values, levels.values), color=GREY, lw=0.5)
        figure.axes[1].set_ylabel(levels.attrs["quantity"] or "level")
    date_axis(figure.axes[-1], estimates["time"])
    return figure


def periodogram(panel: Any, *, asset: Any = None) -> Figure:
    """The increments' periodogram, against the fitted fGn and differenced fOU densities."""
    name, levels = _levels(panel, asset)
    rough, reverting = (
        _fit(default_estimator(m), name, levels) for m in ("whittle", "fou_whittle")
    )
    power = periodograms.periodogram(np.diff(levels))
    frequency = 2 * np.pi * np.arange(1, len(power) + 1) / (len(levels) - 1)
    starts = np.unique(np.geomspace(1, len(power), 24, endpoint=False).astype(int)) - 1
    counts = np.diff(starts, append=len(power))
    figure, axes = new_figure(f"{name}: spectrum of the increments")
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


def fou_profile(panel: Any, *, asset: Any = None, dt: float = 1 / 252) -> Figure:
    """The fOU Whittle likelihood against kappa, maximised over H and sigma, with both peaks."""
    name, levels = _levels(panel, asset)
    fitted = _fit(default_estimator("fou_whittle", checks.number("dt", dt)), name, levels)
    a = np.geomspace(0.1 / len(levels), fou_whittle.FASTEST, 300)
    found = fou_whittle.profile(levels, a)
    figure, (top, bottom) = new_figure(
        f"{name}: profile likelihood of the fOU model",
        (8, 5),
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


def scaling(panel: Any, *, asset: Any = None, lags: int = 30) -> Figure:
    """The absolute moments against the lag, and their slopes against the moments' orders."""
    name, levels = _levels(panel, asset)
    (method,) = estimators("scaling", {"scaling": {"lags": lags}}, 1.0)
    hurst, powers = _fit(method, name, levels)["hurst"], method.options["powers"]
    figure, (left, right) = new_figure(
        f"{name}: scaling of the moments", ncols=2, width_ratios=(3, 2)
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


def constancy(panel: Any, *, asset: Any = None) -> Figure:
    """The variance of Bianchi's H(t) against the window. It falls as 1/window if H is constant."""
    name, levels = _levels(panel, asset)
    _fit(default_estimator("whittle"), name, levels, constancy_test.MINIMUM)
    windows, logs = (
        np.array(constancy_test.WINDOWS),
        constancy_test.log_variances(np.diff(levels)[None])[0],
    )
    line = np.polyfit(np.log(windows), logs, 1)
    figure, axes = new_figure(f"{name}: is H constant?")
    axes.loglog(windows, np.exp(logs), "o", color=BLUE)
    axes.loglog(
        windows, np.exp(np.polyval(line, np.log(windows))), color=BLUE, label=f"slope {line[0]:.2f}"
    )
    axes.loglog(
        windows,
        np.exp(logs[0]) * windows[0] / windows,
        "--",
        color=GREY,
        label="constant H: slope −1",
    )
    axes.set(
        xlabel="window (observations)",
        ylabel="variance of H(t)",
        xticks=[20, 30, 50, 100, 200, 300],
    )
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.legend(frameon=False)
    return figure


def _series(source: Any, asset: Any) -> xr.DataArray:
    if isinstance(source, xr.DataTree):
        source = result_of(source, ("panel",), "level")["level"]
    panel = as_panel(source)
    coords, attrs = {"asset": panel.assets, "time": panel.times}, {"quantity": panel.quantity}
    levels = pick(
        xr.DataArray(panel.data, coords, ("asset", "time"), attrs=attrs), asset=asset
    ).compute()
    return levels.where(np.isfinite(levels))


def _levels(source: Any, asset: Any) -> tuple[Any, Array]:
    series = _series(source, asset)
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


def _with_breaks(times: Array, *columns: Array) -> list[Array]:
    """A NaN in each long hole, so that no line is drawn across it."""
    steps = np.diff(times)
    holes = np.flatnonzero(steps > 30 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(times, holes, times[holes]), *(np.insert(c, holes, np.nan) for c in columns)]
