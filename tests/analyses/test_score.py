"""Scores and the league, on made-up forecasts whose errors are known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.stattools import acovf

import roughdist as rd
from roughdist.inference.scores import efficiency_p_value

MODELS, DAYS = ["good", "log_har", "bad"], 400
TIMES = pd.bdate_range("2001-01-01", periods=DAYS)


def made_up(assets=4, horizons=(1, 10), sizes=(0.9, 1, 1.3), seed=0):
    """Each model's errors have its size, times 0.1, 0.2, … for each asset."""
    rng, dims = np.random.default_rng(seed), ("model", "horizon", "asset", "time")
    shape = (len(MODELS), len(horizons), assets, DAYS)
    spread = np.multiply.outer(sizes, 0.1 * np.arange(1, assets + 1))[:, None, :, None]
    spread, actual = spread * np.ones(shape), rng.standard_normal(shape[1:]) - 4
    forecast = actual + spread * rng.standard_normal(shape)
    variables = {
        "forecast": (dims, forecast),
        "forecast_sd": (dims, spread),
        "variance_forecast": (dims, np.exp(2 * forecast + 2 * spread**2)),
        "flags": (dims, np.zeros(shape, np.uint16)),
        "actual": (dims[1:], actual),
    }
    names = [f"A{i}" for i in range(assets)]
    return xr.Dataset(
        variables, dict(zip(dims, (MODELS, list(horizons), names, TIMES), strict=True))
    )


def losses(forecasts, loss="mse"):
    ratio = np.exp(2 * forecasts["actual"]) / forecasts["variance_forecast"]
    errors = forecasts["forecast"] - forecasts["actual"]
    return (errors**2 if loss == "mse" else ratio - np.log(ratio) - 1).transpose("model", ...)


def diebold_mariano(d, horizon):
    """Full weight below the horizon, falling to nothing √n lags further; Student's t."""
    n, taper = len(d), max(horizon, int(np.sqrt(len(d))))
    weights = np.r_[np.ones(horizon), 1 - np.arange(taper) / taper]
    both = np.r_[weights, weights[1:]]
    covariances = acovf(d, nlag=len(weights) - 1)
    statistic = d.mean() / np.sqrt(both @ np.r_[covariances, covariances[1:]] / (n - both.sum()))
    return statistic, 2 * stats.t.sf(abs(statistic), n / (both @ both))


def league(forecasts, **keywords):
    return rd.league(forecasts, draws=99, **keywords)


def score(forecasts, **keywords):
    return rd.score(forecasts, draws=99, **keywords)


FORECASTS = made_up()


@pytest.mark.parametrize("loss", ["mse", "qlike"])
@pytest.mark.parametrize("horizon", [1, 10])
def test_diebold_mariano_is_of_the_models_loss_less_the_benchmarks(horizon, loss):
    where = {"horizon": horizon, "asset": "A1"}
    found, own = score(FORECASTS, loss=loss).sel(where), losses(FORECASTS, loss).sel(where).values
    for i in (0, 2):
        tested = [found["dm_statistic"][i], found["dm_p_value"][i]]
        assert tested == pytest.approx(diebold_mariano(own[i] - own[1], horizon))
    assert found["dm_statistic"].sel(model="good") < 0 < found["dm_statistic"].sel(model="bad")
    assert found["dm_statistic"].sel(model="log_har").isnull()
    np.testing.assert_allclose(found[f"relative_{loss}"], own.mean(axis=1) / own[1].mean())
    assert found["mcs_p_value"].sel(model="good") == 1
    assert found["mcs_p_value"].sel(model="bad") < 0.05


def test_q_values_are_benjamini_and_hochbergs_across_assets():
    found = score(made_up(9, [1])).sel(model="good", horizon=1)
    expected = multipletests(found["dm_p_value"], method="fdr_bh")[1]
    np.testing.assert_allclose(found["q_value"], expected)
    assert (found["q_value"] > found["dm_p_value"]).any()


def test_mincer_zarnowitz_equals_statsmodels():
    one, found = (
        data.sel(model="bad", horizon=1, asset="A3") for data in (FORECASTS, score(FORECASTS))
    )
    fitted = sm.OLS(one["actual"].values, sm.add_constant(one["forecast"].values)).fit()
    ours = [found[name].item() for name in ("mz_intercept", "mz_slope", "mz_r2")]
    assert ours == pytest.approx([*fitted.params, fitted.rsquared])
    error, forecast = (one["actual"] - one["forecast"]).values, one["forecast"].values
    least = min(diebold_mariano(d, 1)[1] for d in (error, error * (forecast - forecast.mean())))
    assert found["mz_p_value"].item() == pytest.approx(2 * least - least**2, rel=1e-6, abs=0)


