"""Scores of a backtest, asset by asset and as a league table."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.cuts import Cuts
from roughdist.analyses.engine.evaluate import across_assets
from roughdist.analyses.engine.variables import VARIABLES, attributes
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.flags import Flag
from roughdist.inference.scores import NORMAL_95, TESTS, compare, qlike
from roughdist.processes.streams import stream

_NEEDED = ("forecast", "forecast_sd", "variance_forecast", "actual", "flags")
_DIMS = ("model", "horizon", "asset", "time")
_BLOCK_CELLS = 1 << 21


def score(
    forecasts: xr.Dataset,
    *,
    benchmark: str = "log_har",
    periods: str | Sequence[Any] | None = None,
    hurst_bins: Sequence[float] | None = None,
    hurst: xr.DataArray | None = None,
    draws: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Score each asset's forecasts on the dates that all models share.

    Parameters
    ----------
    periods
        "year", or the dates on which new periods start. Adds the dimension `period`.
    hurst_bins
        Levels of rolling H at which to cut. Adds the dimension `hurst_bin`. H is the rough
        models' own unless `hurst` (asset, time) is given.
    draws, seed
        Of the model confidence set's bootstrap.

    Returns
    -------
    A Dataset (model, horizon, asset): `mse` of log volatility; `qlike`, the mean of
    ``r − ln r − 1`` for r the variance over its forecast; `relative_mse`; `coverage` of 95%
    intervals; the Diebold-Mariano `dm_statistic`, `dm_p_value` and `q_value` across assets;
    `mcs_p_value`; `replaced`, the count of forecasts replaced as out of range; `nobs`; `flags`.
    """
    scoring = Scoring(
        benchmark=benchmark, periods=periods, hurst_bins=hurst_bins, draws=draws, seed=seed
    )
    return scoring.by_asset(forecasts, hurst)


