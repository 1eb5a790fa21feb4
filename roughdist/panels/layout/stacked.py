"""Headers that name a field and an asset at once: in two rows, or joined as in AAPL.Close."""

import dataclasses
import re
from collections.abc import Sequence

from roughdist.errors import InputError
from roughdist.panels.layout.fields import Fields, Peek
from roughdist.panels.layout.value_columns import Series, choose_fields, choose_series
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import (
    ASSET_NAMES,
    FIELD_LABELS,
    meaning_of,
    meanings_of,
    names_fields,
    plain,
)


def stacked_series(
    upper: Sequence[str],
    lower: Sequence[str],
    labels: tuple[str, str],
    options: ReadOptions,
    label: str,
    peek: Peek,
) -> Series:
    rows = [upper, lower]
    if _field_score(lower, labels[::-1], options) > _field_score(upper, labels, options):
        rows.reverse()
    fields, assets = rows
    distinct = list(dict.fromkeys(fields))
    names_a_field = any(meanings_of(distinct)) or _asked(options) & set(distinct)
    if len(set(assets)) == len(assets) and not names_a_field:
        # The other row only annotates the assets, with a currency or a sector.
        return choose_series(Fields.named(label, assets, peek), options, assets[0])

    chosen = choose_fields(
        Fields.named(label, distinct, lambda p: peek(fields.index(distinct[p]))), options
    )
    positions: dict[tuple[str, str], int] = {}
    for position, pair in enumerate(zip(fields, assets, strict=True)):
        if positions.setdefault(pair, position) != position:
            raise InputError(f"{label}: two columns are called {' '.join(pair)!r}. Remove one")
    wanted = chosen.names
    names = list(dict.fromkeys(asset for field, asset in positions if field in wanted.values()))
    if "" in names and len(names) > 1:
        field = next(field for field in wanted.values() if (field, "") in positions)
        raise InputError(
            f"{label}: a column {field!r} has no ticker. Write its ticker above each column"
        )
    for field in wanted.values():
        for asset in names:
            if (field, asset) not in positions:
                raise InputError(
                    f"{label}: {asset} has no {field!r} column. Add it, or drop {asset}"
                )
    columns = {role: [positions[field, a] for a in names] for role, field in wanted.items()}
    if chosen.kind == "price" and not options.values:
        best = _best_prices(fields, assets, wanted["value"], positions)
        names, columns = list(best), {"value": list(best.values())}
    return dataclasses.replace(chosen, assets=names, fields=columns)


def _asked(options: ReadOptions) -> set[str]:
    return {*options.values, *options.bar_columns.values()}


def _best_prices(
    fields: Sequence[str], assets: Sequence[str], best: str, positions: dict[tuple[str, str], int]
) -> dict[str, int]:
    """When it adjusts the closes, yfinance gives an Adj Close only to tickers that failed."""
    closes = [field for field in dict.fromkeys(fields) if meaning_of(field) == "close"]
    columns = {}
    for asset in dict.fromkeys(assets):
        found = [
            positions[field, asset] for field in (best, *closes) if (field, asset) in positions
        ]
        if found:
            columns[asset] = found[0]
    return columns


def _field_score(row: Sequence[str], labels: tuple[str, str], options: ReadOptions) -> tuple:
    """Evidence that this row names fields; `labels` are its own and the other row's."""
    distinct = list(dict.fromkeys(row))
    labelled = (plain(labels[0]) in FIELD_LABELS) + (plain(labels[1]) in ASSET_NAMES)
    asked = any(name in distinct for name in _asked(options))
    return labelled, names_fields(distinct), asked, -len(distinct)


def split_names(names: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """The fields and assets of names such as AAPL.Close, Close_AAPL or 906187(PH), or None.

    Every asset must have the same fields, so that BRK.B and LOW.N stay tickers.
    """
    if len(names) < 2 or any(map(meaning_of, names)):
        return None
    patterns = (
        r"(?P<asset>.+?)[._: ]+(?P<field>(adj(usted)?[._ ]*)?[^._: ]+)",
        r"(?P<field>(adj(usted)?[._ ]*)?[^._: ]+)[._: ]+(?P<asset>.+)",
        r"(?P<asset>.+?) ?\((?P<field>[^()]+)\)",
    )
    for pattern in patterns:
        parts = [re.fullmatch(pattern, name, re.IGNORECASE) for name in names]
        fields = [part["field"] for part in parts if part]
        assets = [part["asset"] for part in parts if part]
        distinct = list(dict.fromkeys(fields))
        complete = len(fields) == len(names) == len(distinct) * len(set(assets))
        if complete and len(distinct) > 1 and names_fields(distinct):
            return fields, assets
    return None
