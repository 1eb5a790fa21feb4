"""The options of `read_panel`, checked before anything is read."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from roughdist.errors import InputError, unknown
from roughdist.messages import option
from roughdist.panels.inferred import Inferred
from roughdist.panels.keywords import OPTIONS
from roughdist.panels.option_checks import MEASURES

KEYWORDS = tuple(OPTIONS)
DAY = 86_400 * 10**9  # nanoseconds


class UnknownKeywordError(InputError, TypeError):
    """A TypeError too, which is what Python raises for a keyword that a function lacks."""


class NothingChosenError(InputError):
    """The source has rows, and the options leave none of them."""


class ReadOptions(SimpleNamespace):
    """An attribute for each option of `keywords.py`, as its check returned it, or its default."""

    # Set when the source continues a panel: what that showed, its assets and its last day.
    known: Inferred = Inferred()
    known_assets: frozenset[str] = frozenset()
    known_end: int | None = None

    @property
    def is_sequel(self) -> bool:
        return self.known_end is not None

    @property
    def values(self) -> tuple[str, ...]:
        return self.value if isinstance(self.value, tuple) else ()

    @property
    def bar_columns(self) -> Mapping[str, str]:
        """`value` given as a table, such as {"high": "Hoch"}."""
        return self.value if isinstance(self.value, dict) else {}

    def replacing(self, **changes: Any) -> "ReadOptions":
        return ReadOptions(**vars(self) | changes)

    def keeps(self, days: np.ndarray) -> np.ndarray:
        """Which of the days (datetime64[D]) lie from `start` to `end`."""
        keep = np.ones(len(days), dtype=bool)
        if self.start is not None:
            keep &= days >= np.datetime64(self.start)
        if self.end is not None:
            keep &= days <= np.datetime64(self.end)
        return keep

    def check_kind(self, kind: str) -> None:
        """Refuse an option that would do nothing to values of this kind."""
        for name, kinds in self._kinds_needed().items():
            if kind not in kinds:
                raise InputError(
                    f"{option(name)}, as given, goes with "
                    f"{' or '.join(option('kind', one) for one in kinds)}, not {kind!r}"
                )

    def _kinds_needed(self) -> dict[str, list[str]]:
        needed = {name: list(o.kinds) for name, o in OPTIONS.items() if getattr(self, name)}
        if self.measure:
            needed["measure"] = [kind for kind, names in MEASURES.items() if self.measure in names]
        if self.bar_columns:
            needed["value"] = ["intraday"] if self.kind == "intraday" else ["ohlc"]
        return needed


def check_options(**given: Any) -> ReadOptions:
    """Validate keywords of `read_panel`. One that is left out or None takes its default."""
    for name in given:
        if name not in KEYWORDS:
            raise UnknownKeywordError(str(unknown("option", name, KEYWORDS)))
    checked = {name: OPTIONS[name].checked(name, v) for name, v in given.items() if v is not None}
    options = ReadOptions(**{name: o.default for name, o in OPTIONS.items()} | checked)
    options.where = options.where or {}
    implied = (kinds[0] for kinds in options._kinds_needed().values() if len(kinds) == 1)
    options.kind = options.kind or next(implied, None)
    if options.kind:
        options.check_kind(options.kind)
    if options.start and options.end and options.start > options.end:
        raise InputError(f"start ({options.start}) is after end ({options.end})")
    if options.stamp_timezone and not options.timezone:
        raise InputError(f"{option('stamp_timezone')} needs the market's {option('timezone')} too")
    return options
