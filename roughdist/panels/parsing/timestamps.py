"""Cells to points in time: clocks, offsets, epochs and months."""

import functools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from roughdist.panels.options import DAY, ReadOptions
from roughdist.panels.parsing.dates import NO_DAY, YEAR_FIRST, readings_of
from roughdist.panels.parsing.zones import NO_OFFSET, offset_of

_SECOND = 10**9
_LAST_DAY = 106_000  # either side of 1970, as far as datetime64[ns] goes
_EXCEL_1970 = 25_569
_PADDING = " \t\u00a0\ufeff\u200b\"'="

# Both Python and Arrow run these patterns.
_COMPACT_CLOCK = r"^((?:19|20)\d{6})[ t_-]?([0-2]\d):?([0-5]\d):?([0-5]\d)?(z|[+-]\d{4})?$"
_STAMP = (
    r"^(?P<date>.*?)(?:(?:[t_]|,? +(?:at |- )?|,)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)? ?(?P<half>[ap]\.?m\.?)? ?"
    r"(?P<zone>(?:z|[a-z]{2,4}|[a-z]+/[a-z_]+)?(?:[+-]\d\d?(?::?\d\d)?)?)"
    r"(?P<aside> [a-z]{3,4}| \([a-z ]+\)| ?\[[a-z/_]+\])?(?P<year> \d{4})?)?$"
)
_HARD_SPACE = "[\u00a0\u202f]"  # macOS and browsers put the second before AM and PM
_BARE_HOUR = r"[ t](\d\d?)[ -]?([ap]m)\b"
_MONTH = (
    r"^(?:(1[89]\d\d|20\d\d)(?:(0[1-9]|1[0-2])(?:\.0)?|[-/m:](0?[1-9]|1[0-2]))"
    r"|([a-z]{3,9})[ -](\d{4}))$"
)
_PLAIN_NUMBER = r"^-?\d+(?:[.,]\d+)?(?:e\+?\d\d?)?$"


