"""Hurst estimates on whole series and on trailing windows."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel, PanelLike
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile, Windows
from roughdist.analyses.engine.time_step import TimeStep, time_step
from roughdist.arrays import Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import estimators

MethodOptions = Mapping[str, Mapping[str, Any]] | None
Errors = Literal["model", "robust"]


def fit(
    panel: PanelLike,
    *,
    methods: Sequence[str] | str = ("whittle",),
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    errors: Errors = "model",
) -> xr.Dataset:
    """Estimate the Hurst exponent of each asset from all its observations.

    Parameters
    ----------
    panel
        Levels (log volatility or log price), used as they are: a DataArray with `asset` and
        `time`, a DataFrame with a column an asset, a Series, or an array (asset, time).
        Missing and infinite values are dropped and the series closed up.
    methods
        Names of estimators; `roughdist methods` lists them.
    options
        Options by method, such as ``{"gph": {"bandwidth": 0.5}}``.
    dt
        Years between observations. `kappa` is per year, and `sigma` is the one-step scale
        divided by ``dt^H``.

    Returns
    -------
    A Dataset (estimator, asset), lazy if the panel is, of `hurst`, `hurst_se`, `sigma`, `kappa`,
    `kappa_se`, `loglik`, `nobs` and `flags`. A series that cannot be fitted gets NaN and a flag.
    """
    plan = FitPlan(methods=methods, options=options, dt=time_step(dt, panel), errors=errors)
    return evaluate(plan, panel)


def rolling(
    panel: PanelLike,
    *,
    methods: Sequence[str] | str = ("whittle",),
    windows: Sequence[int] | int = (500,),
    step: int = 1,
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    errors: Errors = "model",
) -> xr.Dataset:
    """`fit` on each asset's last `windows` observations, stamped on the last one's date.

    `step` keeps every step-th date of the panel, counted from the first. A date on which an
    asset has no observation is NaN. Returns a Dataset (estimator, window, asset, time).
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
            "methods": self.coords["estimator"],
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
        samples, long_gap = tile.whole()
        for i, estimator in enumerate(self.estimators):
            for name, column in estimator(samples).items():
                out[name][i] = column
        out["nobs"][:] = samples.lengths
        out["flags"] |= long_gap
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
                fitted = estimator(windows.samples, at_least=window)
                fitted["flags"] |= windows.long_gap
                for name, column in (fitted | {"nobs": windows.samples.lengths}).items():
                    windows.put(out[name][i, j], column)
        return out
