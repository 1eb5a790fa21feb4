"""Dates so far from the rest that their year is probably mistyped."""

import numpy as np

from roughdist.errors import some
from roughdist.messages import option, warn

_FAR_DAYS = 300  # a year, less any holidays
_FAR_STEPS = 8
_MOST_STRAYS = 30
_AGES = 20 * 365  # days


def far_dates(days: np.ndarray) -> np.ndarray:
    """Of sorted dates, those in small groups that a long hole parts from all the others."""
    numbers = days.astype("M8[D]").astype(np.int64)
    steps = np.diff(numbers)
    if len(steps) < 2:
        return days[:0]
    far = max(_FAR_DAYS, _FAR_STEPS * np.sort(steps)[(len(steps) - 1) // 2])
    groups = np.split(numbers, np.flatnonzero(steps > far) + 1)
    main = max(groups, key=len)

    def is_stray(group: np.ndarray) -> bool:
        ages_away = max(group[0] - main[-1], main[0] - group[-1]) > _AGES
        return len(group) <= _MOST_STRAYS and (ages_away or 10 * len(group) <= len(main))

    return days[np.repeat([is_stray(group) for group in groups], [len(g) for g in groups])]


def question_far_dates(days: np.ndarray, label: str) -> None:
    days = days.astype("M8[D]")
    if not len(strays := far_dates(days)):
        return
    first, last = np.setdiff1d(days, strays)[[0, -1]]
    ends = [option("start", str(first))] * bool(strays[0] < first)
    ends += [option("end", str(last))] * bool(strays[-1] > last)
    warn(
        f"{label}: {some(strays, 3)} {'lies' if len(strays) == 1 else 'lie'} far from the other "
        f"dates, which run from {first} to {last}. If a year is mistyped, correct it"
        + (f", or leave it out with {' and '.join(ends)}" if ends else "")
    )
