"""Tomorrow's volatility: each asset's forecast from its own last observation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from roughdist.analyses.backtest import BY_HORIZON, BacktestPlan, ModelSpec, TargetName
from roughdist.analyses.clean import clean as cleaned
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import PanelLike, as_panel
from roughdist.analyses.engine.tile import Tile, Windows
from roughdist.analyses.engine.time_step import TimeStep, time_step
from roughdist.analyses.engine.variables import attributes
from roughdist.analyses.fit import MethodOptions
from roughdist.arrays import Array, Columns
from roughdist.inference.scores import NORMAL_95

_INTERVAL = ("volatility", "lower", "upper")
_FROM_PRICES = "standard deviation of one day's log return, not annualised"
_FROM_VARIANCES = "square root of the input's variance, in its units"
_UNITS = {
    **dict.fromkeys(["ohlc", "intraday"], _FROM_PRICES),
    **dict.fromkeys(["variance", "log-variance"], _FROM_VARIANCES),
}


def forecast(
    panel: PanelLike | str | os.PathLike[str],
    *,
    models: Sequence[ModelSpec] | ModelSpec = ("pooled",),
    horizons: Sequence[int] | int = (1, 5, 20),
    window: int = 500,
    refit: int = 1,
    estimator: str = "whittle",
    fou_estimator: str = "fou_whittle",
    options: MethodOptions = None,
    dt: TimeStep = 1 / 252,
    market_lag: int = 1,
    target: TargetName = "point",
    clean: bool = False,
) -> xr.Dataset:
    """Forecast each asset's volatility from its own last observation, with a 95% interval.

    The forecast is the one that `backtest` makes on that date. With m and s its `forecast` and
    `forecast_sd` of log volatility, `volatility` is the median ``exp(m)``, and the interval is
    ``exp(m ± 1.96·s)``.

    Parameters
    ----------
    panel
        Log volatility; or the path of a store, or of a file that `read_panel` needs no option
        for. A store's panel is cleaned if its study cleaned it.
    models
        Any of `backtest`'s models.
    horizons
        How many of the asset's own observations ahead.
    window
        An asset with fewer observations gets NaN and the flag `too_short`.
    target
        "point" for the volatility of the day at the horizon, or "average" for the root of the mean
        variance up to it.
    refit, estimator, fou_estimator, options, dt, market_lag, clean
        As in `backtest`.

    Returns
    -------
    xarray.Dataset
        On (model, horizon, asset), and lazy if the panel is: `volatility`, `lower` and `upper`, in
        the input's units, which their attribute `units` states; `forecast`, `forecast_sd` and
        `flags`; and `variance_forecast`, the expected variance. On asset: `origin`, the date of
        the last observation, and `nobs`.

    Examples
    --------
    >>> import roughdist as rd
    >>> tomorrow = rd.forecast(rd.sample_panel(), models="log_har", horizons=1).squeeze()
    >>> apple = tomorrow.sel(asset="AAPL")
    >>> bool(apple["lower"] < apple["volatility"] < apple["upper"])
    True
    >>> str(apple["origin"].values)[:10], apple["volatility"].attrs["units"]
    ('2013-03-01', "standard deviation of one day's log return, not annualised")
    """
    if isinstance(panel, str | os.PathLike):
        panel, study = read_with_study(os.fspath(panel))
        clean = clean and "clean" not in study
    plan = ForecastPlan(
        models=models,
        horizons=horizons,
        window=window,
        refit=refit,
        estimator=estimator,
        fou_estimator=fou_estimator,
        options=options,
        dt=time_step(dt, panel),
        market_lag=market_lag,
        target=target,
        clean=clean,
    )
    result, times = evaluate(plan, panel), as_panel(panel).times
    # The plan gives numbers, which any store can hold.
    stamps = _as_numbers(times)
    position = xr.apply_ufunc(
        stamps.searchsorted, result["origin"], dask="parallelized", output_dtypes=[int]
    )
    result["origin"] = _origins(position, times)
    return _with_units(result, panel.attrs if isinstance(panel, xr.DataArray) else {})


def read_with_study(source: str | list[str], **reading: Any) -> tuple[xr.DataArray, dict[str, Any]]:
    """The panel and, if it is a results store's, the study's tables, whose [clean] is applied."""
    import fsspec

    from roughdist.panels.read import read_panel
    from roughdist.panels.sources.zarr_source import is_zarr, root_attributes

    panel, study = read_panel(source, **reading), {}
    if isinstance(source, str) and panel.chunks and is_zarr(*(place := fsspec.url_to_fs(source))):
        study = root_attributes(*place).get("settings", {})
    return cleaned(panel, **study["clean"]) if "clean" in study else panel, study


class ForecastPlan(BacktestPlan):
    name = "forecast"

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self.reach = None
        self.coords.pop("term", None)
        by_horizon = dict.fromkeys([*_INTERVAL, *BY_HORIZON], ("model", "horizon"))
        self.outputs = {**by_horizon, "origin": (), "nobs": ()}

    def seconds(self, dates: int) -> float:
        return super().seconds(dates) + 1e-4 + 1e-6 * dates * len(self.designs)

    def compute(self, tile: Tile) -> Columns:
        out, observed = self.blank(tile), np.isfinite(tile.rows)
        lasts = len(tile.times) - 1 - observed[:, ::-1].argmax(axis=1)
        series = [
            next(replace(_one_row(tile, row), stamps=slice(last, last + 1)).series(self.windowed))
            for row, last in enumerate(lasts)
        ]
        windows = Windows(series, self.window, 1)
        origins = np.column_stack([windows.cells, lasts[windows.cells]])
        self.fill(out, tile, series, windows, origins)
        out["origin"][windows.cells] = _as_numbers(tile.times)[origins[:, 1]]
        return out | _interval(out["forecast"], out["forecast_sd"])


def latest(forecasts: xr.Dataset, panel_attrs: Mapping[Any, Any]) -> xr.Dataset:
    """What `forecast` returns, from a backtest of a panel with these attributes."""
    names, times = [*BY_HORIZON, "nobs"], forecasts["time"].values
    if forecasts["forecast"].chunks:
        forecasts = forecasts[names].chunk(time=-1)
    # An asset with no observation gets −1, which reads a blank.
    dates = xr.DataArray(np.arange(len(times)), dims="time")
    last = xr.where(forecasts["nobs"] > 0, dates, -1).max("time")
    found = xr.apply_ufunc(
        _at, forecasts[names], last, input_core_dims=[["time"], []], dask="parallelized"
    )
    result = xr.Dataset(_interval(found["forecast"], found["forecast_sd"])).assign(found)
    for name in map(str, result.data_vars):
        result[name].attrs = attributes(name)
    result["origin"] = _origins(last, times)
    result.attrs = forecasts.attrs | {"analysis": ForecastPlan.name}
    return _with_units(result, panel_attrs)


def _at(values: Array, positions: Array) -> Array:
    chosen = np.broadcast_to(positions, values.shape[:-1])[..., None]
    return np.take_along_axis(values, chosen, axis=-1)[..., 0]


def _one_row(tile: Tile, row: int) -> Tile:
    one = slice(row, row + 1)
    return replace(tile, rows=tile.rows[one], names=tile.names[one], uncleaned=None)


def _interval(mean: Any, spread: Any) -> dict[str, Any]:
    levels = (mean, mean - NORMAL_95 * spread, mean + NORMAL_95 * spread)
    return {name: np.exp(level) for name, level in zip(_INTERVAL, levels, strict=True)}


def _as_numbers(times: Array) -> Array:
    """Dates as days since 1970."""
    if times.dtype.kind == "M":
        return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return times.astype(float)


def _origins(positions: xr.DataArray, times: Array) -> xr.DataArray:
    """The times at these positions; missing just past either end."""
    padded = np.append(times, np.array("NaT", times.dtype) if times.dtype.kind in "Mm" else np.nan)
    found = xr.apply_ufunc(
        padded.take, positions, dask="parallelized", output_dtypes=[padded.dtype]
    )
    found.attrs = {"long_name": attributes("origin")["long_name"]}
    return found  # type: ignore[no-any-return]


def _with_units(result: xr.Dataset, panel_attrs: Mapping[Any, Any]) -> xr.Dataset:
    units = _UNITS.get(panel_attrs.get("kind", ""), attributes("volatility")["units"])
    for name in _INTERVAL:
        result[name].attrs["units"] = units
    return result.assign_attrs(units=units)
