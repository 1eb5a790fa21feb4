"""Walk-forward forecasts of log volatility over a panel."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Series, Tile, Windows
from roughdist.analyses.fit import MethodOptions
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import estimators, screen
from roughdist.estimators.samples import Samples
from roughdist.estimators.table import METHODS
from roughdist.forecasts.benchmarks import HAR_MINIMUM, HAR_TERMS
from roughdist.forecasts.custom import CustomModel
from roughdist.forecasts.table import MODELS, forecast, needed
from roughdist.forecasts.task import Task

ModelSpec = str | Callable[..., Any] | Mapping[str, Callable[..., Any] | str]
_BY_HORIZON = ("forecast", "forecast_sd", "variance_forecast", "flags")


def backtest(
    panel: Any,
    *,
    models: Sequence[ModelSpec] | ModelSpec | None = None,
    window: int = 500,
    horizons: Sequence[int] | int = (1, 5, 20),
    refit: int = 1,
    estimator: str = "whittle",
    fou_estimator: str = "fou_whittle",
    options: MethodOptions = None,
    dt: float = 1 / 252,
) -> xr.Dataset:
    """Forecast log volatility on every date, from the last `window` observations alone.

    Parameters
    ----------
    models
        Any of "fbm", "fou", "rfsv", "log_har", "har", "naive" and "combination" (all, by
        default), and your own: a function ``f(window)`` or ``f(window, horizon)`` that returns a
        forecast or the tuple (forecast, standard deviation). ``{"name": f}`` names it.
    horizons
        How many of the asset's own observations ahead.
    refit
        Refit every so many observations, and hold the parameters in between.
    estimator, fou_estimator, options
        The method that gives H to "fbm" and "rfsv", the one that fits "fou", and their options.
        With "whittle_noise", "fbm" and "rfsv" filter the measurement noise too.

    Returns
    -------
    A Dataset (model, horizon, asset, time), stamped on the day the forecast is made, of
    `forecast`, `forecast_sd`, `variance_forecast`, `actual`, `flags` and the parameters used.
    On the last dates `actual` is missing: those are tomorrow's forecasts.
    """
    plan = BacktestPlan(
        models=models,
        window=window,
        horizons=horizons,
        refit=refit,
        estimator=estimator,
        fou_estimator=fou_estimator,
        options=options,
        dt=dt,
    )
    return evaluate(plan, panel)


class BacktestPlan(Plan):
    name = "backtest"
    reach: Reach

    def __init__(self, **given: Any) -> None:
        self.models = resolve_models(given["models"])
        names = [m if isinstance(m, str) else m.name for m in self.models]
        checks.several("models", names, lambda _, name: name)
        self.horizons = checks.several("horizons", given["horizons"], checks.whole)
        self.refit = checks.whole("refit", given["refit"])
        methods = [_suitable(key, given[key], family) for key, family in _FAMILIES.items()]
        self.estimator, self.fou_estimator = estimators(methods, given["options"], given["dt"])
        running = needed(self.models)
        self.used = [self.estimator] * bool(running & {"fbm", "rfsv"})
        self.used += [self.fou_estimator] * ("fou" in running)
        regressions = [f"{name}_coefficients" for name in ("log_har", "har") if name in names]
        minimums = [max(self.horizons) + (HAR_MINIMUM if running & {"log_har", "har"} else 2)]
        minimums += [estimator.minimum for estimator in self.used]
        self.window = checks.whole(
            "window, for these models and horizons,", given["window"], max(minimums)
        )
        self.reach = Reach(self.window + self.refit - 2, max(self.horizons), self.refit > 1)
        self.coords = {"model": names, "horizon": self.horizons}
        if regressions:
            self.coords["term"] = list(HAR_TERMS)
        noise = ["noise_variance"] * ("noise_variance" in self.estimator.variables)
        self.outputs = {
            **dict.fromkeys(_BY_HORIZON, ("model", "horizon")),
            "actual": ("horizon",),
            **dict.fromkeys(["hurst", "sigma", "kappa", *noise], ("model",)),
            **dict.fromkeys(regressions, ("term", "horizon")),
            "nobs": (),
        }
        pair = (self.estimator, self.fou_estimator)
        self.settings = {
            "models": [
                m if isinstance(m, str) else {"name": m.name, "code": m.fingerprint()}
                for m in self.models
            ],
            "window": self.window,
            "horizons": self.horizons,
            "refit": self.refit,
            "estimator": self.estimator.name,
            "fou_estimator": self.fou_estimator.name,
            "options": {e.name: dict(e.options) for e in pair if e.options},
            "dt": self.estimator.dt,
        }

    def check(self, panel: Panel) -> None:
        if panel.quantity == "log price":
            raise InputError(
                "backtest forecasts log volatility, but this panel holds log prices. "
                "Read it with a kind such as 'variance', 'volatility' or 'ohlc'."
            )
        for estimator in self.used:
            estimator.check_length(self.window)

    def seconds(self, dates: int) -> float:
        built_in = sum(MODELS[name].cost for name in needed(self.models)) * 1e-6 * self.window / 500
        custom = 1e-4 * sum(isinstance(model, CustomModel) for model in self.models)
        return built_in + custom + sum(e.seconds(self.window) for e in self.used) / self.refit

    def compute(self, tile: Tile) -> Columns:
        out, series = self.blank(tile), list(tile.series(self.reach))
        windows = Windows(series, self.window, tile.width)
        windows.put(out["nobs"], windows.samples.lengths)
        for j, horizon in enumerate(self.horizons):
            windows.put(out["actual"][j], np.concatenate([_later(s, horizon) for s in series]))
        refits, which, long_gap = self._refits(series, windows)
        unfit = screen(windows.samples, self.window)
        unfit = np.where(unfit, unfit, screen(refits, self.window)[which])
        usable = np.flatnonzero(unfit == 0)
        planes = {name: array.reshape(*array.shape[:-2], -1) for name, array in out.items()}
        planes["flags"][..., windows.cells] = unfit | long_gap
        if len(usable) == 0:
            return out
        kept, which = np.unique(which[usable], return_inverse=True)
        origins, horizons = windows.samples[usable], tuple(self.horizons)
        task = Task(origins, refits[kept], which, horizons, self.estimator, self.fou_estimator)
        cells = windows.cells[usable]
        for i, columns in enumerate(forecast(task, self.models)):
            columns["flags"] |= long_gap[usable, None]
            for name, column in columns.items():
                plane = planes[name] if name.endswith("coefficients") else planes[name][i]
                for lead in np.ndindex(plane.shape[:-1]):
                    plane[lead][cells] = column.T[lead]
        return out

    def _refits(self, series: list[Series], windows: Windows) -> tuple[Samples, Array, Array]:
        """The windows to fit, the one in force at each origin, and the origins' gap flags."""
        if self.refit == 1:
            return windows.samples, np.arange(len(windows.samples)), windows.long_gap
        parts, which, gaps, done = [], [], [], 0
        for one in series:
            samples, own = one.refits(self.window, self.refit)
            parts.append(samples)
            which.append(own + done)
            gaps.append(np.broadcast_to(one.long_gap(samples.starts[own], one.ends), len(own)))
            done += len(samples)
        return Samples.joined(parts), np.concatenate(which), np.concatenate(gaps)


_FAMILIES = {"estimator": "fBm", "fou_estimator": "fOU"}


def _suitable(key: str, name: Any, family: str) -> str:
    return checks.choice(key, name, (n for n, method in METHODS.items() if method.model == family))


def resolve_models(given: Any) -> list[str | CustomModel]:
    if given is None:
        return list(MODELS)
    models: list[str | CustomModel] = []
    for entry in checks.several("models", given, lambda _, entry: entry):
        if isinstance(entry, Mapping):
            models += [CustomModel.of(function, str(name)) for name, function in entry.items()]
        elif isinstance(entry, str) and ":" not in entry:
            models.append(checks.choice("model", entry, MODELS))
        else:
            models.append(CustomModel.of(entry))
    for model in models:
        if isinstance(model, CustomModel) and model.name in MODELS:
            raise InputError(
                f"{model.name!r} is a built-in model; name yours {{'other': function}}"
            )
    return models


def _later(series: Series, horizon: int) -> Array:
    return np.append(series.levels, np.full(horizon, np.nan))[series.ends + horizon]
