import direct
import numpy as np
import pytest

import roughdist as rd


def series(n, hurst, seed=0):
    return rd.simulate.fbm(n, hurst=hurst, dt=1, seed=seed).values[0]


def fitted(levels, method, **options):
    found = rd.fit(levels, methods=method, options={method: options}, dt=1)
    return {name: variable.item() for name, variable in found.items()}


@pytest.mark.parametrize("n", [64, 65, 500, 1025])
@pytest.mark.parametrize("hurst", [0.01, 0.15, 0.5, 0.97])
def test_whittle_lands_on_the_optimum(n, hurst):
    y = series(n, hurst)
    expected, scale = direct.whittle(y)
    found = fitted(y, "whittle")
    assert found["hurst"] == pytest.approx(expected, abs=1e-6)
    assert found["sigma"] == pytest.approx(scale, rel=1e-4)
    assert ("at_bound" in rd.flag_names(found["flags"])) == (expected in direct.HURST_RANGE)


def test_whittle_with_sigma_known():
    y, dt = series(400, 0.2), 0.25
    frequency, power = direct.periodogram(np.diff(y))

    def contrast(h):
        density = 1.3**2 * dt ** (2 * h) * direct.fgn_density(frequency, h)
        return np.mean(power / density + np.log(density))

    found = rd.fit(y, options={"whittle": {"sigma": 1.3}}, dt=dt)
    assert found["hurst"].item() == pytest.approx(direct.least(contrast), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.03, 0.3, 0.9])
def test_exact_likelihoods_land_on_the_optimum(hurst):
    y = series(151, hurst) + 0.02 * np.arange(151)
    x, n, ones = np.diff(y), 150, np.ones(150)

    def profile(h):
        r = direct.fgn_covariance(n, h)
        weights = np.linalg.solve(r, ones)
        e = x - weights @ x / weights.sum()
        fit = (3 - n) / 2 * np.log(e @ np.linalg.solve(r, e) / n)
        return -((1 / n - 0.5) * np.linalg.slogdet(r)[1] - np.log(weights.sum()) / 2 + fit)

    contrasts = {
        "ml": lambda h: direct.gaussian_contrast(x, direct.fgn_covariance(n, h)),
        "ml_plugin": lambda h: direct.gaussian_contrast(x - x.mean(), direct.fgn_covariance(n, h)),
        "ml_profile": profile,
    }
    for method, contrast in contrasts.items():
        assert fitted(y, method)["hurst"] == pytest.approx(direct.least(contrast), abs=1e-6)
    found = fitted(y, "ml")
    loglik = -n / 2 * (contrasts["ml"](found["hurst"]) + 1 + np.log(2 * np.pi))
    assert found["loglik"] == pytest.approx(loglik, abs=1e-6)


def test_one_step_is_a_scoring_step_from_cof():
    y = series(301, 0.3)
    x, start = np.diff(y), fitted(y, "cof")["hurst"]
    point = np.array([start, np.log(np.mean(np.diff(x) ** 2) / (4 - 4**start)) / 2])

    def loglik(h, log_scale):
        r = np.exp(2 * log_scale) * direct.fgn_covariance(300, h)
        return -(np.linalg.slogdet(r)[1] + x @ np.linalg.solve(r, x)) / 2

    score = [(loglik(*point + e) - loglik(*point - e)) / 2e-5 for e in 1e-5 * np.eye(2)]
    u = (np.arange(20_000) + 0.5) / 20_000
    frequency, weights = np.pi * u**3, 3 * u**2 / len(u)
    kept = frequency > 1e-7
    above, below = (direct.fgn_density(frequency[kept], start + e) for e in (1e-5, -1e-5))
    d, weights = np.log(above / below) / 2e-5, weights[kept]
    information = 300 * np.array([[weights @ d**2 / 2, weights @ d], [weights @ d, 2]])
    expected = start + np.linalg.solve(information, score)[0]
    assert fitted(y, "ml_one_step")["hurst"] == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("bandwidth", [0.5, 0.8])
def test_semiparametric_estimators(bandwidth):
    y, m = series(700, 0.3), int(699**bandwidth)
    frequency, power = (values[:m] for values in direct.periodogram(np.diff(y)))
    slope = np.polyfit(np.log(frequency), np.log(power), 1)[0]
    assert fitted(y, "gph", bandwidth=bandwidth)["hurst"] == pytest.approx((1 - slope) / 2)
    expected = direct.least(lambda h: direct.contrast(power, frequency ** (1 - 2 * h)), (-0.5, 1.5))
    assert fitted(y, "local_whittle", bandwidth=bandwidth)["hurst"] == pytest.approx(
        expected, abs=1e-6
    )


