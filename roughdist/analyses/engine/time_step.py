"""dt, the years between observations, as the dates show it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from roughdist.analyses.engine.doubts import ticks_in_a_day
from roughdist.analyses.engine.inputs import PanelLike, as_panel
from roughdist.arrays import Array
from roughdist.errors import InputError

#: Years between observations, or "auto" to take them from the panel's dates.
TimeStep: TypeAlias = float | Literal["auto"]

TRADING_DAY = 1 / 252
# Markets that open six days a week, or from Sunday to Thursday, stay below this.
_WEEKEND_SHARE = 0.24


class Calendar(NamedTuple):
    name: str
    per_year: int


_BY_DAYS_APART = {
    range(6, 9): Calendar("weekly", 52),
    range(27, 34): Calendar("monthly", 12),
    range(88, 95): Calendar("quarterly", 4),
}


def calendar_of(times: Array) -> Calendar | None:
    """The calendar of increasing times, by their median step; None if it is no usual one."""
    if times.dtype.kind != "M" or len(times) < 3:
        return None
    # In whole numbers, on which NumPy is several times as fast as on dates.
    ticks, day = times.view(np.int64), ticks_in_a_day(times.dtype)
    steps = ticks[1:] - ticks[:-1]
    days = round(np.sort(steps)[len(steps) // 2] / day)
    if days in (1, 2):
        # 1970 began on a Thursday, two days before a weekend.
        since_saturday = ticks - 2 * day
        since_saturday -= since_saturday // (7 * day) * (7 * day)
        weekends = np.count_nonzero(since_saturday < 2 * day) / len(ticks)
        return Calendar("seven-day", 365) if weekends > _WEEKEND_SHARE else Calendar("daily", 252)
    return next((found for apart, found in _BY_DAYS_APART.items() if days in apart), None)


def is_auto(dt: object) -> bool:
    return isinstance(dt, str) and dt == "auto"


def time_step(dt: TimeStep, panel: PanelLike) -> float:
    """`dt` itself, which its plan will check; or for "auto", that of the panel's dates."""
    if not is_auto(dt):
        return dt  # type: ignore[return-value]
    calendar = calendar_of(as_panel(panel).times)
    if calendar is None:
        raise InputError(
            "dt='auto' needs daily, weekly, monthly or quarterly dates, and this panel's times "
            "are none of those. Give the years between observations, as dt=1/252 (--dt 1/252)."
        )
    return 1 / calendar.per_year
