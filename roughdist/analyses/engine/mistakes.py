"""Ordinary mistakes in what is passed as levels, which would give a plausible number.

A few assets are examined, so that this costs nothing beside a large panel's analysis.
"""

from collections.abc import Callable

import numpy as np

from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.time_step import TRADING_DAY, calendar_of
from roughdist.arrays import Array
from roughdist.errors import some

_ASSETS_EXAMINED = 8
_DAYS_EXAMINED = 2500
_FEWEST_DAYS = 32
_LAGS = 5
# e to this power is nine million, and hardly a price or a variance is larger.
_LARGEST_LOG = 16
_READ = "read_panel(data, kind=...) (--kind)"


def mistakes(panel: Panel, dt: float | None, assets: int | None = None) -> list[str]:
    """What seems wrong with the panel, or with a part of one that has so many `assets`.

    `dt` is None if it affects nothing. Of a lazy panel, the assets examined are computed.
    """
    assets, dates = assets or len(panel.assets), len(panel.times)
    if dates < _FEWEST_DAYS:
        return [_transposed(assets, dates)] if assets >= 2 * _FEWEST_DAYS else []
    series, stride = {}, -(-len(panel.assets) // _ASSETS_EXAMINED)
    for name, row in zip(panel.assets[::stride], np.asarray(panel.data[::stride]), strict=True):
        observed = np.isfinite(row)
        if len(levels := row[observed]) >= _FEWEST_DAYS:
            series[name] = levels, panel.times[observed][-_DAYS_EXAMINED:]

    def suspects(test: Callable[[Array], bool]) -> str:
        names = [name for name, (levels, _) in series.items() if test(levels)]
        return some(names, 3) if 4 * len(names) >= len(series) else ""

    found = []
    with np.errstate(all="ignore"):
        if names := suspects(lambda levels: _unlogged(levels, panel.quantity)):
            found.append(
                f"the values of {names} look like variances, volatilities or prices, but the "
                f"methods need their logarithms. Pass them through {_READ} with the kind "
                "'variance', 'volatility' or 'price', which takes the log."
            )
        elif assets > dates and _persists_across_assets(panel.data[:_DAYS_EXAMINED, :: dates // 4]):
            found.append(_transposed(assets, dates))
        elif names := suspects(_increments):
            found.append(
                f"the values of {names} do not persist from one day to the next, so they look "
                "like returns or other increments, but the methods need levels. Take their "
                f"cumulative sum, or use {_READ} with the kind 'return' or 'log-return'."
                + (f" Or {_transposed(assets, dates)}" if assets >= 250 else "")
            )
    if dt is not None and series:
        found += _wrong_step(max((times for _, times in series.values()), key=len), dt)
    return found


def _transposed(assets: int, dates: int) -> str:
    return (
        f"the panel may be the wrong way round: it has {assets:,} assets of {dates:,} days. An "
        "array needs the axes (asset, time), so transpose it with .T, or pass the DataFrame."
    )


def _unlogged(levels: Array, quantity: str | None) -> bool:
    """Whether the values are positive, and move or are sized as no logarithm is."""
    from_zero, levels = levels[0] == 0, levels[-_DAYS_EXAMINED:]
    if np.count_nonzero(levels < 0) > len(levels) / 100:
        return False
    positive = levels[levels > 0]
    if len(positive) < len(levels) * 2 / 3:
        return False
    logs = np.log(positive)
    typical, relative_step = np.exp(logs.mean()), np.abs(np.diff(logs)).mean()
    # Box and Cox's gain in log likelihood a day from taking logs: steps grow with the level.
    step = np.abs(np.diff(positive)).mean()
    gain = np.log(step / typical / relative_step)
    # Volatility in percent moves by points a day, and real logs' gains stay under 0.03.
    percent = step > 0.5 and gain > 0.03 + 2 / len(positive)
    cents = 100 * positive
    quoted = typical > _LARGEST_LOG or np.abs(cents - cents.round()).max() < 1e-3
    # A price moves more when it is low, so its gain may be negative; a path from zero's is more so.
    price = quoted and gain > -0.25 and not from_zero and levels.min() >= 0
    volatility = gain > 0.15 or percent or (typical < 1 and gain > -0.02)
    return bool(price or (volatility and quantity != "log price"))


def _increments(levels: Array) -> bool:
    """Whether the values persist less than even very rough levels do."""
    levels = levels[-_DAYS_EXAMINED:]
    n = len(levels)
    if n < 100:
        return False
    if levels.sum() ** 2 / n < levels @ levels / 5:  # centred on zero, as returns are
        least = 0.15 - 1 / np.sqrt(n) / 2
    elif n >= 500:
        least = 0.03
    else:
        return False
    # A few bad prints can hide the persistence of the rest.
    return bool(
        _persistence(levels) < least
        and _persistence(np.clip(levels, *np.quantile(levels, [0.01, 0.99]))) < least
    )


def _persists_across_assets(columns: Array) -> bool:
    """Whether each asset resembles the next few, as one day does the next."""
    series = [column[np.isfinite(column)] for column in np.asarray(columns).T]
    found = [_persistence(one) for one in series if len(one) >= 2 * _FEWEST_DAYS]
    return bool(found and np.median(found) > 0.3)


def _persistence(levels: Array) -> float:
    """The mean autocorrelation over a week's lags; NaN for a constant."""
    mean = levels.sum() / len(levels)
    deviations = levels - mean
    squares = deviations @ deviations
    lagged = sum(deviations[lag:] @ deviations[:-lag] for lag in range(1, _LAGS + 1)) / _LAGS
    return float(lagged / squares) if squares > 1e-20 * len(levels) * mean**2 else np.nan


def _wrong_step(times: Array, dt: float) -> list[str]:
    calendar = calendar_of(times)
    # Any other dt is the user's own choice of units, unless the dates' blanks misled "auto".
    if calendar is None or dt not in (TRADING_DAY, 1 / 365) or dt == 1 / calendar.per_year:
        return []
    if dt == 1 / 365 and calendar.name == "daily":
        return [
            "dt is 1/365, but the assets have values on weekdays only, so kappa and sigma are not "
            "per year. Drop the empty dates, or set dt=1/252 (--dt 1/252)."
        ]
    return [
        f"the data are {calendar.name}, but dt is 1/{1 / dt:.0f}, so kappa and sigma are not per "
        f"year. Set dt='auto' (--dt auto), or dt=1/{calendar.per_year}."
    ]
