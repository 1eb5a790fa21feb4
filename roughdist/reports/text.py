"""Results as tables for a terminal."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from roughdist.panels.quality import summarise_quality
from roughdist.reports import tidy

_MOST_ASSETS_LISTED = 40
_DIGITS = {"hurst": 4, "hurst_se": 4, "sigma": 3, "kappa": 2, "kappa_se": 2}
_LEAGUE_DIGITS = {
    "relative_mse": 3,
    "qlike": 3,
    "coverage": 3,
    "win_rate": 2,
    "dm_p_value": 3,
    "mcs_p_value": 3,
}
RANGE_CAVEAT = (
    "A high-low range is a noisy proxy for volatility, and noise lowers H. "
    "Realized variance from intraday prices gives higher and truer values."
)


class Cells(NamedTuple):
    """A table as text, and which of its columns are aligned left."""

    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    left: Sequence[int]


def summary(results: xr.DataTree) -> str:
    """What a run prints: the data's quality, the fits, the test and the league table."""
    parts = [summarise_quality(results["panel"].to_dataset())]
    if "fit" in results:
        fits = results["fit"].to_dataset().compute()
        few = fits.sizes["asset"] <= _MOST_ASSETS_LISTED
        parts.append(fit_table(fits) if few else _fit_quartiles(fits))
    if "lr_test" in results and "time" not in results["lr_test"].dims:
        parts.append(_lr_table(results["lr_test"].to_dataset().compute()))
    if "league" in results:
        parts.append(league_table(results["league"].to_dataset().compute()))
    parts.append(caveat(results["panel"]["level"].attrs).strip())
    return "\n\n".join(filter(None, parts))


def caveat(attrs: Mapping[Any, Any]) -> str:
    return f"\n{textwrap.fill(RANGE_CAVEAT, 88)}\n" if attrs.get("kind") == "ohlc" else ""


def fit_table(fits: xr.Dataset) -> str:
    shown = {n: d for n, d in _DIGITS.items() if n == "hurst" or fits[n].notnull().any()}
    return table(*_cells(tidy.rows(fits[[*shown, "nobs", "flags"]]), shown))


def league_cells(league: xr.Dataset) -> Cells:
    frame = tidy.rows(league[["rank", *_LEAGUE_DIGITS, "replaced"]])
    cuts = [name for name in ("period", "hurst_bin", "horizon") if name in frame]
    order = frame.assign(**{name: frame[name].factorize()[0] for name in cuts})
    frame = frame.loc[order.sort_values([*cuts, "rank"], kind="stable").index]
    return _cells(
        frame[frame["rank"] > 0][[*cuts, "model", *_LEAGUE_DIGITS, "replaced"]], _LEAGUE_DIGITS
    )


def league_table(league: xr.Dataset) -> str:
    cells, benchmark = league_cells(league), json.loads(league.attrs["settings"])["benchmark"]
    if not cells.lines:
        return "Forecasts: no series is long enough for a forecast with a known outcome."
    return f"Forecasts, best first (a relative_mse under 1 beats {benchmark}):\n{table(*cells)}"


def _fit_quartiles(fits: xr.Dataset) -> str:
    lines = []
    for name in fits["estimator"].values:
        one = fits.sel(estimator=name)
        hurst = one["hurst"].dropna("asset").values
        quartiles = np.quantile(hurst, [0.25, 0.5, 0.75]) if len(hurst) else [np.nan] * 3
        flagged = int((one["flags"] > 0).sum())
        lines.append([name, f"{len(hurst):,}", *(_number(q, 4) for q in quartiles), f"{flagged:,}"])
    header = ["estimator", "fitted", "H: lower quartile", "median", "upper quartile", "flagged"]
    return table(header, lines, left=[0])


def _lr_table(test: xr.Dataset) -> str:
    tested, rejected = int(test["q_value"].count()), int((test["q_value"] <= 0.05).sum())
    title = (
        f"fBm against fOU: {rejected:,} of {tested:,} assets show mean reversion, "
        "at a false-discovery rate of 5%"
    )
    if test.sizes["asset"] > _MOST_ASSETS_LISTED:
        return f"{title}."
    digits = {"statistic": 2, "critical_value": 2, "p_value": 3, "q_value": 3}
    return f"{title}:\n{table(*_cells(tidy.rows(test[[*digits, 'flags']]), digits))}"


def _cells(frame: Any, digits: Mapping[str, int]) -> Cells:
    columns = [
        [_number(value, digits[name]) if name in digits else str(value) for value in frame[name]]
        for name in frame
    ]
    left = [i for i, name in enumerate(frame) if frame[name].dtype.kind in "OTU"]
    return Cells(list(frame), list(zip(*columns, strict=True)), left)


def _number(value: float, digits: int) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}f}"


def table(header: Sequence[str], lines: Sequence[Sequence[str]], left: Sequence[int]) -> str:
    """Aligned columns. Control characters in a name are shown, not sent to the terminal."""
    cells = [[c if c.isprintable() else repr(c)[1:-1] for c in line] for line in (header, *lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in cells
    )