def test_variation_estimators():
    y, q, lags = series(400, 0.2), np.array([0.5, 1, 1.5, 2, 3]), np.arange(1, 31)
    ratio = np.sum((y[4:] - 2 * y[2:-2] + y[:-4]) ** 2) / np.sum(np.diff(y, 2) ** 2)
    assert fitted(y, "cof")["hurst"] == pytest.approx(np.log2(ratio) / 2)
    moments = [[np.mean(np.abs(y[d:] - y[:-d]) ** power) for power in q] for d in lags]
    slopes = np.polyfit(np.log(lags), np.log(moments), 1)[0]
    assert fitted(y, "scaling")["hurst"] == pytest.approx(q @ slopes / (q @ q))


@pytest.mark.slow
@pytest.mark.parametrize("returns_per_day", [None, 78])
def test_whittle_noise_lands_on_the_optimum(returns_per_day):
    y = rd.simulate.realized(800, hurst=0.3, sigma=0.12, dt=1).values[0]
    frequency, power = direct.periodogram(np.diff(y))
    gain = 2 - 2 * np.cos(frequency)

    def contrast(point):
        h, scale, noise = point if returns_per_day is None else (*point, 1 / 156)
        signal = scale**2 * direct.constant(h) * gain**2 * direct.aliases(frequency, 3 + 2 * h)
        density = signal + noise * gain / (2 * np.pi)
        return np.mean(power / density + np.log(density))

    size = 3 if returns_per_day is None else 2
    bounds = [direct.HURST_RANGE, (0.01, 10), (0, 1)][:size]
    expected = direct.least_of_several(contrast, [0.3, 0.12, 0.006][:size], bounds).x
    found = fitted(y, "whittle_noise", returns_per_day=returns_per_day)
    estimates = [found[name] for name in ("hurst", "sigma", "noise_variance")]
    np.testing.assert_allclose(estimates[:size], expected, rtol=1e-4)


def test_gph_and_local_whittle_errors_use_the_corrected_variances():
    # π²/(24·S) and 1/(4·S), with S the spread of log j over the 95 frequencies of n = 2000.
    spread = 95 * np.log(np.arange(1, 96)).var()
    y = series(2001, 0.2)
    assert fitted(y, "gph")["hurst_se"] == pytest.approx(np.pi / np.sqrt(24 * spread))
    assert fitted(y, "local_whittle")["hurst_se"] == pytest.approx(0.5 / np.sqrt(spread))


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.1, 0.8])
def test_whittle_error_is_from_the_information_with_sigma_profiled_out(hurst):
    found = fitted(series(2001, hurst), "whittle")
    frequency = np.pi * (np.arange(100_000) + 0.5) / 100_000
    above, below = (direct.fgn_density(frequency, found["hurst"] + e) for e in (1e-5, -1e-5))
    expected = np.sqrt(2 / (2000 * np.var(np.log(above / below) / 2e-5)))
    assert found["hurst_se"] == pytest.approx(expected, rel=1e-3)


def test_a_regression_estimate_outside_the_unit_interval_is_kept_and_flagged():
    y = np.tile([0.0, 1.0], 100) + 0.1 * series(200, 0.1)
    cof, one_step, fou = (fitted(y, method) for method in ("cof", "ml_one_step", "fou_cof"))
    assert cof["hurst"] == fou["hurst"] < 0
    assert np.isnan([one_step["hurst"], fou["kappa"]]).all()
    assert [rd.flag_names(f["flags"]) for f in (cof, one_step, fou)] == [["out_of_range"]] * 3


@pytest.mark.filterwarnings("ignore::roughdist.errors.DataWarning")
@pytest.mark.parametrize("powers", [[0.5, 1, 1.5, 2, 3], [0.3, 2, 7.0]])
@pytest.mark.parametrize("step", [1, 13])
def test_rolling_scaling_is_the_direct_regression_even_after_an_outlier(powers, step):
    y, q, lags = series(260, 0.2), np.array(powers), np.arange(1, 13)
    y[90] = 1e15
    options = {"scaling": {"powers": powers, "lags": 12}}
    rolled = rd.rolling(y, methods="scaling", windows=64, step=step, options=options).squeeze()
    for date in range(65, 260, 13):
        w = y[date - 63 : date + 1]
        moments = [[np.mean(np.abs(w[d:] - w[:-d]) ** power) for power in q] for d in lags]
        slopes = np.polyfit(np.log(lags), np.log(moments), 1)[0]
        expected = q @ slopes / (q @ q)
        assert rolled["hurst"].sel(time=date).item() == pytest.approx(expected, abs=1e-12)


def test_one_row_is_minimised_as_it_is_among_many():
    panel = np.array([series(200, h, seed) for seed, h in enumerate(np.linspace(0.002, 0.998, 30))])
    together = rd.fit(panel, dt=1)
    for asset, y in enumerate(panel):
        for name, value in fitted(y, "whittle").items():
            assert value == pytest.approx(together[name][0, asset].item(), rel=1e-9, nan_ok=True)
