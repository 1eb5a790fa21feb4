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
from roughdist.errors import InputError
from roughdist.inference import league
from roughdist.inference.scores import LOSSES, MEANS, SCORES, Forecasts, Judge, scores

_NEEDED = Forecasts._fields
_DIMS = ("model", "horizon", "asset", "time")
_TABLE = ["model", "score"]
_PASSED_ON = ("look_ahead", "cleaned", "scored_against")
_BLOCK_CELLS = 1 << 21

# Arrays, each with the dimensions that one call takes.
_Inputs = list[tuple[xr.DataArray, list[str]]]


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
        result = self.cuts.apply(function, forecasts, hurst)
        marks = [source.attrs for source in sources if source is not None]
        passed = {key: attrs[key] for attrs in marks for key in _PASSED_ON if key in attrs}
        ahead = {key: passed[key] for key in passed.keys() & {"look_ahead"}}
        for key in map(str, result.data_vars):
            variable = result.variables[key].astype(VARIABLES[key].dtype)
            variable.attrs = attributes(key) | ahead
            result[key] = variable
        settings = self._settings(self.members and (self.members.file or "a table"))
        result.attrs = {"analysis": name, "settings": json.dumps(settings)} | passed
        if "asset" in result.dims:
            result = result.assign_coords({k: v for k, v in labels.items() if k not in result})
        return result.transpose(..., *(dim for dim in _DIMS if dim in result.dims))

    def _judge(self, forecasts: xr.Dataset) -> Judge:
        position = forecasts["model"].values.tolist().index(self.benchmark)
        return Judge(position, self.loss, self.draws, self.seed)

    def _by_asset(self, forecasts: xr.Dataset) -> xr.Dataset:
        names = xr.DataArray(forecasts["asset"].values.astype(object).astype(str), dims="asset")
        inputs = [(names, []), *_series(forecasts)]
        found = _apply(partial(scores, self._judge(forecasts)), inputs, [_TABLE], SCORES)
        table = _named(found, SCORES)
        return table.assign(q_value=across_assets(table["dm_p_value"]))

    def _league(self, forecasts: xr.Dataset) -> xr.Dataset:
        judge, outputs = self._judge(forecasts), [_TABLE, ["model", "time"], ["time"], []]
        means, *dated, grade = _apply(
            partial(league.entry, judge), _series(forecasts), outputs, MEANS
        )
        # Every grade is summed, since waiting to learn the best would keep all losses in memory.
        graded = (grade == xr.DataArray(np.arange(league.GRADES), dims="grade")).astype(float)
        losses, present = (xr.dot(graded, values, dim="asset") for values in dated)
        inputs = [
            (forecasts["horizon"], []),
            (means.rename(score="mean"), ["mean", "model", "asset"]),
            (grade, ["asset"]),
            (losses, ["grade", "model", "time"]),
            (present, ["grade", "time"]),
        ]
        found = _apply(partial(league.table, judge), inputs, [_TABLE], league.LEAGUE)
        return _named(found, league.LEAGUE)


def _series(forecasts: xr.Dataset) -> _Inputs:
    """The horizon, and the `Forecasts` of one asset at it."""
    return [(forecasts["horizon"], [])] + [
        (forecasts[name], ["time"] if name == "actual" else ["model", "time"]) for name in _NEEDED
    ]


def _apply(
    function: Callable[..., Any], inputs: _Inputs, outputs: list[list[str]], names: tuple[str, ...]
) -> Any:
    """The function of the inputs' own dimensions, for each label of their others."""
    return xr.apply_ufunc(
        function,
        *(a.chunk(dict.fromkeys(dims, -1)) if a.chunks else a for a, dims in inputs),
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=outputs,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": {"score": len(names)}, "allow_rechunk": True},
    )


def _named(found: xr.DataArray, names: tuple[str, ...]) -> xr.Dataset:
    columns = {name: found.variable.isel(score=i) for i, name in enumerate(names)}
    return xr.Dataset(columns, found.coords)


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
