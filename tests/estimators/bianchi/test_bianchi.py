import direct
import numpy as np
import pytest

import roughdist as rd

Y = rd.simulate.fbm(700, hurst=0.3, dt=1 / 699).values[0]


@pytest.mark.parametrize(
    ("window", "lag", "power"), [(30, 1, 1), (2, 1, 2), (16, 1, 2), (33, 3, 0.7)]
)
def test_the_estimate_is_equation_7(window, lag, power):
    found = rd.bianchi(Y, windows=window, lag=lag, power=power, scale=1.7)["hurst"].values[0, 0]
    np.testing.assert_allclose(found, direct.bianchi(Y, window, lag, power, 1.7, 700), atol=1e-12)


def test_full_and_trailing_scales_come_from_whittle():
    def expected(levels, t):
        hurst, step = direct.whittle(levels)
        n = len(levels)
        return direct.bianchi(Y, 30, 1, 1, step * (n - 1) ** hurst, n)[t]

    full, trailing = (rd.bianchi(Y, scale=s)["hurst"].values[0, 0] for s in ("full", "trailing"))
    assert full[100] == pytest.approx(expected(Y, 100), abs=1e-6)
    assert np.isnan(trailing[:499]).all()
    for t, first in ((499, 0), (519, 0), (520, 21), (699, 189)):
        assert trailing[t] == pytest.approx(expected(Y[first : first + 500], t), abs=1e-6)


@pytest.mark.parametrize("scale", ["trailing", "full"])
def test_an_estimated_scale_makes_the_units_irrelevant(scale):
    np.testing.assert_allclose(
        *(rd.bianchi(f * Y, scale=scale)["hurst"] for f in (1, 10)), atol=1e-7
    )


@pytest.mark.parametrize(
    ("keywords", "sees"),
    [
        ({}, False),
        ({"scale": 1, "length": 500}, False),
        *(({"scale": s}, True) for s in (1, "full", "paper")),
    ],
)
def test_a_result_that_sees_the_future_says_so(keywords, sees):
    assert ("look_ahead" in rd.bianchi(Y, **keywords).attrs) == sees


@pytest.mark.parametrize(("hurst", "lag", "power"), [(0.1, 1, 1), (0.5, 1, 1), (0.6, 2, 2)])
def test_the_standard_error_matches_simulation(hurst, lag, power):
    panel = rd.simulate.fbm(4096, hurst=hurst, dt=1 / 4095, assets=40)
    found = rd.bianchi(panel, windows=60, lag=lag, power=power, scale=1)
    assert found["hurst_se"].mean() / found["hurst"].std() == pytest.approx(1, abs=0.04)


def test_the_papers_scale_is_flagged_when_its_band_is_empty():
    found = rd.bianchi(100 * Y, scale="paper").isel(time=-1)
    assert np.isnan(found["hurst"].item())
    assert rd.flag_names(found["flags"].item()) == ["not_converged"]


def test_a_stale_stretch_is_missing_and_an_outlier_leaves_no_trace():
    y = Y.copy()
    y[100:140], y[300] = 1.0, 1e12
    found = rd.bianchi(y, scale=1).isel(window=0, asset=0)
    assert np.flatnonzero(found["flags"] == 4).tolist() == list(range(130, 140))
    assert found["hurst"][130:140].isnull().all()
    np.testing.assert_array_equal(found["hurst"][331:], rd.bianchi(Y, scale=1)["hurst"][0, 0, 331:])


def test_the_constancy_slope_is_equation_21():
    windows = [20, 30, 40, 50, 60, 70, 80, 90, 100, 120, 140, 160, 180, 200, 250, 300]
    variances = [np.nanvar(direct.bianchi(Y, window, 1, 1, 1, 700)) for window in windows]
    expected = np.polyfit(np.log(windows), np.log(variances), 1)[0]
    assert rd.constancy_test(Y, draws=19)["slope"].item() == pytest.approx(expected)


@pytest.mark.slow
def test_the_constancy_test_holds_its_size_and_sees_a_changing_h():
    steady = rd.constancy_test(rd.simulate.fbm(700, hurst=0.3, assets=150), draws=19)
    assert (steady["p_value"] <= 0.05).mean() < 0.11
    assert steady["p_value"].mean() == pytest.approx(0.525, abs=0.08)
    changing = rd.simulate.mbm(700, hurst=lambda u: 0.2 + 0.3 * u, dt=1 / 699)
    assert rd.constancy_test(changing, draws=99)["p_value"].item() == 0.01
