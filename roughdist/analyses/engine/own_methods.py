"""Advice on a user's method that gave no estimate for some samples."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from roughdist.errors import some
from roughdist.flags import Flag
from roughdist.messages import counted


def failed_methods(result: xr.Dataset) -> Iterator[str]:
    """A result keeps only the flag. A tile's note of this name, with the exception, replaces it."""
    if "estimator" not in result.dims:
        return
    methods = json.loads(result.attrs.get("settings", "{}")).get("methods", ())
    for name in (method["name"] for method in methods if isinstance(method, dict)):
        if name not in result["estimator"]:
            continue
        own = result.sel(estimator=name)
        failed = ((own["flags"] & Flag.not_converged.value) > 0) & own["hurst"].isnull()
        counts = np.asarray(failed.sum([dim for dim in failed.dims if dim != "asset"]))
        if counts.any():
            yield (
                f"the method {name} raised an exception or returned NaN on "
                f"{counted(int(counts.sum()), 'sample')}, of "
                f"{some(result['asset'].values[counts > 0], 3)}. Each has NaN and the flag "
                "`not_converged`."
            )
