"""`sigma` and `kappa` are per year: the one-step scale over dt^H, and the one-step rate over dt."""

import direct
import numpy as np
import pytest

import roughdist as rd
from roughdist.estimators.table import METHODS

DT = 1 / 252
HURST, SIGMA = 0.3, 2.0
# Drawn here, so that no convention of the simulator's can cancel one of the estimators'.
STEPS = np.linalg.cholesky(direct.fgn_covariance(600, HURST))
FBM = SIGMA * DT**HURST * (np.random.default_rng(0).standard_normal((12, 600)) @ STEPS.T).cumsum(1)
WITH_SIGMA = [
    "whittle",
    "whittle_cosine",
    "whittle_paxson",
    "whittle_truncated",
    "ml",
    "ml_plugin",
    "ml_one_step",
]


@pytest.mark.parametrize("method", [*WITH_SIGMA, "ml_profile", "cof"])
def test_sigma_is_the_scale_of_a_year(method):
    # With the exponent's sign reversed, sigma would be 27 times too small.
    found = rd.fit(FBM, methods=method, dt=DT)["sigma"]
    assert np.exp(np.log(found).mean()).item() == pytest.approx(SIGMA, rel=0.15)


@pytest.mark.parametrize("method", WITH_SIGMA)
def test_a_known_sigma_is_in_the_same_units_and_narrows_the_error(method):
    free, held = (rd.fit(FBM, methods=method, options={method: o}) for o in ({}, {"sigma": SIGMA}))
    assert held["hurst"].mean().item() == pytest.approx(HURST, abs=0.01)
    assert (held["sigma"] == SIGMA).all()
    # The slope of log f in H is about 2·log dt, so the information is about n·2·log²dt.
    assert held["hurst_se"].mean().item() == pytest.approx(1 / np.sqrt(1200) / 5.53, rel=0.15)
    assert (held["hurst_se"] < free["hurst_se"] / 3).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", [m for m in METHODS if METHODS[m].model != "LARCH"])
def test_dt_changes_only_the_units(method):
    y = rd.simulate.fou(300, hurst=0.3, kappa=20, mean=-4).values[0]
    step, year = (rd.fit(y, methods=method, dt=dt).squeeze() for dt in (1, DT))
    assert year["hurst"].item() == pytest.approx(step["hurst"].item(), abs=1e-7)
    assert METHODS[method].uses_dt == bool(step["sigma"].notnull() | step["kappa"].notnull())
    for name, power in (("sigma", step["hurst"].item()), ("kappa", 1), ("kappa_se", 1)):
        expected = step[name].item() * 252**power
        assert year[name].item() == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("method", ["ml", "ml_plugin", "ml_profile"])
def test_loglik_is_the_gaussian_density_at_the_reported_h_and_sigma(method):
    found, x = rd.fit(FBM[0, :301], methods=method).squeeze(), np.diff(FBM[0, :301])
    hurst, sigma = found["hurst"].item(), found["sigma"].item()
    covariance = sigma**2 * DT ** (2 * hurst) * direct.fgn_covariance(300, hurst)
    weights = np.linalg.solve(covariance, np.ones(300))
    x = x - {"ml_plugin": x.mean(), "ml_profile": weights @ x / weights.sum()}.get(method, 0)
    misfit = x @ np.linalg.solve(covariance, x)
    exact = -(np.linalg.slogdet(2 * np.pi * covariance)[1] + misfit) / 2
    assert misfit == pytest.approx(300, rel=1e-8)
    assert found["loglik"].item() == pytest.approx(exact, abs=1e-6)


def test_whittles_loglik_is_his_approximation_at_the_reported_h_and_sigma():
    found = rd.fit(FBM[0, :301]).squeeze()
    hurst, sigma = found["hurst"].item(), found["sigma"].item()
    frequency, power = direct.periodogram(np.diff(FBM[0, :301]))
    density = sigma**2 * DT ** (2 * hurst) * direct.fgn_density(frequency, hurst)
    expected = -np.sum(np.log(4 * np.pi**2 * density) + power / density)
    assert found["loglik"].item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("method", ["cof", "scaling", "ml"])
def test_the_standard_error_is_the_spread_of_the_estimates(method):
    y = (np.random.default_rng(1).standard_normal((500, 600)) @ STEPS.T).cumsum(axis=1)
    found = rd.fit(y, methods=method)
    assert found["hurst_se"].mean().item() == pytest.approx(found["hurst"].std().item(), rel=0.12)
