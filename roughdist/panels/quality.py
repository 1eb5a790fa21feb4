"""What to know about each asset's data before trusting its H."""

import numpy as np
import xarray as xr

from roughdist.errors import InputError, some
from roughdist.messages import counted
from roughdist.panels.panel import DROPPED_ATTRS, own_coordinates

QUALITY_VARIABLES: dict[str, tuple[str, str, str]] = {
    "observations": ("int64", "days with a value", "1"),
    "dropped": ("int64", DROPPED_ATTRS["long_name"], DROPPED_ATTRS["units"]),
    # Not "days", which xarray may decode into a time span.
    "longest_hole": ("int64", "longest step from one observation to the next", "calendar day"),
    "longest_stale_run": ("int64", "most observations in a row with one value", "1"),
    "spikes": ("int64", "observations that leap away and straight back", "1"),
}
_MEASURED = [name for name in QUALITY_VARIABLES if name != "dropped"]
SPIKE_DEVIATIONS = 5.0
_NORMAL_MEDIAN_SIZE = 0.6745  # the median of |Z|
# The summary names an asset when it reaches the threshold.
_REMARKS = (
    ("dropped", 1, "with dropped values"),
    ("longest_hole", 31, "with a hole of over 30 days"),
    ("longest_stale_run", 5, "with one value 5 or more times in a row"),
    ("spikes", 1, "with spikes"),
)


def quality_of_rows(values: np.ndarray, times: np.ndarray) -> dict[str, np.ndarray]:
    """Every quality variable but `dropped`, for (assets, time) levels on sorted `times`.

    A spike is an observation whose steps in and out have opposite signs and both exceed five
    robust standard deviations, median|step| / 0.6745 over the asset's non-zero steps.
    """
    days = np.asarray(times)
    days = (days.astype("M8[D]") if days.dtype.kind == "M" else days).astype(np.int64)
    table = np.zeros((len(_MEASURED), len(values)), dtype=np.int64)
    for position, row in enumerate(values):
        table[:, position] = _quality_of_row(row, days)
    return dict(zip(_MEASURED, table, strict=True))


def _quality_of_row(row: np.ndarray, days: np.ndarray) -> tuple[int, int, int, int]:
    seen = np.isfinite(row)
    if not seen.all():
        row, days = row[seen], days[seen]
    if len(row) < 2:
        return len(row), 0, len(row), 0
    steps = row[1:] - row[:-1]
    sizes = np.abs(steps)
    moving, stale = sizes, 1
    if not sizes.all():
        moves = np.flatnonzero(sizes)
        moving, stale = sizes[moves], np.diff(moves, prepend=-1, append=len(sizes)).max()
    spikes = 0
    if len(moving):
        median = np.partition(moving, len(moving) // 2)[len(moving) // 2]
        large = sizes > SPIKE_DEVIATIONS * median / _NORMAL_MEDIAN_SIZE
        twice = np.flatnonzero(large[1:] & large[:-1])
        spikes = int(np.count_nonzero(steps[twice] * steps[twice + 1] < 0))
    return len(row), (days[1:] - days[:-1]).max(), stale, spikes


def data_quality(panel: xr.DataArray) -> xr.Dataset:
    """A table by asset: observations, dropped values, longest hole, longest stale run, spikes.

    Parameters
    ----------
    panel
        Levels on `asset` and `time`, as from `read_panel`.

    Returns
    -------
    xarray.Dataset
        Whole numbers on `asset`, lazy if the panel is. `observations` counts the days with a
        value, and `dropped` the values made missing on reading. `longest_hole` is in calendar
        days, so a weekend is 3. `longest_stale_run` is 1 for a series that never repeats.
        `spikes` counts the observations that leap away and straight back, each way by over five
        robust standard deviations of the asset's steps (median ``|step|`` / 0.6745).

    Examples
    --------
    >>> import roughdist as rd
    >>> quality = rd.data_quality(rd.sample_panel())
    >>> quality["longest_hole"].sel(asset="IBM").item()  # the market shut in September 2001
    7
    """
    if not isinstance(panel, xr.DataArray) or set(panel.dims) != {"asset", "time"}:
        raise InputError("data_quality takes a DataArray on asset and time, as read_panel returns")
    if "time" in panel.indexes and not panel.indexes["time"].is_monotonic_increasing:
        panel = panel.sortby("time")
    levels = panel.variable.transpose("asset", "time")
    times = panel["time"].values
    if levels.chunks is None:
        table = _stacked_quality(levels.values, times)
    else:
        blocks = levels.data.rechunk({1: -1})
        table = blocks.map_blocks(
            _stacked_quality,
            times=times,
            chunks=(blocks.chunks[0], (len(_MEASURED),)),
            meta=np.empty((0, 0), dtype=np.int64),
        )
    columns = {name: table[:, position] for position, name in enumerate(_MEASURED)}
    has_count = "dropped" in panel.coords
    columns["dropped"] = panel["dropped"].data if has_count else np.zeros(len(levels), np.int64)
    labels = own_coordinates(panel, "asset")
    labels = {name: label for name, label in labels.items() if name not in QUALITY_VARIABLES}
    return xr.Dataset(
        {
            name: ("asset", columns[name], {"long_name": long_name, "units": units})
            for name, (_, long_name, units) in QUALITY_VARIABLES.items()
        },
        coords={"asset": panel["asset"].variable, **labels},
    )


def _stacked_quality(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.stack(list(quality_of_rows(values, times).values()), axis=1)


def summarise_quality(quality: xr.Dataset) -> str:
    """A few lines for the screen, naming the worst assets under each heading."""
    quality = quality[list(QUALITY_VARIABLES)].compute()
    assets, observations = quality["asset"].values, quality["observations"].values
    if not len(assets):
        return "Data: no assets"
    fewest, most = observations.min(), observations.max()
    spread = ("" if fewest == most else f"{fewest:,} to ") + counted(most, "observation")
    each = " each" if len(assets) > 1 else ""
    lines = [f"Data: {counted(len(assets), 'asset')}, {spread}{each}"]
    if fewest == 0:
        empty = assets[observations == 0]
        lines.append(f"  {counted(len(empty), 'asset')} with no data: {some(empty)}")
    for name, threshold, remark in _REMARKS:
        values = quality[name].values
        worst = np.argsort(-values, kind="stable")[: np.count_nonzero(values >= threshold)]
        if len(worst):
            named = some((f"{assets[i]} ({values[i]:,})" for i in worst), 3)
            lines.append(f"  {counted(len(worst), 'asset')} {remark}: {named}")
    return "\n".join(lines)
