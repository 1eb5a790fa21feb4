"""Which columns hold the values, and of what kind, from their names and the options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from roughdist.errors import InputError, some, unknown
from roughdist.messages import option, warn
from roughdist.panels.measures.daily import bar_fields_of
from roughdist.panels.option_checks import KINDS
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import meanings_of, names_fields, plain

# Some values of the field at a position; empty when they are not at hand.
Peek = Callable[[int], np.ndarray]

_PRICES = ("adj close", "close", "price")
_ALSO_FITS = {
    "variance": ("realized",),
    "volatility": ("realized", "vol"),
    "log-variance": ("log realized",),
    "log-volatility": ("log realized",),
}
_VOLATILITIES = (*_ALSO_FITS, "realized", "log realized")
# As a daily volatility this would be 3% a year, which no traded index has had for long.
_SURELY_A_VARIANCE = 0.002


@dataclass(frozen=True)
class Series:
    """Columns to read. `fields` gives each role ("value", "high", ...) a position an asset."""

    kind: str
    assets: list[str]
    fields: dict[str, list[int]]


def position_of(wanted: str, names: Sequence[str], label: str, what: str = "column") -> int:
    """The position of a name as typed or, failing that, spelt more loosely."""
    for spelling in (str, str.casefold, plain):
        found = [p for p, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
        if found and wanted:
            raise InputError(f"{label}: {len(found)} {what}s are called {wanted!r}. Rename them")
    raise InputError(f"{label}: {unknown(what, wanted, filter(None, names))}")


def choose_series(
    names: Sequence[str], options: ReadOptions, label: str, own_name: str, peek: Peek
) -> Series:
    """Columns that are either a column an asset, or the fields of one asset called `own_name`."""
    if len(options.values) < 2 and (options.bar_columns or names_fields(names)):
        kind, fields = choose_fields(names, options, label, peek)
        return Series(kind, [own_name], {role: [column] for role, column in fields.items()})
    if options.kind is None:
        raise ask_for_kind(label)
    if options.kind == "ohlc":
        raise _lacking("high", names, label)
    columns = [position_of(name, names, label) for name in options.values] or range(len(names))
    return Series(options.kind, [names[column] for column in columns], {"value": list(columns)})


def choose_fields(
    names: Sequence[str], options: ReadOptions, label: str, peek: Peek
) -> tuple[str, dict[str, int]]:
    """The kind, and the position among the fields of each role that it needs."""
    if len(options.values) > 1:
        raise InputError(
            f"{label}: {option('value')} takes one column here, since the assets are named "
            f"elsewhere. To choose assets, use {option('where', {'asset': 'NAME'})}"
        )
    meanings = meanings_of(names)
    named = {role: position_of(name, names, label) for role, name in options.bar_columns.items()}
    chosen = position_of(options.values[0], names, label) if options.values else None
    kind = options.kind or _kind_by_name(meanings, chosen, label, peek)
    if kind == "ohlc":
        if chosen is not None:
            raise InputError(
                f"{label}: kind 'ohlc' reads several columns, so name them by role, as in "
                f"{option('value', {'high': 'High', 'low': 'Low'})}, or leave the option out"
            )
        return kind, _bar(bar_fields_of(options.measure), named, names, meanings, label)
    if kind == "intraday" and chosen is None and (named or {"open", "close"} <= set(meanings)):
        bar = _bar(("open", "close"), named, names, meanings, label)
        return kind, {"value": bar["close"], "open": bar["open"]}
    if chosen is None:
        chosen = _value_column(kind, names, meanings, label, peek)
    if meanings[chosen] in KINDS and meanings[chosen] not in (kind, "price"):
        warn(
            f"{label}: the column {names[chosen]!r} was read as kind {kind!r}, against its name. "
            f"Check {option('kind', meanings[chosen])}"
        )
    return kind, {"value": chosen}


def ask_for_kind(label: str) -> InputError:
    return InputError(
        f"{label}: the column names do not say what the values are. Give {option('kind')}, "
        f"one of: {', '.join(KINDS)}"
    )


def _kind_by_name(meanings: list[str | None], chosen: int | None, label: str, peek: Peek) -> str:
    positions = range(len(meanings)) if chosen is None else [chosen]
    found = {meanings[position] for position in positions}
    has_bars = {"high", "low"} <= found or {"adj high", "adj low"} <= found
    if has_bars and found.isdisjoint(_VOLATILITIES):
        return "ohlc"
    kinds = set()
    for position in positions:
        meaning = meanings[position]
        if meaning == "realized":
            values = peek(position)
            small = len(values) and 0 < np.median(values) < _SURELY_A_VARIANCE
            kinds.add("variance" if small else "unsaid")
        elif meaning in (*_PRICES, *KINDS, "log realized"):
            kinds.add("price" if meaning in _PRICES else str(meaning))
    if len(kinds) != 1 or not kinds <= set(KINDS):
        raise ask_for_kind(label)
    return kinds.pop()


def _bar(
    roles: Sequence[str],
    named: dict[str, int],
    names: Sequence[str],
    meanings: list[str | None],
    label: str,
) -> dict[str, int]:
    """Raw prices if they are all there, or else adjusted ones; never some of each."""
    if "close" not in meanings:
        meanings = ["close" if meaning == "price" else meaning for meaning in meanings]
    wanted = [role for role in roles if role not in named]
    for prefix in ("", "adj "):
        if all(prefix + role in meanings for role in wanted):
            found = {role: _only(prefix + role, names, meanings, label) for role in wanted}
            return {role: (found | named)[role] for role in roles}
    raise _lacking(next(role for role in wanted if role not in meanings), names, label)


def _lacking(role: str, names: Sequence[str], label: str) -> InputError:
    return InputError(
        f"{label}: none of the columns ({some(names, 10)}) is a bar's {role}. Name it, as in "
        f"{option('value', {role: 'COLUMN'})}, or give another {option('kind')}"
    )


def _only(meaning: str, names: Sequence[str], meanings: list[str | None], label: str) -> int:
    found = [position for position, other in enumerate(meanings) if other == meaning]
    if len(found) > 1:
        raise InputError(
            f"{label}: several columns may be the {meaning}: {some(names[p] for p in found)}. "
            f"Choose with {option('value')}"
        )
    return found[0]


def _value_column(
    kind: str, names: Sequence[str], meanings: list[str | None], label: str, peek: Peek
) -> int:
    if kind in ("price", "intraday"):
        for meaning in _PRICES:
            if meaning in meanings:
                return _only(meaning, names, meanings, label)
    candidates = [position for position, meaning in enumerate(meanings) if meaning != "other"]
    fits = (kind, *_ALSO_FITS.get(kind, ()))
    if "close" in meanings or "high" in meanings:
        fits = tuple(meaning for meaning in fits if meaning != "vol")  # there it is the volume
    if any(meaning in fits for meaning in meanings):
        # A column of unknown name stays a rival, unless it holds codes or counts.
        candidates = [
            position
            for position in candidates
            if meanings[position] in fits
            or (meanings[position] in (None, "value") and not _is_whole(peek(position)))
        ]
    if len(candidates) == 1:
        return candidates[0]
    listed = [names[position] for position in candidates] or list(names)
    raise InputError(
        f"{label}: {'several' if candidates else 'none of the'} columns could hold the values: "
        f"{some(listed, 20)}. Choose one, as in {option('value', listed[0])}; if each column is an "
        "asset, list them all"
    )


def _is_whole(values: np.ndarray) -> bool:
    return len(values) > 0 and bool(np.all(values == np.round(values)))
