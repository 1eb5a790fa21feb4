"""Blocks of columns side by side, each with dates of its own, as Bloomberg's BDH fills them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from roughdist.panels.cells import as_text
from roughdist.panels.parsing.column_names import ASSET_NAMES, is_time_name, meaning_of, plain
from roughdist.panels.parsing.numbers import is_missing, is_number
from roughdist.panels.parsing.timestamps import is_date, may_be_stamp
from roughdist.panels.sources.header import Rows

_WIDEST_BLOCK = 30


def block_starts(head: Rows) -> list[int]:
    """The blocks' columns of dates, or none if the rows are a single table.

    A second column of dates starts a block if it has the first one's name, if an empty column
    sets it off, or if the columns repeat in a pattern. Otherwise it is a field like any other.
    """
    width = max(map(len, head), default=0)
    starts = _date_columns(head, min(width, 2 * _WIDEST_BLOCK))
    if not starts:
        return []
    first = _first_data_row(head, starts)
    header, body = head[:first], head[first:]
    names = [next(filter(None, _column(header, c)[::-1]), "") for c in range(width)]
    if len(starts) > 1:
        starts = _date_columns(head, width)
    if _names_dates(names[starts[0]]):  # a block may have come back without data
        starts = sorted({*starts, *(c for c in range(width) if alike(names[c], names[starts[0]]))})
    if len(starts) < 2:
        return []

    spans = list(itertools.pairwise([*starts, width]))
    filled = [[c for c in range(a + 1, b) if any(_column(head, c))] for a, b in spans]
    outside = [c for c in range(starts[0]) if names[c] and any(_column(body, c))]
    is_long = any(plain(names[c]) in ASSET_NAMES or _holds_text(body, c) for c in filled[0])
    if outside or is_long or not all(filled):
        return []
    own = [names[start] for start in starts]
    is_named = _names_dates(own[0]) and all(n == own[0] or alike(n, own[0]) for n in own)
    is_apart = all(not any(_column(head, start - 1)) for start in starts[1:])
    is_pattern = len(set(map(len, filled))) == len(set(map(_names_dates, own))) == 1
    return starts if is_named or is_apart or (is_pattern and not any(map(meaning_of, own))) else []


def alike(name: str, other: str) -> bool:
    """As Date, Dates and pandas' Date.1 are. Short capitals, such as T and TS, are tickers."""
    stems = {plain(one).rstrip("0123456789").removesuffix("s") for one in (name, other)}
    return len(stems) == 1 and len(stems.pop()) > 3


def _column(rows: Rows, column: int) -> list[str]:
    return [row[column].strip() if column < len(row) else "" for row in rows]


def _is_filled(cell: str) -> bool:
    return not is_missing(cell)


def _names_dates(name: str) -> bool:
    """pandas calls a repeated name Date.1. An open time and a close time are one bar's."""
    return is_time_name(re.sub(r"[._ ]*\d+$", "", name)) and meaning_of(name) is None


def _date_columns(head: Rows, width: int) -> list[int]:
    """Those whose dates do not recur. Serials count only under a name for dates."""
    found = []
    for column in range(width):
        cells = _column(head, column)
        if not any(map(may_be_stamp, itertools.islice(filter(_is_filled, cells[::-1]), 2))):
            continue
        filled = list(filter(_is_filled, cells))
        test = may_be_stamp if any(map(_names_dates, filled[:3])) else _is_spelt_date
        named = max((row for row, cell in enumerate(cells[:-1]) if _names_dates(cell)), default=-1)
        dates = [cell for cell in cells[named + 1 :] if test(cell)]
        is_dates = len(set(dates)) == len(dates) and (named >= 0 or 2 * len(dates) >= len(filled))
        if dates and is_dates and _is_beside_numbers(head, column):
            found.append(column)
    return found


def _is_spelt_date(cell: str) -> bool:
    """Eight digits may be a volume as well, unless they start with a recent year."""
    return is_date(cell) and (not cell.isdigit() or cell.startswith(("19", "20")))


def _is_beside_numbers(head: Rows, column: int) -> bool:
    pairs = zip(_column(head, column), _column(head, column + 1), strict=True)
    return any(may_be_stamp(a) and is_number(b) and not is_date(b) for a, b in pairs)


def _holds_text(rows: Rows, column: int) -> bool:
    cells = [cell for cell in _column(rows, column) if not is_missing(cell)]
    return 2 * len(cells) > len(rows) and not any(map(is_number, cells))


def _first_data_row(head: Rows, starts: list[int]) -> int:
    def is_data(row: Sequence[str]) -> bool:
        return any(_is_beside_numbers([row], start) for start in starts)

    first = next(number for number, row in enumerate(head) if is_data(row))
    while first and all(map(may_be_stamp, _column([head[first - 1]], starts[0]))):
        first -= 1
    return first


def joined(
    rows: Sequence[Sequence[Any]], head: Rows, starts: list[int], time: str | None
) -> tuple[list[list[Any]], list[list[int]]]:
    """The blocks as one table with a row a date, and the rows that each of its rows came from."""
    first, width = _first_data_row(head, starts), max(map(len, rows))
    blocks = [
        (start, range(start + 1, stop)) for start, stop in itertools.pairwise([*starts, width])
    ]
    columns = [column for _, block in blocks for column in block]
    table = [new for row in head[:first] for new in _header_rows(row, blocks, width, time)]
    sources = [[0] for _ in table]
    places: dict[tuple[str, int], int] = {}
    offset = 1
    for start, block in blocks:
        seen = Counter[str]()  # a repeated date keeps a row of its own, and is reported later
        for number in range(first, len(rows)):
            date, *cells = [*rows[number][start : block.stop], *[""] * (len(block) + 1)][
                : len(block) + 1
            ]
            stamp = as_text(date)
            if not may_be_stamp(stamp) and not any(is_number(as_text(cell)) for cell in cells):
                continue
            seen[stamp] += 1
            place = places.setdefault((stamp, seen[stamp]), len(table))
            if place == len(table):
                table.append([date, *[""] * len(columns)])
                sources.append([])
            table[place][offset : offset + len(block)] = cells
            sources[place].append(number)
        offset += len(block)
    # A block's footer may lie beside another's data, and belongs under them all.
    body = sorted(places.items(), key=lambda item: not may_be_stamp(item[0][0]))
    order = [*range(len(table) - len(places)), *(place for _, place in body)]
    return [table[place] for place in order], [sources[place] for place in order]


def _header_rows(
    row: Sequence[str], blocks: list[tuple[int, range]], width: int, time: str | None
) -> list[list[Any]]:
    """A row of the header without the later dates' columns. Tickers above those get a row."""
    cells = [cell.strip() for cell in (*row, *[""] * (width - len(row)))]
    above = [cells[start] for start, _ in blocks]
    own = [cells[column] for _, block in blocks for column in block]
    if any(map(_names_dates, above)) or time in above:
        return [[time if time in above else "date", *own]]
    if len(set(above)) == 1 or not all(above):
        return [[above[0], *own]]
    tickers = [cells[start] for start, block in blocks for _ in block]
    is_named = len(set(filter(None, own))) == sum(map(bool, own)) > 0
    return [["date", *own]] if is_named else [["", *tickers], ["", *own]]
