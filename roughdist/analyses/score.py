"""Scores of a backtest, asset by asset and as a league table."""

from collections.abc import Sequence
from typing import Any, Literal

import xarray as xr

from roughdist.analyses.engine.members import MembersLike
from roughdist.analyses.scoring import Scoring

Loss = Literal["mse", "qlike"]


def score(
    forecasts: xr.Dataset | xr.DataTree,
    *,
    benchmark: str = "log_har",
    periods: str | Sequence[Any] | None = None,
    hurst_bins: Sequence[float] | None = None,
    hurst: xr.DataArray | None = None,
    draws: int = 999,
    seed: int = 0,
    loss: Loss = "mse",
    members: MembersLike | None = None,
) -> xr.Dataset:
    """Score each asset's forecasts on the dates that all models share.

    Parameters
    ----------
    forecasts
        The result of `backtest`, or that group of a store.
    benchmark
        The model that the others are compared with.
    periods
        "year", or the dates on which new periods start. Adds the dimension `period`.
    hurst_bins, hurst
        Levels of rolling H at which to cut; a level belongs to the bin above it. Adds the
        dimension `hurst_bin`. H is the rough models' own unless `hurst` (asset, time) is given.
        A path with a step holds each value until its next.
    draws, seed
        Of the model confidence set's bootstrap.
    loss
        What the tests compare: "mse", the squared error of log volatility, or "qlike",
        ``r − ln r − 1`` for r the variance over its forecast (Patton, 2011).
    members
        True where an asset belongs to the universe, as a DataArray (asset, time), a DataFrame or
        a file. A forecast is scored only if it was made for a member.

    Returns
    -------
    xarray.Dataset
        On (model, horizon, asset): `mse` and `qlike`, and their ratios to the benchmark's,
        `relative_mse` and `relative_qlike`; `coverage` of the 95% intervals; `dm_statistic`
        (negative beats the benchmark) and `dm_p_value` of Diebold and Mariano (1995), with
        `q_value` across assets; `mcs_p_value` of Hansen, Lunde and Nason (2011); `mz_intercept`,
        `mz_slope`, `mz_r2` and `mz_p_value` of Mincer and Zarnowitz's (1969) regression of
        `actual` on `forecast`; `replaced`, `nobs` and `flags`.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(900, hurst=0.1, assets=2)
    >>> forecasts = rd.backtest(panel, models=["naive", "log_har"], window=200, horizons=1)
    >>> naive = rd.score(forecasts).sel(model="naive", horizon=1)
    >>> (naive["relative_mse"] > 1).values.tolist(), naive["nobs"].values.tolist()
    ([True, True], [700, 700])
    """
    scoring = Scoring(
        benchmark=benchmark,
        periods=periods,
        hurst_bins=hurst_bins,
        draws=draws,
        seed=seed,
        loss=loss,
        members=members,
    )
    return scoring.by_asset(forecasts, hurst)


def league(
    forecasts: xr.Dataset | xr.DataTree,
    *,
    benchmark: str = "log_har",
    periods: str | Sequence[Any] | None = None,
    hurst_bins: Sequence[float] | None = None,
    hurst: xr.DataArray | None = None,
    draws: int = 999,
    seed: int = 0,
    loss: Loss = "mse",
    members: MembersLike | None = None,
) -> xr.Dataset:
    """Rank the models of a backtest across all its assets, and test the ranking.

    Each date's losses are summed across assets, a squared error being divided by that asset's
    benchmark MSE first. The models are ranked by the total of that one series and tested on it, so
    assets that move together are not taken for separate evidence, and each counts in proportion to
    its dates. An asset with too few dates for a test of its own is left out.

    Parameters
    ----------
    forecasts
        The result of `backtest`, or that group of a store.
    loss
        What is ranked and tested: "mse" or "qlike".
    benchmark, periods, hurst_bins, hurst, draws, seed, members
        As in `score`.

    Returns
    -------
    xarray.Dataset
        On (model, horizon): `rank`, from 1 for the best; `relative_mse`, `qlike`, `coverage`,
        `mz_intercept`, `mz_slope` and `mz_r2`, the means of `score`'s, weighted by dates;
        `relative_qlike`; `win_rate`, the share of the counted `assets` on which the model beats
        the benchmark; `dm_statistic`, `dm_p_value`, `mcs_p_value`, `replaced` and `flags`.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(900, hurst=0.1, assets=2)
    >>> forecasts = rd.backtest(panel, models=["naive", "log_har"], window=200, horizons=1)
    >>> rd.league(forecasts, loss="qlike")["rank"].sel(horizon=1).to_series().to_dict()
    {'naive': 2.0, 'log_har': 1.0}
    """
    scoring = Scoring(
        benchmark=benchmark,
        periods=periods,
        hurst_bins=hurst_bins,
        draws=draws,
        seed=seed,
        loss=loss,
        members=members,
    )
    return scoring.league(forecasts, hurst)
