"""How a backtest is scored: asset by asset, and summed into a league."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.cuts import Cuts
from roughdist.analyses.engine.evaluate import across_assets
from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.engine.members import Members
from roughdist.analyses.engine.variables import VARIABLES, attributes
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.inference.comparison import enough
from roughdist.inference.scores import (
    LOSSES,
    MEANS,
    TESTS,
    compare,
    efficiency_p_value,
    mean_scores,
)
from roughdist.processes.streams import stream

_BY_MODEL = ("forecast", "forecast_sd", "variance_forecast", "flags")
_NEEDED = (*_BY_MODEL, "actual")
_DIMS = ("model", "horizon", "asset", "time")
_BY_ASSET = (*MEANS, *TESTS, "mz_p_value")
_AVERAGED = ("relative_mse", "qlike", "coverage", "mz_intercept", "mz_slope", "mz_r2")
_PASSED_ON = ("look_ahead", "cleaned", "scored_against")
_BLOCK_CELLS = 1 << 21
# How often the league halves the history that it asks for, when no asset has it.
_HALVINGS = 8


class Scoring:
    """The arguments of `score` and `league`, checked."""

    def __init__(
        self,
        *,
        benchmark: Any,
        periods: Any,
        hurst_bins: Any,
        draws: Any,
        seed: Any,
        loss: Any = "mse",
        members: Any = None,
    ) -> None:
        self.benchmark, self.cuts = benchmark, Cuts.of(periods, hurst_bins)
        self.draws, self.seed = checks.whole("draws", draws, 19), checks.whole("seed", seed, 0)
        self.loss = checks.choice("loss", loss, LOSSES)
        self.members = None if members is None else Members.of(members)

    @property
    def settings(self) -> dict[str, Any]:
        """As JSON, from which the same scoring can be made again."""
        return self._settings(self.members and self.members.settings)

    def _settings(self, members: Any) -> dict[str, Any]:
        settings = {
            "benchmark": self.benchmark,
            "periods": self.cuts.periods,
            "hurst_bins": self.cuts.hurst_bins,
            "draws": self.draws,
            "seed": self.seed,
        }
        # Left out by default, as in the stores that predate them.
        settings |= {"loss": self.loss} if self.loss != "mse" else {}
        return settings | ({"members": members} if self.members else {})

    def by_asset(self, forecasts: Any, hurst: xr.DataArray | None = None) -> xr.Dataset:
        return self._each_cut("score", self._by_asset, forecasts, hurst)

    def league(self, forecasts: Any, hurst: xr.DataArray | None = None) -> xr.Dataset:
        return self._each_cut("league", self._league, forecasts, hurst)

    def _each_cut(
        self, name: str, function: Callable[[xr.Dataset], xr.Dataset], given: Any, hurst: Any
    ) -> xr.Dataset:
        forecasts = _as_forecasts(given)
        checks.choice("benchmark", self.benchmark, forecasts["model"].values.tolist())
        sources = [forecasts, forecasts["forecast"], hurst if self.cuts.hurst_bins else None]
        labels = asset_labels(forecasts)
        forecasts = forecasts.reset_coords(drop=True)
        if self.members:
            mask = self.members.mask(forecasts["asset"].values, forecasts["time"].values)
            forecasts["actual"] = forecasts["actual"].where(mask)
            sources.append(self.members.table)
        with np.errstate(all="ignore"):
            result = self.cuts.apply(function, forecasts, hurst)
        marks = [source.attrs for source in sources if source is not None]
        passed = {key: attrs[key] for attrs in marks for key in _PASSED_ON if key in attrs}
        ahead = {key: passed[key] for key in passed.keys() & {"look_ahead"}}
        for key in map(str, result.data_vars):
            result[key] = result[key].astype(VARIABLES[key].dtype)
            result[key].attrs = attributes(key) | ahead
        settings = self._settings(self.members and (self.members.file or "a table"))
        result.attrs = {"analysis": name, "settings": json.dumps(settings)} | passed
        if "asset" in result.dims:
            result = result.assign_coords({k: v for k, v in labels.items() if k not in result})
        return result.transpose(..., *(dim for dim in _DIMS if dim in result.dims))

    def _by_asset(self, forecasts: xr.Dataset) -> xr.Dataset:
        names = xr.DataArray(forecasts["asset"].values.astype(object).astype(str), dims="asset")
        function = partial(_asset_scores, self._test(forecasts), self.loss)
        found = _each_series(function, forecasts, [names], [("model", "score")], len(_BY_ASSET))
        scores = self._with_ratios(_named(found, _BY_ASSET))
        return scores.assign(q_value=across_assets(scores["dm_p_value"]))

    def _league(self, forecasts: xr.Dataset) -> xr.Dataset:
        function = partial(_asset_losses, self._position(forecasts), self.loss)
        shapes = [("model", "score"), ("model", "time"), ("time",), ()]
        found, losses, scored, grade = _each_series(function, forecasts, [], shapes, len(MEANS))
        means, top = self._with_ratios(_named(found, MEANS)), grade.max("asset")
        counted = (grade == top) & (grade >= 0)
        dates = means["nobs"].where(counted, 0)
        total, assets = dates.sum("asset"), counted.sum("asset")
        table = (means[list(_AVERAGED)].where(counted, 0) * dates).sum("asset", skipna=False)
        table = table / total.where(total > 0)
        table["relative_qlike"] = self._relative(table["qlike"])
        ratio = f"relative_{self.loss}"
        table["win_rate"] = ((means[ratio] < 1) & counted).sum("asset") / assets.where(assets > 0)
        ranked = table["relative_mse" if self.loss == "mse" else "qlike"].fillna(np.inf)
        better = ranked.rename(model="other") < ranked
        table["rank"] = (1 + better.sum("other")).where(assets > 0)
        table["assets"] = assets.broadcast_like(ranked)
        table["replaced"] = means["replaced"].sum("asset")
        # Every grade is summed, since waiting to learn the best would keep all losses in memory.
        grades = xr.DataArray(np.arange(_HALVINGS + 1), dims="grade")
        sums, present = (
            xr.dot((grade == grades) * 1.0, values, dim="asset")
            .where(grades == top, 0)
            .sum("grade")
            for values in (losses, scored)
        )
        tests = xr.apply_ufunc(
            partial(_league_tests, self._test(forecasts)),
            *(sums, present, forecasts["horizon"]),
            input_core_dims=[["model", "time"], ["time"], []],
            output_core_dims=[["model", "score"]],
            **_vectorised(1, len(TESTS)),
        )
        return table.assign(_named(tests, TESTS))

    def _position(self, forecasts: xr.Dataset) -> int:
        return int(forecasts["model"].values.tolist().index(self.benchmark))

    def _test(self, forecasts: xr.Dataset) -> Callable[[Array, int, Any], Columns]:
        return partial(_compare, self._position(forecasts), self.draws, self.seed)

    def _relative(self, loss: xr.DataArray) -> xr.DataArray:
        with np.errstate(all="ignore"):
            return loss / loss.sel(model=self.benchmark, drop=True)

    def _with_ratios(self, means: xr.Dataset) -> xr.Dataset:
        return means.assign({f"relative_{loss}": self._relative(means[loss]) for loss in LOSSES})


def _each_series(
    function: Callable[..., Any],
    forecasts: xr.Dataset,
    extras: list[xr.DataArray],
    shapes: list[Any],
    scores: int,
) -> Any:
    """The function of each horizon and asset: of the `_NEEDED`, the horizon and the extras."""
    return xr.apply_ufunc(
        function,
        *(forecasts[name] for name in _NEEDED),
        *(forecasts["horizon"], *extras),
        input_core_dims=[["model", "time"]] * len(_BY_MODEL)
        + [["time"]]
        + [[]] * (1 + len(extras)),
        output_core_dims=shapes,
        **_vectorised(len(shapes), scores),
    )


def _vectorised(outputs: int, scores: int) -> dict[str, Any]:
    return {
        "vectorize": True,
        "dask": "parallelized",
        "output_dtypes": [float] * outputs,
        "dask_gufunc_kwargs": {"output_sizes": {"score": scores}, "allow_rechunk": True},
    }


def _named(found: xr.DataArray, names: tuple[str, ...]) -> xr.Dataset:
    return xr.Dataset({name: found.isel(score=i) for i, name in enumerate(names)})


def _shared(arrays: tuple[Array, ...]) -> tuple[Array, list[Array]]:
    """The dates with an outcome and every model's forecast, and the `_NEEDED` on them."""
    shared = np.isfinite(arrays[0] - arrays[-1]).all(axis=0)
    return shared, [np.compress(shared, array, axis=-1) for array in arrays]


