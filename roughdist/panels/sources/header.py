"""Find the header and the first row of data among a file's first rows."""

import re
from collections import Counter
from collections.abc import Sequence

from roughdist.errors import InputError
from roughdist.messages import option
from roughdist.panels.parsing.column_names import ASSET_NAMES, FIELD_LABELS, is_time_name, plain
from roughdist.panels.parsing.numbers import is_missing, is_number
from roughdist.panels.parsing.timestamps import is_date, may_be_stamp
from roughdist.panels.sources.table import Header, tidy

Rows = Sequence[Sequence[str]]
HEAD_ROWS = 300
_EDGE_COLUMNS = 30  # dates are looked for this far in from either side


class NoTableError(InputError):
    """The file or sheet holds no dated row. In a folder or a workbook it is passed over."""


def edge_columns(width: int) -> list[int]:
    return [c for c in range(width) if c < _EDGE_COLUMNS or c >= width - _EDGE_COLUMNS]


def spread(rows: Sequence, most: int = 12) -> Sequence:
    return rows[:: max(1, len(rows) // most)]


def has_dates_across(rows: Rows) -> bool:
    """Whether the table lies on its side: a column a date and a row an asset."""
    widest = max(map(len, rows), default=0)
    if widest < 4:
        return False
    for position, row in enumerate(rows[:10]):
        cells = spread([cell for cell in row[1:] if cell])
        if (
            2 * len(row) > widest
            and len(cells) >= 3
            and sum(map(is_date, cells)) > len(cells) * 0.7
        ):
            below = rows[position + 1 : position + 4]
            return not any(is_date(cell) for other in below for cell in other[:3])
    return False


def find_header(rows: Rows, label: str, time: str | None) -> tuple[Header, int]:
    """The header, and the position of the first row after it and after any line of units."""
    column, first = _first_dated_cell(rows, label, time)
    data = [row for row in rows[first:] if may_be_stamp(_cell(row, column))]
    filled = Counter(c for row in spread(data) for c, cell in enumerate(row) if cell.strip())
    width = Counter(map(len, data)).most_common(1)[0][0]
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
        return Header(_names_by_content(data, column, width)), min([first, *numbered])

    index = candidates[-1]
    if index - 1 in candidates and _is_units(above[index][1], above[index - 1][1], column):
        index -= 1
    position, names = above[index]
    if len(names) == width - 1 and width - 1 in filled and _lacks_first_name(names, column):
        names = ["", *names]
    width = max(width if width - 1 not in filled else 0, len(names), column + 1)
    names = _padded(names, width)
    upper = _padded(above[index - 1][1], width) if index else None
    header = _stacked(names, upper, column) or Header(names)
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


def _first_dated_cell(rows: Rows, label: str, time: str | None) -> tuple[int, int]:
    """The column of dates, and its first row that belongs to the table and not to a title."""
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
    for first, row in enumerate(rows):
        others = (cell for c, cell in enumerate(row) if c != column)
        is_data = may_be_stamp(_cell(row, column)) and any(map(is_number, others))
        if is_data and not _is_title(rows, first, column):
            break
    else:
        raise _no_table(rows, label, column)
    while first and (not any(rows[first - 1]) or may_be_stamp(_cell(rows[first - 1], column))):
        first -= 1
    return column, first


def _is_title(rows: Rows, position: int, column: int) -> bool:
    """Whether a dated row only says when the file was made: the first header follows it."""

    def is_header(row: Sequence[str]) -> bool:
        return is_time_name(_cell(row, column)) and sum(map(bool, row)) > 1

    following = rows[position + 1 : position + 4]
    return any(map(is_header, following)) and not any(map(is_header, rows[:position]))


def _no_table(rows: Rows, label: str, column: int) -> NoTableError:
    filled = [row for row in rows if any(cell.strip() for cell in row)]
    if len(filled) < 2:
        return NoTableError(f"{label} has no rows of data")
    shown = " | ".join(filled[min(len(filled) - 1, 3)][:6])[:80]
    if any(is_date(_cell(row, column)) for row in filled):
        return NoTableError(f"{label}: no row holds a number beside its date. One reads: {shown}")
    return NoTableError(
        f"{label}: found no column of dates. One row reads: {shown}. Dates need a day, a month "
        f"and a year; if they are Excel serials or epochs, name their column with {option('time')}"
    )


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


def _stacked(names: list[str], upper: list[str] | None, column: int) -> Header | None:
    if upper is None or not any(cell for c, cell in enumerate(upper) if c != column):
        return None
    lower = [name for c, name in enumerate(names) if name and c != column]
    labels = upper[0], names[0]
    labelled = all(plain(label) in (*ASSET_NAMES, *FIELD_LABELS) for label in labels)
    if len(set(lower)) == len(lower) and not (labelled and column == 0):
        return None
    filled, last = [], ""
    for c, cell in enumerate(upper):
        last = "" if c == column else cell or last  # a merged cell names those to its right
        filled.append(last)
    names = [*names[:column], names[column] or upper[column], *names[column + 1 :]]
    return Header(names, filled, labels)


def _names_by_content(data: Rows, column: int, width: int) -> list[str]:
    """Names for a file without a header. Four prices that behave as a bar are named as one."""
    names = [f"column{c + 1}" for c in range(width)]
    names[column] = "date"
    numeric = [c for c in range(column + 1, width) if is_number(_cell(data[0], c))]
    for start in (0, 1):  # a time of day may come first, as 093000
        bar = numeric[start : start + 4]
        if len(bar) == 4 and _behaves_as_bars([[_cell(row, c) for c in bar] for row in data]):
            for c, name in zip(bar, ("open", "high", "low", "close"), strict=True):
                names[c] = name
            if start and all(_cell(row, numeric[0]).isdigit() for row in data):
                names[numeric[0]] = "time"
            break
    return names


def _behaves_as_bars(rows: Rows) -> bool:
    try:
        bars = [
            [float(cell.replace(",", ".")) for cell in row]
            for row in rows
            if not any(map(is_missing, row))
        ]
    except ValueError:
        return False
    ordered = sum(low <= min(o, c) and max(o, c) <= high < 2 * low for o, high, low, c in bars)
    rises, falls = (any(sign * (c - o) > 0 for o, _, _, c in bars) for sign in (1, -1))
    return ordered > 0.9 * len(bars) and rises and falls