def test_mincer_zarnowitz_holds_its_size_and_finds_a_bias_or_a_wrong_slope():
    rng, h = np.random.default_rng(0), 5
    decay, rejected = 0.9 ** np.arange(100), []
    for _ in range(300):
        y = np.convolve(rng.standard_normal(1600), decay, "valid")
        best = 0.9**h * y[:-h]  # the conditional mean of this autoregression
        rejected.append(
            efficiency_p_value(np.array([best, best + 0.7, 1.5 * best]), y[h:], h) < 0.05
        )
    size, *power = np.mean(rejected, axis=0)
    assert 0.02 < size < 0.09
    assert min(power) > 0.9


def test_a_constant_forecast_has_no_slope_and_too_few_dates_have_no_test():
    flat = FORECASTS.copy(deep=True)
    flat["forecast"][0], flat["actual"][:, 1, 60:], flat["actual"][:, 2] = -3.3, np.nan, np.nan
    found = score(flat).sel(horizon=10)
    assert found["mz_slope"][0].isnull().all()
    assert found["flags"][2].values.tolist() == [0, 2, 1, 0]
    assert found["nobs"][2].values.tolist() == [DAYS, 60, 0, DAYS]
    for name in ("dm_p_value", "mcs_p_value", "mz_p_value"):
        assert found[name][2].isnull().values.tolist() == [False, True, True, False]


def test_a_league_of_equal_histories_is_the_plain_mean_over_assets():
    forecasts = made_up(5, [1], sizes=(0.97, 1, 1.3))
    table, scores = league(forecasts).squeeze(), score(forecasts).squeeze()
    for name in ("relative_mse", "qlike", "coverage", "mz_intercept", "mz_slope", "mz_r2"):
        np.testing.assert_allclose(table[name], scores[name].mean("asset"))
    mse = losses(forecasts).mean("time").values[:, 0]
    won = np.mean(mse[0] < mse[1])
    assert 0.5 < won < 1
    assert table["win_rate"].values.tolist() == [won, 0, 0]
    assert table["rank"].values.tolist() == [1, 2, 3]
    assert table["assets"].values.tolist() == [5] * 3


@pytest.mark.parametrize("loss", ["mse", "qlike"])
def test_the_league_ranks_the_series_that_it_tests(loss):
    forecasts = FORECASTS.copy(deep=True)
    forecasts["actual"][:, 0, :250] = forecasts["actual"][:, 1, 300:] = np.nan
    forecasts["actual"][..., 20] = np.nan
    table, own = league(forecasts, loss=loss).sel(horizon=10), losses(forecasts, loss)[:, 1]
    scaled = own / own[1].mean("time") if loss == "mse" else own
    series = scaled.sum("asset", min_count=1).dropna("time").values
    np.testing.assert_allclose(table[f"relative_{loss}"], series.sum(axis=1) / series[1].sum())
    tested = [table["dm_statistic"][0], table["dm_p_value"][0]]
    assert tested == pytest.approx(diebold_mariano(series[0] - series[1], 10))


def test_the_loss_decides_the_ranks_and_the_wins():
    forecasts = FORECASTS.copy(deep=True)
    forecasts["variance_forecast"][0] *= 5
    by_mse, by_qlike = (league(forecasts, loss=loss).sel(horizon=1) for loss in ("mse", "qlike"))
    assert by_mse["rank"].values.tolist() == [1, 2, 3]
    assert by_qlike["rank"].values.tolist() == [3, 1, 2]
    assert (by_mse["win_rate"][0], by_qlike["win_rate"][0]) == (1, 0)
    assert by_mse["dm_statistic"][0] < 0 < by_qlike["dm_statistic"][0]
    forecasts["variance_forecast"][0, 0, 0, 7] = 0
    broken = league(forecasts, loss="qlike").sel(horizon=1)
    assert broken["rank"].values.tolist() == [3, 1, 2]
    assert broken["dm_statistic"][0] > 0


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["mse", "qlike"])
@pytest.mark.parametrize(("others", "dates"), [(DAYS, 1), (DAYS, 19), (12, 1)])
def test_a_short_history_cannot_upset_the_league(others, dates, loss):
    forecasts = made_up(horizons=[1]).isel(time=slice(others))
    forecasts["actual"][:, 3, dates:] = np.nan
    forecasts["forecast"][1, :, 3] = forecasts["actual"][:, 3] + 1e-6
    forecasts["variance_forecast"][0, :, 3] *= 1e-4
    expected = league(forecasts.isel(asset=[0, 1, 2]), loss=loss)
    xr.testing.assert_allclose(league(forecasts, loss=loss), expected)
    assert expected["assets"].values.ravel().tolist() == [3] * 3


def test_an_asset_counts_once_it_has_enough_dates_and_an_empty_league_says_so():
    forecasts = made_up(horizons=[1])
    forecasts["actual"][:, 3, 20:] = np.nan  # four times the 1 + √20 lags of its test
    forecasts["forecast"][1, :, 2] = forecasts["actual"][:, 2]  # nothing is relative to no error
    assert league(forecasts)["assets"][0].item() == 3
    empty = league(forecasts.assign(actual=forecasts["actual"] * np.nan)).isel(model=0, horizon=0)
    assert [empty["assets"], empty["flags"]] == [0, 1]
    assert np.isnan([empty[name] for name in ("rank", "relative_mse", "win_rate")]).all()


