"""The pooled regression, as three maps over blocks of assets with a plain sum after the first two.

With A an asset's anchor, s its scale, x its features and m their mean across assets, the
forecast is ``A + s·(b'(x − m) + c'm)``. One ridge regression gives (b, c) for the whole panel.

1. `market_sums`, summed, become `market_means`.
2. `product_sums`, summed, become `coefficients`.
3. `predict` applies both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import groups
from roughdist.forecasts.pooled.features import (
    CALENDAR_FEATURES,
    FEATURES,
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
# The mean age of the squared errors behind the standard deviation, and their limit in scales.
_ERROR_AGE, _LARGEST_ERROR = 250.0, 10.0
_ASSETS_AT_ONCE = 8


class Pool(NamedTuple):
    """What is learnt from the whole panel."""

    market: Array  # (date, target, feature)
    coefficients: Array  # (refit, target, regressor)


def market_sums(design: Design, rows: Array, times: Array) -> Array:
    """Sums (date, target, feature) of each asset's latest features, with their count last."""
    sums, dates = np.zeros((len(times), len(design.targets), FEATURES + 1)), np.arange(len(times))
    for observed, found in _each_asset(design, rows, times):
        latest = np.searchsorted(observed, dates, "right") - 1
        live = (latest >= WARM_UP) & (dates - observed[latest] <= _CARRIED)
        sums[..., :-1] += found.offered[latest] * live[:, None, None]
        sums[..., -1] += live[:, None]
    return sums


def market_means(design: Design, sums: Array) -> Array:
    """The means that may be used on each date: those of `market_lag` dates before."""
    means, lag = np.zeros((*sums.shape[:2], FEATURES)), design.market_lag
    known = sums[: max(len(sums) - lag, 0)]
    means[lag:] = known[..., :-1] / np.maximum(known[..., -1:], 1)
    return means


def product_sums(design: Design, market: Array, rows: Array, times: Array) -> Array:
    """Sums (target, refit, ·, ·) of vv' for v = (regressors, error), by the outcome's date."""
    refits, size = -(-len(times) // _REFIT), 2 * FEATURES + 1
    sums = np.zeros((len(design.targets), refits, size, size))
    for first in range(0, len(rows), _ASSETS_AT_ONCE):
        some = rows[first : first + _ASSETS_AT_ONCE]
        cases = np.zeros((len(design.targets), refits * _REFIT, len(some), size))
        for i, (observed, found) in enumerate(_each_asset(design, some, times)):
            values = np.dstack([_regressors(found, market[observed]), found.error])
            for j, h in enumerate(_horizons(design)):
                cases[j, observed[WARM_UP + h :], i] = values[WARM_UP:-h, j]
        cases = cases.reshape(*sums.shape[:2], -1, size)
        sums += cases.mT @ cases
    return sums


def coefficients(design: Design, sums: Array) -> Array:
    """The coefficients (refit, target, regressor), each from the outcomes before its refit."""
    decay, penalty = np.exp(-_REFIT / _MEMORY), np.multiply.outer(_horizons(design), _RIDGE)
    solved = np.empty((sums.shape[1] + 1, *penalty.shape))
    total, dates = np.zeros(sums[:, 0].shape), np.zeros(len(sums))
    solved[0] = 0
    for refit, latest in enumerate(sums.swapaxes(0, 1), 1):
        total, dates = decay * total + latest, decay * dates + _REFIT * (latest[:, -1, -1] > 0)
        daily_loss = total[:, -1, -1] / np.maximum(dates, 1) + 1e-9
        ridge = (penalty * daily_loss[:, None])[..., None] * np.eye(len(_RIDGE))
        solved[refit] = np.linalg.solve(total[:, :-1, :-1] + ridge, total[:, :-1, -1:])[..., 0]
    return solved


def predict(design: Design, pool: Pool, rows: Array, times: Array, origins: Array) -> Columns:
    """The forecasts made at `origins`, which are (row, date) pairs that have an observation."""
    forecast, spread = np.empty((2, len(origins), len(design.targets)))
    horizons, days = _horizons(design), _days(times)
    for row, index in groups(origins[:, 0]):
        dates = origins[index, 1]
        observed = np.flatnonzero(np.isfinite(rows[row, : dates.max() + 1]))
        levels = rows[row, observed]
        found = features(design, levels, None if days is None else days[observed])
        # Another asset's outcome on the same date may come later in the day.
        refit = np.maximum(observed + 1 - max(design.market_lag, 1), 0) // _REFIT
        correction = np.vecdot(_regressors(found, pool.market[observed]), pool.coefficients[refit])
        means = found.anchor + found.scale * correction
        errors = np.column_stack([target.outcomes(levels) for target in design.targets]) - means
        squares = np.fmin(errors**2, horizons * (_LARGEST_ERROR * found.scale) ** 2)
        squares[:WARM_UP] = 0
        counted = np.arange(len(levels))[:, None] >= WARM_UP + horizons
        at = np.searchsorted(observed, dates)
        total = fading_mean(when_known(squares, horizons), _ERROR_AGE)[at]
        forecast[index] = means[at]
        spread[index] = np.sqrt(total / fading_mean(counted * 1.0, _ERROR_AGE)[at])
    return {"forecast": forecast, "forecast_sd": spread}


def _each_asset(design: Design, rows: Array, times: Array) -> Iterator[tuple[Array, Features]]:
    """The dates and the features of each asset that is long enough to count."""
    days = _days(times)
    for row in rows:
        observed = np.flatnonzero(np.isfinite(row))
        if len(observed) > WARM_UP:
            own_days = None if days is None else days[observed]
            yield observed, features(design, row[observed], own_days)


def _regressors(found: Features, market: Array) -> Array:
    return np.concatenate([found.own - market, market], axis=2)


def _horizons(design: Design) -> Array:
    return np.array([target.horizon for target in design.targets])


def _days(times: Array) -> Array | None:
    return times.astype("M8[D]").astype(np.int64) if times.dtype.kind == "M" else None
