import json

import direct
import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import integrate, linalg
from scipy.special import gamma

import roughdist as rd

PANEL = rd.simulate.fou(420, hurst=0.2, kappa=20, mean=-2, assets=3)
WINDOW, H = 120, 5
Y = PANEL.values[0, -WINDOW:]


@pytest.fixture(scope="module")
def forecasts():
    return rd.backtest(PANEL, window=WINDOW, horizons=[1, H])


@pytest.fixture(scope="module")
def last(forecasts):
    return lambda model: forecasts.sel(model=model, horizon=H).isel(asset=0, time=-1)


def step_scale(found):
    return found["sigma"].item() / 252 ** found["hurst"].item()


def assert_forecast(found, mean, variance):
    assert found["forecast"].item() == pytest.approx(mean, abs=1e-7)
    assert found["forecast_sd"].item() ** 2 == pytest.approx(variance, rel=1e-6)
    assert found["variance_forecast"].item() == pytest.approx(
        np.exp(2 * mean + 2 * variance), rel=1e-5
    )


@pytest.mark.slow
def test_fbm_is_the_conditional_mean_of_the_next_increments(last):
    found = last("fbm")
    assert found["hurst"].item() == pytest.approx(direct.whittle(Y)[0], abs=1e-6)
    covariance = step_scale(found) ** 2 * direct.fgn_covariance(
        WINDOW - 1 + H, found["hurst"].item()
    )
    mean, variance = direct.conditional(covariance, np.diff(Y), np.ones(H))
    assert_forecast(found, Y[-1] + mean, variance)


@pytest.mark.slow
def test_fou_is_the_conditional_mean_about_the_windows_mean(last):
    found = last("fou")
    model = {name: found[name].item() for name in ("hurst", "kappa", "sigma")}
    covariance = linalg.toeplitz(rd.spectra.fou_autocovariance(np.arange(WINDOW + H), **model))
    mean, variance = direct.conditional(covariance, Y - Y.mean(), np.eye(H)[-1])
    assert_forecast(found, Y.mean() + mean, variance)


def test_rfsv_naive_and_the_combination(last):
    age = np.arange(WINDOW) + 0.5
    weights = 1 / ((age + H) * age ** (last("rfsv")["hurst"].item() + 0.5))
    # Gatheral, Jaisson and Rosenbaum (2018), section 5.2.
    h = last("rfsv")["hurst"].item()
    constant = gamma(1.5 - h) / (gamma(h + 0.5) * gamma(2 - 2 * h))
    variance = constant * step_scale(last("rfsv")) ** 2 * H ** (2 * h)
    assert_forecast(last("rfsv"), np.average(Y[::-1], weights=weights), variance)
    assert_forecast(last("naive"), Y[-1], np.mean((Y[H:] - Y[:-H]) ** 2))
    parts = [last(model)["forecast"].item() for model in ("fbm", "fou", "log_har")]
    variances = [last(model)["forecast_sd"].item() ** 2 for model in ("fbm", "fou", "log_har")]
    assert_forecast(last("combination"), np.mean(parts), np.mean(variances))


def test_har_regressions_equal_statsmodels(last):
    def regression(v):
        x = np.array(
            [
                [1, v[t], v[t - 4 : t + 1].mean(), v[t - 21 : t + 1].mean()]
                for t in range(21, WINDOW)
            ]
        )
        fitted = sm.OLS(v[21 + H :], x[:-H]).fit()
        return fitted, fitted.params @ x[-1]

    fitted, mean = regression(Y)
    assert_forecast(last("log_har"), mean, fitted.scale)
    np.testing.assert_allclose(last("log_har")["log_har_coefficients"], fitted.params)
    fitted, variance = regression(np.exp(2 * Y))
    errors = np.log(fitted.model.endog / fitted.fittedvalues) / 2
    found = [last("har")[name].item() for name in ("variance_forecast", "forecast", "forecast_sd")]
    spread = np.sqrt(errors @ errors / fitted.df_resid)
    assert found == pytest.approx([variance, np.log(variance) / 2, spread])


