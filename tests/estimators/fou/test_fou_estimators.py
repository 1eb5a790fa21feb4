import direct
import numpy as np
import pytest
from scipy import linalg, special

import roughdist as rd
from roughdist.estimators.fou.whittle import profile

RIDGE = np.log(2) / 2
SLOW, FAST = [direct.HURST_RANGE, (0, RIDGE)], [direct.HURST_RANGE, (RIDGE, 5)]


def series(n, hurst, a, seed=0):
    return rd.simulate.fou(n, hurst=hurst, kappa=a, dt=1, seed=seed).values[0]


def fitted(levels, method):
    return {name: v.item() for name, v in rd.fit(levels, methods=method, dt=1).items()}


def whittle_contrast(y):
    frequency, power = direct.periodogram(y)
    return lambda point: direct.contrast(power, direct.fou_density(frequency, *point))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "hurst", "a"), [(300, 0.2, 0.05), (257, 0.6, 0.1)])
def test_fou_whittle_finds_both_peaks(n, hurst, a):
    y = series(n, hurst, a)
    contrast, found = whittle_contrast(y), fitted(y, "fou_whittle")
    slow = direct.least_of_several(contrast, [hurst, a], SLOW)
    starts = ([0.9, 3], [0.5, 0.4])
    fast = min((direct.least_of_several(contrast, s, FAST) for s in starts), key=lambda f: f.fun)
    np.testing.assert_allclose([found["hurst"], found["kappa"]], slow.x, atol=1e-5)
    np.testing.assert_allclose([found["rival_hurst"], found["rival_kappa"]], fast.x, rtol=1e-4)
    assert found["rival_gain"] == pytest.approx(n / 2 * (slow.fun - fast.fun), abs=1e-4)
    assert ("rival_fit" in rd.flag_names(found["flags"])) == (fast.fun < slow.fun)
    at_peaks = profile(y, np.array([slow.x[1], fast.x[1]]))["loglik"] - found["loglik"]
    np.testing.assert_allclose(at_peaks, [0, found["rival_gain"]], atol=1e-4)


@pytest.mark.slow
def test_fast_reversion_is_the_estimate_when_the_slow_fit_is_on_the_edge():
    y = series(400, 0.7, 1.0)
    found = fitted(y, "fou_whittle")
    expected = direct.least_of_several(whittle_contrast(y), [0.7, 1], FAST).x
    np.testing.assert_allclose([found["hurst"], found["kappa"]], expected, rtol=1e-4)
    assert np.isnan([found["rival_hurst"], found["rival_kappa"], found["rival_gain"]]).all()


def autocovariance(n, hurst, a):
    return rd.spectra.fou_autocovariance(np.arange(n), hurst=hurst, kappa=a, dt=1)


@pytest.mark.slow
def test_time_domain_likelihoods_land_on_the_optimum():
    y = series(200, 0.25, 0.08)
    y -= y.mean()

    def exact(point):
        return direct.gaussian_contrast(y, linalg.toeplitz(autocovariance(200, *point)))

    def pairwise(point):
        gamma, quadratic, logs, count = autocovariance(6, *point), 0, 0, 0
        for k in range(1, 6):
            rho, left, right = gamma[k] / gamma[0], y[:-k], y[k:]
            quadratic += np.sum(left**2 + right**2 - 2 * rho * left * right) / (1 - rho**2)
            logs, count = logs + len(left) * np.log(1 - rho**2), count + 2 * len(left)
        return np.log(quadratic / count) + logs / count

    for method, contrast in (("fou_ml", exact), ("fou_mcl", pairwise)):
        found = fitted(y, method)
        expected = direct.least_of_several(contrast, [0.25, 0.08], [SLOW[0], (1e-7, RIDGE)]).x
        np.testing.assert_allclose([found["hurst"], found["kappa"]], expected, atol=1e-5)


def test_fou_cof_is_the_printed_formula():
    y = series(500, 0.3, 0.05)
    found = fitted(y, "fou_cof")
    h, n = found["hurst"], len(y)
    variance = np.sum(np.diff(y, 2) ** 2) / (n * (4 - 4**h))
    assert found["sigma"] ** 2 == pytest.approx(variance)
    assert found["kappa"] == pytest.approx(
        (y.var() / (variance * h * special.gamma(2 * h))) ** (-0.5 / h)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fou_whittle", "fou_mcl", "fou_cof"])
def test_standard_errors_match_the_spread_of_simulated_estimates(method):
    found = rd.fit(rd.simulate.fou(4000, hurst=0.3, kappa=25, assets=300), methods=method)
    for name in ("hurst", "kappa"):
        assert found[f"{name}_se"].median() / found[name].std() == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("a", [0, 0.1])
def test_the_likelihood_ratio_statistic(a):
    y = series(300, 0.3, a, seed=3)
    frequency, power = direct.periodogram(np.diff(y))

    def contrast(point):
        return direct.contrast(
            power, (2 - 2 * np.cos(frequency)) * direct.fou_density(frequency, *point)
        )

    null = contrast([direct.whittle(y)[0], 0])
    expected = 299 * (null - min(null, direct.least_of_several(contrast, [0.3, 0.05], SLOW).fun))
    assert rd.lr_test(y, draws=19)["statistic"].item() == pytest.approx(expected, abs=1e-5)
