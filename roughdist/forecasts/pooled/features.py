"""One asset's anchor and features, each from its own past alone.

Features are in units of the asset's running scale, so that no asset outweighs the others.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array
from roughdist.forecasts.pooled.kernels import Kernels, running_means
from roughdist.forecasts.target import Target, trailing_mean

# The features of the path come first, and then those of the calendar.
PATH_FEATURES, CALENDAR_FEATURES = 7, 5
FEATURES = PATH_FEATURES + CALENDAR_FEATURES
# Mean ages, in observations: of the long-run level, of errors, and of the recent size of steps.
_LONG_RUN, YEAR, _RECENT = 1250.0, 250.0, 10.0
# The asset's own slope counts half after this many horizons of history.
_OWN_SLOPE_PRIOR = 100
# In scales: the most that an error counts for, times √horizon; and the most that a feature does.
_LARGEST, _LARGEST_FEATURE = 6.0, 20.0
# Days back to the same weekday in each of 20 years, and of 24 quarters.
_ECHO_LAGS = [
    7 * np.rint(np.arange(1, count + 1) * days / 7).astype(np.int64)
    for days, count in ((365.25, 20), (365.25 / 4, 24))
]
# Observations each side, in the centred means that split a season into its day and its week.
_HALF_WEEK, _HALF_QUARTER = 3, 31


@dataclass(frozen=True)
class Design:
    kernels: Kernels
    targets: tuple[Target, ...]
    market_lag: int

    @property
    def horizons(self) -> Array:
        return np.array([target.horizon for target in self.targets])


class Features(NamedTuple):
    anchor: Array  # (target, time)
    scale: Array  # (time)
    values: Array  # (feature, target, time)
    outcomes: Array  # (target, time)
    # The anchor's error, in scales and held in; 0 while it is to come.
    error: Array


def features(design: Design, levels: Array, days: Array | None, later: int = 0) -> Features:
    """From one asset's observations, and their days since 1970 if they have dates.

    The calendar is known in advance, so features that will be used `later` look that much further.
    """
    from roughdist.forecasts.pooled.loops import MEAN_SIZE, clip

    held, steps, scale = clip(levels)
    targets, horizons = design.targets, design.horizons
    largest = _LARGEST * np.sqrt(horizons)[:, None]
    mixtures = np.stack([design.kernels.mixture(target) for target in targets], axis=1)
    anchor, rougher, smoother = mixtures @ design.kernels.means(held[None])[0]
    size = np.abs(steps) - MEAN_SIZE * scale
    values = np.zeros((FEATURES, len(targets), len(levels)))
    for i, level in enumerate((rougher, smoother, held, fading_mean(held[None], _LONG_RUN))):
        np.subtract(level, anchor, out=values[i])
    values[4], values[5] = size, fading_mean(size[None], _RECENT)
    if any(target.span > 1 for target in targets):
        anchor = anchor + _convexity(targets, levels, largest * scale)
    outcomes = np.array([target.outcomes(levels) for target in targets])
    error = _held_in((outcomes - anchor) / scale, largest)
    values[6] = values[1] * _own_slope(error * scale, values[1], horizons)
    if days is not None:
        aims = [Target(0, 1), *(Target(t.horizon + later, t.span) for t in targets)]
        effects = _seasons(aims, held, days)
        # The anchor has taken in the season of the days that it weighs.
        absorbed = mixtures[0] @ design.kernels.means(np.ascontiguousarray(effects[:, 0]))
        np.subtract(effects[:, 1:], absorbed, out=values[PATH_FEATURES:])
    values *= 1 / scale
    return Features(anchor, scale, _held_in(values, _LARGEST_FEATURE), outcomes, error)


def fading_mean(values: Array, age: float) -> Array:
    """The exponentially weighted mean of each row so far, with that mean age."""
    from roughdist.forecasts.pooled.loops import fading_means

    return fading_means(values, np.array([age]))[:, 0]


def when_known(values: Array, horizons: Array) -> Array:
    """Each row moved from the origins to the outcomes, with 0 before the first of those."""
    moved = np.zeros(values.shape)
    for j, horizon in enumerate(horizons):
        moved[j, horizon:] = values[j, :-horizon]
    return moved


def _held_in(values: Array, limit: Array | float) -> Array:
    """Clipped in place, with 0 for NaN."""
    values.clip(-limit, limit, out=values)
    np.copyto(values, 0, where=np.isnan(values))
    return values


def _convexity(targets: tuple[Target, ...], levels: Array, largest: Array) -> Array:
    """By how much the level of the mean variance has exceeded the mean level."""
    gaps = np.array([t.reached(levels) - trailing_mean(levels, t.span) for t in targets])
    known = np.arange(len(levels)) >= np.array([[target.span - 1] for target in targets])
    total, weight = (fading_mean(known * v, YEAR) for v in (_held_in(gaps, largest), 1.0))
    return total / np.where(known, weight, 1)


def _own_slope(error: Array, feature: Array, horizons: Array) -> Array:
    """The shrunk slope of this asset's errors on a feature: how much noisier it is than most."""
    covariance, variance = (
        fading_mean(when_known(feature * other, horizons), _LONG_RUN) for other in (error, feature)
    )
    history = np.minimum(np.arange(error.shape[1]), _LONG_RUN)
    trust = history / (history + _OWN_SLOPE_PRIOR * horizons[:, None])
    return trust * covariance / (variance + 1e-9)


def _seasons(aims: list[Target], held: Array, days: Array) -> Array:
    """The effects (effect, aim, time) of the weekday, and of the year's and the quarter's day and
    week.
    """
    from roughdist.forecasts.pooled.loops import by_weekday, echoes

    waits, count = np.array([aim.horizon for aim in aims]), len(held)
    spans = (5, 2 * _HALF_WEEK + 1, 2 * _HALF_QUARTER + 1)
    last_five, week, quarter = running_means(held[None], spans)[0]
    week, quarter = _advanced(week, _HALF_WEEK), _advanced(quarter, _HALF_QUARTER)

    def sequels(*series: Array) -> Array:
        out = np.zeros((len(series) * len(aims), count))
        for j, (values, aim) in enumerate(itertools.product(series, aims)):
            means = trailing_mean(values, aim.span) if aim.span > 1 else values
            out[j, : max(count - aim.horizon, 0)] = means[aim.horizon :]
        return out

    parts = sequels(held - week, week - quarter)
    delays = np.concatenate([waits + _HALF_WEEK, waits + _HALF_QUARTER])
    effects = np.empty((CALENDAR_FEATURES, len(aims), count))
    by_weekday(sequels(held - last_five), waits, days % 7, effects[0])
    for lags, means in zip(_ECHO_LAGS, effects[1:].reshape(2, -1, count), strict=True):
        echoes(parts, delays, days, lags, means)
    return effects


def _advanced(values: Array, steps: int) -> Array:
    """The value `steps` later. The loops use it only once that observation has come."""
    moved = np.zeros(len(values))
    moved[: max(len(values) - steps, 0)] = values[steps:]
    return moved
