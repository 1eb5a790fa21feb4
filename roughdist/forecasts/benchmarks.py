"""The forecasts to beat: the heterogeneous autoregression (HAR), EWMA and the last value."""

from collections.abc import Callable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import Samples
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
    fitted = _har(task, lambda levels: levels)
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


def _regressors(levels: Array, transform: Callable[[Array], Array]) -> Array:
    """The trailing means, a row a span."""
    values = transform(levels)
    return np.array([trailing_mean(values, span) for span in HAR_SPANS])


def _har(
    task: Task,
    transform: Callable[[Array], Array],
    errors: Callable[[Array, Array], Array] | None = None,
) -> Columns:
    """`errors` turns outcomes and fitted values into errors, if those are not the residuals."""
    from roughdist.forecasts.har_regression import least_squares

    regressors = _regressors(task.refits.values, transform)
    starts = task.refits.starts + HAR_SPANS[-1] - 1
    coefficients = np.empty((len(starts), len(task.horizons), len(HAR_TERMS)))
    spread = np.empty(coefficients.shape[:2])
    for i, h in enumerate(task.horizons):
        outcomes = np.array(transform(task.outcomes(h).values)[h:])
        pairs = task.window - HAR_SPANS[-1] + 1 - h
        found = least_squares(regressors, outcomes, starts, pairs)
        coefficients[:, i], squares = found[:, :-1], found[:, -1]
        if errors:
            lengths = np.full(len(starts), pairs)
            for index, rows in Samples(outcomes, starts, lengths).batches():
                design = np.stack([Samples(r, starts, lengths).rows(index) for r in regressors], 1)
                misses = errors(rows, found[index, :1] + (found[index, None, 1:-1] @ design)[:, 0])
                squares[index] = np.vecdot(misses, misses)
        spread[:, i] = np.sqrt(squares / (pairs - len(HAR_TERMS)))
    fitted = task.held({"coefficients": coefficients, "forecast_sd": spread})
    latest = _regressors(task.origins.values, transform)[:, task.origins.starts + task.window - 1]
    today = np.column_stack([np.ones(len(task.origins)), *latest])
    forecast = np.vecdot(fitted["coefficients"], today[:, None])
    return fitted | {"forecast": forecast, "flags": Flag.not_converged.where(np.isnan(forecast))}
