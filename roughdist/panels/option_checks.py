"""Checks of the reader's options. Each takes a name and a value that is not None."""

import calendar
import codecs
import datetime
import numbers
import re
import zoneinfo
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from roughdist.errors import InputError, unknown
from roughdist.messages import option

VOLATILITY_KINDS = ("variance", "volatility", "log-variance", "log-volatility", "ohlc", "intraday")
RETURN_KINDS = ("return", "log-return")
PRICE_KINDS = ("price", *RETURN_KINDS)
KINDS = VOLATILITY_KINDS + PRICE_KINDS
# The first measure of each kind is its default.
MEASURES = {
    "ohlc": ("parkinson", "garman-klass", "rogers-satchell"),
    "intraday": ("realized-variance", "bipower"),
}
BAR_FIELDS = ("open", "high", "low", "close")


def _wrong(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{option(name)} must be {wanted}, not {value!r}")


def _of_type(types: Any, wanted: str) -> Callable[[str, Any], Any]:
    def checked(name: str, value: Any) -> Any:
        if not isinstance(value, types):
            raise _wrong(name, wanted, value)
        return value

    return checked


switch = _of_type(bool, "true or false")
sheet = _of_type(str | int, "a sheet's name or position")


def one_of(choices: Sequence[str]) -> Callable[[str, Any], str]:
    def checked(name: str, value: object) -> str:
        spelt = re.sub(r"[_ ]", "-", str(value).strip().lower())
        if spelt not in choices:
            raise unknown(name, value, choices)
        return spelt

    return checked


def mark(name: str, value: object) -> object:
    if value not in (".", ","):
        raise _wrong(name, "'.' or ','", value)
    return value


def ordinal(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise _wrong(name, "a whole number from 1", value)
    return int(value)


def column(name: str, value: object) -> str:
    if not isinstance(value, str | numbers.Integral):
        raise _wrong(name, "a column's name", value)
    return str(value).strip()


def value_columns(name: str, value: Any) -> tuple[str, ...] | dict[str, str]:
    if isinstance(value, Mapping):
        for field in value:
            if field not in BAR_FIELDS:
                raise unknown("key of value", field, BAR_FIELDS)
        return {field: column(name, one) for field, one in value.items()}
    return tuple(dict.fromkeys(column(name, one) for one in _listed(name, value)))


def value_of_words(words: list[str]) -> str | list[str] | dict[str, str]:
    # Tickers such as EURUSD=X hold an equals sign too.
    if all(word.startswith(tuple(f"{field}=" for field in BAR_FIELDS)) for word in words):
        return dict(word.split("=", 1) for word in words)
    return words[0] if len(words) == 1 else words


def filters(name: str, where: Any) -> dict[str, tuple[str, ...]]:
    from roughdist.panels.cells import as_text  # loads pandas

    if not isinstance(where, Mapping):
        raise _wrong(name, 'a table of columns and values, such as {"Type": "Trade"}', where)
    return {
        as_text(key): tuple(as_text(item) for item in _listed(name, wanted))
        for key, wanted in where.items()
    }


def filters_of_words(words: list[str]) -> dict[str, str | list[str]]:
    wanted: dict[str, list[str]] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not key or not equals:
            raise InputError(f"--where takes COLUMN=VALUE, such as Type=Trade, not {word!r}")
        wanted.setdefault(key, []).append(value)
    return {key: values[0] if len(values) == 1 else values for key, values in wanted.items()}


def _listed(name: str, value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    items = list(value) if several else [value]
    if not items:
        raise InputError(f"{option(name)} holds an empty list, which would select nothing")
    return items


def day(name: str, value: object) -> datetime.date:
    """A year or a month starts on its first day and ends on its last."""
    text = str(value).strip()
    if not isinstance(value, str | numbers.Number):
        text = text[:10]
    parts = re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text) or re.fullmatch(
        r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ]00:00(?::00)?)?)?)?", text
    )
    try:
        if parts is None:
            raise ValueError(text)
        year, month = int(parts[1]), int(parts[2] or (1 if name == "start" else 12))
        last = calendar.monthrange(year, month)[1]
        return datetime.date(year, month, int(parts[3] or (1 if name == "start" else last)))
    except ValueError:
        raise _wrong(name, "a date written year first, such as 2012-01-31", value) from None


def codec(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise _wrong(name, "a name such as 'cp1252'", value)
    try:
        "".encode(value)  # refuses codecs that are not for text
        return codecs.lookup(value).name
    except LookupError:
        raise unknown(name, value, ["utf-8", "utf-16", "cp1252", "cp1251", "gbk"]) from None


def span(name: str, value: object) -> int:
    """In nanoseconds."""
    if isinstance(value, datetime.timedelta):
        value = f"{value.total_seconds():g}s"
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|sec|seconds?|m|min|minutes?|h|hours?)", str(value))
    seconds = float(parts[1]) * {"s": 1, "m": 60, "h": 3600}[parts[2][0]] if parts else 0
    if not 0.001 <= seconds <= 12 * 3600:
        wanted = "a span of at most 12 hours with its unit, such as '5min', '30s' or '1h'"
        raise _wrong(name, wanted, value)
    return round(seconds * 1e9)


def hours(name: str, value: object) -> tuple[int, int]:
    """In nanoseconds after midnight."""
    ends = value if isinstance(value, list | tuple) else re.split("[-–]", str(value))
    clocks = [re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(end).strip()) for end in ends]
    seconds = [int(c[1]) * 3600 + int(c[2]) * 60 + int(c[3] or 0) for c in clocks if c]
    if len(clocks) != 2 or len(seconds) != 2 or seconds[0] >= 86_400 or seconds[1] > 86_400:
        raise _wrong(name, "hours such as '09:30-16:00'", value)
    return seconds[0] * 10**9, seconds[1] * 10**9


def zone(name: str, value: object) -> str:
    try:
        return zoneinfo.ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        raise _wrong(name, "the name of a time zone, such as 'America/New_York'", value) from None


def bounds(name: str, value: Any) -> tuple[float, float]:
    pair = isinstance(value, list | tuple) and len(value) == 2
    if not (pair and all(isinstance(end, numbers.Real) for end in value) and value[0] < value[1]):
        raise _wrong(name, "a low and a higher bound", value)
    return float(value[0]), float(value[1])


def storage_options(name: str, value: object) -> dict[str, Any] | None:
    if not isinstance(value, Mapping):
        # The value is not shown: it is probably a credential.
        raise InputError(f"{name} must be a table of the file system's options")
    return dict(value) or None
