"""The advice for a fit whose `returns_per_day` the data contradict."""

import json
from collections.abc import Iterator

import xarray as xr

from roughdist.errors import some
from roughdist.flags import Flag
from roughdist.messages import counted

# Among thousands of well-behaved fits a few may be flagged, but never this share.
_SHARE = 0.05


def rejected_noise(result: xr.Dataset) -> Iterator[str]:
    options = json.loads(result.attrs.get("settings", "{}")).get("options") or {}
    returns = options.get("whittle_noise", {}).get("returns_per_day")
    if returns is None or not {"hurst", "flags"} <= set(result):
        return
    fits = result.sel(estimator="whittle_noise") if "estimator" in result.dims else result
    others = [dim for dim in fits["flags"].dims if dim != "asset"]
    rejected = ((fits["flags"] & Flag.noise_rejected.value) > 0).sum(others).values
    if rejected.any() and rejected.sum() >= _SHARE * int(fits["hurst"].count()):
        names = fits["asset"].values[rejected > 0]
        yield (
            f"the likelihood rejects returns_per_day={returns} for {counted(len(names), 'asset')} "
            f"({some(names, 3)}): the measurement error is not of the variance 1/(2·{returns}) "
            "that it implies, which biases the H of whittle_noise. Those results have the flag "
            "`noise_rejected`. Leave returns_per_day out, or use the method 'fou_noise', so that "
            "the error is estimated."
        )
