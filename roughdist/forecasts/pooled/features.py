"""One asset's anchor and features, each from its own past alone.

Features are in units of the asset's running scale, so that no asset outweighs the others.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array
from roughdist.forecasts.pooled.kernels import Kernels, running_means
from roughdist.forecasts.target import Target, trailing_mean

# The features of the path come first, and then those of the calendar.
PATH_FEATURES, CALENDAR_FEATURES = 7, 5
FEATURES = PATH_FEATURES + CALENDAR_FEATURES
# Mean ages, in observations, of the long-run level and of the recent size of steps.
_LONG_RUN, _RECENT = 1250.0, 10.0
# The asset's own slope counts half after this many horizons of history.
_OWN_SLOPE_PRIOR = 100
# No error or feature counts for more than this many scales, times √horizon for persistent series.
_LARGEST = 6.0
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


class Features(NamedTuple):
    """Arrays (time, target) and (time, target, feature), with `scale` (time, 1)."""

    anchor: Array
    scale: Array
    own: Array
    # What the asset adds to the market's means, which are used `market_lag` dates later. The
    # calendar is known in advance, so its features look that much further ahead.
    offered: Array
    # The anchor's error, in scales and held in; 0 while it is to come.
    error: Array


def features(design: Design, levels: Array, days: Array | None) -> Features:
    """From one asset's observations, and their days since 1970 if they have dates."""
    from roughdist.forecasts.pooled.loops import MEAN_SIZE, clip

    held, steps, scale = clip(levels)
    targets, scale = design.targets, scale[:, None]
    horizons = np.array([target.horizon for target in targets])
    largest = _LARGEST * np.sqrt(horizons)
    mixtures = np.stack([design.kernels.mixture(target) for target in targets], axis=1)
    anchor, rougher, smoother = design.kernels.means(held[:, None])[..., 0] @ mixtures.mT
    size = np.abs(steps)[:, None] - MEAN_SIZE * scale
    own = np.zeros((FEATURES, len(levels), len(targets)))
    own[:4] = [rougher - anchor, smoother - anchor, held[:, None] - anchor, -anchor]
    own[3] += fading_mean(held[:, None], _LONG_RUN)
    own[4], own[5] = size, fading_mean(size, _RECENT)
    if any(target.span > 1 for target in targets):
        anchor = anchor + _convexity(targets, levels, largest * scale)
    outcomes = np.column_stack([target.outcomes(levels) for target in targets])
    error = _held_in((outcomes - anchor) / scale, largest)
    own[6] = own[1] * _own_slope(error * scale, own[1], horizons)
    offered = own.copy()
    if days is not None:
        now, ahead, further = _seasons(design, held, days)
        # The anchor has taken in the season of the days that it weighs.
        absorbed = np.tensordot(design.kernels.means(now), mixtures[0], (1, 1)).swapaxes(0, 1)
        own[PATH_FEATURES:], offered[PATH_FEATURES:] = ahead - absorbed, further - absorbed
    own, offered = (
        _held_in(values / scale, 2 * largest.max()).transpose(1, 2, 0) for values in (own, offered)
    )
    return Features(anchor, scale, own, offered, error)


def fading_mean(values: Array, age: float) -> Array:
    """The exponentially weighted mean of the rows so far, with that mean age."""
    from roughdist.forecasts.pooled.loops import fading_means

    return fading_means(np.ascontiguousarray(values), np.array([age]))[:, 0]


def when_known(values: Array, horizons: Array) -> Array:
    """Each column moved from the origins to the outcomes, with 0 before the first of those."""
    moved = np.zeros(values.shape)
    for j, horizon in enumerate(horizons):
        moved[horizon:, j] = values[:-horizon, j]
    return moved


def _held_in(values: Array, limit: Array | float) -> Array:
    held = np.clip(values, -limit, limit)
    np.copyto(held, 0, where=np.isnan(held))
    return held


def _convexity(targets: tuple[Target, ...], levels: Array, largest: Array) -> Array:
    """By how much the level of the mean variance has exceeded the mean level."""
    gaps = np.column_stack([t.reached(levels) - trailing_mean(levels, t.span) for t in targets])
    known = np.arange(len(levels))[:, None] >= [target.span - 1 for target in targets]
    total, weight = (fading_mean(v, 250) for v in (known * _held_in(gaps, largest), known * 1.0))
    return total / np.where(known, weight, 1)


def _own_slope(error: Array, feature: Array, horizons: Array) -> Array:
    """The shrunk slope of this asset's errors on a feature: how much noisier it is than most."""
    moments = when_known(np.hstack([error * feature, feature**2]), np.tile(horizons, 2))
    covariance, variance = np.hsplit(fading_mean(moments, _LONG_RUN), 2)
    history = np.minimum(np.arange(len(error)), _LONG_RUN)[:, None]
    return covariance / (variance + 1e-9) * history / (history + _OWN_SLOPE_PRIOR * horizons)


def _seasons(design: Design, held: Array, days: Array) -> tuple[Array, Array, Array]:
    """The calendar's effects: on today (time, effect), and as (effect, time, target) on each
    target and on it `market_lag` observations later.
    """
    from roughdist.forecasts.pooled.loops import by_weekday, echoes

    later = [Target(t.horizon + design.market_lag, t.span) for t in design.targets]
    aims = [Target(0, 1), *design.targets, *later]
    waits, count = np.array([aim.horizon for aim in aims]), len(held)
    spans = (5, 2 * _HALF_WEEK + 1, 2 * _HALF_QUARTER + 1)
    last_five, week, quarter = running_means(held[:, None], spans)[..., 0].T
    week, quarter = _advanced(week, _HALF_WEEK), _advanced(quarter, _HALF_QUARTER)

    def sequels(*series: Array) -> Array:
        out = np.empty((len(series), len(aims), count))
        for i, values in enumerate(series):
            for j, aim in enumerate(aims):
                means = trailing_mean(values, aim.span) if aim.span > 1 else values
                out[i, j] = _advanced(means, aim.horizon)
        return np.ascontiguousarray(out.reshape(-1, count).T)

    parts = sequels(held - week, week - quarter)
    delays = np.concatenate([waits + _HALF_WEEK, waits + _HALF_QUARTER])
    effects = np.hstack(
        [by_weekday(sequels(held - last_five), waits, days % 7)]
        + [echoes(parts, delays, days, lags) for lags in _ECHO_LAGS]
    ).reshape(count, CALENDAR_FEATURES, len(aims))
    ahead, further = np.split(effects[..., 1:].swapaxes(0, 1), 2, axis=2)
    return np.ascontiguousarray(effects[..., 0]), ahead, further


def _advanced(values: Array, steps: int) -> Array:
    """The value `steps` later. The loops use it only once that observation has come."""
    moved = np.zeros(len(values))
    moved[: max(len(values) - steps, 0)] = values[steps:]
    return moved
