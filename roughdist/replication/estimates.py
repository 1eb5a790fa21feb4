"""A panel's estimates of H, method by method."""

from collections.abc import Iterator, Sequence

import xarray as xr

from roughdist.analyses.fit import Errors, fit
from roughdist.arrays import Array


def by_method(
    panel: xr.DataArray, methods: Sequence[str], errors: Errors = "model"
) -> Iterator[tuple[str, Array, Array]]:
    """Each method, with its estimates and their standard errors, from one pass over the panel."""
    found = fit(panel, methods=methods, errors=errors)[["hurst", "hurst_se"]].compute()
    return zip(methods, found["hurst"].values, found["hurst_se"].values, strict=True)
