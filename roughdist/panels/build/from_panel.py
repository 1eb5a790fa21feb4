"""Panels that already hold levels: selected and tidied, and never transformed again."""

from typing import Any

import numpy as np
import xarray as xr

from roughdist.errors import InputError
from roughdist.messages import option, redact, warn
from roughdist.panels.build.axes import asset_names, daily_axis, filtered, stamps_of, with_one_asset
from roughdist.panels.keywords import OPTIONS
from roughdist.panels.measures.doubts import doubt_about
from roughdist.panels.option_checks import KINDS
from roughdist.panels.options import ReadOptions
from roughdist.panels.panel import (
    ASSETS_PER_CHUNK,
    announce_losses,
    check_size,
    make_panel,
    own_coordinates,
)

_QUANTITIES = ("log volatility", "log price")


def holds_levels(data: xr.Dataset) -> bool:
    return "level" in data and "quantity" in data["level"].attrs


def ready_panel(data: xr.Dataset, options: ReadOptions, label: str, stored: bool) -> xr.DataArray:
    """The panel in `level` and `dropped`. `stored` data are lazily indexed Zarr arrays."""
    attrs = _attributes(data["level"].attrs, options, label)
    if "asset" in data["level"].coords and "asset" not in data["level"].dims:
        data = with_one_asset(data, "asset")
    if set(data["level"].dims) != {"asset", "time"}:
        raise InputError(f"{label} must lie on asset and time, not on {data['level'].dims}")
    data = filtered(data, options, "asset", label)
    chosen, days = daily_axis(stamps_of(data["time"], options, label)[0], options, label)
    assets = asset_names(data["asset"], label)
    level = data["level"].variable.transpose("asset", "time").isel(time=chosen)
    dropped: Any = np.zeros(len(assets), dtype=np.int64)
    if "dropped" in data.variables:
        counts = data["dropped"].variable.set_dims({"asset": len(assets)})
        dropped = (counts.values if stored else counts.data).astype(np.int64)
    check_size(label, len(assets), len(days), in_memory=False)

    if stored:
        level = chunked(level)
    if level.chunks is None:
        values = np.ascontiguousarray(level.values, dtype=np.float64)
        infinite = np.isinf(values).sum(axis=1)
        if infinite.any():
            values, dropped = _finite(values), dropped + infinite
            announce_losses(label, "log-volatility", assets, infinite)
        _warn_if_changed(values, attrs, options, label)
    elif stored and level.dtype == np.float64:
        values = level.data  # infinities went when the store was written
    else:
        values = level.data.map_blocks(_finite, meta=np.empty((0, 0)))
    return make_panel(values, assets, days, dropped, attrs, own_coordinates(data, "asset"))


def chunked(variable: xr.Variable) -> xr.Variable:
    """A lazily indexed array as Dask blocks of whole series, in line with its stored chunks."""
    stored = variable.encoding.get("preferred_chunks", {})
    sizes = {dim: stored.get(dim, ASSETS_PER_CHUNK) for dim in variable.dims[:-1]}
    sizes = {dim: max(size, ASSETS_PER_CHUNK // size * size) for dim, size in sizes.items()}
    # A block of 128 MB at most, even if the store has every asset in one chunk.
    most = max(1, 2**24 // max(1, variable.shape[-1]))
    sizes = {dim: min(size, most) for dim, size in sizes.items()}
    array = xr.DataArray(variable, name="level")
    return array.chunk({**sizes, variable.dims[-1]: -1}).variable


def _finite(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.where(np.isinf(values), np.nan, values), dtype=np.float64)


def _attributes(given: dict[str, Any], options: ReadOptions, label: str) -> dict[str, Any]:
    quantity = given["quantity"]
    if quantity not in _QUANTITIES:
        raise InputError(
            f"{label}: its attribute quantity is {quantity!r}, and a panel's is one of "
            f"{_QUANTITIES}. Remove the attribute to have the values read by their kind"
        )
    as_it_is = "log-volatility" if quantity == "log volatility" else None
    attrs = {"kind": as_it_is or "price", "long_name": quantity, "units": "1"} | given
    unusable = {
        "measure": options.measure not in (None, given.get("measure")),
        "kind": options.kind not in (None, given.get("kind"), as_it_is),
        "value": bool(options.bar_columns) or options.values not in ((), ("level",)),
        "clip": options.clip,
    }
    # The options that go with certain kinds all transform values.
    unusable |= {name: getattr(options, name) for name, o in OPTIONS.items() if o.kinds != KINDS}
    for name, clashes in unusable.items():
        if clashes:
            origin = given.get("measure") or given.get("kind")
            raise InputError(
                f"{label} already holds {quantity}{f', from {origin}' if origin else ''}, and is "
                f"not transformed again. Leave {option(name)} out, or read the original data; "
                "if you changed the values, call .drop_attrs() first"
            )
    return {key: redact(v) if isinstance(v, str) else v for key, v in attrs.items()}


def _warn_if_changed(
    values: np.ndarray, attrs: dict[str, Any], options: ReadOptions, label: str
) -> None:
    """xarray keeps attributes through arithmetic, so exp(panel) still claims to hold logs."""
    if options.kind is None or options.kind.startswith("log-"):
        return
    if attrs["quantity"] == "log price":
        changed = bool(np.any(values > 25))
    else:
        changed = doubt_about(values, "log-volatility") is not None
    if changed:
        warn(
            f"{label} says that it holds {attrs['quantity']}, so no logarithm was taken, but the "
            "values do not look it. If you changed them, call .drop_attrs() first"
        )
