"""The panel itself: its labels, its attributes and the limits on its size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import counted, option, warn
from roughdist.panels.measures.daily import measure_of, quantity_of, why_dropped
from roughdist.panels.option_checks import RETURN_KINDS
from roughdist.panels.options import NothingChosenError

MAX_ASSETS = 1_000_000
MAX_DATES = 100_000
MAX_CELLS = 2_000_000_000  # 16 GB of float64; a lazy panel is not bound by it
ASSETS_PER_CHUNK = 32
DROPPED_ATTRS = {"long_name": "values made missing on reading", "units": "1"}


class Reading(NamedTuple):
    """A panel, and what an update needs to know of how it was read."""

    panel: xr.DataArray | None  # None for a sequel without rows
    inferred: dict[str, Any]  # the record of an `Inferred`
    sessions: dict[str, np.ndarray] | None = None  # for overnight returns: `SESSION_PARTS`


def check_size(source: str, assets: int, dates: int, *, in_memory: bool = True) -> None:
    if assets > MAX_ASSETS:
        raise InputError(
            f"{source}: over {MAX_ASSETS:,} assets, which is the limit. "
            f"Check that {option('asset')} names the column of tickers"
        )
    if dates > MAX_DATES:
        raise InputError(
            f"{source}: over {MAX_DATES:,} dates, which is the limit. Check {option('time')}; "
            f"ticks and bars within the day need {option('kind', 'intraday')}"
        )
    if in_memory and assets * dates > MAX_CELLS:
        raise InputError(
            f"{source}: {assets:,} assets by {dates:,} dates is past the limit of {MAX_CELLS:,} "
            f"cells. Check {option('asset')} and {option('time')}, or read a part with "
            f"{option('where')}, {option('start')} or {option('end')}"
        )


def attributes_of(kind: str, measure: str | None, column: str, days: np.ndarray) -> dict[str, str]:
    quantity, measure = quantity_of(kind), measure_of(kind, measure)
    attrs = {"quantity": quantity, "kind": kind, "column": column}
    attrs |= {"long_name": quantity, "units": "1"}
    if kind in RETURN_KINDS:
        attrs["summed_from"] = str(days.astype("M8[D]")[0])
    return attrs | ({"measure": measure} if measure else {})


def describe_reading(attrs: Mapping[Any, Any]) -> str:
    """A line that says which kind and column were read, from a panel's attributes."""
    quantity = attrs.get("quantity", "levels")
    if "kind" not in attrs:
        return f"Read {quantity}"
    column = f" from {attrs['column']}" if "column" in attrs else ""
    measure = f" ({attrs['measure']})" if "measure" in attrs else ""
    return f"Read kind {attrs['kind']!r}{column}, as {quantity}{measure}"


def own_coordinates(data: xr.Dataset | xr.DataArray, asset: str) -> dict[str, xr.Variable]:
    """The coordinates that a user has put on the assets, such as a sector."""
    return {
        str(name): xr.Variable("asset", labels.values, labels.attrs, fastpath=True)
        for name, labels in data.coords.items()
        if labels.dims == (asset,) and name not in (asset, "asset", "time", "level", "dropped")
    }


def make_panel(
    levels: Any,
    assets: Sequence[str],
    days: np.ndarray,
    dropped: Any,
    attrs: dict[str, Any],
    labels: Mapping[str, xr.Variable] | None = None,
) -> xr.DataArray:
    """Label (assets, time) levels, which may be a NumPy or a Dask array."""
    coords = {
        # A bare object array would be turned into pandas' own string type.
        "asset": xr.Variable("asset", np.array(assets, dtype=object), fastpath=True),
        "time": days.astype("M8[ns]"),
        "dropped": ("asset", dropped, DROPPED_ATTRS),
        **(labels or {}),
    }
    return xr.DataArray(levels, dims=("asset", "time"), coords=coords, name="level", attrs=attrs)


def announce_losses(
    source: str, kind: str, assets: Sequence[str], dropped: np.ndarray, clipped: int = 0
) -> None:
    if dropped.any():
        worst = np.argsort(-dropped, kind="stable")[: np.count_nonzero(dropped)]
        warn(
            f"{source}: {counted(int(dropped.sum()), 'value')} became missing "
            f"({why_dropped(kind)}): {some(f'{assets[i]} {dropped[i]:,}' for i in worst)}"
        )
    if clipped:
        warn(f"{source}: {counted(clipped, 'value')} clipped, as {option('clip')} asks")


def no_dates(source: str, days: np.ndarray) -> InputError:
    span = f"its dates run from {days.min()} to {days.max()}" if len(days) else "it has no dates"
    return NothingChosenError(
        f"{source}: nothing lies within {option('start')} and {option('end')}; {span}"
    )
