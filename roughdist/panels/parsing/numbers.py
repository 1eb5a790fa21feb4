"""Cells to numbers: decimal marks, thousands, currencies and the many spellings of "missing"."""

import re
import string
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from roughdist.errors import InputError
from roughdist.messages import option

MISSING = (
    *("", ".", "..", "...", "-", "--", "---", "–", "—", "?", "\\N", "<NA>", "NA", "N/A", "N.A."),
    *("NaN", "-NaN", "NULL", "None", "nil", "missing", "ND", "#N/A", "#N/A N/A", "#NA", "#NV"),
    *("#VALUE!", "#DIV/0!", "#NUM!", "#REF!", "#NULL!", "#WERT!", "#N/D"),
)
# Why a return is missing, in CRSP's files and in others written by SAS.
LETTER_CODES = tuple(f"{dot}{letter}" for dot in ("", ".") for letter in string.ascii_uppercase)
_MISSING_LOWER = frozenset(word.lower() for word in MISSING)
_SPACES = " \t\u00a0\u202f\u2009"
_CURRENCY = "(?:us\\$|r\\$|[$€£¥₹₩₽]|usd|eur|gbp|chf|jpy)"
_ORNAMENT = f"^=|\"|^'|{_CURRENCY}"
_GROUPING = f"[{_SPACES}'’]"
_NUMBER_LIKE = re.compile(
    f"[-+−(={_SPACES}\"']*{_CURRENCY}?[-+{_SPACES}]*"
    f"(?:[.,]?\\d[\\d.,'’{_SPACES}]*(?:e[-+−]?\\d+)?|inf|infinity)"
    f'{_CURRENCY}?[-%)"{_SPACES}]*',
    re.IGNORECASE,
)


def _grammar(mark: str) -> str:
    other = "," if mark == "." else "."
    group = f"[{other}{_GROUPING[1:]}"
    # Groups of two are India's lakhs and crores.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    whole = whole if mark == "." else whole.rpartition("|")[0]
    return rf"^[-+]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)$"


_GRAMMAR = {mark: _grammar(mark) for mark in ".,"}


def is_missing(cell: str) -> bool:
    return cell.strip(_SPACES + '"').lower() in _MISSING_LOWER


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, in any dialect."""
    return _NUMBER_LIKE.fullmatch(cell) is not None


def rough_numbers(cells: Iterable[str]) -> np.ndarray:
    """Enough to tell counts from fractions and bars from assets, in any dialect; else NaN."""
    numbers = []
    for cell in cells:
        *whole, last = re.split("[.,]", cell.strip(_SPACES + '%$€£"'))
        try:
            numbers.append(float(f"{''.join(whole)}.{last}" if whole else last))
        except ValueError:
            numbers.append(np.nan)
    return np.array(numbers)


class NotANumberError(Exception):
    def __init__(self, position: int, cell: str) -> None:
        self.position, self.cell = position, cell


class NumberReader:
    """Reads one table's numbers, all with the decimal mark that the first telling cells show."""

    def __init__(
        self,
        label: str,
        decimal: str | None,
        separator: str | None = None,
        *,
        hint: str | None = None,
        codes: Sequence[str] = (),
        percent: bool = False,
    ) -> None:
        """`hint` is the mark if no cell tells, and `codes` are further words for "missing".

        With `percent`, the caller divides by 100, so a percent sign must not do so again.
        """
        self.label, self.decimal, self._separator = label, decimal, separator
        self._hint, self._percent = hint, percent
        self.missing = sorted({*MISSING, *codes, *(word.lower() for word in (*MISSING, *codes))})

    def learn(self, values: Iterable[str], neighbours: Iterable[str]) -> None:
        """Look for the mark in a sample. Other columns count only if the values never tell."""
        self.decimal = self.decimal or _mark_shown(_bare(pa.array(values, pa.string())))
        if self.decimal is None and self._hint is None:
            self._hint = _mark_shown(_bare(pa.array(neighbours, pa.string())))

    def read(self, cells: pa.Array) -> np.ndarray:
        """Float64 with NaN for missing. Raises NotANumberError at the first other text."""
        if self.decimal == ".":
            try:
                return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                pass
        cells = cells.fill_null("")
        text = _bare(cells)
        self.decimal = self.decimal or _mark_shown(text) or self._mark_assumed(text)
        mark = self.decimal or "."
        valid = pc.match_substring_regex(text, _GRAMMAR[mark])
        missing = pc.is_in(text, pa.array(self.missing))
        wrong = pc.index(pc.or_(valid, missing), False).as_py()
        if wrong >= 0:
            raise NotANumberError(wrong, cells[wrong].as_py())
        grouping = _GROUPING[:-1] + (",]" if mark == "." else ".]")
        digits = pc.replace_substring_regex(pc.if_else(valid, text, None), grouping, "")
        numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        signed = pc.match_substring(cells, "%").to_numpy(zero_copy_only=False)
        scale = 1 if self._percent else np.where(signed, 100, 1)
        return numbers.to_numpy(zero_copy_only=False) / scale

    def _mark_assumed(self, text: pa.Array) -> str | None:
        """The mark when every cell reads both ways, as 1,234 does; None if no cell has one."""
        marked = text.filter(pc.match_substring_regex(text, r"^[-+]?\d+[.,]\d{3}$"))
        if not len(marked):
            return None
        if self._hint:
            return self._hint
        if not pc.any(pc.match_substring(marked, ",")).as_py():
            whole = pc.any(pc.match_substring_regex(text, r"^\d{3}$")).as_py()
            if self._separator == "," or (self._separator != ";" and not whole):
                return "."
        raise InputError(
            f"{self.label}: {marked[0].as_py()!r} may hold a decimal mark or a thousands "
            f"separator, and no other number tells. Give the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )


def _bare(cells: pa.Array) -> pa.Array:
    """Lower case, without currency or percent sign, and with any minus in front."""
    text = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_trim(cells, _SPACES)), _ORNAMENT, "")
    text = pc.utf8_trim(pc.replace_substring(text, "−", "-"), _SPACES + "%")
    return pc.replace_substring_regex(text, r"^\((\d.*)\)$|^(\d[\d.,]*)-$", r"-\1\2")


def _mark_shown(text: pa.Array) -> str | None:
    point, comma = (pc.match_substring_regex(text, _GRAMMAR[mark]) for mark in ".,")
    points = pc.and_not(point, comma).true_count
    commas = pc.and_not(comma, point).true_count
    if points == commas == 0:
        return None
    return "." if points >= commas else ","
