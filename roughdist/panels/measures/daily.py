"""From what a file holds (variances, bars, prices, returns) to levels. Arrays in, arrays out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from roughdist.messages import option
from roughdist.panels.option_checks import BAR_FIELDS, MEASURES, PRICE_KINDS

# Adjusted bars are rounded field by field, so a close may pass the high by this much in logs.
_BAR_ROUNDING = 1e-6


@dataclass(frozen=True)
class Levels:
    values: np.ndarray  # (assets, time)
    dropped: np.ndarray  # (assets,)
    clipped: int


def quantity_of(kind: str) -> str:
    return "log price" if kind in PRICE_KINDS else "log volatility"


def measure_of(kind: str, measure: str | None) -> str | None:
    return measure or MEASURES.get(kind, (None,))[0]


def bar_fields_of(measure: str | None) -> tuple[str, ...]:
    return ("high", "low") if measure_of("ohlc", measure) == "parkinson" else BAR_FIELDS


def why_dropped(kind: str) -> str:
    if kind == "ohlc":
        return "bars with no range, or with prices that are absent, not positive or out of order"
    if kind == "intraday":
        return "days with under two returns or no price change"
    if kind == "return":
        return "infinite, or a loss of 100% or more"
    return "infinite" if kind.startswith("log-") else "zero, negative or infinite"


def to_levels(
    fields: Mapping[str, np.ndarray],
    kind: str,
    measure: str | None = None,
    clip: tuple[float, float] | None = None,
) -> Levels:
    """Log volatility or log price from (assets, time) arrays, which are left unchanged.

    `fields` holds "value" (daily variances for `intraday`), or the bar's prices for `ohlc`.
    A value that has no finite level becomes NaN and is counted.
    """
    present = np.logical_or.reduce([~np.isnan(values) for values in fields.values()])
    with np.errstate(all="ignore"):
        values = range_variance(fields, measure) if kind == "ohlc" else fields["value"]
        levels = _logarithm(values, kind)
        usable = np.isfinite(levels)
        clipped = 0
        if clip is not None:
            clipped = int(np.count_nonzero(usable & ((values < clip[0]) | (values > clip[1]))))
            levels = _logarithm(np.clip(values, *clip), kind)
            usable &= np.isfinite(levels)
    if kind in ("return", "log-return"):
        levels = np.cumsum(np.where(usable, levels, 0.0), axis=-1)
    levels[~usable] = np.nan
    return Levels(levels, np.count_nonzero(present & ~usable, axis=-1).astype(np.int64), clipped)


def _logarithm(values: np.ndarray, kind: str) -> np.ndarray:
    if kind == "return":
        return np.log1p(values)
    logs = values.copy() if kind.startswith("log-") else np.log(values)
    if kind in ("variance", "log-variance", "ohlc", "intraday"):
        logs *= 0.5
    return logs


def range_variance(bars: Mapping[str, np.ndarray], measure: str | None) -> np.ndarray:
    """A day's variance of log price from its bar; NaN for a bar that cannot be.

    With h, l and c the logs of the high, low and close over the open:
    Parkinson (1980) is (h − l)² / (4 ln 2), Garman and Klass (1980) is
    (h − l)²/2 − (2 ln 2 − 1)·c², and Rogers and Satchell (1991) is h(h − c) + l(l − c).
    """
    possible = (bars["low"] > 0) & (bars["high"] > bars["low"])
    if measure_of("ohlc", measure) == "parkinson":
        return np.where(possible, np.log(bars["high"] / bars["low"]) ** 2 / np.log(16), np.nan)
    high, low, close = (np.log(bars[name] / bars["open"]) for name in ("high", "low", "close"))
    possible &= high >= np.maximum(close, 0) - _BAR_ROUNDING
    possible &= low <= np.minimum(close, 0) + _BAR_ROUNDING
    if measure == "garman-klass":
        variance = (high - low) ** 2 / 2 - (np.log(4) - 1) * close**2
    else:
        variance = high * (high - close) + low * (low - close)
    return np.where(possible, variance, np.nan)


def doubt_about(values: np.ndarray, kind: str) -> str | None:
    """Why these (assets, time) values do not look like `kind`, or None if they may be.

    The verdict is that of most of up to 25 evenly spaced assets.
    """
    if kind in ("ohlc", "intraday"):
        return None
    rows = (row[np.isfinite(row)] for row in values[:: max(1, -(-len(values) // 25))])
    doubts = [_doubt(row, kind) for row in rows if len(row) >= 10]
    found = [doubt for doubt in doubts if doubt]
    if 2 * len(found) <= len(doubts):
        return None
    reason, likely = found[0]
    return f"the values were read as kind {kind!r}, but {reason}. Check {option('kind', likely)}"


def _doubt(row: np.ndarray, kind: str) -> tuple[str, str] | None:
    negative = float(np.mean(row < 0))
    is_return = kind.endswith("return")
    if kind in ("variance", "volatility", "price") and negative > 0.2:
        likely = "log-return" if negative < 0.7 else "log-volatility"
        return f"{negative:.0%} of them are negative", likely
    if is_return and negative < 0.02 and np.mean(row > 0) > 0.9:
        return "hardly any is negative", "price"
    if is_return:
        size = float(np.median(np.abs(row)))
        percent = f"a typical one is {size:.0%} a day; if they are percentages, divide by 100"
        return (percent, kind) if size > 0.15 else None
    if kind.startswith("log-"):
        typical = float(np.median(row))
        if negative == 0 and not 0.7 < typical < 12:
            return "none is negative, so they may not be logarithms", kind.removeprefix("log-")
        return None
    # A daily price moves about 1% and measured volatility about 20%; the VIX, at 4%, is between.
    moves = np.abs(np.diff(np.log(row[row > 0])))
    move = float(np.median(moves[moves > 0])) if np.any(moves > 0) else np.nan
    if kind == "price" and move > 0.12:
        return f"they move {move:.0%} a day, as volatilities do", "volatility"
    # An exchange rate is not large, but it is calmer than even a smoothed volatility.
    typical = float(np.median(row))
    if kind != "price" and ((move < 0.025 and typical > 2) or (move < 0.008 and typical > 0.5)):
        return f"they are large and move only {move:.1%} a day, as prices do", "price"
    return None
