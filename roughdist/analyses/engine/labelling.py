"""A plan's arrays as a Dataset, with their labels and attributes."""

import functools
import json
from typing import Any

import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.variables import DIMENSIONS, attributes, labels
from roughdist.arrays import Array
from roughdist.messages import warn


def label(plan: Plan, panel: Panel, arrays: dict[str, Any]) -> xr.Dataset:
    attrs = {"analysis": plan.name, "settings": json.dumps(plan.settings)}
    if panel.quantity:
        attrs["quantity"] = panel.quantity
    if cleaned := plan.cleaning or panel.cleaned:
        attrs["cleaned"] = str(cleaned)
    # Ready-made indexes and variables spare xarray's guessing.
    indexes: dict[Any, Any] = {dim: _plan_index(dim, *v) for dim, v in plan.coords.items()}
    indexes["asset"] = _index("asset", panel.assets)
    if plan.reach is not None:
        indexes["time"] = _index("time", panel.times[:: plan.step])
    coords: dict[Any, Any] = {dim: index.create_variables()[dim] for dim, index in indexes.items()}
    for dim in plan.coords:
        coords[dim].attrs = DIMENSIONS[dim]
    for name, variable in panel.labels.items():
        if name in arrays or name in DIMENSIONS or name == "q_value":
            warn(f"the coordinate {name!r} has the name of a result, and is left out. Rename it.")
        else:
            coords[name] = variable.copy(deep=False)
    # A variable that is taken out of the Dataset still says that it sees the future.
    ahead = {"look_ahead": plan.look_ahead} if plan.look_ahead else {}
    variables = {
        name: xr.Variable(
            leading + plan.cell_dims, arrays[name], attributes(name) | ahead, fastpath=True
        )
        for name, leading in plan.outputs.items()
    }
    try:  # The public constructor merges and aligns, which takes as long as fitting one series.
        return xr.Dataset._construct_direct(
            variables | coords, set(coords), attrs=attrs | ahead, indexes=indexes
        )
    except (AttributeError, TypeError):  # xarray is free to change it
        return xr.Dataset(variables, xr.Coordinates(coords, indexes), attrs | ahead)


@functools.lru_cache(maxsize=64, typed=True)
def _plan_index(dim: str, *values: Any) -> PandasIndex:
    return _index(dim, labels(values))


def _index(dim: str, values: Array) -> PandasIndex:
    return PandasIndex(
        pd.Index(values, dtype=values.dtype, name=dim), dim, values.dtype, fastpath=True
    )