def path(values):
    cells = np.broadcast_to(values, (4, DAYS))
    return xr.DataArray(cells, {"asset": FORECASTS["asset"], "time": TIMES}, ("asset", "time"))


def counts(forecasts=FORECASTS, **keywords):
    found = score(forecasts.isel(horizon=[0], asset=[0]), **keywords)
    return found["nobs"].isel(model=0, horizon=0, asset=0).to_series().to_dict()


@pytest.mark.slow
def test_an_edge_belongs_to_the_bin_or_the_period_that_it_starts():
    hurst = path(np.repeat([0.05, 0.1, 0.15, 0.2, 0.3, np.nan], [10, 20, 40, 80, 160, 90]))
    expected = {"below 0.1": 10, "0.1 to 0.2": 60, "from 0.2": 240}
    assert counts(hurst_bins=[0.2, 0.1], hurst=hurst) == expected
    own = FORECASTS.assign_coords(model=["bad", "log_har", "rfsv"])
    own["hurst"] = hurst.where(own["model"] == "rfsv", 0.9)
    assert counts(own, hurst_bins=[0.1, 0.2]) == expected
    assert counts(periods="year") == {"2001": 261, "2002": 139}
    assert counts(periods=["2001-01-08", "2030-01-01"]) == {
        "before 2001-01-08": 5,
        "2001-01-08 to 2030-01-01": 395,
        "from 2030-01-01": 0,
    }


@pytest.mark.slow
def test_a_thinned_path_holds_each_value_until_its_next_and_no_longer():
    hurst = path(np.where(np.arange(DAYS) < 103, 0.1, 0.3)).copy()
    hurst[:, 50] = np.nan  # a holiday on a stamp
    assert list(counts(hurst_bins=[0.2], hurst=hurst[:, ::5]).values()) == [105, 295]
    assert list(counts(hurst_bins=[0.2], hurst=hurst).values()) == [102, 297]
    holed = hurst[:, np.r_[20:150:5, 250:300:5]]
    assert list(counts(hurst_bins=[0.2], hurst=holed).values()) == [85, 45 + 50]
    by_year = counts(hurst_bins=[0.2], hurst=hurst[:, ::5], periods="year")
    assert sum(by_year.values()) == DAYS
    with pytest.raises(rd.InputError, match="none of the assets"):
        counts(hurst_bins=[0.2], hurst=hurst.assign_coords(asset=list("wxyz")))


@pytest.mark.slow
@pytest.mark.parametrize("function", [score, league])
def test_look_ahead_and_cleaned_outcomes_are_passed_on(function):
    forecasts, seeing = made_up(horizons=[1]), path(0.1).assign_attrs(look_ahead="it sees")
    assert "look_ahead" not in function(forecasts, hurst_bins=[0.2], hurst=path(0.1)).attrs
    for found in (
        function(forecasts, hurst_bins=[0.2], hurst=seeing),
        function(forecasts.assign_attrs(look_ahead="it sees")),
        function(forecasts, members=(seeing > 0).assign_attrs(seeing.attrs)),
    ):
        assert found.attrs["look_ahead"] == found["qlike"].attrs["look_ahead"] == "it sees"
    assert function(forecasts.assign_attrs(scored_against="these")).scored_against == "these"


def test_the_users_coordinates_reach_the_scores():
    labelled = FORECASTS.assign_coords(sector=("asset", list("xxyy")))
    assert score(labelled, periods="year")["sector"].values.tolist() == list("xxyy")
    assert "sector" not in league(labelled).coords


@pytest.mark.slow
@pytest.mark.parametrize("function", [score, league])
def test_only_forecasts_made_for_members_are_scored(function):
    members = path(True).copy()
    members[0, 100:] = members[1, :200] = members[2] = False
    found = function(FORECASTS, members=members[[3, 0, 1], ::50])
    expected = function(FORECASTS.assign(actual=FORECASTS["actual"].where(members)))
    xr.testing.assert_allclose(found, expected)
    assert not found.equals(function(FORECASTS))


@pytest.mark.slow
@pytest.mark.parametrize("function", [score, league])
def test_lazy_equals_eager(function):
    members = path(np.arange(DAYS) < np.array([[400], [5], [50], [300]]))
    keywords = {"loss": "qlike", "hurst_bins": [0.2], "hurst": path(np.arange(DAYS) / 999)[:, ::7]}
    lazy = function(FORECASTS.chunk(asset=1, time=150), members=members.chunk(), **keywords)
    assert lazy["qlike"].chunks
    xr.testing.assert_allclose(lazy.compute(), function(FORECASTS, members=members, **keywords))


def test_a_wrong_loss_is_refused():
    with pytest.raises(rd.InputError, match="Did you mean 'qlike'"):
        league(FORECASTS, loss="qlik")
