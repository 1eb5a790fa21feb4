"""The recursions behind the pooled models' features. Each row depends on earlier rows alone."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel

# An observation is held within these many scales of the running level. News moves it up.
_BELOW, _ABOVE = 2.5, 3.0
_UNCLIPPED = 20
_LEVEL_GAIN, _SCALE_MEMORY = 0.3, 0.98
# The floor frees a series that was constant.
_LEAST_SCALE = 0.01
#: The mean of |x| for a standard normal x.
MEAN_SIZE = (2 / np.pi) ** 0.5

_WEEKDAY_MEMORY = 0.99
# A calendar effect is shrunk as if this many more cases had shown none.
_WEEKDAY_PRIOR, _ECHO_PRIOR = 20.0, 3.0
_LONG_WEEKEND = 4


@kernel
def clip(levels: Array) -> tuple[Array, Array, Array]:
    """The levels with outliers held in, their steps from the running level, and a step's scale."""
    count = len(levels)
    held, steps, scales = np.empty(count), np.empty(count), np.empty(count)
    level, total, weight, scale = levels[0], 0.0, 0.0, 0.0
    for t in range(count):
        step = levels[t] - level
        if t > _UNCLIPPED:
            step = min(max(step, -_BELOW * scale), _ABOVE * scale)
        total, weight = _SCALE_MEMORY * total + abs(step), _SCALE_MEMORY * weight + 1
        scale = max(total / (MEAN_SIZE * weight), _LEAST_SCALE)
        held[t], steps[t], scales[t] = level + step, step, scale
        level += _LEVEL_GAIN * step
    return held, steps, scales


@kernel
def fading_means(values: Array, ages: Array) -> Array:
    """Exponentially weighted means (time, age, series) of values (time, series), by mean age."""
    count, width = values.shape
    means, weights = np.empty((count, len(ages), width)), np.zeros(len(ages))
    decays = ages / (1 + ages)
    for t in range(count):
        for k in range(len(ages)):
            weights[k] = decays[k] * weights[k] + 1
            gain = 1 / weights[k]
            for i in range(width):
                before = means[t - 1, k, i] if t else 0.0
                means[t, k, i] = before + gain * (values[t, i] - before)
    return means


@kernel
def by_weekday(sequels: Array, waits: Array, weekdays: Array) -> Array:
    """The running mean of what followed the same weekday.

    ``sequels[t, j]`` is what followed observation t, and is known `waits[j]` observations later.
    """
    count, width = sequels.shape
    means = np.empty((count, width))
    totals, weights = np.zeros((7, width)), np.zeros((7, width))
    for t in range(count):
        for j in range(width):
            if t >= waits[j]:
                day = weekdays[t - waits[j]]
                totals[day, j] = _WEEKDAY_MEMORY * totals[day, j] + sequels[t - waits[j], j]
                weights[day, j] = _WEEKDAY_MEMORY * weights[day, j] + 1
            means[t, j] = totals[weekdays[t], j] / (weights[weekdays[t], j] + _WEEKDAY_PRIOR)
    return means


@kernel
def echoes(sequels: Array, waits: Array, days: Array, lags: Array) -> Array:
    """The mean of what followed the days that lie each of `lags` days back, as far as known."""
    count, width = sequels.shape
    means, thens, cases = np.zeros((count, width)), np.full(len(lags), -1), np.empty(width)
    for t in range(count):
        for j in range(width):
            cases[j] = _ECHO_PRIOR
        for k in range(len(lags)):
            day, then = days[t] - lags[k], thens[k]
            if day < days[0]:
                break
            while days[then + 1] <= day:
                then += 1
            thens[k] = then
            if day - days[then] <= _LONG_WEEKEND:
                for j in range(width):
                    known = then + waits[j] <= t
                    means[t, j] += sequels[then, j] if known else 0.0
                    cases[j] += 1.0 if known else 0.0
        for j in range(width):
            means[t, j] /= cases[j]
    return means
