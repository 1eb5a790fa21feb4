"""What the reader inferred from a source, kept with the panel so that its sequel is read alike."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

ATTRIBUTE = "inferred"


@dataclass(frozen=True)
class Inferred:
    """A field is left at its default where the source did not show it."""

    date_order: str | None = None  # "day", "month" or "year": the one that comes first
    decimal: str | None = None
    encoding: str | None = None
    dates_across: bool = False
    names: list[str] | None = None  # given to the columns of a file without a header
    time: str | None = None
    asset: str | None = None
    # Where the assets' names came from: a "column", the "header" or the "file".
    assets_from: str | None = None
    fields: dict[str, str] = field(default_factory=dict)  # the column of "value", "high", ...
    # For overnight returns: each asset's last few days (since 1970) and their last prices.
    closes: dict[str, list[tuple[int, float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Inferred":
        """From a panel's attributes. What a later release may have added is passed over."""
        found = json.loads(attrs.get(ATTRIBUTE, "{}"))
        return cls(**{f.name: found[f.name] for f in dataclasses.fields(cls) if f.name in found})

    def as_attribute(self) -> dict[str, str]:
        shown = self._shown()
        return {ATTRIBUTE: json.dumps(shown, sort_keys=True)} if shown else {}

    def filled_from(self, other: "Inferred") -> "Inferred":
        return dataclasses.replace(other, **self._shown())

    def _shown(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}
