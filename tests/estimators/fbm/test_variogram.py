import numpy as np
import pytest

import roughdist as rd


@pytest.mark.parametrize(
    ("n", "options", "lags", "ratio"),
    [(624, {}, 5, 4), (625, {}, 5, 5), (300, {"lags": 8, "ratio": 3}, 8, 3)],
)
def test_it_equals_its_definition(n, options, lags, ratio):
    y = rd.simulate.fbm(n, hurst=0.3).values[0]

    def variogram(k):
        return np.mean([(y[t + k] - y[t]) ** 2 for t in range(n - k)])

    short = np.arange(1, lags + 1)
    rises = [abs(variogram(ratio * k) - variogram(k)) for k in short]
    found = rd.fit(y, methods="variogram_noise", options={"variogram_noise": options})
    assert found["hurst"].item() == pytest.approx(
        np.polyfit(np.log(short), np.log(rises), 1)[0] / 2
    )


def test_white_noise_biases_ml_and_not_it_and_its_intervals_cover():
    panel = rd.simulate.fbm(2000, hurst=0.3, dt=1, assets=400)
    noisy = panel + np.random.default_rng(0).normal(0, 0.7, panel.shape)
    found = rd.fit(noisy, methods="variogram_noise")
    assert found["hurst"].mean() == pytest.approx(0.3, abs=0.015)
    assert 0.91 < (abs(found["hurst"] - 0.3) < 1.96 * found["hurst_se"]).mean() < 0.98
    assert rd.fit(noisy[:10], methods="ml")["hurst"].mean() < 0.22


@pytest.mark.slow
def test_it_is_near_the_truth_on_realized_variance():
    panel = rd.simulate.realized(2000, hurst=0.2, sigma=0.3, dt=1, assets=30)
    assert rd.fit(panel, methods="variogram_noise")["hurst"].mean() == pytest.approx(0.2, abs=0.04)
