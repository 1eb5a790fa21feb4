"""`dfa` and `rescaled_range` against `nolds`, and the cost of `break_test`, on one core.

`nolds` takes increments, and is asked for a least-squares line in place of its random RANSAC one.
"""

import importlib.util
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import best, seconds, spelled, verdict

import roughdist as rd

SERIES, LEVELS, PEER_SERIES = 2000, 2001, 20
ROUNDS = 7
TOLERANCE = 1e-9
SIZES = [8, 20, 50, 125, 400]
# Our method, its function in nolds, and pairs of our options and theirs. The first is timed.
BASELINES: dict[str, tuple[str, list[tuple[dict[str, Any], dict[str, Any]]]]] = {
    "dfa": (
        "dfa",
        [
            ({}, {}),
            ({"order": 2, "overlap": False}, {"order": 2, "overlap": False}),
            ({"scales": SIZES}, {"nvals": SIZES}),
        ],
    ),
    "rescaled_range": (
        "hurst_rs",
        [
            ({}, {}),
            ({"corrected": False, "unbiased": False}, {"corrected": False, "unbiased": False}),
            ({"scales": SIZES}, {"nvals": SIZES}),
        ],
    ),
}


def nolds_function(name: str) -> Any:
    """From the module of measures alone: nolds 0.6.3 fails to load its data sets on Python 3.11."""
    package = importlib.util.find_spec("nolds")
    if not package or not package.origin:
        sys.exit("This benchmark needs nolds: pip install --no-deps nolds")
    spec: Any = importlib.util.spec_from_file_location(
        "nolds_measures", Path(package.origin).with_name("measures.py")
    )
    measures = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(measures)
    return partial(getattr(measures, name), **{"fit_exp" if name == "dfa" else "fit": "poly"})


def in_turn(ours: Any, peer: Any) -> tuple[float, float]:
    """The best time of each, so that both meet the same load."""
    times = np.array([(seconds(ours), seconds(peer)) for _ in range(ROUNDS)]).min(axis=0)
    return times[0] / SERIES, times[1] / PEER_SERIES


def baseline(method: str, panel: np.ndarray) -> bool:
    name, settings = BASELINES[method]
    peer, increments = nolds_function(name), np.diff(panel[:PEER_SERIES])
    gap = 0.0
    for options, theirs in settings:
        found = rd.fit(panel[:PEER_SERIES], methods=method, options={method: options})["hurst"]
        gap = np.maximum(
            gap, np.abs(found[0].values - [peer(x, **theirs) for x in increments]).max()
        )
    ours, theirs = in_turn(
        partial(rd.fit, panel, methods=method), lambda: [peer(x) for x in increments]
    )
    print(
        f"{method}, {SERIES:,} series: {spelled(ours)} a fit, nolds.{name} {spelled(theirs)}; "
        f"times its rate, {verdict(theirs / ours, least=100)}; "
        f"largest difference in {len(settings)} settings, {verdict(gap, most=TOLERANCE)}"
    )
    return bool(gap <= TOLERANCE)


def break_test(panel: np.ndarray) -> None:
    import whittlehurst

    increments = np.diff(panel[:PEER_SERIES])
    ours, theirs = in_turn(
        partial(rd.break_test, panel), lambda: [whittlehurst.whittle(x) for x in increments]
    )
    print(
        f"break_test, {SERIES:,} series: {spelled(ours)} an asset; "
        f"in fits of whittlehurst.whittle, {verdict(ours / theirs, most=1)}"
    )


def noise_methods(panel: np.ndarray) -> None:
    for method in ("variogram_noise", "gmm"):
        duration = best(partial(rd.fit, panel[:100], methods=method)) / 100
        print(f"{method}: {spelled(duration)} a fit")


if __name__ == "__main__":
    levels = rd.simulate.fbm(LEVELS, hurst=0.2, assets=SERIES).values
    agreed = [baseline(method, levels) for method in BASELINES]
    break_test(levels)
    noise_methods(levels)
    sys.exit(not all(agreed))