@dataclass(frozen=True)
class Stamps:
    """Distinct cells of a time column, whose order of day and month is still open."""

    cells: pa.Array
    days: np.ndarray  # (reading, cell): days since 1970, or NO_DAY
    clock: np.ndarray  # nanoseconds after midnight, as written
    offset: np.ndarray  # nanoseconds ahead of UTC, or NO_OFFSET
    zones: tuple[str, ...] = ()  # that are stated, but give no offset

    @property
    def dated(self) -> np.ndarray:
        return np.asarray((self.days != NO_DAY).any(axis=0))

    def take(self, positions: np.ndarray) -> "Stamps":
        parts = self.days[:, positions], self.clock[positions], self.offset[positions]
        return Stamps(self.cells.take(positions), *parts, self.zones)

    def resolve(self, reading: int, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
        """Nanoseconds on the market's wall clock, and on a clock that never turns back."""
        wall = self.days[reading].astype(np.int64) * DAY + self.clock
        aware = self.offset != NO_OFFSET
        instant = wall - np.where(aware, self.offset, 0)
        if options.kind != "intraday" and not self.clock.any():
            return wall, instant  # midnight is a date, which no zone may move
        if options.stamp_timezone:
            placed = pd.DatetimeIndex(wall.view("M8[ns]")).tz_localize(
                options.stamp_timezone, np.zeros(len(wall), dtype=bool), "shift_forward"
            )
            instant = np.where(aware, instant, _nanoseconds(placed.tz_convert(None)))
            aware[:] = True
        if options.timezone:
            local = pd.DatetimeIndex(instant.view("M8[ns]"), tz="UTC").tz_convert(options.timezone)
            wall = np.where(aware, _nanoseconds(local.tz_localize(None)), wall)
        return wall, instant


def _nanoseconds(index: pd.DatetimeIndex) -> np.ndarray:
    return index.to_numpy("M8[ns]").view(np.int64)


# Files in a folder share their dates, and the same sample is asked about several times.
@functools.lru_cache(maxsize=2**14)
def is_date(cell: str) -> bool:
    """Whether the cell is a date by its spelling alone, which an epoch or a serial is not."""
    if len(cell) < 6 or re.fullmatch(r"-?\d*[.,]\d+(e-?\d+)?", cell):
        return False
    text = re.sub(_COMPACT_CLOCK, r"\1", cell.strip(_PADDING).lower().removesuffix(".0"))
    parts = re.match(_STAMP, re.sub(_BARE_HOUR, r" \1:00 \2", re.sub(_HARD_SPACE, " ", text)))
    return bool(parts and max(readings_of(parts["date"] + (parts["year"] or ""))) != NO_DAY)


def is_month(cell: str) -> bool:
    """Whether the cell may be a month, as 199501, 1995-01, 1995M1 and Jan 1995 are."""
    return _month_of(cell.strip(_PADDING).lower()) != NO_DAY


def _month_of(text: str) -> int:
    if not (parts := re.match(_MONTH, text)):
        return NO_DAY
    return readings_of(f"{parts[1] or parts[5]}-{parts[2] or parts[3] or parts[4]}-01")[YEAR_FIRST]


@functools.lru_cache(maxsize=2**14)
def may_be_stamp(cell: str) -> bool:
    """Whether the cell is a date, a month, or a number that could count days or seconds."""
    is_count = re.fullmatch(r"(\d{5}|\d{7,19})([.,]\d+)?", cell.strip()) is not None
    return is_count or is_date(cell) or is_month(cell)


def parse_stamps(cells: pa.Array) -> Stamps:
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _from_typed(cells)
    text = pc.utf8_trim(cells.cast(pa.string()).fill_null(""), _PADDING)
    if len(text) and re.match(r"\d{4}-\d\d-\d\d", text[0].as_py()):
        try:
            return _from_typed(text.cast(pa.timestamp("ns")))
        except pa.ArrowInvalid:
            pass  # offsets, or a footer
    text = pc.utf8_lower(text)
    return _from_months(cells, text) or _from_counts(cells, text) or _from_text(cells, text)


def _from_months(cells: pa.Array, text: pa.Array) -> Stamps | None:
    """A month is dated on its first day, as pandas dates a period."""
    months = pc.match_substring_regex(text, _MONTH).true_count
    if not months or 2 * months < pc.match_substring_regex(text, r"\d{5}|\d\D+\d").true_count:
        return None
    days = np.array([[_month_of(cell) for cell in text.to_pylist()]] * 3, dtype=np.int32)
    return Stamps(cells, days, np.zeros(len(text), np.int64), np.full(len(text), NO_OFFSET))


def _from_typed(cells: pa.Array) -> Stamps:
    stamps = cells.cast(pa.timestamp("ms")) if pa.types.is_date(cells.type) else cells
    instant = wall = stamps.to_numpy(zero_copy_only=False)
    if stamps.type.tz:
        wall = pd.DatetimeIndex(stamps.to_pandas()).tz_localize(None).to_numpy()
    day = wall.astype("M8[D]")
    valid = ~np.isnat(day) & (np.abs(day.view(np.int64)) < _LAST_DAY)
    clock, offset = ((wall - origin).astype("m8[ns]").view(np.int64) for origin in (day, instant))
    days = np.where(valid, day.view(np.int64), NO_DAY).astype(np.int32)
    offset = offset if stamps.type.tz else np.full(len(days), NO_OFFSET)
    return Stamps(cells, np.broadcast_to(days, (3, len(days))), clock, offset)


def _from_counts(cells: pa.Array, text: pa.Array) -> Stamps | None:
    """A column of Excel serials, or of seconds to nanoseconds since 1970, told by their size."""
    numeric = pc.match_substring_regex(text, _PLAIN_NUMBER)
    compact = pc.match_substring_regex(text, r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}$")
    if numeric.true_count == compact.true_count or 2 * numeric.true_count < len(text):
        return None
    counts = pc.replace_substring(pc.if_else(numeric, text, None), ",", ".").cast(pa.float64())
    counts = counts.to_numpy(zero_copy_only=False)
    size = np.nanmedian(np.abs(counts))
    if size < 1e5 and np.nanmax(counts) > _EXCEL_1970:
        seconds = np.where((counts > 366) & (counts < 1e5), (counts - _EXCEL_1970) * 86_400, np.nan)
        micro, zone = np.round(seconds) * 1e6, None
    elif size >= 1e8 and 2 * compact.true_count < numeric.true_count:
        micro, zone = _microseconds(counts, size), "UTC"
    else:
        return None
    absent = ~(np.abs(micro) < 5e15)  # the years 1811 to 2128
    whole = pa.array(np.round(np.where(absent, 0, micro)).astype(np.int64), mask=absent)
    typed = _from_typed(whole.cast(pa.timestamp("us", zone)))
    return Stamps(cells, typed.days, typed.clock, typed.offset)


def _microseconds(epochs: np.ndarray, size: float) -> np.ndarray:
    """Exchanges change the unit within a file. From 1979 on, an epoch's size shows its own."""
    with np.errstate(all="ignore"):
        own = epochs * 1000.0 ** (2 - (np.log10(epochs) - 8) // 3)
    if np.all(np.isnan(epochs) | ((epochs > 1e8) & (own > 3e14) & (own < 5e15))):
        return own
    return epochs * 1000.0 ** (2 - int(np.log10(size) - 8) // 3)


def _from_text(cells: pa.Array, text: pa.Array) -> Stamps:
    # A spreadsheet turns 02012020 into 2012020, and a float column writes 20200102.0.
    text = pc.replace_substring_regex(text, r"^(\d{7,8})\.0$", r"\1")
    text = pc.replace_substring_regex(text, r"^(\d{7})$", r"0\1")
    text = pc.replace_substring_regex(text, _COMPACT_CLOCK, r"\1 \2:\3:\4 \5")
    text = pc.replace_substring_regex(text, f": |\n|{_HARD_SPACE}", " ")
    if pc.ends_with(text, "m").true_count:
        text = pc.replace_substring_regex(text, _BARE_HOUR, r" \1:00 \2")
    parts = pc.extract_regex(text, _STAMP)

    def number(name: str, width: int = 2) -> np.ndarray:
        digits = pc.utf8_slice_codeunits(parts.field(name), 0, width)
        padded = pc.utf8_rpad(digits, width, "0") if width > 2 else pc.utf8_lpad(digits, 1, "0")
        return padded.cast(pa.int64()).to_numpy()

    date = pc.binary_join_element_wise(parts.field("date"), parts.field("year"), "")
    date = date.dictionary_encode()
    readings = [readings_of(spelt) for spelt in date.dictionary.to_pylist()]
    days = np.array(readings, dtype=np.int32).reshape(-1, 3)[date.indices.to_numpy()].T
    hour = number("hour")
    for half, start in (("a", 0), ("p", 12)):
        in_half = pc.starts_with(parts.field("half"), half).to_numpy(zero_copy_only=False)
        hour = np.where(in_half, hour % 12 + start, hour)
    clock = ((hour * 60 + number("minute")) * 60 + number("second")) * _SECOND
    clock += number("fraction", 9)
    days[:, clock > DAY] = NO_DAY
    stated = parts.field("zone")
    zone = pc.if_else(pc.equal(stated, ""), parts.field("aside"), stated).dictionary_encode()
    names = [name.strip(" ()[]") for name in zone.dictionary.to_pylist()]
    offsets = np.array([offset_of(name) for name in names], dtype=np.int64)
    unknown = tuple(name for name in names if name and offset_of(name) == NO_OFFSET)
    # 24:00 closes the day that it is written on.
    return Stamps(
        cells, days, np.minimum(clock, DAY - 1), offsets[zone.indices.to_numpy()], unknown
    )


def join_clock(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """One stamp from a date column and a time column, which may hold 930 or 093000."""
    dates = pc.replace_substring_regex(dates.cast(pa.string()), r"[ T]00:00(:00)?(\.0+)?$", "")
    clocks = pc.utf8_trim(clocks.cast(pa.string()).fill_null(""), _PADDING)
    bare = pc.utf8_is_digit(clocks)
    if bare.true_count:
        width = 6 if pc.max(pc.utf8_length(clocks.filter(bare))).as_py() > 4 else 4
        padded = pc.utf8_rpad(pc.utf8_lpad(clocks, width, "0"), 6, "0")
        spelt = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
        clocks = pc.if_else(bare, spelt, clocks)
    return pc.binary_join_element_wise(dates.fill_null(""), clocks, " ")
