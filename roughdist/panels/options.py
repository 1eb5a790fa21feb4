"""The options of `read_panel`, checked before anything is read."""

import codecs
import datetime
import numbers
import re
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roughdist.errors import InputError, unknown
from roughdist.messages import option

VOLATILITY_KINDS = ("variance", "volatility", "log-variance", "log-volatility", "ohlc", "intraday")
PRICE_KINDS = ("price", "return", "log-return")
KINDS = VOLATILITY_KINDS + PRICE_KINDS
# The first measure of each kind is its default.
MEASURES = {
    "ohlc": ("parkinson", "garman-klass", "rogers-satchell"),
    "intraday": ("realized-variance", "bipower"),
}
KEYWORDS = (
    *("kind", "value", "asset", "time", "where", "start", "end", "dayfirst", "sheet", "decimal"),
    *("encoding", "measure", "interval", "session", "timezone", "stamp_timezone", "overnight"),
    *("clip", "storage_options"),
)
BAR_FIELDS = ("open", "high", "low", "close")
DAY = 86_400 * 10**9  # nanoseconds


@dataclass(frozen=True)
class ReadOptions:
    kind: str | None
    values: tuple[str, ...]
    bar_columns: Mapping[str, str]  # `value` given as a table, such as {"high": "Hoch"}
    asset: str | None
    time: str | None
    where: Mapping[str, tuple[str, ...]]
    start: np.datetime64 | None
    end: np.datetime64 | None
    dayfirst: bool | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None
    measure: str | None
    interval: int  # nanoseconds
    interval_given: bool
    session: tuple[int, int] | None  # nanoseconds after midnight
    timezone: str | None
    stamp_timezone: str | None
    overnight: bool
    clip: tuple[float, float] | None
    storage_options: Mapping[str, Any] | None

    def keeps(self, days: np.ndarray) -> np.ndarray:
        """Which of the days (datetime64[D]) lie from `start` to `end`."""
        keep = np.ones(len(days), dtype=bool)
        if self.start is not None:
            keep &= days >= self.start
        if self.end is not None:
            keep &= days <= self.end
        return keep


def check_options(**given: Any) -> ReadOptions:
    """Validate keywords of `read_panel`. One that is left out or None takes its default."""
    for name in given:
        if name not in KEYWORDS:
            raise unknown("option", name, KEYWORDS)
    given = dict.fromkeys(KEYWORDS) | given
    kind = _choice("kind", given["kind"], KINDS)
    measure = _choice("measure", given["measure"], [m for ms in MEASURES.values() for m in ms])
    needs = {name: "intraday" for name in ("interval", "session", "overnight") if given[name]}
    if measure:
        needs["measure"] = next(owner for owner, names in MEASURES.items() if measure in names)
    if isinstance(given["value"], Mapping) and kind != "intraday":
        needs["value"] = "ohlc"
    for name, needed in needs.items():
        kind = kind or needed
        if kind != needed:
            raise InputError(
                f"{option(name)}, as given, goes with {option('kind', needed)}, not {kind!r}"
            )

    start, end = _day("start", given["start"]), _day("end", given["end"])
    if start is not None and end is not None and start > end:
        raise InputError(f"start ({start}) is after end ({end})")
    if given["decimal"] not in (None, ".", ","):
        raise InputError(f"{option('decimal')} must be '.' or ',', not {given['decimal']!r}")
    if given["stamp_timezone"] and not given["timezone"]:
        raise InputError(f"{option('stamp_timezone')} needs the market's {option('timezone')} too")
    values, bar_columns = _values(given["value"])
    return ReadOptions(
        kind=kind,
        values=values,
        bar_columns=bar_columns,
        asset=_column("asset", given["asset"]),
        time=_column("time", given["time"]),
        where=_where(given["where"]),
        start=start,
        end=end,
        dayfirst=_typed("dayfirst", given["dayfirst"], bool, "true or false"),
        sheet=_typed("sheet", given["sheet"], str | int, "a sheet's name or position"),
        decimal=given["decimal"],
        encoding=_encoding(given["encoding"]),
        measure=measure,
        interval=_interval(given["interval"]),
        interval_given=given["interval"] is not None,
        session=_session(given["session"]),
        timezone=_zone("timezone", given["timezone"]),
        stamp_timezone=_zone("stamp_timezone", given["stamp_timezone"]),
        overnight=bool(_typed("overnight", given["overnight"], bool, "true or false")),
        clip=_clip(given["clip"]),
        storage_options=_storage_options(given["storage_options"]),
    )