def test_with_whittle_noise_the_forecast_filters_the_noise():
    y = rd.simulate.realized(300, hurst=0.4, sigma=0.08, dt=1).values[0]
    found = rd.backtest(
        y, models=["fbm", "rfsv"], window=300, horizons=1, estimator="whittle_noise", dt=1
    )
    found = found.isel(horizon=0, asset=0, time=-1)
    h, scale, noise = (found[name][0].item() for name in ("hurst", "sigma", "noise_variance"))
    assert noise > 0.002
    averaged = np.diff(np.abs(np.arange(-2.0, 302)) ** (2 * h + 2), 4) / (
        2 * (2 * h + 1) * (2 * h + 2)
    )
    covariance = linalg.toeplitz(scale**2 * averaged + noise * np.r_[2, -1, np.zeros(298)])
    mean, variance = direct.conditional(covariance, np.diff(y), np.ones(1))
    assert_forecast(found.sel(model="fbm"), y[-1] + mean, variance)
    assert found["forecast"].sel(model="rfsv") == pytest.approx(
        y[-1] + mean, abs=0.5 * variance**0.5
    )


@pytest.mark.slow
def test_with_fou_noise_the_forecast_is_that_of_noisy_daily_averages():
    hours = rd.simulate.fou(8 * 400, hurst=0.3, kappa=12, sigma=1.5, dt=1 / 252 / 8).values
    y = hours.reshape(-1, 8).mean(axis=1) + 0.15 * np.random.default_rng(0).standard_normal(400)
    found = rd.backtest(y, models="fou", window=400, horizons=3, fou_estimator="fou_noise")
    found = found.isel(time=-1).squeeze()
    model = {name: found[name].item() for name in ("hurst", "kappa", "sigma")}
    assert model["kappa"] > 1
    assert found["noise_variance"] > 0.005

    def apart(u):
        """Two instants of days k apart are k ± u apart, with the density 1 − u."""
        lags = np.abs(np.arange(403) + np.array([[u], [-u]]))
        return (1 - u) * rd.spectra.fou_autocovariance(lags, **model).sum(axis=0)

    averaged = integrate.quad_vec(apart, 0, 1, epsrel=1e-9)[0]
    covariance = linalg.toeplitz(averaged) + found["noise_variance"].item() * np.eye(403)
    mean, variance = direct.conditional(covariance, y - y.mean(), np.eye(3)[-1])
    assert_forecast(found, y.mean() + mean, variance)


@pytest.mark.slow
def test_without_reversion_fou_noise_forecasts_as_noisy_fbm():
    y = rd.simulate.realized(340, hurst=0.4, sigma=0.08, dt=1).values[0] + np.arange(340) / 100
    methods = {"estimator": "fou_noise", "fou_estimator": "fou_noise"}
    found = rd.backtest(y, models=["fbm", "fou"], window=300, **methods).isel(asset=0)
    found = found.isel(time=found["kappa"].sel(model="fou").values < 0.02)
    assert found.sizes["time"] > 0
    assert (found["noise_variance"] > 0).any()
    for name in ("forecast", "forecast_sd"):
        np.testing.assert_allclose(*found[name], equal_nan=False)


@pytest.mark.slow
def test_the_cosine_methods_give_their_own_fits_to_the_models():
    methods = {"estimator": "whittle_cosine", "fou_estimator": "fou_cosine"}
    found = rd.backtest(Y, models=["fbm", "fou"], window=WINDOW, **methods).isel(time=-1)
    fits = rd.fit(Y, methods=list(methods.values()))
    for name in ("hurst", "sigma", "kappa"):
        np.testing.assert_allclose(found[name], fits[name], rtol=1e-6)
    assert found["forecast"].notnull().all()


@pytest.mark.parametrize("name", ["ewma", "pooled"])
def test_a_users_function_may_have_the_name_of_a_later_model(name):
    found = rd.backtest(Y, models={name: lambda window: 7.0}, window=WINDOW, horizons=1)
    assert found["forecast"].sel(model=name).values.ravel()[-1] == 7
    with pytest.raises(rd.InputError, match="twice"):
        rd.backtest(Y, models=[name, {name: np.mean}], window=WINDOW)


