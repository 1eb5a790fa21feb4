"""Whether values look like the kind that they were read as, and if not, what would fit."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from roughdist.errors import some
from roughdist.messages import option
from roughdist.panels.option_checks import RETURN_KINDS

Doubt = tuple[str, str]  # the reason, and the option to check

_MOST_ASSETS = 25
_VOLATILITY_INDEX = re.compile(
    r"(?<![a-z])(vv?ix(\d+[dmy]|cls)?|vx[ndo]|vxeem|rvx|ovx|gvz|evz|v[12]t?x|vstoxx|vdax|vftse|"
    r"vhsi|vsmi|vkospi|india ?vix)(?![a-z])",
    re.IGNORECASE,
)


def doubt_about(values: np.ndarray, kind: str, percent: bool = False) -> str | None:
    """Why these (assets, time) values do not look like `kind`, or None if they may be.

    The verdict is that of most of up to 25 evenly spaced assets. For `intraday`, the values are
    the daily variances.
    """
    if kind == "ohlc":
        return None
    fewest = 3 if kind == "intraday" else 10
    doubts = [_doubt(row, kind, percent) for row in _some_rows(values) if len(row) >= fewest]
    found = [doubt for doubt in doubts if doubt]
    if 2 * len(found) <= len(doubts):
        return None
    return f"the values were read as kind {kind!r}, but {found[0][0]}. {found[0][1]}"


def _some_rows(values: np.ndarray) -> Iterator[np.ndarray]:
    return (row[np.isfinite(row)] for row in values[:: max(1, -(-len(values) // _MOST_ASSETS))])


def _check(kind: str) -> str:
    return f"Check {option('kind', kind)}"


def _typical_move(row: np.ndarray) -> float:
    moves = np.abs(np.diff(np.log(row[row > 0])))
    return float(np.median(moves[moves > 0])) if np.any(moves > 0) else np.nan


def _doubt(row: np.ndarray, kind: str, percent: bool) -> Doubt | None:
    if kind in RETURN_KINDS:
        return _about_returns(row, percent)
    if kind.startswith("log-"):
        return _about_logs(row, kind)
    typical = float(np.median(row))
    if kind == "intraday":
        remedy = f"If they are variances, add up each day's and give {option('kind', 'variance')}"
        return (
            (f"they move {typical**0.5:.0%} a day, unlike prices", remedy)
            if typical > 0.04
            else None
        )
    negative = float(np.mean(row < 0))
    if kind == "price" and _are_signed_prices(row):
        reason = f"{np.count_nonzero(row < 0):,} are negative and in line with the rest"
        return reason, f"If the sign marks a bid-ask midpoint, give {option('absolute', True)}"
    if negative > 0.2:
        likely = "log-return" if negative < 0.7 else "log-volatility"
        return f"{negative:.0%} of them are negative", _check(likely)
    # A daily price moves about 1% and measured volatility about 20%; the VIX, at 4%, is between.
    move = _typical_move(row)
    if kind == "price" and move > 0.12:
        return f"they move {move:.0%} a day, as volatilities do", _check("volatility")
    # An exchange rate is not large, but it is calmer than even a smoothed volatility.
    if kind != "price" and ((move < 0.025 and typical > 2) or (move < 0.008 and typical > 0.5)):
        return f"they are large and move only {move:.1%} a day, as prices do", _check("price")
    return None


def _are_signed_prices(row: np.ndarray) -> bool:
    """Whether the sign changes while the size stays, as in CRSP's prices."""
    flips = np.flatnonzero(row[1:] * row[:-1] < 0)
    return len(flips) > 0 and bool(np.median(np.abs(np.log(-row[flips + 1] / row[flips]))) < 0.1)


def _about_returns(row: np.ndarray, percent: bool) -> Doubt | None:
    if np.mean(row < 0) < 0.02 and np.mean(row > 0) > 0.9:
        return "hardly any is negative", _check("price")
    # Thinly traded assets have a return of 0 on most days.
    size = float(np.median(np.abs(row[row != 0]))) if row.any() else np.nan
    if percent:
        if size < 0.025:
            return f"a typical one is only {size:.4f}%", f"Leave {option('percent')} out"
    elif size > 0.15 or np.mean((row < -1) & (row > -50)) > 0.01:
        return f"a typical one is {size:.0%}", f"For percentages, give {option('percent', True)}"
    return None


def _about_logs(row: np.ndarray, kind: str) -> Doubt | None:
    if not np.any(row < 0) and not 0.7 < np.median(row) < 12:
        return "none is negative, so they may not be logarithms", _check(kind.removeprefix("log-"))
    centred = len(row) >= 100 and abs(row.mean()) < 0.25 * row.std()
    if centred and np.corrcoef(row[1:], row[:-1])[0, 1] < 0.1:
        reason = "they scatter round 0 with no memory, as returns and other increments do"
        return reason, _check("log-return")
    return None


def doubt_about_bars(highs: np.ndarray, assets: Sequence[str], close: str | None) -> str | None:
    """The range of a volatility index measures the volatility of volatility."""
    named = [name for name in assets if _VOLATILITY_INDEX.search(name)]
    verdicts = [_reverts_as_volatility(row[row > 0]) for row in _some_rows(highs)]
    if not named and 2 * sum(verdicts) <= len(verdicts):
        return None
    return (
        f"the bars of {some(named or assets, 3)} look like those of a volatility index, whose "
        f"range is the volatility of volatility. For the index itself, give "
        f"{option('kind', 'volatility')} and {option('value', close) if close else option('value')}"
        "; stating the measure ends this warning"
    )


def _reverts_as_volatility(row: np.ndarray) -> bool:
    """Large daily moves that lead nowhere, at the level of an index in percent."""
    if len(row) < 250 or not (8 < np.median(row) < 150 and _typical_move(row) > 0.025):
        return False
    logs = np.log(row)
    # A random walk of n steps spreads over 0.38·√n steps, and under 0.19·√n once in 20 times.
    return bool(logs.std() < 0.19 * np.diff(logs).std() * np.sqrt(len(logs)))
