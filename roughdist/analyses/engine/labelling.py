"""A plan's arrays as a Dataset, with their labels and attributes."""

import json
from typing import Any

import xarray as xr

from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.variables import DIMENSIONS, attributes, labels
from roughdist.messages import warn


def label(plan: Plan, panel: Panel, arrays: dict[str, Any]) -> xr.Dataset:
    coords: dict[Any, Any] = {d: (d, labels(v), DIMENSIONS[d]) for d, v in plan.coords.items()}
    coords["asset"] = panel.assets
    if plan.reach is not None:
        coords["time"] = panel.times[:: plan.step]
    for name, variable in panel.labels.items():
        if name in arrays or name in DIMENSIONS or name == "q_value":
            warn(f"the coordinate {name!r} has the name of a result, and is left out. Rename it.")
        else:
            coords[name] = variable
    # A variable that is taken out of the Dataset still says that it sees the future.
    ahead = {"look_ahead": plan.look_ahead} if plan.look_ahead else {}
    variables = {
        name: (leading + plan.cell_dims, arrays[name], attributes(name) | ahead)
        for name, leading in plan.outputs.items()
    }
    attrs = {"analysis": plan.name, "settings": json.dumps(plan.settings)}
    if panel.quantity:
        attrs["quantity"] = panel.quantity
    if cleaned := plan.cleaning or panel.cleaned:
        attrs["cleaned"] = str(cleaned)
    return xr.Dataset(variables, coords, attrs | ahead)
