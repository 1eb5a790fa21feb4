"""What vendors call their columns. Names are compared without case, accents or punctuation."""

import functools
import re
import unicodedata
from collections.abc import Sequence

# In order of preference. A PERMNO outlives a ticker, which may pass to another firm.
TIME_NAMES = tuple(
    "date datetime tradedate tradingdate tradingday dates timestamp dateid observationdate "  # noqa: SIM905
    "datadate dlycaldt caldt pricedate asofdate day datum fecha data dt ts time opentime gmttime "
    "localtime timeutc dateutc datetimeutc timestamputc dtyyyymmdd unix epoch period t 日期 日付 "
    "дата".split()
)
ASSET_NAMES = tuple(
    "asset permno ticker symbol tickers symbols tic sym ric instrument security stock isin cusip "  # noqa: SIM905
    "sedol figi secid gvkey tscode stockcode code assetid stockid securityid pair name company "
    "dscd mnem index id 代码 тикер".split()
)
MONTH_NAMES = ("month", "yyyymm", "yearmonth", "ym", "monat", "mois")
CLOCK_NAMES = ("time", "clock", "hour", "minute", "timestamp", "uhrzeit", "zeit", "heure", "hora")
FIELD_LABELS = (
    "price",
    "field",
    "fields",
    "attribute",
    "attributes",
    "measure",
    "variable",
    "datatype",
)
NOTE_LABELS = ("currency", "curr", "ccy", "frequency", "unit", "units", "source", "sector")
NEVER_ASSET_NAMES = re.compile(
    r"currency|ccy|type|exchange|notes?|comments?|remarks?|source|weekday|dayofweek|month|sector|"
    r"country|status|flag|units?|description|series|field|measure|variable"
)

_OPEN = "open|opening|eroffnung|erster|ouverture|apertura|abertura|开盘价?"
_HIGH = "high|hoch|plushaut|maximo|maxima|massimo|最高价?"
_LOW = "low|tief|plusbas|minimo|minima|最低价?"
_CLOSE = "close|closing|closelast|schluss|schlusskurs|cloture|cierre|chiusura|fechamento|收盘价?"
_ANNUAL = "(daily|annuali[sz]ed|annual|reali[sz]ed|implied|hist|historical)*"


def _price(words: str, adjusted: bool = False) -> str:
    if adjusted:
        return f"adj(usted)?({words})(price)?|({words})(price)?adj(usted)?"
    return f"(px|prc|price|dly|daily)?({words})(price)?(usd|eur|gbp)?"


_MEANINGS = {
    meaning: re.compile(pattern)
    for meaning, pattern in {
        "open": _price(_OPEN),
        "high": _price(_HIGH),
        "low": _price(_LOW),
        "close": _price(_CLOSE),
        "adj open": _price(_OPEN, True),
        "adj high": _price(_HIGH, True),
        "adj low": _price(_LOW, True),
        "adj close": _price(_CLOSE + "|price", True) + "|adjusted",
        "price": "prices?|last|lastprice|pxlast|px|(dly)?prc|prccd|mid|midprice|settle|nav|kurs|"
        "zuletzt|dernier|ultimo",
        "variance": rf"{_ANNUAL}(variance|var)(\d+(m|min|minute)?)?|bipower(variation)?|"
        "reali[sz]edkernel",
        "volatility": rf"{_ANNUAL}volatility(\d+(d|m|min)?)?|sigma|"
        "(reali[sz]ed|implied|ann|daily)vol|rvol",
        "log-variance": f"(log|ln)({_ANNUAL}(variance|var))",
        "log-volatility": f"(log|ln)({_ANNUAL}(volatility|vol)|sigma)",
        "return": "(daily|simple|total|dly)?(returns?|retx?)",
        "log-return": "(daily)?(log|ln)(returns?|ret)",
        # These say too little: RV is a variance to some and a volatility to others.
        "realized": r"(rv|bv|bpv|rk|rsv|medrv|minrv)\d*(min|m|ss|parzen|th2|twoscale)?",
        "log realized": r"(log|ln)rv\d*",
        "vol": "vol",
        "value": r"values?|obsvalue|level|column\d+",
        "other": "(adj(usted)?|px|tick|total)?volumen?|turnover|nobs|count|trades|transactions|"
        "openint(erest)?|(ex)?dividends?|divcash|(stock)?splits?|split(ratio|factor|coefficient)|"
        "capitalgains|change|pctchange|changepercent|vwap|bid|ask|spread|size|quantity|amount|"
        "marketcap|(open|close)time|opentoclose|year|month|week|weekday",
    }.items()
}
_VOLATILITY_WORD = re.compile(
    r"(rv|rvar|rvol|bv|bpv|rk|iv|hv|var|variance|vol|volatility|sigma)(\d+[a-z]{0,3})?"
)
_ASSET_WORDS = frozenset(ASSET_NAMES) - {"name", "index", "id", "code"}
_ALSO_TICKERS = ("low", "open", "nav", "mid", "px", "bid")
CALENDAR_NAMES = ("year", "quarter", "month", "week", "weekday", "day")
_COUNTERS = re.compile(r"|unnamed\d+|index|level0|row|rownum|rowid|no|nr|n|id")


@functools.lru_cache(maxsize=65_536)
def plain(name: str) -> str:
    """'<Adj. Close>' is 'adjclose'. Units in brackets and a number in front are left off."""
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$|^\d\. ", "", name)
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@functools.lru_cache(maxsize=65_536)
def meaning_of(name: str) -> str | None:
    spelt = plain(name)
    return next((meaning for meaning, words in _MEANINGS.items() if words.fullmatch(spelt)), None)


def meanings_of(names: Sequence[str]) -> list[str | None]:
    """As `meaning_of`, knowing that O, H, L and C are prices only when all four are there."""
    letters = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "other"}
    if len(names) <= 8 and {"o", "h", "l", "c"} <= {plain(name) for name in names}:
        return [letters.get(plain(name)) or meaning_of(name) for name in names]
    datastream = {"po": "open", "ph": "high", "pl": "low", "p": "close"}
    if {"ph", "pl"} <= set(map(plain, names)) <= {*datastream, "vo", "ri", "mv"}:
        return [datastream.get(plain(name), "other") for name in names]
    return [meaning_of(name) for name in names]


def _words(name: str) -> list[str]:
    """SYM_ROOT and symRoot are both sym and root."""
    return re.split(r"[\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def suggests_assets(name: str) -> bool:
    return any(word in _ASSET_WORDS for word in _words(name))


def suggests_volatility(name: str) -> bool:
    return any(map(_VOLATILITY_WORD.fullmatch, _words(name)))


def has_signed_prices(name: str) -> bool:
    """CRSP writes a bid-ask midpoint as a negative price."""
    return plain(name) in ("prc", "dlyprc", "mthprc", "altprc")


def is_time_name(name: str) -> bool:
    return plain(name) in TIME_NAMES


def is_counter_name(name: str) -> bool:
    return _COUNTERS.fullmatch(plain(name)) is not None


def looks_like_ticker(name: str) -> bool:
    return name.isupper() and len(name) < 5


def names_fields(names: Sequence[str]) -> bool:
    """Whether these name measurements of one asset (Open, Close, rv5) rather than assets.

    LOW, OPEN and BV are tickers too, so short capitals count only when they are the majority.
    """
    known = [name for name, meaning in zip(names, meanings_of(names), strict=True) if meaning]
    telling = [name for name in known if plain(name) not in _ALSO_TICKERS]
    if not all(map(looks_like_ticker, telling)):
        return 10 * len(known) >= len(names)
    return bool(telling) and 2 * len(known) > len(names)
