"""Which column, if any, names each row's asset."""

import re
from collections.abc import Sequence
from itertools import pairwise

from roughdist.errors import InputError, some
from roughdist.messages import option
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import (
    ASSET_NAMES,
    NEVER_ASSET_NAMES,
    looks_like_ticker,
    meaning_of,
    names_fields,
    plain,
    suggests_assets,
)
from roughdist.panels.parsing.numbers import is_number
from roughdist.panels.sources.table import Table

_CODE = re.compile(r"\d+(\.0)?")  # pandas writes a column of codes with a gap as floats
Cells = dict[int, list[str]]  # the sample's cells that are not missing, by column


def asset_column(
    table: Table, options: ReadOptions, cells: Cells, time: int, stamps: Sequence[str]
) -> int | None:
    names = table.header.names
    if options.known.asset in [names[column] for column in cells]:
        return names.index(options.known.asset)
    # In a wide table, a column is that of an asset, whatever tonight's cell looks like.
    cells = {c: found for c, found in cells.items() if names[c] not in options.known_assets}

    def could_name(column: int) -> bool:
        # Codes may be whole numbers, but fractions under SYM or NAME are a ticker's values.
        found = cells[column]
        if not found:  # either the ticker NA, or a ticker's column before it was listed
            return not looks_like_ticker(names[column])
        return not all(is_number(cell) for cell in found) or all(map(_CODE.fullmatch, found))

    named = [column for column in cells if plain(names[column]) in ASSET_NAMES]
    named = [column for column in named if could_name(column) and len(cells) > 1]
    if named:
        return min(named, key=lambda column: ASSET_NAMES.index(plain(names[column])))
    texts = _text_columns(names, options, cells, stamps)
    if len(texts) > 1:
        raise InputError(
            f"{table.label}: several columns could name the assets: "
            f"{some(names[column] for column in texts)}. Choose one, as in "
            f"{option('asset', names[texts[0]])}"
        )
    return texts[0] if texts else _code_column(names, options, cells, time, stamps)


def _text_columns(
    names: Sequence[str], options: ReadOptions, cells: Cells, stamps: Sequence[str]
) -> list[int]:
    """The columns of text that may hold tickers, the likeliest first."""
    filtered = {plain(key) for key in options.where}
    repeats = len(set(stamps)) < len(stamps)
    texts = [
        column
        for column, found in cells.items()
        if 2 * sum(map(is_number, found[:20])) < len(found[:20])
        and not NEVER_ASSET_NAMES.fullmatch(plain(names[column]))
        and meaning_of(names[column]) in (None, "value")
        and 2 * len(found) > len(stamps)
        and (repeats or 2 * _runs(found) <= len(found) + 1)
    ]
    texts = [column for column in texts if plain(names[column]) not in filtered] or texts
    texts = [column for column in texts if suggests_assets(names[column])] or texts
    # An exchange or a condition has a code of one letter, and fewer values than there are tickers.
    return sorted(texts, key=lambda c: (max(map(len, cells[c])) < 2, -len(set(cells[c]))))


def _code_column(
    names: Sequence[str], options: ReadOptions, cells: Cells, time: int, stamps: Sequence[str]
) -> int | None:
    """A first column of whole numbers that stay put, or that tell the rows of a date apart."""
    if len(cells) < 2 or len(stamps) < 2 or names_fields([names[column] for column in cells]):
        return None
    column = min(cells)
    codes = cells[column]
    if len(codes) < len(stamps) or not all(map(_CODE.fullmatch, codes)):
        return None
    if plain(names[column]) in map(plain, (*options.values, *options.where)):
        return None
    stays = 5 * _runs(codes) <= len(codes) and (column < time or suggests_assets(names[column]))
    rows = set(zip(stamps, codes, strict=True))
    tells = options.kind != "intraday" and 2 * len(set(stamps)) <= len(rows) == len(stamps)
    return column if stays or tells else None


def _runs(cells: Sequence[str]) -> int:
    return 1 + sum(a != b for a, b in pairwise(cells))
