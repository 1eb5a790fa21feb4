"""A universe as it stood on each date."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.arrays import Array
from roughdist.errors import InputError, some

#: True where an asset is a member: a DataArray (asset, time) or a DataFrame with a column an
#: asset; a CSV or Parquet file of such a frame, or of the columns asset, added and removed; or
#: spells, ``{asset: [[added, removed], [added], …]}``. Each date holds until the next.
MembersLike: TypeAlias = (
    xr.DataArray | pd.DataFrame | str | os.PathLike[str] | Mapping[Any, Sequence[Sequence[Any]]]
)

_SPELL_COLUMNS = ["asset", "added", "removed"]


@dataclass(frozen=True)
class Members:
    """`table` is boolean, on (asset, time) with increasing times, or on asset alone."""

    table: xr.DataArray
    file: str | None = None

    @classmethod
    def of(cls, given: MembersLike) -> "Members":
        if isinstance(given, str | os.PathLike):
            return cls(_read(os.fspath(given)), os.path.abspath(given))
        if isinstance(given, Mapping):
            return cls(_checked(_of_spells(given)))
        if isinstance(given, pd.DataFrame):
            return cls(_checked(_of_frame(given)))
        if not isinstance(given, xr.DataArray):
            raise InputError(
                "members must be a DataArray (asset, time) or a DataFrame with a column an asset, "
                f"of true and false, or the path of such a table; not a {type(given).__name__}"
            )
        return cls(_checked(given))

    @property
    def settings(self) -> Any:
        """As JSON that `of` takes again. A file is read afresh each time."""
        if self.file:
            return self.file
        if "time" not in self.table.dims:
            raise InputError("a study's members need dates: give them the dimension `time`")
        times = self.table["time"].values
        labels = np.datetime_as_string(times, "auto") if times.dtype.kind == "M" else times
        spells = {}
        for asset, row in zip(self.table["asset"].values, self.table.values, strict=True):
            changes = labels[np.diff(row, prepend=False)].tolist()
            spells[str(asset)] = [changes[i : i + 2] for i in range(0, len(changes), 2)]
        return spells

    def mask(self, assets: Array, times: Array) -> xr.DataArray:
        """On these labels. Before its first date, and if it is not listed, an asset is out."""
        names = [[str(name) for name in v] for v in (self.table["asset"].values, assets)]
        rows = pd.Index(names[0]).get_indexer(pd.Index(names[1]))
        if (rows < 0).all():
            raise InputError(
                f"members lists {some(names[0], 3)}, and none of the assets here "
                f"({some(names[1], 3)}). Spell them alike."
            )
        table, columns = self.table, np.zeros(len(times), int)
        if "time" in table.dims:
            columns = latest_before("members", table["time"].values, times)
        data = table.data.reshape(table.sizes["asset"], -1)[rows][:, columns]
        listed = data & (rows >= 0)[:, None] & (columns >= 0)
        return xr.DataArray(listed, {"asset": assets, "time": times}, ("asset", "time"))


def latest_before(name: str, stamps: Array, times: Array) -> Array:
    """For each time, the position of the last of the increasing stamps up to it, or −1."""
    if (stamps.dtype.kind == "M") != (times.dtype.kind == "M"):
        raise InputError(
            f"the times of {name} ({some(stamps, 2)}) are not of the kind of the results' "
            f"({some(times, 2)}). Label both with dates, or both with numbers."
        )
    return np.searchsorted(stamps, times, "right") - 1


def _checked(table: xr.DataArray) -> xr.DataArray:
    if set(table.dims) not in ({"asset"}, {"asset", "time"}) or 0 in table.shape:
        raise InputError(
            f"members has the dimensions {dict(table.sizes)}; it needs 'asset' and 'time'"
        )
    table = table.reset_coords(drop=True).transpose("asset", ...)
    if "time" in table.dims:
        table = table.assign_coords(time=_times(table.get_index("time"))).sortby("time")
    for dim in table.dims:
        if not (index := table.get_index(dim)).is_unique:
            twice = some(index[index.duplicated()])
            raise InputError(f"members has the {dim} {twice} more than once. Keep one of each.")
    if table.dtype == bool:
        return table
    values = table.values
    given = np.where(pd.isna(values), 0, values)
    if (wrong := (given != 0) & (given != 1)).any():
        raise InputError(
            f"members holds {values[wrong].tolist()[0]!r}, for "
            f"{table['asset'].values[wrong.nonzero()[0][0]]}. It takes true and false, or 1 and 0."
        )
    return table.copy(data=given == 1)


def _times(index: pd.Index) -> pd.Index:
    if index.dtype.kind in "iuf":
        return index
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(index.astype(str), format="ISO8601"))
    except ValueError:
        dates = pd.DatetimeIndex([pd.NaT])
    if dates.hasnans:
        raise InputError(f"the dates of members ({some(index, 3)}) must all be like 2008-09-15")
    return dates.tz_localize(None)


def _of_frame(frame: pd.DataFrame) -> xr.DataArray:
    if sorted(map(str, frame.columns)) == sorted(_SPELL_COLUMNS):
        spells: dict[Any, list[list[Any]]] = {}
        for asset, added, removed in frame[_SPELL_COLUMNS].itertuples(index=False):
            spells.setdefault(asset, []).append([added] if pd.isna(removed) else [added, removed])
        return _of_spells(spells)
    coords = {"asset": frame.columns.to_numpy(), "time": _times(frame.index).to_numpy()}
    return xr.DataArray(frame.to_numpy().T, coords, ("asset", "time"))


def _of_spells(given: Mapping[Any, Any]) -> xr.DataArray:
    def is_spell(spell: Any) -> bool:
        return isinstance(spell, list | tuple) and len(spell) in (1, 2)

    for asset, spells in given.items():
        if not isinstance(spells, list | tuple) or not all(map(is_spell, spells)):
            raise InputError(
                f"members has {spells!r} for {asset}. Give a list of spells, each [added, "
                "removed], or [added] for one that still lasts."
            )
    rows = [(row, spell) for row, spells in enumerate(given.values()) for spell in spells]
    dates = _times(pd.Index([date for _, spell in rows for date in spell]))
    times, positions = np.unique(dates.to_numpy(), return_inverse=True)
    table, each = np.zeros((len(given), len(times)), bool), iter(positions)
    for row, spell in rows:
        added, removed = next(each), next(each) if len(spell) == 2 else len(times)
        if removed < added:
            raise InputError(
                f"in members, {list(given)[row]} is removed ({spell[1]}) before it is added "
                f"({spell[0]})"
            )
        table[row, added:removed] = True
    return xr.DataArray(table, {"asset": list(given), "time": times}, ("asset", "time"))


def _read(path: str) -> xr.DataArray:
    # A ticker such as NA or 0700 is text.
    as_written: dict[str, Any] = {
        "keep_default_na": False,
        "na_values": "",
        "dtype": {"asset": str},
    }
    try:
        is_parquet = path.endswith(".parquet")
        frame = pd.read_parquet(path) if is_parquet else pd.read_csv(path, **as_written)
        if "asset" not in frame and isinstance(frame.index, pd.RangeIndex):
            frame = frame.set_index(frame.columns[0])
        return _checked(_of_frame(frame))
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read the members in {path}: {getattr(error, 'strerror', None) or error}. "
            "It needs the columns asset, added and removed, or dates and a column an asset."
        ) from None
