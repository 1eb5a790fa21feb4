"""The forecasts to beat: the heterogeneous autoregression (HAR), EWMA and the last value."""

from collections.abc import Callable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.forecasts.target import trailing_mean
from roughdist.forecasts.task import Task

HAR_TERMS = ("intercept", "daily", "weekly", "monthly")
HAR_SPANS = (1, 5, 22)
# The fewest levels that leave a regression some thirty pairs, before the horizon is added.
HAR_MINIMUM = HAR_SPANS[-1] + 30
# RiskMetrics' daily decay (J.P. Morgan and Reuters, 1996), and the days that hold 99% of it.
_DECAY, _DECAYED = 0.94, 74


def naive(task: Task) -> Columns:
    """The last value. Its standard deviation is the window's root mean square h-step change."""
    last = task.origins.values[task.origins.starts + task.window - 1]
    return _flat(task, last, task.refits.values, 0)


def ewma(task: Task) -> Columns:
    """The window's mean variance, with weights that fall by 0.94 a day, at every horizon.

    The log forecast is half its logarithm. The standard deviation is the root mean square error
    of the rule within the window, where it is cut to 74 days or half the window.
    """
    weights = _DECAY ** np.arange(task.window)
    variances = np.exp(2 * task.origins.values)
    ends = task.origins.starts + task.window - 1
    variance = np.convolve(variances, weights / weights.sum())[ends]
    cut = weights[: min(_DECAYED, (task.window - max(task.horizons)) // 2)]
    past = np.log(np.convolve(np.exp(2 * task.refits.values), cut / cut.sum())) / 2
    columns = _flat(task, np.log(variance) / 2, past, len(cut) - 1)
    return columns | {"variance_forecast": np.repeat(variance[:, None], len(task.horizons), 1)}


def _flat(task: Task, forecast: Array, past: Array, skipped: int) -> Columns:
    """One forecast for all horizons, with the spread of the `past` ones along the refits' levels.

    Those from a window's first `skipped` levels would reach outside it.
    """
    spread = np.empty((len(task.refits), len(task.horizons)))
    for j, h in enumerate(task.horizons):
        outcomes = task.outcomes(h)
        misses = outcomes.values[h:] - past[: len(outcomes.values) - h]
        errors = Samples(misses, outcomes.starts + skipped, outcomes.lengths - skipped - h)
        for index, rows in errors.batches():
            spread[index, j] = np.sqrt(np.vecdot(rows, rows) / rows.shape[1])
    repeated = np.repeat(forecast[:, None], len(task.horizons), axis=1)
    return task.held({"forecast_sd": spread}) | {"forecast": repeated}


def log_har(task: Task) -> Columns:
    """A direct regression of the outcome on the 1, 5 and 22-day means of y, within the window."""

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


def _regressors(
    samples: Samples, transform: Callable[[Array], Array], spans: tuple[int, ...] = HAR_SPANS
) -> list[Samples]:
    """The trailing means, as samples that run from the window's 22nd level to its last."""
    values = transform(samples.values)
    starts, lengths = samples.starts + HAR_SPANS[-1] - 1, samples.lengths - HAR_SPANS[-1] + 1
    return [Samples(trailing_mean(values, span), starts, lengths) for span in spans]


def _har(
    task: Task, transform: Callable[[Array], Array], errors: Callable[[Array, Array], Array]
) -> Columns:
    regressors = _regressors(task.refits, transform)
    outcomes = [_regressors(task.outcomes(h), transform, (1,))[0] for h in task.horizons]

    def regress(index: Array) -> Columns:
        design = np.stack([regressor.rows(index) for regressor in regressors], axis=1)
        coefficients = np.empty((len(index), len(task.horizons), len(HAR_TERMS)))
        spread = np.empty(coefficients.shape[:2])
        for i, h in enumerate(task.horizons):
            target = outcomes[i].rows(index)[:, h:]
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
    correlation[singular] = np.eye(len(HAR_SPANS))
    right = np.vecdot(centred, (target - level)[:, None]) / norms
    slopes = np.linalg.solve(correlation, right[..., None])[..., 0] / norms
    slopes[singular] = np.nan
    intercept = level - np.vecdot(slopes, centre)[:, None]
    return np.hstack([intercept, slopes]), level + (slopes[:, None] @ centred)[:, 0]
