"""Tables as text: the digits of each column, and what a job prints on a terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from roughdist.panels.panel import describe_reading
from roughdist.panels.quality import summarise_quality
from roughdist.reports import tables
from roughdist.reports.tables import Table
from roughdist.reports.verdicts import CLAIMS, RANGE_CAVEAT, cautions

WIDTH = 100
# A column of floats that is not named here gets three decimals.
_FORMATS = {
    **dict.fromkeys(["hurst", "hurst_se", *tables.QUARTILES], ".4f"),
    **dict.fromkeys(["kappa", "kappa_se", "statistic", "slope", "critical_value"], ".2f"),
    **dict.fromkeys(["time", "break_time", "origin"], ".12g"),  # of a panel with no dates
    "win_rate": ".2f",
}


class Cells(NamedTuple):
    """A table as text, and which of its columns are aligned left."""

    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    left: Sequence[int]


def summary(results: xr.DataTree) -> str:
    """What a run prints: the data's quality, the fits, the tests and the league table."""
    attrs, quality = results["panel"]["level"].attrs, results["panel"].to_dataset()
    parts = [f"{printable(describe_reading(attrs))}\n{summarise_quality(quality)}"]
    for name in ("fit", *CLAIMS, "league"):
        if name in results.children and "time" not in results[name].dims:
            found = tables.table_of(name, results[name].to_dataset().compute(), "auto", attrs)
            parts.append(titled(found) if found else "")
    parts += map(paragraph, cautions(results))
    parts.append(caveat(attrs).strip())
    return "\n\n".join(filter(None, parts))


def caveat(attrs: Mapping[Any, Any]) -> str:
    return f"\n{paragraph(RANGE_CAVEAT)}\n" if attrs.get("kind") == "ohlc" else ""


def fit_table(fits: xr.Dataset) -> str:
    return table(*cells(tables.estimates(fits, "asset").frame))


def titled(found: Table) -> str:
    if found.frame.empty:
        return f"{found.title}."
    return f"{found.title}:\n{table(*cells(found.frame))}\n{paragraph(found.note)}".rstrip()


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
    )


def cells(frame: pd.DataFrame) -> Cells:
    columns = [[cell(str(name), value) for value in frame[name]] for name in frame]
    left = [i for i, name in enumerate(frame) if frame[name].dtype.kind in "OTU"]
    return Cells(list(map(str, frame)), list(zip(*columns, strict=True)), left)


def cell(column: str, value: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, float):
        return str(value)
    if column.endswith(("p_value", "q_value")) and value < 0.001:
        return "<0.001"
    if column.endswith("volatility") or column in ("lower", "upper"):  # in the input's own units
        return f"{value:#.3g}".removesuffix(".")
    return format(value, _FORMATS.get(column, ".3f"))


def printable(text: str) -> str:
    """Control characters in a name are shown, not sent to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(header: Sequence[str], lines: Sequence[Sequence[str]], left: Sequence[int]) -> str:
    """Aligned columns."""
    shown = [[c if c.isprintable() else printable(c) for c in line] for line in (header, *lines)]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if i in left else text.rjust(width)
            for i, (text, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in shown
    )
