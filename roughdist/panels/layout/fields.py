"""Columns that may be an asset's measurements: their names, meanings and a few of their values."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from roughdist.panels.option_checks import RETURN_KINDS
from roughdist.panels.parsing.bars import bar_roles, range_width
from roughdist.panels.parsing.column_names import meanings_of, plain, suggests_volatility

# The first rows of the column at a position, NaN where missing; none if they are not at hand.
Peek = Callable[[int], np.ndarray]

PRICES = ("adj close", "close", "price")
ALSO_FITS = {
    "variance": ("realized",),
    "volatility": ("realized", "vol"),
    "log-variance": ("log realized",),
    "log-volatility": ("log realized",),
}
# As a daily volatility this would be 3% a year, which no traded index has had for long.
_SURELY_A_VARIANCE = 0.002
_USUAL_CHOICES = re.compile(r"rv5(min|m)?|(dly)?ret")
_MOST_FIELDS_OF_A_BAR = 30


@dataclass(frozen=True)
class Fields:
    label: str
    names: Sequence[str]
    meanings: Sequence[str | None]
    peek: Peek
    may_be_assets: bool = False  # nothing else in the table names the assets

    @classmethod
    def named(cls, label: str, names: Sequence[str], peek: Peek) -> "Fields":
        return cls(label, names, meanings_of(names), peek)

    def values(self, position: int) -> np.ndarray:
        values = self.peek(position)
        return values[np.isfinite(values)]

    def is_empty(self, position: int) -> bool:
        return len(self.peek(position)) > 0 and not len(self.values(position))

    def is_whole(self, position: int) -> bool:
        """Whether the column holds counts or codes."""
        values = self.values(position)
        return len(values) > 0 and bool(np.all(values == np.round(values)))

    def is_tiny(self, position: int) -> bool:
        values = self.values(position)
        return len(values) > 0 and bool(0 < np.median(values) < _SURELY_A_VARIANCE)

    def may_be_volatility(self, position: int) -> bool:
        """By a word in its name or by its size, for a column whose name settles nothing."""
        if self.meanings[position] not in (None, "value", "vol", "realized"):
            return False
        values = self.values(position)
        if not len(values) or self.is_whole(position) or np.mean(values > 0) < 0.9:
            return False
        name = self.names[position]
        if "vol" in re.split(r"[\W_]+", name.lower()) and np.median(values) > 2:
            return False  # a volume
        return suggests_volatility(name) or (self.is_tiny(position) and _is_restless(values))

    def may_be_volume(self, position: int) -> bool:
        return self.is_whole(position) and _is_restless(self.values(position))

    def ranked(self, kind: str, positions: Sequence[int]) -> list[int]:
        """The columns in the order of their claim to hold values of this kind."""

        def claim(position: int) -> tuple[bool, ...]:
            meaning = self.meanings[position]
            return (
                self._could_hold(kind, position),
                meaning in (kind, *ALSO_FITS.get(kind, ())),
                kind in ALSO_FITS and self.may_be_volatility(position),
                _USUAL_CHOICES.fullmatch(plain(self.names[position])) is not None,
                kind == "price" and meaning == "adj close",
                meaning in PRICES,
                meaning not in ("open", "high", "low"),
                not self.is_whole(position),
            )

        return sorted(positions, key=claim, reverse=True)

    def _could_hold(self, kind: str, position: int) -> bool:
        values = self.values(position)
        if not len(values):
            return not self.is_empty(position)
        if kind in RETURN_KINDS:
            return bool(np.any(values < 0))
        return kind.startswith("log-") or bool(np.mean(values > 0) > 0.5)

    def with_bars(self, *, expected: bool) -> "Fields":
        """With the roles of four columns in a row that behave as a bar, if no name says so."""
        meanings = list(self.meanings)
        if len(meanings) > _MOST_FIELDS_OF_A_BAR or self.has_bars:
            return self
        for start in range(len(meanings) - 3):
            columns = [self.peek(position) for position in range(start, start + 4)]
            if roles := bar_roles(np.array(columns), expected=expected):
                meanings[start : start + 4] = roles
                # What follows a bar is its volume and the like.
                others = ["other" if m in (None, "value") else m for m in meanings[start + 4 :]]
                return replace(self, meanings=[*meanings[: start + 4], *others])
        return self

    def likely_range(self) -> dict[str, str] | None:
        """The two columns that look most like a high and a low."""
        positions = range(min(len(self.names), _MOST_FIELDS_OF_A_BAR))
        pairs = itertools.permutations([p for p in positions if not self.is_whole(p)], 2)
        widths = {pair: range_width(*map(self.peek, pair)) for pair in pairs}
        if not any(widths.values()):
            return None
        high, low = max(widths, key=widths.__getitem__)
        return {"high": self.names[high], "low": self.names[low]}

    @property
    def has_bars(self) -> bool:
        found = set(self.meanings)
        return {"high", "low"} <= found or {"adj high", "adj low"} <= found


def _is_restless(values: np.ndarray) -> bool:
    """A daily price moves by about 1%, and a measured variance by tens of percent."""
    moves = np.abs(np.diff(np.log(values[values > 0])))
    return len(moves) >= 10 and bool(np.median(moves) > 0.12)