def test_actual_counts_the_assets_own_days_and_is_missing_for_tomorrow():
    y = PANEL.values[0].copy()
    y[[301, 303]] = np.nan
    found = rd.backtest(y, models="naive", window=WINDOW, horizons=3).squeeze()
    assert found["actual"][300] == y[305]
    assert found["actual"][-3:].isnull().all()
    assert found["forecast"][-3:].notnull().all()


def test_the_default_models_and_settings_are_those_of_the_first_release(forecasts):
    assert json.loads(forecasts.settings) == {
        "models": ["fbm", "fou", "rfsv", "log_har", "har", "naive", "combination"],
        "window": WINDOW,
        "horizons": [1, H],
        "refit": 1,
        "estimator": "whittle",
        "fou_estimator": "fou_whittle",
        "options": {"whittle": {"sigma": None}},
        "dt": 1 / 252,
    }


@pytest.mark.slow
def test_forecasts_come_from_cleaned_values_and_outcomes_do_not():
    panel, keywords = PANEL[:1].copy(), {"models": ["naive", "pooled"], "window": WINDOW}
    panel[0, 300] -= 9
    panel[0, 350] = panel[0, 349]
    found = rd.backtest(panel, clean=True, horizons=1, **keywords)
    with pytest.warns(rd.DataWarning, match="`actual` holds cleaned values"):
        flattered = rd.backtest(rd.clean(panel), horizons=1, **keywords)
    xr.testing.assert_allclose(found["forecast"], flattered["forecast"])
    assert found["actual"][0, 0, 299] == panel[0, 300] < flattered["actual"][0, 0, 299] - 8
    assert found["actual"][0, 0, 349] == panel[0, 351]
    assert "scored_against" not in found.attrs
    assert rd.league(flattered, benchmark="naive", draws=19).scored_against == "cleaned values"


def test_a_method_without_a_scale_gets_the_root_mean_square_increment():
    found = rd.backtest(Y, models="fbm", window=WINDOW, estimator="gph").isel(time=-1)
    assert step_scale(found) ** 2 == pytest.approx(np.mean(np.diff(Y) ** 2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": "mean"}, "unknown target"),
        ({"clean": "yes"}, "clean must be True or False"),
        ({"models": "pooled", "window": 71}, "at least 72"),
        ({"models": "ewma", "window": 21}, "at least 22"),
        ({"models": {"naive": np.mean}}, "is a built-in model"),
        ({"fou_estimator": "whittle"}, "unknown fou_estimator"),
    ],
)
def test_wrong_arguments_are_refused(keywords, message):
    with pytest.raises(rd.InputError, match=message):
        rd.backtest(PANEL, **keywords)


def test_parameters_are_held_between_refits(forecasts):
    held = rd.backtest(PANEL, models="fbm", window=WINDOW, refit=10)["hurst"].values[
        0, 0, WINDOW - 1 :
    ]
    daily = forecasts["hurst"].sel(model="fbm").values[0, WINDOW - 1 :]
    np.testing.assert_allclose(held, np.repeat(daily[::10], 10)[: len(held)], atol=1e-7)


@pytest.mark.slow
def test_on_fbm_the_error_matches_theory_and_the_intervals_cover():
    panel = rd.simulate.fbm(2500, hurst=0.15, dt=1, assets=40)
    keywords = {"options": {"whittle": {"sigma": 1}}, "dt": 1}
    scores = rd.score(rd.backtest(panel, models="fbm", **keywords), benchmark="fbm", draws=19).mean(
        "asset"
    )
    for h in (1, 5, 20):
        _, theory = direct.conditional(
            direct.fgn_covariance(499 + h, 0.15), np.zeros(499), np.ones(h)
        )
        assert scores["mse"].sel(horizon=h).item() == pytest.approx(theory, rel=0.025)
        assert scores["coverage"].sel(horizon=h).item() == pytest.approx(0.95, abs=0.005)