def league(
    forecasts: xr.Dataset,
    *,
    benchmark: str = "log_har",
    periods: str | Sequence[Any] | None = None,
    hurst_bins: Sequence[float] | None = None,
    hurst: xr.DataArray | None = None,
    draws: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Sum a backtest up across assets, as a Dataset (model, horizon). Arguments as in `score`.

    `relative_mse`, `qlike` and `coverage` are means over assets, and `win_rate` is the share of
    assets on which a model beats the benchmark. Assets move together, so the tests do not count
    them as separate evidence: each date's squared errors, relative to each asset's benchmark
    MSE, are summed into one series, and that is tested.
    """
    scoring = Scoring(
        benchmark=benchmark, periods=periods, hurst_bins=hurst_bins, draws=draws, seed=seed
    )
    return scoring.league(forecasts, hurst)


class Scoring:
    """The arguments of `score` and `league`, checked."""

    def __init__(
        self, *, benchmark: Any, periods: Any, hurst_bins: Any, draws: Any, seed: Any
    ) -> None:
        self.benchmark, self.cuts = benchmark, Cuts.of(periods, hurst_bins)
        self.draws, self.seed = checks.whole("draws", draws, 19), checks.whole("seed", seed, 0)
        self.settings = {
            "benchmark": benchmark,
            "periods": self.cuts.periods,
            "hurst_bins": self.cuts.hurst_bins,
            "draws": self.draws,
            "seed": self.seed,
        }

    def by_asset(self, forecasts: Any, hurst: xr.DataArray | None = None) -> xr.Dataset:
        return self._each_cut("score", self._by_asset, forecasts, hurst)

    def league(self, forecasts: Any, hurst: xr.DataArray | None = None) -> xr.Dataset:
        return self._each_cut("league", self._league, forecasts, hurst)

    def _each_cut(
        self, name: str, function: Callable[[xr.Dataset], xr.Dataset], forecasts: Any, hurst: Any
    ) -> xr.Dataset:
        forecasts = _as_forecasts(forecasts)
        checks.choice("benchmark", self.benchmark, forecasts["model"].values.tolist())
        with np.errstate(all="ignore"):
            result = self.cuts.apply(function, forecasts, hurst)
        for key in map(str, result.data_vars):
            result[key] = result[key].astype(VARIABLES[key].dtype)
            result[key].attrs = attributes(key)
        result.attrs = {"analysis": name, "settings": json.dumps(self.settings)}
        return result.transpose(..., *(dim for dim in _DIMS if dim in result.dims))

    def _means(self, forecasts: xr.Dataset) -> tuple[xr.Dataset, xr.DataArray]:
        """Each asset's mean scores, and the squared errors, which are NaN off the shared dates."""
        error = forecasts["forecast"] - forecasts["actual"]
        shared = (abs(error) < np.inf).all("model")
        nobs = shared.sum("time")

        def mean(values: xr.DataArray) -> xr.DataArray:
            # Not skipping NaN: a loss that is undefined on a shared date must show.
            return values.where(shared, 0).sum("time", skipna=False) / nobs.where(nobs > 0)

        spread = forecasts["forecast_sd"]
        losses = xr.apply_ufunc(
            qlike, forecasts["variance_forecast"], forecasts["actual"], dask="allowed"
        )
        mse = mean(error**2)
        means = {
            "mse": mse,
            "qlike": mean(losses),
            "relative_mse": mse / mse.sel(model=self.benchmark, drop=True),
            "coverage": mean((abs(error) <= NORMAL_95 * spread).where(spread.notnull())),
            "replaced": ((forecasts["flags"] & Flag.out_of_range.value > 0) & shared).sum("time"),
            "nobs": nobs.broadcast_like(mse),
        }
        return xr.Dataset(means), (error**2).where(shared)

    def _tests(self, losses: xr.DataArray, key: xr.DataArray | str) -> xr.Dataset:
        names = (*TESTS, "flags")
        benchmark = losses["model"].values.tolist().index(self.benchmark)
        tested = xr.apply_ufunc(
            _test_one,
            losses.chunk(model=-1, time=-1) if losses.chunks else losses,
            losses["horizon"],
            key,
            kwargs={"benchmark": benchmark, "draws": self.draws, "seed": self.seed},
            input_core_dims=[["model", "time"], [], []],
            output_core_dims=[["model", "test"]],
            vectorize=True,
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"test": len(names)}},
        )
        return xr.Dataset({name: tested.isel(test=i) for i, name in enumerate(names)})

    def _by_asset(self, forecasts: xr.Dataset) -> xr.Dataset:
        means, losses = self._means(forecasts)
        tests = self._tests(
            losses, xr.DataArray(losses["asset"].values.astype(object).astype(str), dims="asset")
        )
        return means.assign(tests).assign(q_value=across_assets(tests["dm_p_value"]))

    def _league(self, forecasts: xr.Dataset) -> xr.Dataset:
        means, losses = self._means(forecasts)
        relative = losses / means["mse"].sel(model=self.benchmark, drop=True)
        scored = means["nobs"] > 0
        assets = scored.sum("asset")
        shares = means[["relative_mse", "qlike", "coverage"]].assign(
            win_rate=means["relative_mse"] < 1
        )
        table = shares.where(scored, 0).sum("asset", skipna=False) / assets.where(assets > 0)
        better = table["relative_mse"].rename(model="other") < table["relative_mse"]
        table["rank"] = (1 + better.sum("other")).where(assets > 0)
        table = table.assign(assets=assets, replaced=means["replaced"].sum("asset"))
        return table.assign(self._tests(relative.sum("asset", min_count=1), "league"))


def _test_one(
    losses: Array, horizon: int, key: Any, *, benchmark: int, draws: int, seed: int
) -> Array:
    shared = losses[:, np.isfinite(losses).all(axis=0)]
    tested = compare(shared, benchmark, int(horizon), draws, stream(seed, "score", key, horizon))
    return np.column_stack(list(tested.values()))


def _as_forecasts(forecasts: Any) -> xr.Dataset:
    if isinstance(forecasts, xr.DataTree):
        forecasts = forecasts.to_dataset()
    if not isinstance(forecasts, xr.Dataset) or any(name not in forecasts for name in _NEEDED):
        raise InputError(f"forecasts must be the result of backtest, with {', '.join(_NEEDED)}")
    forecasts = forecasts[[name for name in (*_NEEDED, "hurst") if name in forecasts]]
    forecasts = forecasts.expand_dims([dim for dim in _DIMS if dim not in forecasts.dims])
    if forecasts["forecast"].chunks:
        row = forecasts["forecast"].size // forecasts.sizes["asset"]
        assets = min(max(_BLOCK_CELLS // row, 1), max(forecasts["forecast"].chunksizes["asset"]))
        forecasts = forecasts.chunk(model=-1, horizon=-1, asset=assets, time=-1)
    return forecasts
