"""From what a file holds (variances, bars, prices, returns) to levels. Arrays in, arrays out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from roughdist.panels.option_checks import BAR_FIELDS, MEASURES, PRICE_KINDS, RETURN_KINDS

# Adjusted bars are rounded field by field, so a close may pass the high by this much in logs.
_BAR_ROUNDING = 1e-6
# Numbers that stand for a missing return: Kenneth French's, and then CRSP's.
_CODES_IN_PERCENT = (-99.99, -999)
_CODES = (*_CODES_IN_PERCENT, -44, -55, -66, -77, -88, -99)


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
        return "infinite, a code such as -99.99, or a loss of 100% or more"
    if kind == "log-return":
        return "infinite, or a code such as -99.99"
    return "infinite" if kind.startswith("log-") else "zero, negative or infinite"


def to_levels(
    fields: Mapping[str, np.ndarray],
    kind: str,
    measure: str | None = None,
    clip: tuple[float, float] | None = None,
    *,
    percent: bool = False,
    absolute: bool = False,
) -> Levels:
    """Log volatility or log price from (assets, time) arrays, which are left unchanged.

    `fields` holds "value" (daily variances for `intraday`), or the bar's prices for `ohlc`.
    A value that has no finite level becomes NaN and is counted.
    """
    present = np.logical_or.reduce([~np.isnan(values) for values in fields.values()])
    with np.errstate(all="ignore"):
        values = range_variance(fields, measure) if kind == "ohlc" else fields["value"]
        if kind in RETURN_KINDS:
            values = np.where(
                np.isin(values, _CODES_IN_PERCENT if percent else _CODES), np.nan, values
            )
        values = values / 100 if percent else np.abs(values) if absolute else values
        levels = _logarithm(values, kind)
        usable = np.isfinite(levels)
        clipped = 0
        if clip is not None:
            clipped = int(np.count_nonzero(usable & ((values < clip[0]) | (values > clip[1]))))
            levels = _logarithm(np.clip(values, *clip), kind)
            usable &= np.isfinite(levels)
    if kind in RETURN_KINDS:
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
