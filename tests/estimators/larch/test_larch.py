import itertools
import os
import subprocess
import sys

import direct
import numpy as np
import pytest

import roughdist as rd
from roughdist.estimators.larch.sign_filter import FLOOR, log_likelihood


def prices(n, **model):
    return rd.simulate.larch(n, **{"hurst": 0.7, "memory": 20, **model})


def fitted(levels, method="larch", **options):
    return rd.fit(levels, methods=method, options={method: {"memory": 20, **options}}).isel(
        estimator=0
    )


@pytest.mark.parametrize("c", [0.35, -0.35])
def test_larch_lands_on_the_optimum(c):
    panel = prices(900, a=0.01, c=c)
    r, found = np.diff(panel.values[0]), fitted(panel)
    past, h = np.array([r[20 - j : -j] for j in range(1, 21)]), 0.01 * r.var()

    def contrast(point):
        variance = (
            point[0] / 100 + point[1] * np.arange(1, 21) ** (point[2] - 1.5) @ past
        ) ** 2 + h
        return np.mean((r[20:] ** 2 + h) / variance + np.log(variance))

    expected = direct.least_of_several(contrast, [1, c, 0.7], [(0, 9), (-1, 1), (0.5, 1)]).x
    estimates = [100 * found["larch_a"].item(), found["larch_c"].item(), found["hurst"].item()]
    np.testing.assert_allclose(estimates, expected, atol=1e-6)


def test_the_papers_unsmoothed_likelihood_is_an_option():
    panel = prices(2000, c=0.15)
    plain, smoothed = (fitted(panel, smoothing=h)["hurst"].item() for h in (0, 0.01))
    assert 0 < abs(plain - smoothed) < 0.02


@pytest.mark.slow
def test_sensitivity_equals_finite_differences():
    y = prices(500).values[0]
    slopes = rd.larch_sensitivity(y, memory=20)["sensitivity"].values[0]
    for day in (1, 20, 21, 250, 499):
        shift = 1e-5 * (np.arange(500) >= day)
        above, below = fitted(np.array([y + shift, y - shift]))["hurst"].values
        assert slopes[day] == pytest.approx((above - below) / 2e-5, rel=1e-4)


def test_the_particle_filter_equals_the_mean_over_every_sign_sequence():
    sizes, b = np.abs(np.random.default_rng(1).standard_normal(12)), np.array([0.4, 0.3, 0.2])
    r = np.array(list(itertools.product((-1, 1), repeat=12))) * sizes
    variance = (0.8 + sum(b[j - 1] * r[:, 3 - j : -j] for j in (1, 2, 3))) ** 2 + FLOOR
    densities = np.exp(-(sizes[3:] ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    expected = np.log(densities.prod(axis=1).mean())
    assert log_likelihood(sizes, 0.8, b, 100_000, 88172645463325252) == pytest.approx(
        expected, abs=0.01
    )


def test_larch_unsigned_sees_no_signs():
    returns = np.round(np.diff(prices(400).values[0]) * 1024) / 1024  # so that sums are exact
    found = fitted(np.cumsum([returns, np.abs(returns)], axis=1), "larch_unsigned", particles=16)
    assert found["hurst"][0] == found["hurst"][1]


def test_larch_whittle_is_local_whittle_on_squared_returns():
    panel = prices(1000)
    squares = np.append(0, np.cumsum(np.diff(panel.values[0]) ** 2))
    expected = rd.fit(squares, methods="local_whittle")["hurst"].item()
    assert rd.fit(panel, methods="larch_whittle")["hurst"].item() == pytest.approx(expected)


@pytest.mark.parametrize("method", ["larch", "larch_unsigned", "larch_whittle"])
def test_larch_on_log_volatility_is_refused(method):
    with pytest.raises(rd.InputError, match="needs log prices"):
        rd.fit(rd.simulate.fbm(300, hurst=0.2), methods=method)


@pytest.mark.slow
def test_larch_unsigned_is_the_same_on_another_processor(tmp_path):
    levels = prices(1000, assets=2).values
    np.save(tmp_path / "levels.npy", levels)
    program = (
        "import numpy, roughdist as rd; options = {'larch_unsigned': {'memory': 20}};"
        "found = rd.fit(numpy.load('levels.npy'), methods='larch_unsigned', options=options);"
        "print(*found['hurst'].values[0])"
    )
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    there = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=plain)
    here = fitted(levels, "larch_unsigned")["hurst"].values
    np.testing.assert_allclose(np.array(there.split(), float), here, rtol=0, atol=1e-7)
