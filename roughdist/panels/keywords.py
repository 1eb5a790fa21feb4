"""Every option of the reader, declared once. No numerical library is imported here.

A line of `ReadKeywords` makes an option a keyword of `read_panel`, `ingest` and `update`, a key
of a study's [input], a flag, an entry in the docstring and an attribute of `ReadOptions`.
"""

import argparse
import datetime
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, TypedDict, TypeVar, get_args, get_type_hints

from roughdist.panels import option_checks as check
from roughdist.panels.option_checks import KINDS, MEASURES

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Option:
    """`checked` gives a value as the reader uses it. `flag` goes to argparse's `add_argument`.

    `kinds` are those that the option goes with, and `gathered` turns a repeated flag's words
    into the keyword's value.
    """

    def __init__(
        self,
        checked: Callable[[str, Any], Any],
        meaning: str,
        *,
        default: object = None,
        kinds: Sequence[str] = KINDS,
        gathered: Callable[[list[str]], object] | None = None,
        **flag: Any,
    ) -> None:
        self.checked, self.meaning, self.default = checked, meaning, default
        self.kinds, self.gathered, self.flag = kinds, gathered, flag


class ReadKeywords(TypedDict, total=False):
    """How to read a source. A keyword that is None is as good as left out."""

    kind: Annotated[
        str | None,
        Option(
            check.one_of(KINDS),
            "what the values are: variance, volatility, log-variance, log-volatility, ohlc, "
            "intraday, price, return or log-return (default: what the column names say)",
        ),
    ]
    value: Annotated[
        str | Sequence[str] | Mapping[str, str] | None,
        Option(
            check.value_columns,
            "the column of values; several pick assets from a wide table, or name a bar's prices "
            "by role, as in high=Hoch",
            gathered=check.value_of_words,
            metavar="COLUMN",
        ),
    ]
    asset: Annotated[str | None, Option(check.column, "the column of tickers", metavar="COLUMN")]
    time: Annotated[str | None, Option(check.column, "the column of dates", metavar="COLUMN")]
    where: Annotated[
        Mapping[str, Any] | None,
        Option(
            check.filters,
            "keep only the rows whose column holds this value, or one of several; the column "
            "'asset' works in every layout",
            gathered=check.filters_of_words,
            metavar="COLUMN=VALUE",
        ),
    ]
    start: Annotated[
        str | int | datetime.date | None,
        Option(check.day, "the first day, month or year to keep, as 2012-01-31", metavar="DATE"),
    ]
    end: Annotated[
        str | int | datetime.date | None,
        Option(check.day, "the last day, month or year to keep", metavar="DATE"),
    ]
    dayfirst: Annotated[
        bool | None,
        Option(
            check.switch,
            "whether 01/02/2020 is 1 February (default: settled from the whole column)",
            action=argparse.BooleanOptionalAction,
        ),
    ]
    sheet: Annotated[
        str | int | None,
        Option(
            check.sheet,
            "a workbook's sheet or an R file's object, by name or by position from 0, or '*' for "
            "all (default: the only one that holds a table)",
            metavar="NAME",
        ),
    ]
    decimal: Annotated[
        str | None,
        Option(check.mark, "'.' or ',' (default: settled from the numbers)", metavar="MARK"),
    ]
    encoding: Annotated[
        str | None,
        Option(check.codec, "the text's encoding, as cp1251 (default: detected)", metavar="NAME"),
    ]
    measure: Annotated[
        str | None,
        Option(
            check.one_of([name for names in MEASURES.values() for name in names]),
            "for ohlc: parkinson (default), garman-klass or rogers-satchell; "
            "for intraday: realized-variance (default) or bipower",
            metavar="NAME",
        ),
    ]
    interval: Annotated[
        str | datetime.timedelta | None,
        Option(
            check.span,
            "the sampling interval of intraday prices (default: 5min)",
            kinds=["intraday"],
            metavar="SPAN",
        ),
    ]
    session: Annotated[
        str | Sequence[str | datetime.time] | None,
        Option(
            check.hours,
            "the market's hours, as 09:30-16:00 (default: all day)",
            kinds=["intraday"],
            metavar="HOURS",
        ),
    ]
    timezone: Annotated[
        str | None,
        Option(
            check.zone,
            "the market's time zone, as America/New_York (default: each stamp keeps its clock)",
            metavar="ZONE",
        ),
    ]
    stamp_timezone: Annotated[
        str | None,
        Option(
            check.zone,
            "the zone of stamps that state no offset, as UTC (default: the market's)",
            metavar="ZONE",
        ),
    ]
    overnight: Annotated[
        bool,
        Option(
            check.switch,
            "add the squared overnight return to each intraday variance",
            default=False,
            kinds=["intraday"],
            action="store_true",
        ),
    ]
    clip: Annotated[
        Sequence[float] | None,
        Option(
            check.bounds,
            "a low and a high bound on the values before logs are taken; for ohlc and intraday, "
            "on the daily variance (default: none)",
            metavar=("LOW", "HIGH"),
            nargs=2,
            type=float,
        ),
    ]
    percent: Annotated[
        bool,
        Option(
            check.switch,
            "the returns or volatilities are in percent, so that 1.5 means 0.015",
            default=False,
            kinds=["return", "log-return", "volatility"],
            action="store_true",
        ),
    ]
    absolute: Annotated[
        bool | None,
        Option(
            check.switch,
            "drop the sign of prices, which CRSP uses to mark a bid-ask midpoint (default: only "
            "in a column that has CRSP's name, PRC)",
            kinds=["price"],
            action=argparse.BooleanOptionalAction,
        ),
    ]
    table: Annotated[
        int | None,
        Option(
            check.ordinal,
            "which of the tables that lie one below another to read, counted from 1",
            metavar="NUMBER",
            type=int,
        ),
    ]


class SourceKeywords(ReadKeywords, total=False):
    """With the one keyword that may hold credentials, and so is no flag and is never stored."""

    storage_options: Annotated[
        Mapping[str, Any] | None, Option(check.storage_options, "passed to fsspec for a URL")
    ]


_DECLARED = {
    name: get_args(hint)
    for name, hint in get_type_hints(SourceKeywords, include_extras=True).items()
}
OPTIONS: dict[str, Option] = {name: option for name, (_, option) in _DECLARED.items()}


def spelt_out(function: _Function) -> _Function:
    """Show each keyword in place of `**options`, in the signature and in the docstring."""
    signature = inspect.signature(function)
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation
        )
        for name, (annotation, option) in _DECLARED.items()
    ]
    own = list(signature.parameters.values())[:-1]
    function.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]

    before, _, rest = inspect.cleandoc(function.__doc__ or "").partition("**options\n")
    entries = (
        f"{name}\n" + textwrap.indent(textwrap.fill(f"{text[0].upper()}{text[1:]}.", 92), "    ")
        for name, text in ((name, option.meaning) for name, option in OPTIONS.items())
    )
    function.__doc__ = before + "\n".join(entries) + "\n\n" + rest.partition("\n\n")[2]
    return function
