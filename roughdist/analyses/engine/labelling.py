"""A plan's arrays as a Dataset, with their labels and attributes."""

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

# What the labels of the latest single series depended on, and once they recur, a Dataset to copy.
# To build one takes longer than to fit a series, and a loop over arrays wants the same each time.
_latest: tuple[str, xr.Dataset | None] = ("", None)


def label(plan: Plan, panel: Panel, arrays: dict[str, Any]) -> xr.Dataset:
    global _latest
    attrs = {"analysis": plan.name, "settings": json.dumps(plan.settings)}
    if panel.quantity:
        attrs["quantity"] = panel.quantity
    if cleaned := plan.cleaning or panel.cleaned:
        attrs["cleaned"] = str(cleaned)
    if len(panel.assets) > 1 or plan.reach or panel.labels or panel.lazy:
        return _built(plan, panel, arrays, attrs)
    key, (before, template) = repr((attrs, panel.assets.dtype.str, panel.assets.tolist())), _latest
    if key != before:
        _latest = key, None
        return _built(plan, panel, arrays, attrs)
    if template is None:
        template = _built(plan, panel, arrays, attrs)
        _latest = key, template
    return template.copy(data={name: arrays[name] for name in plan.outputs})


def _built(plan: Plan, panel: Panel, arrays: dict[str, Any], attrs: dict[str, str]) -> xr.Dataset:
    axes = {dim: labels(values) for dim, values in plan.coords.items()} | {"asset": panel.assets}
    if plan.reach is not None:
        axes["time"] = panel.times[:: plan.step]
    # Ready-made indexes and variables spare xarray's guessing.
    indexes = {dim: _index(dim, values) for dim, values in axes.items()}
    coords: dict[Any, Any] = {dim: index.create_variables()[dim] for dim, index in indexes.items()}
    for dim in plan.coords:
        coords[dim].attrs = DIMENSIONS[dim]
    for name, variable in panel.labels.items():
        if name in arrays or name in DIMENSIONS or name == "q_value":
            warn(f"the coordinate {name!r} has the name of a result, and is left out. Rename it.")
        else:
            coords[name] = variable
    # A variable that is taken out of the Dataset still says that it sees the future.
    ahead = {"look_ahead": plan.look_ahead} if plan.look_ahead else {}
    variables = {
        name: xr.Variable(
            leading + plan.cell_dims, arrays[name], attributes(name) | ahead, fastpath=True
        )
        for name, leading in plan.outputs.items()
    }
    return xr.Dataset(variables, xr.Coordinates(coords, indexes), attrs | ahead)


def _index(dim: str, values: Array) -> PandasIndex:
    return PandasIndex(pd.Index(values, dtype=values.dtype, name=dim), dim, values.dtype)
