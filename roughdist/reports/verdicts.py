"""The rules that the sentences, the tables and the charts share, so that they cannot disagree."""

import xarray as xr

from roughdist.flags import Flag

# The false-discovery rate, and the size of a single test.
LEVEL = 0.05


def on_bound(fits: xr.Dataset) -> xr.DataArray:
    """Where a search ended on its edge. Such an H is no part of a median."""
    if "flags" not in fits:
        return xr.zeros_like(fits["hurst"], bool)
    return (fits["flags"] & Flag.at_bound.value > 0) & fits["hurst"].notnull()
