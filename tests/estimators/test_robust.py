import json

import direct
import numpy as np
import pytest
from scipy import linalg

import roughdist as rd
from roughdist.estimators import robust
from roughdist.estimators.numerics.cross_moments import fourth_moment_ratios
from roughdist.estimators.samples import Samples
from roughdist.estimators.table import METHODS

WIDENED = [name for name, method in METHODS.items() if method.robust and method.robust.scores]


def levels(innovations, hurst):
    """Rows with fBm's covariance, whatever the law of their uncorrelated innovations."""
    factor = np.linalg.cholesky(direct.fgn_covariance(innovations.shape[-1], hurst))
    return 0.3 * (innovations @ factor.T).cumsum(axis=-1)


def arch(count, n, seed=0):
    e = np.random.default_rng(seed).standard_normal((count, n))
    for t in range(1, n):
        e[:, t] *= np.sqrt(0.6 + 0.4 * e[:, t - 1] ** 2)
    return e


def factors(y, method, variable="hurst_se"):
    model, sandwich = (rd.fit(y, methods=method, errors=errors) for errors in ("model", "robust"))
    for name in set(model) - {"hurst_se", "kappa_se"}:
        np.testing.assert_array_equal(sandwich[name], model[name])
    return (sandwich[variable] / model[variable]).values[0]


def test_the_running_sums_give_the_direct_ratio():
    rng = np.random.default_rng(0)
    y, taps = rng.standard_t(4, 260).cumsum() + np.arange(260), rng.standard_normal((3, 3, 6))
    knots = np.array([-0.1, 0.0, 0.1])
    starts = np.r_[:120, 125:190:7, 3, 0]
    lengths = np.r_[np.full(len(starts) - 1, 64), 260]

    def ratio(x, knot, row):
        e, u = (np.correlate(x, taps[knot, i]) for i in (0, row))
        e, u = e - e.mean(), u - u.mean()
        return np.mean(e**2 * u**2) / np.mean(e**2) / np.mean(u**2)

    found = fourth_moment_ratios(y, starts, lengths, knots, taps)
    for i, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        x = np.diff(y[start : start + length])
        correlation = np.corrcoef(x[5:], x[4:-1])[0, 1]
        for row in (1, 2):
            expected = np.interp(correlation, knots, [ratio(x, knot, row) for knot in range(3)])
            assert found[row - 1, i] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("hurst", [0.05, 0.15, 0.4, 0.8])
def test_the_factor_is_the_sandwich_of_the_forecast_error_and_its_slope_in_h(hurst):
    y = levels(arch(1, 800), hurst)[0]

    def errors(h):
        covariance = direct.fgn_covariance(21, h)[0]
        predictor = linalg.solve_toeplitz(covariance[:-1], covariance[1:])
        return np.convolve(np.diff(y), np.r_[1, -predictor], "valid")

    e, u = errors(hurst), errors(hurst + 1e-5) - errors(hurst - 1e-5)
    expected = np.sqrt(np.mean(e**2 * u**2) / np.mean(e**2) / np.mean(u**2))
    assert expected > 1.05
    assert factors(y, "ml").item() == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.85])
@pytest.mark.parametrize("sandwich", ["FBM", "FBM_NOISE", "FOU_NOISE", "FOU_COF", "LOW_BAND"])
def test_the_factor_is_one_for_gaussian_data_and_known_for_a_step_in_scale(sandwich, hurst):
    # If half the innovations are r times as large, E e²u² / (E e²·E u²) = 2(1 + r⁴)/(1 + r²)².
    e = np.random.default_rng(1).standard_normal((40, 600))
    ones = {"hurst_se": np.ones(40), "kappa_se": np.ones(40)}
    for r, expected in ((1, 1), (3, np.sqrt(2 * 82 / 100))):
        y = levels(e * np.repeat([1, r], 300), hurst)
        widened = getattr(robust, sandwich).widen(Samples.of_rows(y), ones)
        for name, _ in getattr(robust, sandwich).scores:
            assert widened[name].mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", WIDENED)
