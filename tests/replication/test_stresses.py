"""The scenarios are what they claim, and small versions of the studies on them."""

import numpy as np
import pytest
from scipy import stats

import roughdist as rd
from roughdist.processes.realized import realized_log_volatility
from roughdist.replication.scenarios import FAULTS, REALIZED, SHOCKS, Scenario


def levels(scenario, count=200, days=500):
    return scenario.panel(count, 0, days).values


@pytest.mark.slow
@pytest.mark.parametrize("name", SHOCKS)
def test_the_shocks_change_the_tails_and_not_the_autocovariance(name):
    steps = np.diff(levels(SHOCKS[name]))
    assert steps.std() == pytest.approx(0.3, rel=0.04)
    assert np.mean(steps[:, 1:] * steps[:, :-1]) / steps.var() == pytest.approx(
        2 ** (2 * 0.15 - 1) - 1, abs=0.015
    )
    assert (stats.kurtosis(steps, axis=None) > 0.5) == (name != "gaussian")


@pytest.mark.slow
def test_the_faults_come_at_their_rates():
    assert np.isnan(levels(FAULTS["missing 5%"])).mean() == pytest.approx(0.05, rel=0.1)
    assert (np.diff(levels(FAULTS["stale 5%"])) == 0).mean() == pytest.approx(0.05, rel=0.1)
    assert (np.diff(levels(FAULTS["outliers 0.5%"])) < -1.5).mean() == pytest.approx(0.005, rel=0.2)


@pytest.mark.slow
def test_changes_come_half_way():
    def halves(scenario):
        return np.split(levels(scenario), 2, axis=1)

    for scenario in (Scenario(later_scale=2), Scenario(step=1e-9, noise=1, later_noise=2)):
        first, second = (np.diff(half).std() for half in halves(scenario))
        assert second / first == pytest.approx(2, rel=0.03)
    sides = halves(Scenario(hurst=0.1, later_hurst=0.3))
    found = [rd.fit(side, methods="whittle_cosine")["hurst"].mean() for side in sides]
    assert found == pytest.approx([0.1, 0.3], abs=0.015)


@pytest.mark.slow
def test_the_daily_average_of_fou_has_the_variogram_of_a_finely_sampled_one():
    fine = rd.simulate.fou(4000, hurst=0.4, kappa=25, dt=1 / 252 / 20, assets=400).values
    averaged = levels(Scenario(hurst=0.4, kappa=25, averaged=True), 400, 200)

    def shape(y):
        return [np.mean((y[:, k:] - y[:, :-k]) ** 2) / np.mean(np.diff(y) ** 2) for k in (2, 30)]

    assert shape(averaged) == pytest.approx(shape(fine.reshape(400, 200, 20).mean(2)), rel=0.05)


@pytest.mark.slow
def test_realized_volatility_that_reverts_has_the_variance_of_fou():
    sampler = realized_log_volatility(400, 0.5, 0.3, 200, a=0.1)
    paths = sampler.paths(np.random.default_rng(0).standard_normal((20, sampler.normals)))
    assert paths.var() == pytest.approx(0.3**2 / (2 * 0.1), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        (SHOCKS["cluster_rl"], "whittle_cosine"),
        (FAULTS["like_rl"], "ml"),
        (FAULTS["stale 5%"], "whittle_cosine"),
        (Scenario(hurst=0.7, kappa=5), "fou_cosine"),
        (REALIZED["like_om"].but(kappa=5), "fou_noise"),
    ],
)
def test_robust_intervals_cover_after_cleaning(scenario, method):
    found = rd.fit(rd.clean(scenario.panel(600, 0)), methods=method, errors="robust").compute()
    assert 0.91 <= (abs(found["hurst"] - scenario.hurst) <= 1.96 * found["hurst_se"]).mean() <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "quantity", "low", "high", "by"),
    [
        ("robust", "coverage", "outliers 0.5% H=0.15 raw whittle", "outliers 0.5% H=0.15 ml", 0.7),
        ("breaks", "rejections", "scale x2", "H=0.1 to 0.3", 0.7),
        (
            "reversion",
            "rejections",
            "78 returns H=0.15 fou_noise",
            "78 returns H=0.15 kappa=5 fou_noise",
            0.7,
        ),
        ("baselines", "bias", "H=0.1 ml", "H=0.1 rescaled_range", 0.07),
        ("measurement", "bias", "intraday H=0.1 kappa=5 gmm", "intraday H=0.1 kappa=5 ml", 0.05),
    ],
)
def test_each_study_shows_its_main_finding(study, quantity, low, high, by):
    rows = rd.replicate(study, replications=10)
    assert rows["ours"].notna().all()
    found = rows[rows["quantity"] == quantity].set_index("setting")["ours"]
    assert found[high] - found[low] > by
