"""Whatever `report`, `export` and `summary` are handed, as a tree with a group an analysis."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import xarray as xr

from roughdist.analyses.engine.inputs import as_panel
from roughdist.errors import InputError
from roughdist.jobs.results import open_results
from roughdist.panels.quality import data_quality

Result: TypeAlias = xr.Dataset | xr.DataArray | xr.DataTree
#: The path or URL of a store, the tree that `open_results` returns, the Dataset of one analysis,
#: or several Datasets in a list or a dict. A DataArray among them is the panel.
ResultsLike: TypeAlias = str | os.PathLike[str] | Result | Sequence[Result] | Mapping[str, Result]

# `sel` makes scalars of these.
_LEADING = ("estimator", "window", "model", "horizon", "asset")


def as_tree(results: ResultsLike, storage_options: Mapping[str, Any] | None = None) -> xr.DataTree:
    if isinstance(results, str | os.PathLike):
        return open_results(results, storage_options=storage_options)
    if isinstance(results, xr.DataTree) and results.attrs.get("complete") is False:
        raise InputError("these results are of an unfinished store. Finish its job first.")
    groups: dict[str, xr.Dataset] = {}
    for key, result in _named(results):
        group = _as_group(result)
        name = key or group.attrs.get("analysis") or ("panel" if "level" in group else "results")
        if name in groups:
            raise InputError(f"two of the results are of {name}. Pass one, or name each in a dict.")
        groups[name] = group
    if not groups:
        raise InputError("there are no results. Pass a store, or what an analysis returned.")
    tree = xr.DataTree(children={name: xr.DataTree(group) for name, group in groups.items()})
    if isinstance(results, xr.DataTree) and results.children:
        tree.attrs = dict(results.attrs)
    return tree


def input_attrs(results: xr.DataTree) -> dict[Any, Any]:
    """What was read: the panel's attributes, or else the quantity that the results name."""
    if "panel" in results.children:
        return dict(results["panel"]["level"].attrs)
    named = (node.attrs.get("quantity") for node in results.children.values())
    return {"quantity": quantity} if (quantity := next(filter(None, named), None)) else {}


def _named(results: Any) -> list[tuple[str | None, Any]]:
    if isinstance(results, xr.DataTree):
        return list(results.children.items()) or [(results.name, results)]
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        return list(results.items())
    return [(None, one) for one in (results if isinstance(results, list | tuple) else [results])]


def _as_group(result: Any) -> xr.Dataset:
    if isinstance(result, xr.DataTree):
        result = result.to_dataset()
    if isinstance(result, xr.DataArray):
        return _panel_group(result)
    if not isinstance(result, xr.Dataset):
        raise InputError(
            "results must be a store, a tree, or the Datasets that the analyses return, not "
            f"{type(result).__name__}"
        )
    if not result.data_vars or 0 in result.sizes.values():
        raise InputError("one of the results is empty. Check the selection that made it.")
    return result.expand_dims([d for d in _LEADING if d in result.coords and not result[d].dims])


def _panel_group(levels: xr.DataArray) -> xr.Dataset:
    if levels.name != "level" and "long_name" in levels.attrs and "quantity" not in levels.attrs:
        raise InputError(
            f"{levels.name!r} is one variable of a result. Pass the whole Dataset; only the panel "
            "is passed as a DataArray."
        )
    panel = as_panel(levels)
    kept = {name: c.variable for name, c in levels.coords.items() if c.dims == ("asset",)}
    coords = kept | {"asset": panel.assets, "time": panel.times}
    level = xr.DataArray(panel.data, coords, ("asset", "time"), attrs=levels.attrs)
    return data_quality(level).assign(level=level.drop_vars("dropped", errors="ignore"))
