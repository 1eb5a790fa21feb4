"""Cuts of a backtest's dates: by period, and by the level of rolling H."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.members import latest_before
from roughdist.analyses.engine.variables import DIMENSIONS, labels
from roughdist.arrays import Array
from roughdist.errors import InputError, some

_ROUGH_MODELS = ("fbm", "rfsv", "fou")
# Stamps of a thinned path across which a value is held, when the asset did not trade on them.
_STAMPS_BRIDGED = 2


@dataclass(frozen=True)
class Cuts:
    periods: str | list[str] | None
    hurst_bins: list[float] | None

    @classmethod
    def of(cls, periods: Any, hurst_bins: Any) -> "Cuts":
        if periods is not None and not (isinstance(periods, str) and periods == "year"):
            periods = sorted(checks.several("periods", periods, _day))
        if hurst_bins is not None:
            hurst_bins = sorted(
                checks.several("hurst_bins", hurst_bins, lambda n, v: checks.number(n, v, 0, 1))
            )
        return cls(periods, hurst_bins)

    def check(self, models: list[str]) -> None:
        if self.hurst_bins and not set(models) & set(_ROUGH_MODELS):
            raise InputError(
                "hurst_bins needs a rolling H: include one of the models "
                f"{', '.join(_ROUGH_MODELS)}, or pass hurst from `rolling`."
            )

    def apply(
        self,
        function: Callable[[xr.Dataset], xr.Dataset],
        forecasts: xr.Dataset,
        hurst: xr.DataArray | None,
    ) -> xr.Dataset:
        """`function` of the forecasts in each cut, along `period` and `hurst_bin`."""

        def by_level(part: xr.Dataset) -> xr.Dataset:
            if not self.hurst_bins:
                return function(part)
            level = part["hurst_level"]
            edges = [-np.inf, *self.hurst_bins, np.inf]
            inside = ((level >= low) & (level < high) for low, high in itertools.pairwise(edges))
            parts = [function(part.assign(actual=part["actual"].where(mask))) for mask in inside]
            return _stack(parts, "hurst_bin", _spans(self.hurst_bins, "below", "from"))

        if self.hurst_bins:
            forecasts = forecasts.assign(hurst_level=self._level(forecasts, hurst))
        if self.periods is None:
            return by_level(forecasts)
        times = forecasts["time"].values
        if times.dtype.kind != "M":
            raise InputError("periods needs a panel with dates, but its times are numbers")
        if self.periods == "year":
            years, number = np.unique(times.astype("datetime64[Y]"), return_inverse=True)
            names = [str(year) for year in years]
        else:
            number = np.searchsorted(np.array(self.periods, "datetime64[D]"), times, side="right")
            names = _spans(self.periods, "before", "from")
        edges = np.searchsorted(number, np.arange(len(names) + 1))
        # A period with no dates is scored as one with no outcomes.
        nothing = forecasts.isel(time=[0]).assign(actual=lambda part: part["actual"] * np.nan)
        parts = [
            by_level(forecasts.isel(time=slice(start, stop)) if stop > start else nothing)
            for start, stop in itertools.pairwise(edges)
        ]
        return _stack(parts, "period", names)

    def _level(self, forecasts: xr.Dataset, hurst: xr.DataArray | None) -> xr.DataArray:
        if hurst is None:
            models = forecasts["model"].values.tolist()
            self.check(models if "hurst" in forecasts else [])
            return forecasts["hurst"].sel(
                model=next(m for m in _ROUGH_MODELS if m in models), drop=True
            )
        if not isinstance(hurst, xr.DataArray):
            raise InputError("hurst must be a DataArray, such as rolling(panel).hurst")
        hurst = hurst.squeeze([d for d in ("estimator", "window") if hurst.sizes.get(d) == 1])
        if set(hurst.dims) != {"asset", "time"}:
            raise InputError(
                f"hurst has the dimensions {hurst.dims}; select all but asset and time"
            )
        assets = forecasts["asset"].values
        if not hurst.get_index("asset").isin(assets).any():
            raise InputError(
                f"hurst is of {some(hurst['asset'].values, 3)}, and none of the assets here "
                f"({some(assets, 3)}). Compute it from the same panel."
            )
        path = hurst.reset_coords(drop=True).sortby("time").reindex(asset=forecasts["asset"])
        return _held(path, forecasts["time"].values)


def _held(path: xr.DataArray, times: Array) -> xr.DataArray:
    """The path's latest value at each of these times, for no longer than its own step."""
    stamps = path["time"].values
    latest, places = latest_before("hurst", stamps, times), np.searchsorted(times, stamps)
    steps, step = np.diff(np.unique(places)), 1
    if len(steps) and np.median(steps) > 1:
        step = steps[steps < 2 * np.median(steps)].max()  # a longer one is a hole in the path
        for _ in range(_STAMPS_BRIDGED):
            path = path.fillna(path.shift(time=1))
    recent = (latest >= 0) & (np.arange(len(times)) - places[latest] < step)
    held = path.isel(time=np.maximum(latest, 0)).assign_coords(time=times)
    return held.where(xr.DataArray(recent & (stamps[-1] >= times[0]), dims="time"))


def _day(name: str, value: Any) -> str:
    try:
        return str(pd.to_datetime(str(value), format="ISO8601").date())
    except ValueError:
        raise InputError(
            f"periods must be 'year' or dates like 2008-09-15, not {value!r}"
        ) from None


def _spans(edges: Any, first: str, last: str) -> list[str]:
    between = [f"{low} to {high}" for low, high in itertools.pairwise(edges)]
    return [f"{first} {edges[0]}", *between, f"{last} {edges[-1]}"]


def _stack(parts: list[xr.Dataset], dim: str, names: list[str]) -> xr.Dataset:
    return xr.concat(parts, xr.DataArray(labels(names), dims=dim, name=dim, attrs=DIMENSIONS[dim]))