def test_a_negative_har_forecast_is_replaced_flagged_and_counted():
    panel = PANEL.copy()
    panel[0, [200, 201, 260, 262, 330]] += 3
    found = rd.backtest(panel, models=["har", "log_har"], window=WINDOW, horizons=H)
    har, scores = (
        found.sel(model="har").isel(asset=0),
        rd.score(found).sel(model="har").isel(asset=0),
    )
    replaced = ((har["flags"] & 32 > 0) & har["actual"].notnull()).sum().item()
    assert scores["replaced"].item() == replaced > 0
    assert har["variance_forecast"].min() > 0
    assert np.isfinite(scores["qlike"].item())


@pytest.mark.slow
def test_a_users_function_is_scored_beside_ours():
    def vandal(window):
        last, window[:] = window[-1], 0
        return last

    found = rd.backtest(PANEL.chunk(asset=1), models=[{"mine": vandal}, "naive"], window=WINDOW)
    scores = rd.score(found, benchmark="naive").sel(model="mine").compute()
    np.testing.assert_allclose(scores["relative_mse"], 1)
    assert scores["coverage"].isnull().all()
    with pytest.raises(rd.JobError, match="must return a forecast"):
        rd.backtest(PANEL, models=lambda window: "up", window=WINDOW)


def test_scores_are_means_over_the_dates_that_all_models_share(forecasts):
    holed = forecasts.copy(deep=True)
    holed["forecast"].loc[{"model": "har"}][..., 200:250] = np.nan
    found = rd.score(holed).sel(model="fbm", horizon=H).isel(asset=1)
    one = forecasts.sel(horizon=H).isel(asset=1, time=np.r_[WINDOW - 1 : 200, 250 : 420 - H])
    errors, fbm = (one["forecast"] - one["actual"]), one.sel(model="fbm")
    ratio = np.exp(2 * fbm["actual"]) / fbm["variance_forecast"]
    mse = (errors**2).mean("time")
    expected = {
        "nobs": one.sizes["time"],
        "mse": mse.sel(model="fbm"),
        "relative_mse": mse.sel(model="fbm") / mse.sel(model="log_har"),
        "qlike": (ratio - np.log(ratio) - 1).mean(),
        "coverage": (abs(errors.sel(model="fbm")) <= 1.96 * fbm["forecast_sd"]).mean(),
    }
    assert {n: found[n].item() for n in expected} == pytest.approx(
        {n: float(v) for n, v in expected.items()}
    )


@pytest.mark.slow
def test_cuts_share_out_the_dates_and_lazy_equals_eager(forecasts):
    cuts = {"periods": ["2001-01-01"], "hurst_bins": [0.17], "draws": 99}
    whole, cut = rd.score(forecasts), rd.score(forecasts, **cuts)
    assert cut["period"].values.tolist() == ["before 2001-01-01", "from 2001-01-01"]
    assert (cut["nobs"].sum(["model", "horizon", "asset"]) > 0).all()
    total = (cut["mse"] * cut["nobs"]).sum(["period", "hurst_bin"])
    np.testing.assert_allclose(total, whole["mse"] * whole["nobs"])
    for function in (rd.score, rd.league):
        lazy = function(forecasts.chunk(asset=2, time=100), **cuts)
        xr.testing.assert_allclose(lazy.compute(), function(forecasts, **cuts))


def test_the_league_does_not_count_copies_of_an_asset_as_more_evidence(forecasts):
    copies = forecasts.isel(asset=[0] * 9).assign_coords(asset=range(9))
    one, nine = rd.league(forecasts.isel(asset=[0])), rd.league(copies)
    xr.testing.assert_allclose(one["dm_p_value"], nine["dm_p_value"])
    assert nine["rank"].sel(horizon=1).idxmin() == nine["relative_mse"].sel(horizon=1).idxmin()


def test_a_models_fingerprint_follows_its_parameters():
    class Mean:
        def __init__(self, days):
            self.days = days

        def __call__(self, window):
            return window[-self.days :].mean()

    def closure(days):
        return lambda window: window[-days:].mean()

    for make in (Mean, closure, lambda days: Mean(days).__call__):
        settings = [rd.backtest(Y, models=make(days), window=100).settings for days in (5, 5, 6)]
        assert settings[0] == settings[1] != settings[2]
