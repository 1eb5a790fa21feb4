"""A study's input, with what the reader inferred; and the user's labels of its assets."""

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.engine.inputs import asset_labels
from roughdist.jobs.storage.clouds import portable_options
from roughdist.jobs.study import Study
from roughdist.panels.panel import Reading
from roughdist.panels.read import read_source
from roughdist.panels.sequel import Earlier
from roughdist.zarr_files.frame import storable


def read_input(study: Study, earlier: Earlier | None = None) -> Reading:
    first = study.source[0] if isinstance(study.source, list) and study.source else study.source
    options = portable_options(first, study.reading.get("storage_options"))
    keywords = study.reading | {"storage_options": options or None}
    reading = read_source(study.source, keywords, earlier)
    return (
        reading if reading.panel is None else reading._replace(panel=study.labelled(reading.panel))
    )


def relabelled(panel: xr.DataArray, *sources: xr.DataArray) -> xr.DataArray:
    """The panel with the sources' coordinates on `asset`. A later source wins, where it has one."""
    labels: dict[str, xr.Variable] = {}
    for source in sources:
        for name, label in asset_labels(source).items():
            given = pd.Series(storable(name, label).values, source.get_index("asset"))
            if given.dtype.kind not in "biufMm":
                given = given[given != ""]
            if (earlier := labels.get(str(name))) is not None:
                given = given.combine_first(pd.Series(earlier.values, panel.get_index("asset")))
            values = np.asarray(given.reindex(panel.get_index("asset")))
            labels[str(name)] = xr.Variable("asset", values, label.attrs, fastpath=True)
    return panel.assign_coords({name: storable(name, label) for name, label in labels.items()})


def same_labels(panel: xr.DataArray, other: xr.DataArray) -> bool:
    ours, theirs = asset_labels(panel), asset_labels(other)
    return ours.keys() == theirs.keys() and all(ours[name].equals(theirs[name]) for name in ours)