def as_text(cell: object) -> str:
    """A name or cell as a file would spell it: 7203.0 is 7203, and midnight is left off a date."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    return str(cell).removesuffix(" 00:00:00")


def _typed(name: str, value: Any, types: Any, wanted: str) -> Any:
    if value is not None and not isinstance(value, types):
        raise InputError(f"{option(name)} must be {wanted}, not {value!r}")
    return value


def _choice(name: str, value: object, choices: Iterable[str]) -> str | None:
    if value is None:
        return None
    spelt = re.sub(r"[_ ]", "-", str(value).strip().lower())
    if spelt not in choices:
        raise unknown(name, value, choices)
    return spelt


def _column(name: str, value: object) -> str | None:
    _typed(name, value, str | numbers.Integral, "a column's name")
    return None if value is None else as_text(value)


def _values(value: Any) -> tuple[tuple[str, ...], dict[str, str]]:
    if value is None:
        return (), {}
    if isinstance(value, Mapping):
        for field in value:
            if field not in BAR_FIELDS:
                raise unknown("key of value", field, BAR_FIELDS)
        return (), {field: str(_column("value", column)) for field, column in value.items()}
    return tuple(dict.fromkeys(str(_column("value", name)) for name in _listed("value", value))), {}


def _listed(name: str, value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    items = list(value) if several else [value]
    if not items:
        raise InputError(f"{option(name)} holds an empty list, which would select nothing")
    return items


def _where(where: Any) -> dict[str, tuple[str, ...]]:
    _typed("where", where, Mapping, 'a table of columns and values, such as {"Type": "Trade"}')
    return {
        as_text(column): tuple(as_text(item) for item in _listed("where", wanted))
        for column, wanted in (where or {}).items()
    }


def _day(name: str, value: object) -> np.datetime64 | None:
    """A year or a month starts on its first day and ends on its last."""
    if value is None:
        return None
    text = str(value).strip()
    if isinstance(value, datetime.date | np.datetime64):
        text = text[:10]
    parts = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ]00:00(?::00)?)?)?)?", text
    )
    try:
        if parts is None:
            raise ValueError(text)
        period = np.datetime64("-".join(part.zfill(2) for part in parts.groups() if part))
    except ValueError:
        raise InputError(
            f"{option(name)} must be a date written year first, such as 2012-01-31, not {value!r}"
        ) from None
    if name == "start":
        return period.astype("M8[D]")
    following = period + np.array(1).astype(period.dtype.str.replace("M8", "m8"))
    return following.astype("M8[D]") - np.timedelta64(1, "D")


def _encoding(name: Any) -> str | None:
    if _typed("encoding", name, str, "a name such as 'cp1252'") is None:
        return None
    try:
        "".encode(name)  # refuses codecs that are not for text
        return codecs.lookup(name).name
    except LookupError:
        raise unknown("encoding", name, ["utf-8", "utf-16", "cp1252", "cp1251", "gbk"]) from None


def _interval(value: object) -> int:
    if value is None:
        value = "5min"
    if isinstance(value, datetime.timedelta):
        value = f"{value.total_seconds():g}s"
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|sec|seconds?|m|min|minutes?|h|hours?)", str(value))
    seconds = float(parts[1]) * {"s": 1, "m": 60, "h": 3600}[parts[2][0]] if parts else 0
    if not 0.001 <= seconds <= 12 * 3600:
        raise InputError(
            f"{option('interval')} must be a span of at most 12 hours with its unit, "
            f"such as '5min', '30s' or '1h', not {value!r}"
        )
    return round(seconds * 1e9)


def _session(value: object) -> tuple[int, int] | None:
    if value is None:
        return None
    ends = value if isinstance(value, list | tuple) else re.split("[-–]", str(value))
    clocks = [re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(end).strip()) for end in ends]
    seconds = [int(c[1]) * 3600 + int(c[2]) * 60 + int(c[3] or 0) for c in clocks if c]
    if len(clocks) != 2 or len(seconds) != 2 or seconds[0] >= 86_400 or seconds[1] > 86_400:
        raise InputError(f"{option('session')} must be hours such as '09:30-16:00', not {value!r}")
    return seconds[0] * 10**9, seconds[1] * 10**9


def _zone(name: str, value: object) -> str | None:
    if value is None:
        return None
    try:
        return zoneinfo.ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{option(name)} must name a time zone, such as 'America/New_York', not {value!r}"
        ) from None


def _clip(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    pair = isinstance(value, list | tuple) and len(value) == 2
    if not (pair and all(isinstance(end, numbers.Real) for end in value) and value[0] < value[1]):
        raise InputError(f"{option('clip')} must be a low and a higher bound, not {value!r}")
    return float(value[0]), float(value[1])


def _storage_options(value: object) -> dict[str, Any] | None:
    if value is not None and not isinstance(value, Mapping):
        # The value is not shown: it is probably a credential.
        raise InputError("storage_options must be a table of the file system's options")
    return dict(value) if value else None
