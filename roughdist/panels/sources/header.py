"""Find the header and the first row of data among a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from roughdist.messages import option
from roughdist.panels.option_checks import BAR_FIELDS
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.bars import bar_roles
from roughdist.panels.parsing.column_names import (
    ASSET_NAMES,
    FIELD_LABELS,
    NOTE_LABELS,
    is_time_name,
    plain,
)
from roughdist.panels.parsing.numbers import LETTER_CODES, is_missing, is_number, rough_numbers
from roughdist.panels.parsing.timestamps import is_date, may_be_stamp
from roughdist.panels.sources.table import Header, NoRowsError, NoTableError, tidy

Rows = Sequence[Sequence[str]]
HEAD_ROWS = 300
_MOST_HEADER_ROWS = 8
_EDGE_COLUMNS = 30  # dates are looked for this far in from either side


def edge_columns(width: int) -> list[int]:
    return [c for c in range(width) if c < _EDGE_COLUMNS or c >= width - _EDGE_COLUMNS]


def spread(rows: Sequence, most: int = 12) -> Sequence:
    return rows[:: max(1, len(rows) // most)]


def row_of_dates(rows: Rows, expected: bool = False) -> int | None:
    """The header of a table that lies on its side: a column a date and a row an asset."""
    widest, fewest = max(map(len, rows), default=0), 1 if expected else 3
    for position, row in enumerate(rows[:10]):
        cells = spread([cell for cell in row[1:] if cell])
        if (
            2 * len(row) > widest
            and len(cells) >= fewest
            and sum(map(is_date, cells)) > len(cells) * 0.7
        ):
            below = rows[position + 1 : position + 20]
            dated = any(is_date(cell) for other in below[:3] for cell in other[:3])
            dated = dated or any(is_date(_cell(other, 0)) for other in below)
            if dated and expected:
                continue  # a title
            return None if dated or not below else position
    return None


def find_header(rows: Rows, label: str, options: ReadOptions) -> tuple[Header, int]:
    """The header, and the position of the first row after it and after any line of units."""
    column, first = _first_dated_cell(rows, label, options)
    data = [row for row in rows[first:] if may_be_stamp(_cell(row, column))]
    filled = Counter(c for row in spread(data) for c, cell in enumerate(row) if cell.strip())
    width = Counter(map(len, data)).most_common(1)[0][0]
    if len(filled) == 1:  # a sequel of blanks
        filled = Counter(range(width))
    above = [(r, [tidy(cell) for cell in rows[r]]) for r in range(first)]
    above = [
        (r, row) for r, row in above if any(row) and not re.fullmatch(r"[-=:+ ]+", "".join(row))
    ]

    def names_columns(row: list[str]) -> bool:
        if not is_time_name(_cell(row, column)) and any(map(_is_fraction, row)):
            return False
        named = sum(bool(_cell(row, c)) for c in filled if c != column)
        return named > 0 and 2 * named >= len(filled) - 1 - (len(row) == width - 1)

    candidates = [index for index, (_, row) in enumerate(above) if names_columns(row)]
    if not candidates:
        numbered = [r for r, row in above if any(map(_is_fraction, row))]
        return Header(_names_by_content(data, column, width), made_up=True), min([first, *numbered])

    # Vendors stack a row for the currency, the base date and the like under the names.
    index = ([i for i in candidates if not _is_note(above[i][1], column)] or candidates)[-1]
    if index - 1 in candidates and _is_units(above[index][1], above[index - 1][1], column):
        index -= 1
    position, names = above[index]
    if len(names) == width - 1 and width - 1 in filled and _lacks_first_name(names, column):
        names = ["", *names]
    width = max(width if width - 1 not in filled else 0, len(names), column + 1)
    names = _padded(names, width)
    uppers = [_padded(row, width) for _, row in above[:index] if not _is_note(row, column)]
    header = _stacked(names, uppers[-_MOST_HEADER_ROWS:], column) or Header(names)
    for _, row in above[index + 1 :]:
        # pandas writes the index's name on a line of its own, under a stacked header.
        if is_time_name(_cell(row, column)):
            header.names[column] = row[column]
    numbered = [r for r, row in above if r > position and any(map(_is_fraction, row))]
    return header, min([first, *numbered])


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and re.search(r"[.,]\d", cell) is not None


def _first_dated_cell(rows: Rows, label: str, options: ReadOptions) -> tuple[int, int]:
    """The column of dates, and its first row that belongs to the table and not to a title."""
    time = options.time
    if not time and options.known.time and any(options.known.time in row for row in rows[:60]):
        time = options.known.time
    columns = edge_columns(max(map(len, rows), default=0))
    probes = [*spread(rows), *rows[-2:]]
    counts = {c: sum(is_date(_cell(row, c)) for row in probes) for c in columns}
    headings = [row for row in rows[:60] if not any(map(is_date, row[:1]))]
    named = [
        c
        for row in headings
        for c in columns
        if (plain(_cell(row, c)) == plain(time) if time else is_time_name(_cell(row, c)))
    ]
    # A number is a stamp only under a name that says so, or at the start of a row.
    for c in dict.fromkeys([*named, *columns[:1]]):
        stamps = sum(may_be_stamp(_cell(row, c)) for row in probes)
        trusted = c in named and (time or any("date" in plain(_cell(row, c)) for row in headings))
        if trusted or not any(2 * count > stamps for count in counts.values()):
            counts[c] = stamps * (2 if c in named else 1)
    column = max(counts, key=counts.__getitem__, default=0)
    first = _first_row(rows, column, is_number)
    if first is None and options.is_sequel:
        first = _first_row(rows, column, lambda cell: is_missing(cell) or cell in LETTER_CODES)
    if first is None:
        raise _no_table(rows, label, column)
    while first and (not any(rows[first - 1]) or may_be_stamp(_cell(rows[first - 1], column))):
        first -= 1
    return column, first


def _first_row(rows: Rows, column: int, is_value: Callable[[str], bool]) -> int | None:
    for position, row in enumerate(rows):
        others = (cell for c, cell in enumerate(row) if c != column)
        is_data = may_be_stamp(_cell(row, column)) and any(map(is_value, others))
        if is_data and not _is_title(rows, position, column):
            return position
    return None


def _is_title(rows: Rows, position: int, column: int) -> bool:
    """Whether a dated row only says when the file was made: the first header follows it."""

    def is_header(row: Sequence[str]) -> bool:
        return is_time_name(_cell(row, column)) and sum(map(bool, row)) > 1

    following = rows[position + 1 : position + 4]
    return any(map(is_header, following)) and not any(map(is_header, rows[:position]))


def _no_table(rows: Rows, label: str, column: int) -> NoTableError:
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    headers = [r for r, row in enumerate(filled) if _may_be_header(row)]
    is_data = [
        any(map(_is_fraction, row)) or (len(row) > 1 and re.match(r"\s*\d", row[0]) is not None)
        for row in filled
    ]
    if not filled or (
        headers and not any(is_data[headers[0] :]) and len(filled) <= _MOST_HEADER_ROWS
    ):
        return NoRowsError(f"{label} has no rows of data")
    shown = " | ".join(filled[min(len(filled) - 1, 3)][:6])[:80]
    if any(is_date(_cell(row, column)) for row in filled):
        return NoTableError(f"{label}: no row holds a number beside its date. One reads: {shown}")
    return NoTableError(
        f"{label}: found no column of dates. One row reads: {shown}. Dates need a month and a "
        f"year; if they are Excel serials or epochs, name their column with {option('time')}"
    )


def _may_be_header(row: Sequence[str]) -> bool:
    """Unlike a server's complaint, it has a name for the dates or none, or several short names."""
    is_short = len(row) > 1 and all(len(cell.split()) <= 1 for cell in row)
    return is_short or not row[0].strip() or any(map(is_time_name, row))


