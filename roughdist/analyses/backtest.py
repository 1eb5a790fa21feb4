"""Walk-forward forecasts of log volatility over a panel."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.cleaning import Cleaning
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel, PanelLike, as_panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Series, Tile, Windows
from roughdist.analyses.engine.time_step import TimeStep, time_step
from roughdist.analyses.fit import MethodOptions
from roughdist.analyses.pooling import pools
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import estimators, screen
from roughdist.estimators.samples import Samples
from roughdist.estimators.table import METHODS
from roughdist.forecasts.benchmarks import HAR_MINIMUM, HAR_TERMS
from roughdist.forecasts.custom import CustomModel
from roughdist.forecasts.pooled.features import Design
from roughdist.forecasts.pooled.regression import predict
from roughdist.forecasts.table import DEFAULT_MODELS, MODELS, POOLED, forecast, needed
from roughdist.forecasts.target import TARGETS, Target
from roughdist.forecasts.task import Task
from roughdist.messages import warn

ModelSpec = str | Callable[..., Any] | Mapping[str, Callable[..., Any] | str]
TargetName = Literal["point", "average"]
BY_HORIZON = ("forecast", "forecast_sd", "variance_forecast", "flags")


def backtest(
    panel: PanelLike,
    *,
    models: Sequence[ModelSpec] | ModelSpec | None = None,
    window: int = 500,
    horizons: Sequence[int] | int = (1, 5, 20),
    refit: int = 1,
    estimator: str = "whittle",
    fou_estimator: str = "fou_whittle",
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    market_lag: int = 1,
    target: TargetName = "point",
    clean: bool = False,
) -> xr.Dataset:
    """Forecast log volatility on every date, from what was known on that date.

    Parameters
    ----------
    panel
        Log volatility, as `read_panel` returns it.
    models
        By default "fbm", "fou", "rfsv" (Gatheral, Jaisson and Rosenbaum, 2018), "log_har", "har"
        (Corsi, 2009), "naive" and "combination". The others are "ewma", and "pooled" and
        "pooled_har", which learn from every asset's whole past. Your own is a function
        ``f(window)`` or ``f(window, horizon)`` that returns a forecast or the tuple (forecast,
        standard deviation); ``{"name": f}`` names it.
    window
        The observations that a model is fitted to. An asset's forecasts start once it has them.
    horizons
        How many of the asset's own observations ahead.
    refit
        Refit every so many observations, and hold the parameters in between.
    estimator, fou_estimator, options
        The method that gives H to "fbm" and "rfsv", the one that fits "fou", and their options.
        With "whittle_noise" or "fou_noise", the forecasts filter the measurement noise too.
    dt
        Years between observations, or "auto". It sets the units of `sigma` and `kappa`.
    market_lag
        How many dates old the other assets' values are, for the pooled models. 0 sees the future
        unless all the assets' markets close together.
    target
        "point" is the level y at the horizon h. "average" is the level of the mean variance up
        to it, ``½·ln mean(exp 2y)`` over the next h observations.
    clean
        Forecast from the values that `clean` gives, and keep `actual` as it came.

    Returns
    -------
    xarray.Dataset
        On (model, horizon, asset, time), stamped on the day the forecast is made, and lazy if the
        panel is: `forecast` and `forecast_sd` of log volatility, `variance_forecast`, `actual`,
        `flags` and the parameters used. `actual` is NaN on the last dates.

    See Also
    --------
    forecast, score, league

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(300, hurst=0.1, assets=2)
    >>> forecasts = rd.backtest(panel, models=["fbm", "log_har"], window=200, horizons=[1, 5])
    >>> dict(forecasts["forecast"].sizes)
    {'model': 2, 'horizon': 2, 'asset': 2, 'time': 300}
    >>> forecasts["forecast"].sel(model="fbm", horizon=1).count("time").values.tolist()
    [101, 101]
    """
    plan = BacktestPlan(
        models=models,
        window=window,
        horizons=horizons,
        refit=refit,
        estimator=estimator,
        fou_estimator=fou_estimator,
        options=options,
        dt=time_step(dt, panel),
        market_lag=market_lag,
        target=target,
        clean=clean,
    )
    result = evaluate(plan, panel)
    if as_panel(panel).cleaned:
        result.attrs["scored_against"] = "cleaned values"
    return result


class BacktestPlan(Plan):
    name = "backtest"

    def __init__(self, **given: Any) -> None:
        self.models = resolve_models(given["models"])
        names = [m if isinstance(m, str) else m.name for m in self.models]
        checks.several("models", names, lambda _, name: name)
        self.horizons = checks.several("horizons", given["horizons"], checks.whole)
        self.refit = checks.whole("refit", given["refit"])
        self.target = checks.choice("target", given["target"], TARGETS)
        self.targets = tuple(Target.of(self.target, horizon) for horizon in self.horizons)
        lag, running = checks.whole("market_lag", given["market_lag"], 0), needed(self.models)
        self.designs = {n: Design(k, self.targets, lag) for n, k in POOLED.items() if n in running}
        self.pooled = bool(self.designs)
        if not isinstance(clean := given.get("clean", False), bool | np.bool_):
            raise InputError(f"clean must be True or False, not {clean!r}")
        self.cleaning = Cleaning() if clean else None
        methods = [_suitable(key, given[key], family) for key, family in _FAMILIES.items()]
        settled = estimators(list(dict.fromkeys(methods)), given["options"], given["dt"])
        self.estimator, self.fou_estimator = settled[0], settled[-1]
        self.used = [self.estimator] * bool(running & {"fbm", "rfsv"})
        self.used += [self.fou_estimator] * ("fou" in running)
        self.dt = self.estimator.dt if self.used else None
        regressing = running & {"log_har", "har", *POOLED}
        minimums = [max(self.horizons) + (HAR_MINIMUM if regressing else 2)]
        minimums += [estimator.minimum for estimator in self.used]
        self.window = checks.whole(
            "window, for these models and horizons,", given["window"], max(minimums)
        )
        self.windowed = Reach(self.window + self.refit - 2, max(self.horizons), self.refit > 1)
        self.reach = self.windowed
        regressions = [f"{name}_coefficients" for name in ("log_har", "har") if name in names]
        self.coords = {"model": names, "horizon": self.horizons}
        if regressions:
            self.coords["term"] = list(HAR_TERMS)
        noise = ["noise_variance"] * any("noise_variance" in e.variables for e in settled)
        self.outputs = {
            **dict.fromkeys(BY_HORIZON, ("model", "horizon")),
            "actual": ("horizon",),
            **dict.fromkeys(["hurst", "sigma", "kappa", *noise], ("model",)),
            **dict.fromkeys(regressions, ("term", "horizon")),
            "nobs": (),
        }
        self.settings = {
            "models": [m if isinstance(m, str) else m.settings for m in self.models],
            "window": self.window,
            "horizons": self.horizons,
            "refit": self.refit,
            "estimator": self.estimator.name,
            "fou_estimator": self.fou_estimator.name,
            "options": {e.name: dict(e.options) for e in settled if e.options},
            "dt": self.estimator.dt,
        }
        # Left out by default, as in the stores that predate them.
        self.settings |= {"market_lag": lag} if lag != 1 else {}
        self.settings |= {"target": self.target} if self.target != "point" else {}

    def check(self, panel: Panel) -> None:
        if panel.quantity == "log price":
            raise InputError(
                f"{self.name} forecasts log volatility, but this panel holds log prices. "
                "Read it with a kind such as 'variance', 'volatility' or 'ohlc'."
            )
        for estimator in self.used:
            estimator.check_length(self.window)
        if panel.cleaned and "actual" in self.outputs:
            warn(
                "this panel was cleaned, so `actual` holds cleaned values, and scores against "
                "them flatter every model. Pass the panel as it came, with clean=True ([clean] in "
                "a study), to forecast from cleaned values and score against the real ones."
            )

    def pool(self, panel: Panel) -> Any:
        return pools(self.designs, panel)

    def seconds(self, dates: int) -> float:
        built_in = sum(MODELS[name].cost for name in needed(self.models)) * 1e-6 * self.window / 500
        custom = 1e-4 * sum(isinstance(model, CustomModel) for model in self.models)
        return built_in + custom + sum(e.seconds(self.window) for e in self.used) / self.refit

    def compute(self, tile: Tile) -> Columns:
        out, series = self.blank(tile), list(tile.series(self.windowed))
        windows = Windows(series, self.window, tile.width)
        for plane, target in zip(out["actual"], self.targets, strict=True):
            windows.put(plane, np.concatenate([target.outcomes(s.raw)[s.ends] for s in series]))
        rows, columns = np.divmod(windows.cells, tile.width)
        origins = np.column_stack([rows, tile.stamps.start + columns])
        planes = {name: array.reshape(*array.shape[:-2], -1) for name, array in out.items()}
        self.fill(planes, tile, series, windows, origins)
        return out

    def fill(
        self, planes: Columns, tile: Tile, series: list[Series], windows: Windows, origins: Array
    ) -> None:
        """Write the forecasts from the windows into their cells, the last axis of each plane.

        `origins` has each window's row and last date. A variable with no plane is left out.
        """
        planes["nobs"][windows.cells] = windows.samples.lengths
        refits, which, doubts = self._refits(series, windows)
        unfit = screen(windows.samples, self.window)
        unfit = np.where(unfit, unfit, screen(refits, self.window)[which])
        usable = np.flatnonzero(unfit == 0)
        planes["flags"][..., windows.cells] = unfit | doubts
        if len(usable) == 0:
            return
        kept, which = np.unique(which[usable], return_inverse=True)
        pooled = {
            name: partial(predict, design, tile.pool[name], tile.rows, tile.times, origins[usable])
            for name, design in self.designs.items()
        }
        task = Task(
            *(windows.samples[usable], refits[kept], which, tuple(self.horizons)),
            *(self.estimator, self.fou_estimator, self.target, pooled),
        )
        cells = windows.cells[usable]
        for i, columns in enumerate(forecast(task, self.models)):
            columns["flags"] |= doubts[usable, None]
            for name in columns.keys() & planes.keys():
                plane = planes[name] if name.endswith("coefficients") else planes[name][i]
                for lead in np.ndindex(plane.shape[:-1]):
                    plane[lead][cells] = columns[name].T[lead]

    def _refits(self, series: list[Series], windows: Windows) -> tuple[Samples, Array, Array]:
        """The windows to fit, the one in force at each origin, and the origins' gap flags."""
        if self.refit == 1:
            return windows.samples, np.arange(len(windows.samples)), windows.doubts
        parts, which, gaps, done = [], [], [], 0
        for one in series:
            samples, own = one.refits(self.window, self.refit)
            parts.append(samples)
            which.append(own + done)
            gaps.append(np.broadcast_to(one.doubts(samples.starts[own], one.ends), len(own)))
            done += len(samples)
        return Samples.joined(parts), np.concatenate(which), np.concatenate(gaps)


_FAMILIES = {"estimator": "fBm", "fou_estimator": "fOU"}
# These fit H as well as the fBm methods do, even where the series does not revert.
_FOR_EITHER = ("fou_cosine", "fou_noise")


def _suitable(key: str, name: Any, family: str) -> str:
    suitable = (n for n, method in METHODS.items() if method.model == family or n in _FOR_EITHER)
    return checks.choice(key, name, suitable)


def resolve_models(given: Any) -> list[str | CustomModel]:
    if given is None:
        return list(DEFAULT_MODELS)
    models: list[str | CustomModel] = []
    for entry in checks.several("models", given, lambda _, entry: entry):
        if isinstance(entry, Mapping):
            models += [CustomModel.of(function, str(name)) for name, function in entry.items()]
        elif isinstance(entry, str) and ":" not in entry:
            models.append(checks.choice("model", entry, MODELS))
        else:
            models.append(CustomModel.of(entry))
    for model in models:
        # A user's function may share its name with any other: programs had those names first.
        if isinstance(model, CustomModel) and model.name in DEFAULT_MODELS:
            raise InputError(
                f"{model.name!r} is a built-in model; name yours {{'other': function}}"
            )
    return models
