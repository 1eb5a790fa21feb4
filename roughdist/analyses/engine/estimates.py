"""Whatever holds estimates of H, as a Dataset."""

from typing import TypeAlias

import xarray as xr

from roughdist.errors import InputError

#: A result with `hurst`, that variable alone, or a store's tree.
Estimates: TypeAlias = xr.Dataset | xr.DataArray | xr.DataTree


def as_estimates(given: Estimates) -> xr.Dataset:
    """Of a store's tree, the rolling paths; or failing those, Bianchi's or the fits."""
    if isinstance(given, xr.DataTree):
        group = next((name for name in ("rolling", "bianchi", "fit") if name in given), None)
        given = (given[group] if group else given).to_dataset()
    if isinstance(given, xr.DataArray):
        given = xr.Dataset({"hurst": given}, attrs=_look_ahead(given))
    if not isinstance(given, xr.Dataset) or "hurst" not in given or "asset" not in given.dims:
        raise InputError(
            "this needs estimates of H by asset. Pass what rolling, bianchi or fit returns, or a "
            "store that holds one of those."
        )
    return given


def _look_ahead(array: xr.DataArray) -> dict[str, str]:
    return {key: value for key, value in array.attrs.items() if key == "look_ahead"}
