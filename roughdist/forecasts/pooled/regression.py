"""The pooled regression, as three maps over blocks of assets with a plain sum after the first two.

With A an asset's anchor, s its scale, x its features and m their mean across assets, the
forecast is ``A + s·(b'(x − m) + c'm)``. One ridge regression gives (b, c) for the whole panel.

1. `market_sums`, summed, become `market_means`.
2. `product_sums`, summed, go to `solve`, which gives the `Pool`.
3. `predict` applies it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import groups
from roughdist.forecasts.pooled.features import (
    CALENDAR_FEATURES,
    FEATURES,
    YEAR,
    Design,
    Features,
    fading_mean,
    features,
    when_known,
)

# An asset's earlier observations stay out of the market and of the regression.
WARM_UP = 30
# Dates for which an asset that did not trade stays in the market's means.
_CARRIED = 4
# The regression is solved once in so many dates, and forgets by a factor e over `_MEMORY`.
_REFIT, _MEMORY = 10, 2500
# Penalties, in horizons' worth of the anchor's squared errors. The market is one series however
# many assets it holds, so its path is shrunk most.
_RIDGE = np.repeat([0.3, 30.0, 1.0], [FEATURES, FEATURES - CALENDAR_FEATURES, CALENDAR_FEATURES])
# In scales, times √horizon: the most that an error adds to the standard deviation.
_LARGEST_ERROR = 10.0
_ASSETS_AT_ONCE = 8


class Pool(NamedTuple):
    """What is learnt from the whole panel: the forecast is ``A + s·(slopes'x + common)``."""

    slopes: Array  # (feature, target, refit)
    common: Array  # (target, date)


def market_sums(design: Design, rows: Array, times: Array) -> Array:
    """Sums (feature, target, date) of each asset's latest features, with their count last."""
    sums, dates = np.zeros((FEATURES + 1, len(design.targets), len(times))), np.arange(len(times))
    for observed, found in _each_asset(design, rows, times, design.market_lag):
        latest = np.searchsorted(observed, dates, "right") - 1
        live = (latest >= WARM_UP) & (dates - observed[latest] <= _CARRIED)
        found.values[..., 0] = 0  # the first observation is never live, so it can stand for none
        sums[:-1] += found.values.take(latest * live, axis=2)
        sums[-1] += live
    return sums


def market_means(design: Design, sums: Array) -> Array:
    """The means (target, date, feature) that may be used on a date: those `market_lag` before."""
    means, lag = np.zeros(sums[:-1].shape), design.market_lag
    known = sums[..., : max(sums.shape[2] - lag, 0)]
    means[..., lag:] = known[:-1] / np.maximum(known[-1], 1)
    return np.ascontiguousarray(means.transpose(1, 2, 0))


def product_sums(design: Design, market: Array, rows: Array, times: Array) -> Array:
    """Sums (target, refit, ·, ·) of vv' for v = (x − m, m, error), by the outcome's date."""
    from roughdist.forecasts.pooled.loops import file_cases

    refits, size = -(-len(times) // _REFIT), 2 * FEATURES + 1
    sums = np.zeros((len(design.targets), refits, size, size))
    for first in range(0, len(rows), _ASSETS_AT_ONCE):
        some = rows[first : first + _ASSETS_AT_ONCE]
        cases = np.zeros((len(design.targets), refits * _REFIT, len(some), size))
        for i, (observed, found) in enumerate(_each_asset(design, some, times)):
            file_cases(
                found.values, found.error, market, observed, design.horizons, WARM_UP, cases, i
            )
        cases = cases.reshape(*sums.shape[:2], -1, size)
        sums += cases.mT @ cases
    return sums


def solve(design: Design, market: Array, sums: Array) -> Pool:
    """The regression at each refit, from the outcomes before it."""
    decay, penalty = np.exp(-_REFIT / _MEMORY), np.multiply.outer(design.horizons, _RIDGE)
    solved = np.zeros((len(sums), sums.shape[1] + 1, len(_RIDGE)))
    total, dates = np.zeros(sums[:, 0].shape), np.zeros(len(sums))
    for refit, latest in enumerate(sums.swapaxes(0, 1), 1):
        total, dates = decay * total + latest, decay * dates + _REFIT * (latest[:, -1, -1] > 0)
        daily_loss = total[:, -1, -1] / np.maximum(dates, 1) + 1e-9
        ridge = (penalty * daily_loss[:, None])[..., None] * np.eye(len(_RIDGE))
        solved[:, refit] = np.linalg.solve(total[:, :-1, :-1] + ridge, total[:, :-1, -1:])[..., 0]
    own, of_market = np.split(solved, 2, axis=2)
    common = np.vecdot(market, (of_market - own)[:, _refits(design, np.arange(market.shape[1]))])
    return Pool(np.ascontiguousarray(own.transpose(2, 0, 1)), common)


def predict(design: Design, pool: Pool, rows: Array, times: Array, origins: Array) -> Columns:
    """The forecasts made at `origins`, which are (row, date) pairs that have an observation."""
    forecast, spread = np.empty((2, len(design.targets), len(origins)))
    horizons, days = design.horizons, _days(times)
    counted = np.arange(len(times)) >= WARM_UP + horizons[:, None]
    weights = fading_mean(counted * 1.0, YEAR)
    for row, index in groups(origins[:, 0]):
        dates = origins[index, 1]
        observed = np.flatnonzero(np.isfinite(rows[row, : dates.max() + 1]))
        found = features(design, rows[row, observed], None if days is None else days[observed])
        slopes = pool.slopes.take(_refits(design, observed), axis=2)
        correction = np.einsum("fht,fht->ht", found.values, slopes) + pool.common.take(observed, 1)
        means = found.anchor + found.scale * correction
        largest = horizons[:, None] * (_LARGEST_ERROR * found.scale) ** 2
        squares = np.fmin((found.outcomes - means) ** 2, largest)
        squares[:, :WARM_UP] = 0
        at = np.searchsorted(observed, dates)
        total = fading_mean(when_known(squares, horizons), YEAR)
        forecast[:, index] = means.take(at, 1)
        spread[:, index] = np.sqrt(total.take(at, 1) / weights.take(at, 1))
    return {"forecast": forecast.T, "forecast_sd": spread.T}


def _refits(design: Design, dates: Array) -> Array:
    """The refit in force. Another asset's outcome on the same date may come later in the day."""
    return np.maximum(dates + 1 - max(design.market_lag, 1), 0) // _REFIT


def _each_asset(
    design: Design, rows: Array, times: Array, later: int = 0
) -> Iterator[tuple[Array, Features]]:
    """The dates and the features of each asset that is long enough to count."""
    days = _days(times)
    for row in rows:
        observed = np.flatnonzero(np.isfinite(row))
        if len(observed) > WARM_UP:
            own_days = None if days is None else days[observed]
            yield observed, features(design, row[observed], own_days, later)


def _days(times: Array) -> Array | None:
    return times.astype("M8[D]").astype(np.int64) if times.dtype.kind == "M" else None