def test_a_window_has_the_robust_errors_of_its_own_fit(method):
    y = rd.simulate.fou(330, hurst=0.3, kappa=40).values[0]
    y[[40, 200]] = np.nan
    step = 47 if method == "fou_ml" else 1
    rolled = rd.rolling(y, methods=method, windows=128, step=step, errors="robust").squeeze()
    for date in (141, 235, 329):
        window = y[: date + 1][np.isfinite(y[: date + 1])][-128:]
        alone, model = (rd.fit(window, methods=method, errors=e) for e in ("robust", "model"))
        for name in ("hurst_se", "kappa_se"):
            found = rolled[name].sel(time=date).item()
            assert found == pytest.approx(alone[name].item(), rel=1e-5, nan_ok=True)
            assert np.isnan(found) == np.isnan(model[name].item())
            assert found != pytest.approx(model[name].item(), rel=1e-4)


def test_the_factor_ignores_units_and_drift_and_a_past_outlier():
    y = levels(arch(1, 400), 0.2)[0]
    plain = factors(y, "whittle")
    for changed in (y * 1e90, y * 1e-90, y + 1e3 * np.arange(400)):
        ones = {"hurst_se": np.ones(1)}
        found = robust.FBM.widen(Samples.of_rows(changed[None]), ones)["hurst_se"]
        np.testing.assert_allclose(found, plain, rtol=1e-7)
    spoilt = np.where(np.arange(400) == 150, 1e120, y)
    with_it, without = (
        robust.FBM.widen(Samples.of_windows(v, np.arange(99, 400), 100), {"hurst_se": np.ones(301)})
        for v in (spoilt, y)
    )
    apart = np.r_[:51, 151:301]
    np.testing.assert_allclose(with_it["hurst_se"][apart], without["hurst_se"][apart], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "cof", "fou_whittle"])
def test_robust_intervals_cover_where_the_models_do_not(method):
    y = levels(arch(1000, 1000), 0.25)
    covered = {}
    for errors in ("model", "robust"):
        found = rd.fit(y, methods=method, errors=errors)
        spread = abs(found["hurst"] - found["hurst"].mean()) / found["hurst_se"]
        covered[errors] = (spread < 1.96).mean().item()
    assert covered["model"] < 0.88
    assert 0.915 < covered["robust"] < 0.97


def test_the_weights_are_those_known_for_brownian_motion():
    # At H = ½, fGn's correlation at lag k has the slope δ²(k·log k) in H. Noise on the levels
    # moves lag 1 alone, and the filters of cof, (1, 1, −1, −1) and (1, −1), reach lag 3.
    k = np.arange(0.0, 22)
    slope = np.diff(k * np.log(np.maximum(k, 1)), n=2)
    coarse = np.correlate([1, 1, -1, -1], [1, 1, -1, -1], "full")[4:] / 4
    for weights, expected in (
        (robust._roughness, slope),
        (robust._noise, -np.eye(20)[0]),
        (robust._change_of_frequency, np.r_[coarse - [-1 / 2, 0, 0], np.zeros(17)]),
    ):
        found = weights(0.5)
        np.testing.assert_allclose(
            found / np.linalg.norm(found), expected / np.linalg.norm(expected), atol=2e-3
        )


def test_a_method_with_no_robust_error_says_so():
    y = levels(arch(1, 100), 0.2)
    for name in ("gph", "scaling", "larch_unsigned", np.std):
        with pytest.raises(rd.InputError, match=r"has no robust standard error\. .*: whittle, "):
            rd.rolling(y, methods=["ml", name], errors="robust")
    with pytest.raises(rd.InputError, match="no robust standard error when sigma is held"):
        rd.fit(y, methods="ml", options={"ml": {"sigma": 1}}, errors="robust")
    with pytest.raises(rd.InputError, match="Did you mean 'robust'"):
        rd.fit(y, errors="robsut")


def test_only_robust_errors_are_recorded_so_that_older_stores_match():
    y = levels(arch(1, 100), 0.2)
    assert json.loads(rd.fit(y, errors="robust").settings)["errors"] == "robust"
    assert "errors" not in json.loads(rd.fit(y).settings)
