"""What the reader inferred from a source. A store keeps it, so that the sequel is read alike."""

import dataclasses
import datetime
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# These concern one file alone, or are kept as hints that a file in another form may ignore.
_NOT_KEPT = ("storage_options", "end", "kind", "time", "asset", "dayfirst", "decimal", "encoding")


def with_keywords(record: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The record, and the keywords that a sequel must be read with too."""
    kept = {name: v for name, v in keywords.items() if name not in _NOT_KEPT and v is not None}
    kept = json.loads(json.dumps(kept, default=plain_keyword))
    return (
        {**record, "keywords": {**record.get("keywords", {}), **kept}}
        if record and kept
        else {**record}
    )


def plain_keyword(value: Any) -> Any:
    """An option of `read_panel` as JSON, in a form that it accepts again."""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():g}s"
    if hasattr(value, "tolist") and not hasattr(value, "isoformat") and value.dtype.kind != "M":
        return value.tolist()
    return sorted(value) if isinstance(value, set | frozenset) else str(value)


@dataclass(frozen=True)
class Inferred:
    """A field is left at its default where the source did not show it."""

    kind: str | None = None
    date_order: str | None = None  # "day", "month" or "year": the one that comes first
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dates_across: bool = False
    names: list[str] | None = None  # given to the columns of a file without a header
    time: str | None = None
    asset: str | None = None
    assets_from: str | None = None  # their names: a "column", the "header" or the "file"
    fields: dict[str, str] = field(default_factory=dict)  # the column of "value", "high", ...
    keywords: dict[str, Any] = field(default_factory=dict)  # those that `ingest` was given

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Inferred":
        """What a later release may have added to the record is passed over."""
        return cls(**{f.name: record[f.name] for f in dataclasses.fields(cls) if f.name in record})

    @property
    def record(self) -> dict[str, Any]:
        """As plain JSON."""
        return {name: value for name, value in vars(self).items() if value}
