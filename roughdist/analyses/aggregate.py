"""H across a universe: its median and quartiles, for the market or by group."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.engine.estimates import Estimates, as_estimates
from roughdist.analyses.engine.evaluate import cross_section_dates
from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.engine.members import Members, MembersLike
from roughdist.analyses.engine.variables import attributes, labels
from roughdist.arrays import Array
from roughdist.errors import InputError, some, unknown
from roughdist.messages import counted, warn

_QUANTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}


def aggregate(
    paths: Estimates,
    *,
    by: str | Mapping[Any, Any] | pd.Series | None = None,
    members: MembersLike | None = None,
) -> xr.Dataset:
    """The median and quartiles of H across assets, on each date: the market's H, or a sector's.

    Quantiles interpolate linearly, as NumPy's do (Hyndman and Fan, 1996, definition 7). Every
    asset with an estimate on the date counts, including one whose H is on a bound: to leave
    those out would raise the median. Each value depends on the whole universe.

    Parameters
    ----------
    paths
        What `rolling`, `bianchi` or `fit` returns, or a store's tree, for its rolling paths.
    by
        The name of a coordinate on `asset`, such as "sector"; or each asset's group, as a
        mapping or a Series. An asset without a group is left out, with a warning.
    members
        Which assets belonged to the universe on each date, as for `league`. Without it, a panel
        of today's members gives the history of the survivors alone.

    Returns
    -------
    A Dataset, lazy if `paths` is, of `median`, `lower_quartile`, `upper_quartile` and `count`.
    The dimension `asset` gives way to the one named by `by`, or goes.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(600, hurst=0.3, assets=4)
    >>> panel = panel.assign_coords(sector=("asset", ["Banks", "Banks", "Banks", "Oil"]))
    >>> sectors = rd.aggregate(rd.rolling(panel, methods="ml"), by="sector")
    >>> sectors["count"].isel(estimator=0, window=0, time=-1).to_series().to_dict()
    {'Banks': 3, 'Oil': 1}
    """
    estimates = as_estimates(paths)
    hurst = estimates["hurst"]
    if members is not None:
        hurst = hurst.where(_membership(members, hurst))
    name, groups, codes = _groups(by, hurst)
    if hurst.chunks is not None:
        dates = {"time": cross_section_dates(len(codes))} if "time" in hurst.dims else {}
        hurst = hurst.chunk({"asset": -1} | dates)
    table = xr.apply_ufunc(
        _quantiles,
        hurst.drop_vars([key for key in hurst.coords if "asset" in hurst[key].dims]),
        kwargs={"codes": codes, "groups": len(groups)},
        input_core_dims=[["asset"]],
        output_core_dims=[["_statistic", name]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"_statistic": len(_QUANTILES) + 1, name: len(groups)}},
        output_dtypes=[float],
        keep_attrs=False,
    )
    table = table.assign_coords({name: groups})
    table = table.transpose("_statistic", *(name if d == "asset" else d for d in hurst.dims))
    table = table.isel({name: 0}, drop=True) if by is None else table
    result = xr.Dataset({key: table[i] for i, key in enumerate([*_QUANTILES, "count"])})
    result["count"] = result["count"].astype(np.int32)
    kept = {k: v for k, v in estimates.attrs.items() if k in ("look_ahead", "quantity", "cleaned")}
    for key, variable in result.data_vars.items():
        variable.attrs = attributes(str(key)) | {k: kept[k] for k in kept.keys() & {"look_ahead"}}
    return result.assign_attrs(kept, analysis="aggregate")


def _membership(members: MembersLike, hurst: xr.DataArray) -> xr.DataArray:
    if "time" not in hurst.dims:
        raise InputError(
            "members says who belonged on each date, but these estimates have no dates. "
            "Select the assets with .sel(asset=...) instead."
        )
    return Members.of(members).mask(hurst["asset"].values, hurst["time"].values)


def _groups(by: Any, hurst: xr.DataArray) -> tuple[Hashable, Array, Array]:
    """The new dimension's name and labels, and each asset's place in it, or −1."""
    assets = hurst.get_index("asset")
    if by is None:
        return "_all", np.zeros(1), np.zeros(len(assets), int)
    if isinstance(by, Mapping | pd.Series):
        name, own = getattr(by, "name", None) or "group", pd.Series(by).reindex(assets)
    elif isinstance(by, str) and by in asset_labels(hurst):
        # Chunking a panel chunks its labels too, but they are needed now, for the result's shape.
        name, own = by, pd.Series(hurst[by].variable.compute(scheduler="sync").values, assets)
    else:
        error = unknown("coordinate of the assets", by, map(str, asset_labels(hurst)))
        raise InputError(
            f"{error} Add one to the panel with assign_coords(sector=('asset', [...])), "
            "or to a study with [labels]."
        )
    codes, groups = pd.factorize(own.mask(own == ""), sort=True)
    if (codes < 0).all():
        raise InputError(f"none of the assets ({some(assets, 3)}) has a {name}. Check their names.")
    if (codes < 0).any():
        lacking = assets[codes < 0]
        warn(f"left out {counted(len(lacking), 'asset')} with no {name}: {some(lacking)}")
    return name, labels(groups), codes


def _quantiles(hurst: Array, *, codes: Array, groups: int) -> Array:
    """With axes (…, statistic, group). NumPy's `nanquantile` would loop over the dates."""
    out = np.empty((*hurst.shape[:-1], len(_QUANTILES) + 1, groups))
    for group in range(groups):
        ordered = np.sort(hurst[..., codes == group], axis=-1)  # NaN sorts last
        count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
        place = np.maximum(count - 1, 0) * np.array(list(_QUANTILES.values()))
        low = np.take_along_axis(ordered, np.floor(place).astype(int), -1)
        high = np.take_along_axis(ordered, np.ceil(place).astype(int), -1)
        out[..., group] = np.concatenate([low + (high - low) * (place % 1), count], axis=-1)
    return out
