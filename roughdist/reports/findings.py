"""What a store shows, in plain words."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from roughdist.flags import Flag
from roughdist.messages import counted
from roughdist.reports.verdicts import RANGE_CAVEAT


def findings(results: xr.DataTree) -> list[str]:
    level = results["panel/level"]
    found: list[str] = []
    if "fit" in results:
        found += _fits(
            results["fit"].to_dataset().compute(), level.attrs.get("quantity", "the series")
        )
    if level.attrs.get("kind") == "ohlc":
        found.append(RANGE_CAVEAT)
    if "lr_test" in results and "time" not in results["lr_test"].dims:
        found += _test(results["lr_test"], "revert to a mean (fOU) rather than wander freely (fBm)")
    if "constancy_test" in results:
        found += _test(
            results["constancy_test"],
            "have a local H that changes over time, or a volatility of volatility that does: "
            "Bianchi's test cannot tell these apart",
        )
    if "league" in results:
        found += _league(results["league"].to_dataset().compute())
    for name, group in results.children.items():
        if "look_ahead" in group.attrs:
            found.append(f"{name}: {group.attrs['look_ahead']}")
    return found


def _fits(fits: xr.Dataset, quantity: str) -> Iterator[str]:
    first, method = fits.isel(estimator=0), fits["estimator"].values[0]
    hurst = first["hurst"].dropna("asset")
    if len(hurst):
        low, median, high = np.quantile(hurst, [0.25, 0.5, 0.75])
        rough = int((first["hurst"] + 1.96 * first["hurst_se"] < 0.5).sum())
        middle = f", and the middle half of assets lie from {low:.3f} to {high:.3f}" * (
            len(hurst) > 3
        )
        yield (
            f"The median Hurst exponent H of {quantity} is {median:.3f} by {method}{middle}. "
            f"{rough:,} of {counted(len(hurst), 'asset')} are rough: their 95% interval lies "
            "below the 0.5 of a random walk."
        )
    if unfitted := fits.sizes["asset"] - len(hurst):
        yield f"{counted(unfitted, 'asset')} could not be fitted by {method}; the flags say why."
    medians = fits["hurst"].dropna("estimator", how="all")
    if medians.sizes["estimator"] > 1:
        medians = medians.median("asset")
        yield (
            f"Across methods, the median runs from {medians.min().item():.3f} "
            f"({medians.idxmin().item()}) to {medians.max().item():.3f} "
            f"({medians.idxmax().item()})."
        )
    if rivals := int((fits["flags"] & Flag.rival_fit.value > 0).any("estimator").sum()):
        yield (
            f"For {counted(rivals, 'asset')}, a smooth fOU model that reverts within two days fits "
            "better than the rough one reported (the flag rival_fit), so roughness is not the only "
            "reading of the data."
        )


def _test(test: xr.DataTree | xr.DataArray, claim: str) -> Iterator[str]:
    q = np.asarray(test["q_value"])
    if tested := int(np.isfinite(q).sum()):
        share = f"{(q <= 0.05).sum():,} of {counted(tested, 'asset')}"
        yield f"At a false-discovery rate of 5%, {share} {claim}."


def _league(league: xr.Dataset) -> Iterator[str]:
    benchmark = json.loads(league.attrs["settings"])["benchmark"]
    if {"period", "hurst_bin"} & set(league.dims):
        yield f"Forecasts are scored against {benchmark} within each cut; see the league table."
        return
    for horizon in league["horizon"].values:
        table = league.sel(horizon=horizon).dropna("model", subset=["relative_mse"])
        if table.sizes["model"] < 2:
            continue
        best = table.sel(model=table["relative_mse"].idxmin())
        ahead, p = f"Forecasting {counted(int(horizon), 'day')} ahead", best["dm_p_value"].item()
        if best["model"].item() == benchmark:
            yield f"{ahead}, no model beats {benchmark}."
            continue
        odds = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
        verdict = (
            f"which is more than chance ({odds})" if p <= 0.05 else f"which may be chance ({odds})"
        )
        yield (
            f"{ahead}, {best['model'].item()} does best: its squared error is "
            f"{1 - best['relative_mse'].item():.1%} below {benchmark}'s, "
            f"{'on too few dates to test' if np.isnan(p) else verdict}."
        )
