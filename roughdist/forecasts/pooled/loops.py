"""The recursions behind the pooled models' features. Each value depends on earlier ones alone."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel

# An observation is held within these many scales of the running level. News moves it up.
_BELOW, _ABOVE = 2.5, 3.0
# The first ones have no scale yet. Nothing is forecast from them, so they are held within so
# many median deviations of their own median.
_FIRST, _DEVIATIONS = 21, 10.0
_LEVEL_GAIN, _SCALE_MEMORY = 0.3, 0.98
# The floor frees a series that was constant.
_LEAST_SCALE = 0.01
#: The mean of |x| for a standard normal x.
MEAN_SIZE = (2 / np.pi) ** 0.5

_WEEKDAY_MEMORY = 0.99
# A calendar effect is shrunk as if this many more cases had shown none.
_WEEKDAY_PRIOR, _ECHO_PRIOR = 20.0, 3.0
_LONG_WEEKEND = 4


def clip(levels: Array) -> tuple[Array, Array, Array]:
    """The levels with outliers held in, their steps from the running level, and a step's scale."""
    levels, first = levels.copy(), np.sort(levels[:_FIRST])
    median = first[len(first) // 2]
    reach = _DEVIATIONS * max(np.sort(np.abs(first - median))[len(first) // 2], _LEAST_SCALE)
    levels[:_FIRST] = levels[:_FIRST].clip(median - reach, median + reach)
    held, steps, scales = _clip(levels)
    return held, steps, scales


@kernel
def _clip(levels: Array) -> tuple[Array, Array, Array]:
    count = len(levels)
    held, steps, scales = np.empty(count), np.empty(count), np.empty(count)
    level, total, weight, scale = levels[0], 0.0, 0.0, 0.0
    for t in range(count):
        step = levels[t] - level
        if t >= _FIRST:
            step = min(max(step, -_BELOW * scale), _ABOVE * scale)
        total, weight = _SCALE_MEMORY * total + abs(step), _SCALE_MEMORY * weight + 1
        scale = max(total / (MEAN_SIZE * weight), _LEAST_SCALE)
        held[t], steps[t], scales[t] = level + step, step, scale
        level += _LEVEL_GAIN * step
    return held, steps, scales


@kernel
def fading_means(values: Array, ages: Array) -> Array:
    """Exponentially weighted means (series, age, time) of values (series, time), by mean age."""
    width, count = values.shape
    means, gains = np.empty((width, len(ages), count)), np.empty(count)
    for k in range(len(ages)):
        decay, weight = ages[k] / (1 + ages[k]), 0.0
        for t in range(count):
            weight = decay * weight + 1
            gains[t] = 1 / weight
        for i in range(width):
            total = 0.0
            for t in range(count):
                total = decay * total + values[i, t]
                means[i, k, t] = total * gains[t]
    return means


@kernel
def by_weekday(sequels: Array, waits: Array, weekdays: Array, means: Array) -> None:
    """Write the running mean of what followed the same weekday.

    ``sequels[j, t]`` is what followed observation t, and is known `waits[j]` observations later.
    """
    for j in range(len(sequels)):
        totals, weights, wait = np.zeros(7), np.zeros(7), waits[j]
        for t in range(len(weekdays)):
            if t >= wait:
                day = weekdays[t - wait]
                totals[day] = _WEEKDAY_MEMORY * totals[day] + sequels[j, t - wait]
                weights[day] = _WEEKDAY_MEMORY * weights[day] + 1
            means[j, t] = totals[weekdays[t]] / (weights[weekdays[t]] + _WEEKDAY_PRIOR)


@kernel
def echoes(sequels: Array, waits: Array, days: Array, lags: Array, means: Array) -> None:
    """Write the mean of what followed the days that lie each of `lags` days back, where known."""
    count = len(days)
    # Where one lag leads to consecutive observations, a run of them is added at once.
    starts, stops, backs = np.empty((3, len(lags) * count), np.int64)
    runs = 0
    for lag in lags:
        then = 0
        for t in range(count):
            day = days[t] - lag
            if day < days[0]:
                continue
            while days[then + 1] <= day:
                then += 1
            if day - days[then] > _LONG_WEEKEND:
                continue
            if not (runs and stops[runs - 1] == t and backs[runs - 1] == t - then):
                starts[runs], backs[runs] = t, t - then
                runs += 1
            stops[runs - 1] = t + 1
    for j in range(len(sequels)):
        totals, changes = np.zeros(count), np.zeros(count + 1)
        for run in range(runs):
            if backs[run] >= waits[j]:
                changes[starts[run]] += 1
                changes[stops[run]] -= 1
                # Unsigned positions spare the check for negative ones.
                back = np.uint64(backs[run])
                for at in range(np.uint64(starts[run]), np.uint64(stops[run])):
                    totals[at] += sequels[j, at - back]
        cases = _ECHO_PRIOR
        for t in range(count):
            cases += changes[t]
            means[j, t] = totals[t] / cases


@kernel
def file_cases(
    values: Array,
    errors: Array,
    market: Array,
    dates: Array,
    horizons: Array,
    first: int,
    cases: Array,
    asset: int,
) -> None:
    """Put (x − m, m, error) of each origin from `first` on in ``cases[target, outcome, asset]``."""
    width = len(values)
    for j in range(len(horizons)):
        for t in range(first, len(dates) - horizons[j]):
            case, means = cases[j, dates[t + horizons[j]], asset], market[j, dates[t]]
            for i in range(width):
                case[i], case[width + i] = values[i, j, t] - means[i], means[i]
            case[2 * width] = errors[j, t]
