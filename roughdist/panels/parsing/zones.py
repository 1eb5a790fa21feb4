"""The zone that a stamp states, as an offset from UTC."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable

import numpy as np

from roughdist.errors import some
from roughdist.messages import option, warn
from roughdist.panels.options import ReadOptions

NO_OFFSET = np.iinfo(np.int64).min
# Names that the tz database gives to one offset alone. CST, CDT, IST and PST each have several.
_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **{"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "sast": 2},
    **{"hkt": 8, "jst": 9, "kst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pdt": -7},
}


def offset_of(zone: str) -> int:
    """Nanoseconds ahead of UTC, for lower-case text such as "+05:30" or "cet"; or NO_OFFSET."""
    if parts := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return int(parts[1] + "1") * (int(parts[2]) * 60 + int(parts[3] or 0)) * 60 * 10**9
    return _HOURS[zone] * 3600 * 10**9 if zone in _HOURS else NO_OFFSET


def question_zones(names: Iterable[str], options: ReadOptions, label: str) -> None:
    """Stamps whose zone gave no offset stay on their own clock, which may not be the market's."""
    if options.stamp_timezone or not options.timezone:
        return
    foreign = sorted(set(names) - _names_of(options.timezone))
    if not foreign:
        return
    example = next((z for z in zoneinfo.available_timezones() if z.lower() in foreign), None)
    remedy = option("stamp_timezone", example) if example else option("stamp_timezone")
    warn(
        f"{label}: the stamps' zone {some(name.upper() for name in foreign)} is not known, or "
        f"has several meanings, so they were taken to be on the market's clock. If they are not, "
        f"give their zone with {remedy}"
    )


def _names_of(zone: str) -> set[str]:
    seasons = (
        datetime.datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(zone)) for month in (1, 7)
    )
    return {zone.lower(), *(str(season.tzname()).lower() for season in seasons)}