@np.errstate(all="ignore")
def _asset_scores(test: Callable[..., Columns], loss: str, *given: Any) -> Array:
    *arrays, horizon, name = given
    forecast, spread, variance, flags, actual = _shared(tuple(arrays))[1]
    scores, losses = mean_scores(forecast, spread, variance, flags, actual, loss)
    scores |= test(losses, horizon, name)
    scores["mz_p_value"] = efficiency_p_value(forecast, actual, int(horizon))
    return np.column_stack([scores[name] for name in _BY_ASSET])


@np.errstate(all="ignore")
def _asset_losses(benchmark: int, loss: str, *given: Any) -> tuple[Array, Array, Array, int]:
    """An asset's means; its losses as the league adds them up; its dates; and its grade.

    The league counts the assets of the highest grade that any has. The highest of all has enough
    dates for a test of its own, each lower one half as many, and −1 cannot be counted.
    """
    *arrays, horizon = given
    shared, (forecast, spread, variance, flags, actual) = _shared(tuple(arrays))
    means, own = mean_scores(forecast, spread, variance, flags, actual, loss)
    losses, grade = np.zeros(arrays[0].shape), -1
    if 0 < (scale := means["mse"][benchmark]) < np.inf:
        # QLIKE is a function of ratios already.
        losses[:, shared] = own / scale if loss == "mse" else own
        grade = sum(enough(len(actual) << i, int(horizon)) for i in range(_HALVINGS))
    return np.column_stack([means[name] for name in MEANS]), losses, shared, grade


@np.errstate(all="ignore")
def _league_tests(test: Callable[..., Columns], sums: Array, assets: Array, horizon: int) -> Array:
    tested = test(sums[:, assets > 0], horizon, "league")
    return np.column_stack([tested[name] for name in TESTS])


def _compare(
    benchmark: int, draws: int, seed: int, losses: Array, horizon: int, key: Any
) -> Columns:
    return compare(losses, benchmark, int(horizon), draws, stream(seed, "score", key, horizon))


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
