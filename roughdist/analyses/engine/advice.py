"""What a result itself shows to be misleading, in words that name the remedy.

The same words are warnings in Python, and lines of a job's summary.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from roughdist.analyses.engine.noise_advice import rejected_noise
from roughdist.analyses.engine.own_methods import failed_methods
from roughdist.errors import some
from roughdist.flags import Flag
from roughdist.inference.false_discovery import hidden_by_floor
from roughdist.inference.jitter import jitters
from roughdist.messages import counted

Topic = Callable[[xr.Dataset], Iterator[str]]

_JITTERY_METHODS = ("whittle", "whittle_paxson", "whittle_truncated")
_PATHS_EXAMINED = 64


def advice(result: xr.Dataset, topics: Iterable[Topic] | None = None) -> dict[str, str]:
    """Each message, by its topic, for an analysis' result. A lazy or stored one is read."""
    return {
        topic.__name__: " ".join(messages)
        for topic in topics or (*BY_ASSET, *ACROSS_ASSETS)
        if (messages := list(topic(result)))
    }


def stale_values(result: xr.Dataset) -> Iterator[str]:
    if names := _flagged(result, Flag.stale):
        yield (
            f"in {counted(len(names), 'asset')} ({some(names, 3)}), values repeat often enough to "
            "bias H, as after a forward fill or filled weekends, and those results have the "
            "flag `stale`. Drop the repeats with rd.clean ([clean], --clean)."
        )


def jitter(result: xr.Dataset) -> Iterator[str]:
    if result.attrs.get("analysis") != "rolling":
        return
    stride = -(-result.sizes["asset"] // _PATHS_EXAMINED)
    for method in result["estimator"].values:
        if method not in _JITTERY_METHODS:
            continue
        paths = result["hurst"].sel(estimator=method).isel(asset=slice(0, None, stride))
        for window, hurst in zip(paths["window"].values, paths.values, strict=True):
            if (found := jitters(hurst, window, _settings(result)["step"])).any():
                yield (
                    f"the rolling H of {method} jitters from day to day, as for "
                    f"{some(paths['asset'].values[found], 3)}. That is an artefact of the "
                    "window's two ends, not a change in the data. Use the method 'ml' "
                    "(--method ml), which has none and costs about the same."
                )
                return


def floor_of_p_values(result: xr.Dataset) -> Iterator[str]:
    if "p_value" not in result.variables or not (draws := _settings(result).get("draws")):
        return
    if "time" in result.dims:  # the latest dates stand for all
        result = result.isel(time=slice(-5, None))
    floor = 1 / (1 + draws)
    overwhelming = xr.zeros_like(result["p_value"], bool)
    if "statistic" in result:  # a likelihood ratio so large has a p-value near 1e-5
        overwhelming = result["statistic"] > 6 * result["critical_value"]
    sections = (
        array.transpose(..., "asset").values.reshape(-1, result.sizes["asset"])
        for array in (result["p_value"], overwhelming)
    )
    hidden, tested = max(
        (hidden_by_floor(p, floor, strong), int(np.isfinite(p).sum()))
        for p, strong in zip(*sections, strict=True)
    )
    if hidden:
        finer = ", or use estimator='fou_noise' with null='shared', which resolves to 1e-5"
        yield (
            f"with {draws:,} draws no p-value can be below the floor of {floor:.2g}, and that "
            f"alone keeps {counted(hidden, 'asset')} of {tested:,} from a q-value under 0.05. "
            f"Set draws={20 * tested // hidden + 1} or more"
            f"{finer if result.attrs['analysis'] == 'lr_test' else ''}."
        )


# The topics that a block of assets can show on its own.
BY_ASSET: tuple[Topic, ...] = (stale_values, jitter, rejected_noise, failed_methods)
ACROSS_ASSETS: tuple[Topic, ...] = (floor_of_p_values,)


def _settings(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs.get("settings", "{}")))


def _flagged(result: xr.Dataset, flag: Flag) -> list[Any]:
    """The assets that have this flag anywhere."""
    if "flags" not in result.variables or "asset" not in result.dims:
        return []
    flags = result.variables["flags"]
    others = tuple(axis for axis, dim in enumerate(flags.dims) if dim != "asset")
    found = np.asarray((flags.data & flag.value).any(axis=others))
    return list(result.variables["asset"].values[found]) if found.any() else []