def _is_note(row: list[str], column: int) -> bool:
    """Whether a header's row tells of the columns without naming them."""
    cells = spread([cell for c, cell in enumerate(row) if cell and c != column])
    all_dates = bool(cells) and all(not cell.isdigit() and is_date(cell) for cell in cells)
    is_labelled = plain(_cell(row, column)) in NOTE_LABELS
    return all_dates or is_labelled


def _is_units(row: list[str], upper: list[str], column: int) -> bool:
    """Whether `row` only annotates the complete header above it."""
    names = [name for name in upper if name]
    return (
        is_time_name(_cell(upper, column))
        and not is_time_name(_cell(row, column))
        and len(set(names)) == len(names) >= sum(map(bool, row))
    )


def _lacks_first_name(names: list[str], column: int) -> bool:
    """R writes no name over its row names. A row split at a decimal comma is as long, though."""
    return is_time_name(names[column - 1]) if column else not is_time_name(names[0])


def _stacked(names: list[str], uppers: list[list[str]], column: int) -> Header | None:
    """The names with the nearest row above that tells the columns apart, if they need one."""
    uppers = [row for row in uppers[::-1] if any(cell for c, cell in enumerate(row) if c != column)]
    if not uppers:
        return None
    named = [c for c, name in enumerate(names) if name and c != column]
    labels = {plain(row[0]) for row in (uppers[0], names)}
    labelled = labels <= {*ASSET_NAMES, *FIELD_LABELS} and not labels <= {*ASSET_NAMES}
    merged = [_merged(row, column) for row in uppers]
    counts = [len({(row[c], names[c]) for c in named}) for row in merged]
    if max(counts) == len({names[c] for c in named}) and not (labelled and column == 0):
        return None
    best = counts.index(max(counts))
    own = [*names[:column], names[column] or uppers[best][column], *names[column + 1 :]]
    return Header(own, merged[best], (uppers[best][0], names[0]))


def _merged(row: list[str], column: int) -> list[str]:
    """A merged cell names those to its right."""
    filled, last = [], ""
    for c, cell in enumerate(row):
        last = "" if c == column else cell or last
        filled.append(last)
    return filled


def _names_by_content(data: Rows, column: int, width: int) -> list[str]:
    """Names for a file without a header. Four prices that behave as a bar are named as one."""
    names = [f"column{c + 1}" for c in range(width)]
    names[column] = "date"
    numeric = [c for c in range(column + 1, width) if is_number(_cell(data[0], c))]
    for start in (0, 1):  # a time of day may come first, as 093000
        bar = numeric[start : start + 4]
        prices = np.array([rough_numbers(_cell(row, c) for row in data) for c in bar])
        if len(bar) == 4 and bar_roles(prices, expected=True) == BAR_FIELDS:
            for c, name in zip(bar, BAR_FIELDS, strict=True):
                names[c] = name
            if start and all(_cell(row, numeric[0]).isdigit() for row in data):
                names[numeric[0]] = "time"
            break
    return names
