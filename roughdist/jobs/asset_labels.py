"""A study's table of labels, such as sectors, put on the panel as coordinates of its assets."""

from typing import Any

import xarray as xr

from roughdist.analyses.engine.variables import DIMENSIONS, VARIABLES
from roughdist.errors import InputError, some
from roughdist.messages import counted, redact, warn
from roughdist.panels.labels import read_labels
from roughdist.panels.quality import QUALITY_VARIABLES

LABEL_KEYS = ("source", "asset", "sheet", "decimal", "encoding", "storage_options")
_TAKEN = {"asset", "time", "level", *VARIABLES, *DIMENSIONS, *QUALITY_VARIABLES}


def with_labels(panel: xr.DataArray, source: Any, **options: Any) -> xr.DataArray:
    assets = [str(name) for name in panel["asset"].values]
    table = read_labels(source, among=assets, **options)
    where = redact(source) if isinstance(source, str) else "the table of labels"
    lacking = [name for name in assets if name not in table.index]
    if len(lacking) == len(assets):
        raise InputError(
            f"{where} names none of the assets: it has {some(table.index, 3)}, and the panel has "
            f"{some(assets, 3)}. Spell the tickers as the panel does."
        )
    if lacking:
        warn(f"{where} has no row for {counted(len(lacking), 'asset')}: {some(lacking)}")
    coords = {}
    for name, column in table.reindex(assets).items():
        text = column.dtype.kind not in "fiu"
        values = column.fillna("").to_numpy(object) if text else column.to_numpy()
        coords[_coordinate_name(str(name))] = ("asset", values)
    return panel.assign_coords(coords)


def _coordinate_name(heading: str) -> str:
    """The heading, changed if a store could not hold an array of that name beside the results."""
    name = heading.replace("/", "_").replace("\\", "_").strip("._ ") or "label"
    return f"{name}_label" if name in _TAKEN or name == "zarr.json" else name
