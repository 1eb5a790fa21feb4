"""The options of every command that takes a file: the keywords of `read_panel`."""

import argparse
from typing import Any

from roughdist.errors import InputError

_OPTIONS: dict[str, dict[str, Any]] = {
    "kind": {
        "help": "what the values are: variance, volatility, log-variance, log-volatility, ohlc, "
        "intraday, price, return or log-return (default: what the column names say)"
    },
    "value": {
        "metavar": "COLUMN",
        "action": "append",
        "help": "the column of values; repeat it to pick assets from a wide file, or to name a "
        "bar's prices, as in high=Hoch",
    },
    "asset": {"metavar": "COLUMN", "help": "the column of tickers"},
    "time": {"metavar": "COLUMN", "help": "the column of dates"},
    "where": {
        "metavar": "COLUMN=VALUE",
        "action": "append",
        "help": "keep only these rows; may be repeated; asset=NAME works in every layout",
    },
    "start": {"metavar": "DATE", "help": "the first day, month or year to keep, as 2012-01-31"},
    "end": {"metavar": "DATE", "help": "the last day, month or year to keep"},
    "dayfirst": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether 01/02/2020 is 1 February (default: settled from the whole column)",
    },
    "sheet": {"metavar": "NAME", "help": "the workbook's sheet, or '*' for all of them"},
    "decimal": {"metavar": "MARK", "help": "'.' or ',' (default: settled from the numbers)"},
    "encoding": {"metavar": "NAME", "help": "the text's encoding, as cp1251 (default: detected)"},
    "measure": {
        "metavar": "NAME",
        "help": "for ohlc: parkinson (default), garman-klass or rogers-satchell; "
        "for intraday: realized-variance (default) or bipower",
    },
    "interval": {"metavar": "SPAN", "help": "intraday sampling interval (default: 5min)"},
    "session": {"metavar": "HOURS", "help": "intraday hours, as 09:30-16:00 (default: all day)"},
    "timezone": {"metavar": "ZONE", "help": "the market's time zone, as America/New_York"},
    "stamp_timezone": {
        "metavar": "ZONE",
        "help": "the zone of stamps that state none, as UTC (default: the market's)",
    },
    "overnight": {
        "action": "store_true",
        "default": None,
        "help": "add the squared overnight return to each intraday variance",
    },
    "clip": {
        "metavar": ("LOW", "HIGH"),
        "nargs": 2,
        "type": float,
        "help": "hold the values within these bounds, before taking logs (default: never)",
    },
}


def add_input_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the input")
    for name, settings in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)


def input_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords of `read_panel`."""
    given = {name: getattr(namespace, name) for name in _OPTIONS}
    options = {name: value for name, value in given.items() if value is not None}
    if "where" in options:
        options["where"] = _where(options["where"])
    if "value" in options:
        options["value"] = _value(options["value"])
    return options


def _where(filters: list[str]) -> dict[str, str | list[str]]:
    wanted: dict[str, list[str]] = {}
    for text in filters:
        column, equals, value = text.partition("=")
        if not column or not equals:
            raise InputError(f"--where takes COLUMN=VALUE, such as Type=Trade, not {text!r}")
        wanted.setdefault(column, []).append(value)
    return {column: values[0] if len(values) == 1 else values for column, values in wanted.items()}


def _value(words: list[str]) -> str | list[str] | dict[str, str]:
    # Tickers such as EURUSD=X hold an equals sign too.
    if all(word.startswith(("open=", "high=", "low=", "close=")) for word in words):
        return dict(word.split("=", 1) for word in words)
    return words[0] if len(words) == 1 else words
