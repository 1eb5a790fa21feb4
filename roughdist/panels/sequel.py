"""A source that continues a stored panel, such as tonight's file: too short to be guessed at."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from roughdist.messages import warn
from roughdist.panels.inferred import Inferred
from roughdist.panels.options import ReadOptions, check_options
from roughdist.panels.panel import Reading

_TICKER = re.compile(r"[A-Z0-9.^=-]{1,7}")
_FEWEST_TO_COMPARE = 20
_LEAST_CORRELATION = 0.99  # of the steps, which a revision in the last digits keeps


class Earlier(NamedTuple):
    """What a store knows of its panel."""

    inferred: Mapping[str, Any]  # empty if the store has no record
    assets: Sequence[str]
    days: np.ndarray  # sorted
    levels: np.ndarray | None = None  # of the only asset, if there is but one


def sequel_options(
    keywords: Mapping[str, Any], earlier: Earlier, *, recall: bool = True
) -> ReadOptions:
    """The keywords, over the kind and keywords of the first reading if those are recalled."""
    known, options = Inferred.of(earlier.inferred), check_options(**keywords)
    if recall and options.kind in (None, known.kind):
        given = {name: value for name, value in keywords.items() if value is not None}
        options = check_options(**{"kind": known.kind, **known.keywords, **given})
    return options.replacing(
        known=known,
        known_assets=frozenset(earlier.assets),
        known_end=int(np.datetime64(earlier.days[-1], "D").astype(np.int64)),
    )


def named_as_earlier(reading: Reading, earlier: Earlier, label: str) -> xr.DataArray | None:
    """The panel, with a lone series that only its file named taken for the store's only asset."""
    panel = reading.panel
    if panel is None or reading.inferred.get("assets_from") != "file":
        return panel
    if len(panel) != 1 or len(earlier.assets) != 1:
        return panel
    name, stored = str(panel["asset"].item()), str(earlier.assets[0])
    if name == stored:
        return panel
    same = _has_the_same_steps(panel, earlier)
    if same is None:
        same = not (_TICKER.fullmatch(name) and _TICKER.fullmatch(stored))
    if not same:
        warn(
            f"{label} was taken for a new asset, {name!r}, and not for more of {stored!r}. "
            f"If it is that series, call the file {stored}, or pass {{{stored!r}: source}}"
        )
        return panel
    return panel.assign_coords(
        asset=xr.Variable("asset", np.array([stored], object), fastpath=True)
    )


def _has_the_same_steps(panel: xr.DataArray, earlier: Earlier) -> bool | None:
    """None if the two share too few days to tell."""
    if earlier.levels is None or panel.chunks is not None:
        return None
    days = earlier.days.astype("M8[ns]")
    _, old, new = np.intersect1d(days, panel["time"].values, return_indices=True)
    steps = np.diff([np.ravel(earlier.levels)[old], panel.values[0, new]])
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if steps.shape[1] < _FEWEST_TO_COMPARE or not steps.std(axis=1).all():
        return None
    unchanged = np.isclose(*steps).mean() > 0.5
    return bool(unchanged or np.corrcoef(steps)[0, 1] > _LEAST_CORRELATION)
