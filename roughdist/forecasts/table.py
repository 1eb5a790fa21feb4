"""The table of forecasting models, and the rules that hold for all of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Columns
from roughdist.flags import FLAG_DTYPE, Flag
from roughdist.forecasts import benchmarks, rough
from roughdist.forecasts.custom import CustomModel
from roughdist.forecasts.pooled import kernels
from roughdist.forecasts.target import averaged
from roughdist.forecasts.task import Task


class Model(NamedTuple):
    function: Callable[[Task], Columns] | None
    # Rough microseconds an origin at a window of 500, which sizes tiles.
    cost: float


def _gaussian(function: Callable[[Task], Columns]) -> Callable[[Task], Columns]:
    """A model of the level at any step, for either target."""

    def for_target(task: Task) -> Columns:
        if task.target == "point":
            return function(task)
        return averaged(function(task.stepwise), task.horizons)

    return for_target


COMBINED = ("fbm", "fou", "log_har")
MODELS = {
    "fbm": Model(_gaussian(rough.fbm), 3),
    "fou": Model(_gaussian(rough.fou), 90),
    "rfsv": Model(_gaussian(rough.rfsv), 3),
    "log_har": Model(benchmarks.log_har, 15),
    "har": Model(benchmarks.har, 20),
    "naive": Model(benchmarks.naive, 2),
    "combination": Model(None, 0),
    "ewma": Model(benchmarks.ewma, 2),
    "pooled": Model(None, 2),
    "pooled_har": Model(None, 2),
}
DEFAULT_MODELS = ("fbm", "fou", "rfsv", "log_har", "har", "naive", "combination")
POOLED = {"pooled": kernels.ROUGH, "pooled_har": kernels.HAR}


def needed(models: Sequence[str | CustomModel]) -> set[str]:
    """The built-in models that have to run, the combination's parts included."""
    names = {model for model in models if isinstance(model, str)}
    return names | set(COMBINED) if "combination" in names else names


def forecast(task: Task, models: Sequence[str | CustomModel]) -> list[Columns]:
    """Each model's columns. A log model's variance forecast is ``exp(2·mean + 2·variance)``."""
    with np.errstate(all="ignore"):
        functions = {name: MODELS[name].function for name in needed(models)}
        done = {name: _finish(function(task)) for name, function in functions.items() if function}
        done |= {name: _finish(predict()) for name, predict in task.pooled.items()}
        if "combination" in functions:
            done["combination"] = _finish(_combine([done[name] for name in COMBINED]))
        return [done[m] if isinstance(m, str) else _finish(m(task)) for m in models]


def _combine(parts: list[Columns]) -> Columns:
    """Equal weights on the means, and on the variances."""
    return {
        "forecast": np.mean([part["forecast"] for part in parts], axis=0),
        "forecast_sd": np.sqrt(np.mean([part["forecast_sd"] ** 2 for part in parts], axis=0)),
        "flags": np.bitwise_or.reduce([part["flags"] for part in parts]),
    }


def _finish(columns: Columns) -> Columns:
    mean, spread = columns["forecast"], columns["forecast_sd"]
    flags = np.zeros(mean.shape, FLAG_DTYPE)
    if "flags" in columns:
        flags |= columns["flags"].reshape(len(mean), -1)
    failed = ~np.isfinite(mean)
    if failed.any():
        flags |= Flag.not_converged.where(failed & (flags & Flag.out_of_range == 0))
        mean[failed] = spread[failed] = np.nan
    if "variance_forecast" not in columns:
        columns["variance_forecast"] = np.exp(2 * (mean + np.where(spread > 0, spread, 0) ** 2))
    return columns | {"flags": flags}
