"""Prices within the day to daily realized variance or bipower variation."""

from dataclasses import dataclass

import numpy as np

from roughdist.errors import InputError
from roughdist.messages import option, warn
from roughdist.panels.options import DAY, NothingChosenError, ReadOptions

MIN_RETURNS = 2
# What joins the overnight returns of two files. The variance is NaN with too few returns.
SESSION_PARTS = ("session_variance", "first_price", "last_price")
_HOUR = DAY // 24
_DEFAULT_INTERVAL = _HOUR // 12


@dataclass(frozen=True)
class Prices:
    """One asset's ticks, or its bars if `open` is given. Times are nanoseconds."""

    wall: np.ndarray  # on the market's clock
    instant: np.ndarray  # on a clock that never turns back
    close: np.ndarray
    open: np.ndarray | None

    @classmethod
    def in_order(
        cls,
        wall: np.ndarray,
        instant: np.ndarray,
        close: np.ndarray,
        opens: np.ndarray | None = None,
    ) -> "Prices":
        """The prices that are present, by time and then by size."""
        order = np.flatnonzero(~np.isnan(close))
        if not np.all(np.diff(instant[order]) > 0):
            order = order[np.lexsort((close[order], instant[order]))]
        return cls(wall, instant, close, opens).take(order)

    def take(self, rows: np.ndarray) -> "Prices":
        opens = None if self.open is None else self.open[rows]
        return Prices(self.wall[rows], self.instant[rows], self.close[rows], opens)


def trading_days(
    wall: np.ndarray, session: tuple[int, int] | None, bars: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each stamp's trading day (the day its session closes), and whether it is in session.

    A bar is stamped at its start, so one stamped at the close lies outside; a tick does not.
    """
    opens, closes = session or (0, DAY)
    day, elapsed = np.divmod(wall - opens, DAY)
    length = (closes - opens) % DAY or DAY
    return day + (opens + length > DAY), elapsed < length if bars else elapsed <= length


def daily_variances(prices: Prices, days: np.ndarray, options: ReadOptions) -> np.ndarray:
    """A variance of log price for each of `days`: NaN without prices, 0 with too few.

    That is the first row. With `overnight`, a row follows for each of `SESSION_PARTS`.

    The day's first price and the last in each interval give returns r₁..rₙ. Realized variance
    is Σ rᵢ², and bipower variation (π/2)·Σ|rᵢ||rᵢ₋₁| (Barndorff-Nielsen and Shephard, 2004).
    An interval without a price joins the next.
    """
    bars = prices.open is not None
    _, inside = trading_days(prices.wall, options.session, bars)
    usable = inside & np.isfinite(prices.close) & (prices.close > 0)
    prices = _one_a_stamp(prices.take(np.flatnonzero(usable)))
    variances = np.full((1 + len(SESSION_PARTS) * options.overnight, len(days)), np.nan)
    if not len(prices.close):
        return variances

    day, _ = trading_days(prices.wall, options.session, bars)
    elapsed = (prices.wall - (options.session or (0,))[0]) % DAY
    # A tick on a grid time closes the interval before it; a bar there opens the one after.
    slot = (elapsed - (not bars)) // (options.interval or _DEFAULT_INTERVAL)
    new_day = np.r_[True, np.diff(day) != 0]
    sampled = np.r_[new_day[1:] | (np.diff(slot) != 0), True]
    number = np.cumsum(new_day) - 1  # of each price's day
    first = prices.close[new_day]
    if prices.open is None:
        sampled &= ~new_day
    else:
        opens = prices.open[new_day]
        first = np.where(np.isfinite(opens) & (opens > 0), opens, first)

    owner, logs = number[sampled], np.log(prices.close[sampled])
    begins = np.diff(owner, prepend=-1) != 0
    returns = logs - np.where(begins, np.log(first)[owner], np.roll(logs, 1))
    terms = returns**2
    if options.measure == "bipower":
        terms = np.where(begins, 0.0, np.pi / 2 * np.abs(returns * np.roll(returns, 1)))
    found = np.bincount(owner, terms, minlength=len(first)).astype(np.float64)
    enough = np.bincount(owner, minlength=len(first)) >= MIN_RETURNS
    parts = []
    if options.overnight:
        last = prices.close[np.r_[new_day[1:], True]]
        parts = [np.where(enough, found, np.nan), first, last]
        found += np.r_[np.nan, np.log(first[1:] / last[:-1]) ** 2]
    found[~enough] = 0.0

    column = np.minimum(np.searchsorted(days, day[new_day]), len(days) - 1)
    wanted = days[column] == day[new_day]
    variances[:, column[wanted]] = np.array([found, *parts])[:, wanted]
    return variances


def _one_a_stamp(prices: Prices) -> Prices:
    """The median of the prices that share a stamp, which no order of the rows can change."""
    _, starts, counts = np.unique(prices.instant, return_index=True, return_counts=True)
    if len(starts) == len(prices.instant):
        return prices
    middle = (prices.close[starts + (counts - 1) // 2] + prices.close[starts + counts // 2]) / 2
    kept = prices.take(starts)
    return Prices(kept.wall, kept.instant, middle, kept.open)


def advice_within_the_day(kind: str) -> str:
    """For values of a daily kind that have several stamps a day."""
    if kind in ("price", "ohlc"):
        return f"Keep one row a day, or for prices within the day give {option('kind', 'intraday')}"
    return (
        f"Kind {kind!r} needs one row for each asset and day, so keep one, or add up each day's "
        "variances or log returns. Only prices can be read within the day, as kind 'intraday'"
    )


def warn_of_hours(wall: np.ndarray, options: ReadOptions, label: str) -> None:
    """Check the stamps' times of day against the session, or against the lack of one."""
    clock = wall % DAY
    if np.ptp(clock) == 0 and not (options.is_sequel and clock.any()):
        raise InputError(
            f"{label}: the stamps have no times within the day, which kind 'intraday' needs. "
            f"For daily data give {option('kind', 'ohlc')} or {option('kind', 'price')}"
        )
    hours = " to ".join(str(np.datetime64(int(t), "ns"))[11:16] for t in (clock.min(), clock.max()))
    if options.session is None:
        if np.ptp(clock) > 12 * _HOUR:
            warn(
                f"{label}: prices run from {hours}, and each calendar day was taken whole. To "
                f"leave the night out, give the market's hours, as in "
                f"{option('session', '09:30-16:00')}; '00:00-24:00' keeps the whole day"
            )
        return
    _, inside = trading_days(wall, options.session, False)
    advice = f"If they are in another zone, give the market's {option('timezone')}"
    if not inside.any():
        raise NothingChosenError(
            f"{label}: prices run from {hours}, all outside the session. {advice}"
        )
    opens, closes = options.session
    covered = np.ptp((wall[inside] - opens) % DAY)
    if covered < 0.7 * ((closes - opens) % DAY or DAY) - _HOUR and not inside.all():
        warn(f"{label}: prices run from {hours}, and miss much of the session. {advice}")
