"""The rules and words that sentences, tables and charts share, so that they cannot disagree."""

import json
from typing import Any

import numpy as np
import xarray as xr

from roughdist.analyses.engine.advice import advice
from roughdist.arrays import Array
from roughdist.estimators.table import METHODS
from roughdist.flags import Flag

# The false-discovery rate, and the size of a single test.
LEVEL = 0.05
RANGE_CAVEAT = (
    "A high-low range is a noisy proxy for volatility, and noise lowers H. "
    "Realized variance from intraday prices gives higher and truer values."
)
# What a discovery says about an asset. Each follows "3 of 5 assets", or "A is found to".
CLAIMS = {
    "break_test": "have a break in H",
    "lr_test": "revert to a mean (fOU) rather than wander freely (fBm)",
    "constancy_test": "fail Bianchi's constancy test",
}


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs.get("settings", "{}")))


def on_bound(fits: xr.Dataset) -> xr.DataArray:
    """Where a search ended on its edge. Such an H is no part of a median."""
    if "flags" not in fits:
        return xr.zeros_like(fits["hurst"], bool)
    return (fits["flags"] & Flag.at_bound.value > 0) & fits["hurst"].notnull()


def in_median(hurst: Array, bound: Array) -> Array:
    """The fits that are not on a bound; or none, if those are too few to stand for the rest."""
    kept = np.isfinite(hurst) & ~bound
    return kept & (kept.sum() >= bound.sum())


def odds(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def family_of(method: str) -> str | None:
    """The model of a built-in method: "fBm", "fOU" or "LARCH"."""
    return METHODS[method].model if method in METHODS else None


def leading_method(estimates: xr.Dataset) -> str | None:
    """The method that speaks for these estimates: ml, or else the first that measures roughness."""
    if "estimator" not in estimates.dims:
        return None
    methods = estimates["estimator"].values.tolist()
    return str(min(methods, key=lambda method: (method != "ml", family_of(method) == "LARCH")))


def blind_spot(name: str, test: xr.Dataset) -> str:
    """What else this test would have taken for its claim; empty if nothing is known."""
    if name == "constancy_test":
        return (
            "That test detects a change in the size of the daily moves, and rarely a change in H; "
            "break_test is the test for H."
        )
    estimator = settings_of(test).get("estimator", "fou_whittle")
    if name == "lr_test" and estimator != "fou_noise" and test.attrs.get("quantity") != "log price":
        return (
            f"With {estimator} the test takes measurement noise for mean reversion, so on "
            "measured volatility it rejects too often; estimator='fou_noise' allows for noise."
        )
    return ""


def cautions(results: xr.DataTree) -> list[str]:
    """What the results themselves show to be misleading, each thing once."""
    found: dict[str, str] = {}
    for name, node in results.children.items():
        group = node.to_dataset()
        if "look_ahead" in group.attrs:
            found[f"look_ahead of {name}"] = f"{name}: {group.attrs['look_ahead']}"
        if against := group.attrs.get("scored_against"):
            found["scored_against"] = (
                f"The forecasts are scored against {against}, not against the data as they came."
            )
        if "asset" not in group.dims or name in ("panel", "clean", "score"):
            continue
        for topic, message in advice(group).items():
            remedied = topic == "jitter" and "ml" in group["estimator"]
            if not remedied:
                found.setdefault(topic, f"{name}: {message}")
    return list(found.values())
