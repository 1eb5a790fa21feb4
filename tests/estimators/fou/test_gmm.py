import numpy as np
import pytest
from scipy import integrate, optimize

import roughdist as rd
from roughdist.estimators.fou.gmm import long_run_roots
from roughdist.processes.covariances import fou_autocovariance
from roughdist.processes.realized import realized_log_volatility

LAGS = (0, 1, 2, 3, 5, 20, 50)


def realized(count, days, hurst, a, returns=78):
    sampler = realized_log_volatility(days, hurst, 0.3, returns, a)
    return sampler.paths(np.random.default_rng(0).standard_normal((count, sampler.normals)))


def direct_moments(mean, hurst, a, scale, returns):
    """Of realized variance, when log volatility is fOU with this one-day scale."""

    def growth(lag):
        return np.exp(4 * scale**2 * fou_autocovariance(np.abs(lag), hurst, a))

    lags = np.array(LAGS)
    products = integrate.quad_vec(
        lambda z: 4 * z**3 * (1 - z**4) * (growth(lags + z**4) + growth(lags - z**4)),
        0,
        1,
        epsrel=1e-6,
    )[0]
    return np.append(mean, mean**2 * (products + (lags == 0) * 2 * growth(0.0) / returns))


@pytest.mark.slow
def test_the_estimate_minimises_the_weighted_misses_of_the_moments():
    levels = realized(1, 1500, 0.15, 0.05, returns=26)[0]
    variances = np.exp(2 * levels)
    terms = np.array([variances[:-50], *(variances[:-50] * variances[k:][:1450] for k in LAGS)])
    sample = terms.mean(axis=1)
    roots = long_run_roots(terms / sample[:, None] - 1)
    whitening = np.linalg.inv(np.linalg.cholesky(roots @ roots.T))
    found = rd.fit(levels, methods="gmm", options={"gmm": {"returns_per_day": 26}}, dt=1)
    ours = [found[name].item() for name in ("hurst", "kappa", "sigma")]
    best = optimize.least_squares(
        lambda x: whitening @ (direct_moments(*x, 26) / sample - 1),
        [sample[0], *(1.05 * np.array(ours))],
        bounds=(1e-3, np.inf),
        diff_step=1e-4,
    )
    np.testing.assert_allclose(ours, best.x[1:], rtol=0.01)


def test_the_long_run_covariance_of_an_autoregression():
    # The mean of n terms with coefficient ½ and unit shocks has the variance 4/n.
    from scipy.signal import lfilter

    terms = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((2, 50_000)))
    roots = long_run_roots(terms - terms.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(roots @ roots.T * 50_000, 4 * np.eye(2), atol=0.4)


@pytest.mark.slow
def test_it_recovers_h_from_realized_variance_where_ml_does_not():
    found = rd.fit(realized(60, 2000, 0.1, 0.02), methods=["gmm", "ml"], dt=1)
    gmm, ml = (found.sel(estimator=name) for name in ("gmm", "ml"))
    assert gmm["hurst"].mean() == pytest.approx(0.1, abs=0.015)
    assert gmm["sigma"].median() == pytest.approx(0.3, rel=0.1)
    assert (abs(gmm["hurst"] - 0.1) < 1.96 * gmm["hurst_se"]).mean() > 0.83
    assert ml["hurst"].mean() > 0.18


def test_the_units_of_variance_do_not_matter():
    levels = realized(1, 600, 0.1, 0.05)[0]
    found = rd.fit(np.array([levels, levels - 400, levels + 400]), methods="gmm")["hurst"].values
    np.testing.assert_allclose(found[0], found[0, 0], atol=1e-7)


def test_a_day_that_dwarfs_the_rest_gives_a_flag():
    levels = realized(1, 600, 0.1, 0.05)[0]
    levels[300] += 500
    found = rd.fit(levels, methods="gmm")
    assert "not_converged" in rd.flag_names(found["flags"].item())
