"""Each analysis as one table: a row an asset, or quartiles and counts across assets."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.forecast import latest as latest_forecasts
from roughdist.messages import counted
from roughdist.reports import tidy
from roughdist.reports.blocks import latest
from roughdist.reports.verdicts import (
    CLAIMS,
    LEVEL,
    blind_spot,
    in_median,
    odds,
    on_bound,
    settings_of,
)

MOST_ASSETS_LISTED = 40
QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
_ESTIMATES = ("hurst", "hurst_se", "sigma", "kappa", "kappa_se", "nobs", "flags")
_TESTS = (
    *("statistic", "slope", "critical_value", "p_value", "q_value"),
    *("break_time", "hurst_before", "hurst_after", "noise_p_value", "flags"),
)
_SCORES = ("relative_mse", "relative_qlike", "qlike", "coverage", "win_rate", "dm_p_value")
_CUTS = ("period", "hurst_bin", "horizon")


class Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    note: str = ""


def table_of(
    name: str, result: xr.Dataset, by: str, input_attrs: Mapping[Any, Any]
) -> Table | None:
    """`by` is "auto", "asset", "all" or a coordinate on `asset`. None if there is no table."""
    if "rank" in result:
        return league(result)
    if "asset" not in result.dims:
        return None
    if by == "auto":
        by = "asset" if result.sizes["asset"] <= MOST_ASSETS_LISTED else "all"
    if "hurst_se" in result:
        return estimates(result, by)
    if name in CLAIMS:
        return test(name, result, by)
    if "variance_forecast" in result:
        return forecasts(next_forecasts(result, input_attrs), by)
    return None


def estimates(fits: xr.Dataset, by: str) -> Table:
    title = "Hurst exponents"
    fits = fits[[name for name in _ESTIMATES if name in fits]]
    if "time" in fits.dims:
        title, fits = f"{title} on each asset's last date", latest(fits, "hurst")
    fits = fits.compute()
    if by == "asset":
        unused = [n for n in fits.data_vars if n != "hurst" and fits[n].isnull().all()]
        return Table(title, tidy.rows(fits.drop_vars(unused)))

    def row(some: xr.Dataset) -> dict[str, Any]:
        bound, hurst = on_bound(some).values, some["hurst"].values
        return {
            "fitted": np.isfinite(hurst).sum(),
            "at_bound": bound.sum(),
            **quartiles(hurst[in_median(hurst, bound)]),
            "flagged": (some["flags"].values > 0).sum() if "flags" in some else 0,
        }

    frame = _across_assets(fits, by, row)
    note = "The quartiles leave out the fits that are at_bound." * bool(frame["at_bound"].any())
    if (2 * frame["at_bound"] > frame["fitted"]).any():
        note += " There are none where those are more than half."
    return Table(f"{title}, across assets", frame, note)


def test(name: str, result: xr.Dataset, by: str) -> Table:
    shown, dated = result[[n for n in _TESTS if n in result]], "time" in result.dims
    shown = (latest(shown, "p_value") if dated else shown).compute()
    if dated:
        title = f"{name} on each asset's last date"
    else:
        title = discoveries(shown["q_value"].to_series(), CLAIMS[name]).removesuffix(".")
    if by == "asset":
        return Table(title, tidy.rows(shown), blind_spot(name, result))

    def row(some: xr.Dataset) -> dict[str, Any]:
        p, q = some["p_value"].values, some["q_value"].values
        return {
            "tested": np.isfinite(q).sum(),
            "rejected_alone": (p <= LEVEL).sum(),
            "discoveries": (q <= LEVEL).sum(),
        }

    key = "rejected_alone counts p_value ≤ 0.05, which chance gives one asset in twenty."
    return Table(title, _across_assets(shown, by, row), f"{key} {blind_spot(name, result)}".strip())


def discoveries(q_values: pd.Series, claim: str) -> str:
    if (tested := q_values.dropna()).empty:
        return f"The test of whether assets {claim} could be run on none; the flags say why."
    if len(tested) == 1:  # whose q-value is its p-value
        ((asset, p),) = tested.items()
        return f"At the 5% level, {asset} is {'not ' * (p > LEVEL)}found to {claim} ({odds(p)})."
    share = f"{(tested <= LEVEL).sum():,} of {len(tested):,} assets"
    return f"At a false-discovery rate of 5%, {share} {claim}."


def untested(q_values: xr.DataArray) -> Iterator[str]:
    if 0 < (count := int(q_values.isnull().sum())) < q_values.size:
        yield f"{counted(count, 'asset')} could not be tested; the flags say why."


def next_forecasts(result: xr.Dataset, input_attrs: Mapping[Any, Any]) -> xr.Dataset:
    """What `forecast` returns, in memory, from its own result or from that of `backtest`."""
    return (latest_forecasts(result, input_attrs) if "time" in result.dims else result).compute()


def meaning_of(made: xr.Dataset) -> str:
    units = f"Units: {made['volatility'].attrs['units']}."
    if settings_of(made).get("target") == "average":
        return f"Each is the root of the mean variance up to its horizon. {units}"
    return units


def forecasts(made: xr.Dataset, by: str) -> Table:
    title = "Forecasts from each asset's last observation"
    note = meaning_of(made)
    if by == "asset":
        frame = tidy.rows(made[["origin", "volatility", "lower", "upper", "flags"]])
        return Table(title, frame, f"{note} lower and upper bound the 95% interval.")

    def row(some: xr.Dataset) -> dict[str, Any]:
        values = some["volatility"].values
        found = {f"{name}_volatility": value for name, value in quartiles(values).items()}
        return {"forecasts": np.isfinite(values).sum(), **found}

    return Table(f"{title}, across assets", _across_assets(made, by, row), note)


def league(table: xr.Dataset) -> Table:
    settings = settings_of(table)
    ranked = f"relative_{settings.get('loss', 'mse')}"
    scores = [n for n in _SCORES if n in table and (n != "relative_qlike" or n == ranked)]
    columns = [*scores, "mcs_p_value", "replaced"]
    frame = tidy.rows(table[["rank", *columns]])
    cuts = [name for name in _CUTS if name in frame]
    order = frame.assign(**{name: frame[name].factorize()[0] for name in cuts})
    frame = frame.loc[order.sort_values([*cuts, "rank"], kind="stable").index]
    frame = frame[frame["rank"] > 0][[*cuts, "model", *columns]].reset_index(drop=True)
    if frame.empty:
        return Table(
            "Forecasts: no series is long enough for a forecast with a known outcome", frame
        )
    return Table(f"Forecasts, best first (a {ranked} under 1 beats {settings['benchmark']})", frame)


def quartiles(values: np.ndarray) -> dict[str, float]:
    values = values[np.isfinite(values)]
    return {
        n: float(np.quantile(values, q)) if len(values) else np.nan for n, q in QUARTILES.items()
    }


def _across_assets(
    result: xr.Dataset, by: str, row: Callable[[xr.Dataset], dict[str, Any]]
) -> pd.DataFrame:
    """A row for each group of assets and each label of the other dimensions."""
    others = [dim for dim in result.dims if dim != "asset"]
    lines = []
    for group, members in _groups(result, by):
        for index in np.ndindex(*(result.sizes[dim] for dim in others)):
            some = result.isel({**dict(zip(others, index, strict=True)), "asset": members})
            lines.append(group | {str(dim): some[dim].item() for dim in others} | row(some))
    return pd.DataFrame(lines)


def _groups(result: xr.Dataset, by: str) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    if by == "all":
        yield {}, np.arange(result.sizes["asset"])
        return
    codes, labels = pd.factorize(asset_labels(result)[by].values, sort=True, use_na_sentinel=False)
    for code, label in enumerate(labels):
        yield {by: label}, np.flatnonzero(codes == code)
