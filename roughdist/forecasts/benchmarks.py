"""The forecasts to beat: the heterogeneous autoregression (HAR), and the last value."""

from collections.abc import Callable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.forecasts.task import Task

HAR_TERMS = ("intercept", "daily", "weekly", "monthly")
_SPANS = (1, 5, 22)
# The fewest levels that leave a regression some thirty pairs, before the horizon is added.
HAR_MINIMUM = _SPANS[-1] + 30


def naive(task: Task) -> Columns:
    """The last value. Its standard deviation is the window's root mean square h-step change."""

    def spread(rows: Array) -> Columns:
        changes = (rows[:, h:] - rows[:, :-h] for h in task.horizons)
        return {
            "forecast_sd": np.sqrt(np.column_stack([np.vecdot(c, c) / c.shape[1] for c in changes]))
        }

    fitted = gather(len(task.refits), ((i, spread(rows)) for i, rows in task.refits.batches()))
    last = task.origins.values[task.origins.starts + task.window - 1]
    return task.held(fitted) | {"forecast": np.repeat(last[:, None], len(task.horizons), axis=1)}


def log_har(task: Task) -> Columns:
    """A direct regression of ``y_{t+h}`` on the 1, 5 and 22-day means of y, within the window."""

    def spread(target: Array, fitted: Array) -> Array:
        return target - fitted

    fitted = _har(task, lambda levels: levels, spread)
    fitted["log_har_coefficients"] = fitted.pop("coefficients")
    return fitted


def har(task: Task) -> Columns:
    """The same regression on variances ``exp(2y)``; the log forecast is half its logarithm.

    A linear forecast can be negative, or so near zero that one day wrecks QLIKE. One below the
    window's least variance is replaced by the window's mean variance and flagged `out_of_range`.
    """

    def sensible(variance: Array, history: Array) -> tuple[Array, Array]:
        too_low = variance < history.min(axis=1, keepdims=True)
        return np.where(too_low, history.mean(axis=1, keepdims=True), variance), too_low

    def log_errors(target: Array, fitted: Array) -> Array:
        return np.log(target / sensible(fitted, target)[0]) / 2

    fitted = _har(task, lambda levels: np.exp(2 * levels), log_errors)
    variance = fitted["forecast"]
    for index, rows in task.origins.batches():
        variance[index], replaced = sensible(variance[index], np.exp(2 * rows))
        fitted["flags"][index] |= Flag.out_of_range.where(replaced)
    fitted["har_coefficients"] = fitted.pop("coefficients")
    return fitted | {"variance_forecast": variance, "forecast": np.log(variance) / 2}


def _regressors(samples: Samples, transform: Callable[[Array], Array]) -> list[Samples]:
    """The trailing means, as samples that run from the window's 22nd level to its last."""
    values = transform(samples.values)
    starts, lengths = samples.starts + _SPANS[-1] - 1, samples.lengths - _SPANS[-1] + 1
    means = (np.convolve(values, np.ones(span) / span)[: len(values)] for span in _SPANS)
    return [Samples(mean, starts, lengths) for mean in means]


def _har(
    task: Task, transform: Callable[[Array], Array], errors: Callable[[Array, Array], Array]
) -> Columns:
    regressors = _regressors(task.refits, transform)

    def regress(index: Array) -> Columns:
        design = np.stack([regressor.rows(index) for regressor in regressors], axis=1)
        coefficients = np.empty((len(index), len(task.horizons), len(HAR_TERMS)))
        spread = np.empty(coefficients.shape[:2])
        for i, h in enumerate(task.horizons):
            target = design[:, 0, h:]
            coefficients[:, i], fitted = _least_squares(design[:, :, :-h], target)
            residuals = errors(target, fitted)
            spread[:, i] = np.sqrt(np.vecdot(residuals, residuals) / (target.shape[1] - 4))
        return {"coefficients": coefficients, "forecast_sd": spread}

    batches = (index for index, _ in task.refits.batches())
    fitted = task.held(gather(len(task.refits), ((index, regress(index)) for index in batches)))
    latest = [r.values[r.starts + r.lengths - 1] for r in _regressors(task.origins, transform)]
    today = np.column_stack([np.ones(len(task.origins)), *latest])
    forecast = np.vecdot(fitted["coefficients"], today[:, None])
    return fitted | {"forecast": forecast, "flags": Flag.not_converged.where(np.isnan(forecast))}


def _least_squares(design: Array, target: Array) -> tuple[Array, Array]:
    """Coefficients, intercept first, and fitted values; NaN where the regressors are collinear."""
    centre, level = design.mean(axis=2), target.mean(axis=1, keepdims=True)
    centred = design - centre[..., None]
    gram = np.vecdot(centred[:, :, None], centred[:, None])
    norms = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
    correlation = gram / (norms[:, :, None] * norms[:, None])
    singular = ~(np.linalg.det(correlation) > 1e-12)
    correlation[singular] = np.eye(len(_SPANS))
    right = np.vecdot(centred, (target - level)[:, None]) / norms
    slopes = np.linalg.solve(correlation, right[..., None])[..., 0] / norms
    slopes[singular] = np.nan
    intercept = level - np.vecdot(slopes, centre)[:, None]
    return np.hstack([intercept, slopes]), level + (slopes[:, None] @ centred)[:, 0]
