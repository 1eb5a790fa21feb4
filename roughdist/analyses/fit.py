"""Hurst estimates on whole series and on trailing windows."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel, PanelLike
from roughdist.analyses.engine.own_methods import failed_methods
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile, Windows
from roughdist.analyses.engine.time_step import TimeStep, time_step
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import Estimator, estimators
from roughdist.estimators.own import Failure, MethodLike
from roughdist.estimators.samples import Samples

MethodOptions = Mapping[str, Mapping[str, Any]] | None
Errors = Literal["model", "robust"]


def fit(
    panel: PanelLike,
    *,
    methods: Sequence[MethodLike] | MethodLike = ("whittle",),
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    errors: Errors = "model",
) -> xr.Dataset:
    """Estimate the Hurst exponent of each asset from all its observations.

    For fractional Brownian motion, a change over a time t has the standard deviation
    ``sigma·t^H``. Below H = 0.5 the path is rougher than a random walk. The default method
    minimises Whittle's contrast ``log mean(I/g) + mean(log g)`` over H, where I is the
    periodogram of the increments and g is their spectral density.

    Parameters
    ----------
    panel
        Levels (log volatility or log price), used as they are: a DataArray with `asset` and
        `time`, a DataFrame with a column an asset, a Series, or an array (asset, time).
        Missing and infinite values are dropped and the series closed up.
    methods
        Names of estimators, which `roughdist methods` lists, and your own functions. A function
        takes one sample's levels, and `dt` if it has a parameter of that name. It returns H, or a
        mapping with `hurst` and any of `hurst_se`, `sigma`, `kappa`, `kappa_se`, `loglik` and
        `flags`. Give it as itself, as ``"module:function"``, or as ``{label: function}``. A
        sample on which it raises gets NaN and the flag `not_converged`, with one warning.
    options
        Options by method, such as ``{"gph": {"bandwidth": 0.5}}``. Your own function gets its
        options as keywords.
    dt
        Years between observations, or "auto" to take them from the dates. `kappa` is per year,
        and `sigma` is the one-step scale divided by ``dt^H``.
    errors
        "model" gives the standard errors of the Gaussian model. "robust" multiplies them by
        ``√(mean(e²u²) / (mean(e²)·mean(u²)))``, where e is the one-step forecast error and u its
        slope in the parameter, which allows for fat tails and a scale that clusters. It does
        not undo the bias of outliers, so `clean` the panel first. A method that has no robust
        error is refused.

    Returns
    -------
    xarray.Dataset
        With the dimensions (estimator, asset), and lazy if the panel is: `hurst`, `hurst_se`,
        `sigma`, `kappa`, `kappa_se`, `loglik`, `nobs`, `flags`, and any variables of the methods'
        own. A series that cannot be fitted gets NaN and a flag.

    See Also
    --------
    rolling : The same on trailing windows.

    References
    ----------
    Shi, Yu and Zhang (2023a) for fBm, and Shi, Yu and Zhang (2023b) for the fOU process.

    Examples
    --------
    >>> import numpy as np
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(4000, hurst=0.2, assets=["A", "B"])
    >>> fits = rd.fit(panel, methods=["whittle", "ml"], errors="robust")
    >>> fits["hurst"].round(1).to_pandas()
    asset        A    B
    estimator...
    whittle    0.2  0.2
    ml         0.2  0.2
    >>> def variance_ratio(levels):
    ...     return np.log2(np.var(levels[2:] - levels[:-2]) / np.var(np.diff(levels))) / 2
    >>> own = rd.fit(panel, methods=variance_ratio)
    >>> own["hurst"].sel(estimator="variance_ratio").round(1).values
    array([0.2, 0.2])
    """
    plan = FitPlan(methods=methods, options=options, dt=time_step(dt, panel), errors=errors)
    return evaluate(plan, panel)


def rolling(
    panel: PanelLike,
    *,
    methods: Sequence[MethodLike] | MethodLike = ("whittle",),
    windows: Sequence[int] | int = (500,),
    step: int = 1,
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    errors: Errors = "model",
) -> xr.Dataset:
    """Estimate the Hurst exponent through time, from each asset's trailing windows.

    The value on a date is `fit` of the asset's last `windows` observations up to that date, so
    it never depends on later data. On real data use ``methods="ml"``: the path of `whittle`
    jitters with the window's two ends, and that of the exact likelihood does not.

    Parameters
    ----------
    panel
        Levels (log volatility or log price), as for `fit`.
    methods
        Names of estimators and your own functions, as for `fit`.
    windows
        Lengths of the window, counted in the asset's own observations and not in dates.
    step
        Keep every step-th date of the panel, counted from the first.
    options
        Options by method, as for `fit`.
    dt
        Years between observations, or "auto" to take them from the dates.
    errors
        "model" or "robust" standard errors, as for `fit`. Each comes from its window alone.

    Returns
    -------
    xarray.Dataset
        The variables of `fit`, with the dimensions (estimator, window, asset, time), and lazy if
        the panel is. A date is NaN and flagged if the asset has no observation on it, or has not
        yet filled a window.

    See Also
    --------
    fit : The methods, formulas and references.
    bianchi : H from windows as short as a month.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(600, hurst=0.2, assets=["A", "B"])
    >>> paths = rd.rolling(panel, methods="ml", windows=250, errors="robust")
    >>> paths["hurst"].count("time").values.ravel()
    array([351, 351])
    >>> last = rd.fit(panel[:, -250:], methods="ml")
    >>> bool(abs(paths["hurst"].isel(time=-1) - last["hurst"]).max() < 1e-7)
    True
    """
    plan = RollingPlan(
        methods=methods,
        windows=windows,
        step=step,
        options=options,
        dt=time_step(dt, panel),
        errors=errors,
    )
    return evaluate(plan, panel)


class FitPlan(Plan):
    name = "fit"

    def __init__(self, *, methods: Any, options: Any, dt: Any, errors: Any = "model") -> None:
        self.estimators = estimators(methods, options, dt, errors)
        self.coords = {"estimator": [estimator.name for estimator in self.estimators]}
        self.settings = {
            "methods": [estimator.setting for estimator in self.estimators],
            "options": {e.name: dict(e.options) for e in self.estimators if e.options},
            "dt": self.estimators[0].dt,
        }
        if errors != "model":  # left out by default, as in the stores that predate it
            self.settings["errors"] = errors
        if any(estimator.method.uses_dt for estimator in self.estimators):
            self.dt = self.estimators[0].dt
        names = [name for estimator in self.estimators for name in estimator.variables]
        self.outputs = dict.fromkeys([*names, "nobs", "flags"], ("estimator",))

    def longest(self, panel: Panel) -> int:
        return panel.longest()

    def check(self, panel: Panel) -> None:
        for estimator in self.estimators:
            estimator.check_quantity(panel.quantity)
            if estimator.method.faster:
                estimator.check_length(self.longest(panel))

    def seconds(self, dates: int) -> float:
        return sum(estimator.seconds(dates) for estimator in self.estimators)

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        samples, doubts = tile.whole()
        for i, estimator in enumerate(self.estimators):
            for name, column in _fitted(estimator, samples, tile).items():
                out[name][i] = column
        out["nobs"][:] = samples.lengths
        out["flags"] |= doubts
        return out


class RollingPlan(FitPlan):
    name = "rolling"
    reach: Reach

    def __init__(
        self, *, methods: Any, windows: Any, step: Any, options: Any, dt: Any, errors: Any = "model"
    ) -> None:
        super().__init__(methods=methods, options=options, dt=dt, errors=errors)
        self.windows = checks.several("windows", windows, checks.whole)
        self.step = checks.whole("step", step)
        easiest = min(self.estimators, key=lambda estimator: estimator.minimum)
        if max(self.windows) < easiest.minimum:
            raise InputError(
                f"a window of {max(self.windows)} is too short: {easiest.name} needs "
                f"{easiest.minimum} observations. Lengthen it, or use bianchi for short windows."
            )
        self.reach = Reach(max(self.windows) - 1)
        self.coords["window"] = self.windows
        self.settings |= {"windows": self.windows, "step": self.step}
        self.outputs = dict.fromkeys(self.outputs, ("estimator", "window"))

    def longest(self, panel: Panel) -> int:
        return max(self.windows)

    def seconds(self, dates: int) -> float:
        return sum(FitPlan.seconds(self, window) for window in self.windows)

    def compute(self, tile: Tile) -> Columns:
        out, series = self.blank(tile), list(tile.series(self.reach))
        for j, window in enumerate(self.windows):
            windows = Windows(series, window, tile.width)
            for i, estimator in enumerate(self.estimators):
                fitted = _fitted(estimator, windows.samples, tile, window, windows.cells)
                fitted["flags"] |= windows.doubts
                for name, column in (fitted | {"nobs": windows.samples.lengths}).items():
                    windows.put(out[name][i, j], column)
        return out


def _fitted(
    estimator: Estimator, samples: Samples, tile: Tile, window: int = 0, cells: Array | None = None
) -> Columns:
    """Fit the samples, and note on the tile the first exception of each of the user's methods.

    `cells` are the samples' places in a dated tile.
    """
    failures: list[Failure] = []
    fitted = estimator(samples, window, failures)
    topic, opening = failed_methods.__name__, f"the method {estimator.name} raised "
    said = tile.notes.get(topic, "")
    if failures and opening not in said:
        row = int((samples.starts + samples.lengths == failures[0].end).argmax())
        date = ""
        if cells is not None:
            row, column = divmod(int(cells[row]), tile.width)
            date = f" on {str(tile.times[tile.stamps][column]).partition('T')[0]}"
        tile.notes[topic] = (
            f"{said} {opening}{failures[0].words} (asset {tile.names[row]}{date}). Each sample on "
            "which it raises has NaN and the flag `not_converged`."
        ).lstrip()
    return fitted
