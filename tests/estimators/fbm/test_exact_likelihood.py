"""The two fast routes to the exact likelihood, against dense algebra and against each other."""

import direct
import numpy as np
import pytest
from scipy.special import expit

import roughdist as rd
from roughdist.estimators.fbm import gaussian_terms, likelihood
from roughdist.estimators.fbm.likelihood import ml
from roughdist.estimators.fbm.sine_basis import Correlations
from roughdist.estimators.numerics.chebyshev import Grid
from roughdist.estimators.samples import Samples

GRID = Grid([0.001, 0.999], 6, log_odds=True)


def series(n, hurst, seed=0):
    return rd.simulate.fbm(n, hurst=hurst, dt=1, seed=seed).values[0]


def dense_forms(rows):
    x = np.diff(rows).T
    covariances = (direct.fgn_covariance(len(x), hurst) for hurst in GRID.nodes)
    return np.array([(x * np.linalg.solve(r, x)).sum(axis=0) for r in covariances]).T


def fitted_alone(y, ends, window, **options):
    rows = np.array([y[end + 1 - window : end + 1] for end in ends])
    with np.errstate(all="ignore"):
        return ml(Samples.of_rows(rows), 0.25, **options)


def slid(y, ends, window, **options):
    with np.errstate(all="ignore"):
        return ml(Samples.of_windows(y, np.asarray(ends), window), 0.25, **options)


@pytest.mark.parametrize("n", [63, 64, 127, 300])
def test_the_sine_basis_gives_the_dense_forms_and_determinants(n):
    rows = np.array([series(n + 1, 0.03), series(n + 1, 0.9), 5 + np.arange(n + 1.0)])
    correlations = Correlations(GRID, n)
    np.testing.assert_allclose(correlations.quadratic(rows), dense_forms(rows), rtol=1e-7)
    expected = [np.linalg.slogdet(direct.fgn_covariance(n, h))[1] for h in GRID.nodes]
    np.testing.assert_allclose(correlations.log_determinants, expected, atol=1e-6)


@pytest.mark.parametrize("window", [64, 65])
def test_the_sliding_sum_gives_the_dense_forms_across_steps_jumps_and_turns(window):
    y, starts = series(400, 0.2), np.r_[:70, 75:150:9, 300:336, 20:30]
    samples = Samples(y, starts, np.full(len(starts), window))
    found = gaussian_terms.gaussian_terms(samples, GRID, "zero")
    rows = np.array([y[start : start + window] for start in starts])
    np.testing.assert_allclose(found["quadratic"] * (window - 1), dense_forms(rows), rtol=1e-9)
    expected = [np.linalg.slogdet(direct.fgn_covariance(window - 1, h))[1] for h in GRID.nodes]
    np.testing.assert_allclose(found["determinant"][0] * (window - 1), expected, atol=1e-8)


def test_daily_windows_slide_and_whole_series_do_not(monkeypatch):
    panel = rd.simulate.fbm(700, hurst=0.2, assets=10)
    with monkeypatch.context() as patched:
        patched.delattr(gaussian_terms, "_transformed")
        assert rd.rolling(panel[:2], methods="ml")["hurst"].count() == 2 * 201
    monkeypatch.delattr(gaussian_terms, "_slid")
    assert rd.fit(panel, methods="ml")["hurst"].count() == 10


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"sigma": 1.5}], ids=["free", "sigma known"])
@pytest.mark.parametrize("step", [pytest.param(1, marks=pytest.mark.slow), 7])
def test_sliding_follows_h_across_its_whole_range(step, options):
    steps = [np.diff(series(401, h, seed)) for seed, h in enumerate((0.002, 0.98, 0.1, 0.6))]
    y, ends = np.concatenate(steps).cumsum(), np.arange(199, 1600, step)
    found, expected = slid(y, ends, 200, **options), fitted_alone(y, ends, 200, **options)
    assert np.ptp(expected["hurst"]) > 0.6
    np.testing.assert_allclose(found["hurst"], expected["hurst"], rtol=0, atol=1e-8)
    for name in ("hurst_se", "sigma", "loglik", "flags"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("outlier", [30.0, 1e3, -1e6, 1e12, 1e200])
def test_an_outlier_leaves_no_trace_before_it_enters_or_once_it_is_out(outlier):
    y, ends = series(600, 0.15), np.arange(199, 600)
    spoilt = np.where(np.arange(600) == 250, outlier, y)
    found, apart = slid(spoilt, ends, 200)["hurst"], (ends < 250) | (ends >= 450)
    np.testing.assert_allclose(found[apart], slid(y, ends, 200)["hurst"][apart], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found, fitted_alone(spoilt, ends, 200)["hurst"], rtol=0, atol=1e-7)


def test_a_scale_that_fades_slowly_leaves_no_trace():
    y, ends = series(900, 0.2) * np.exp(-np.arange(900) / 30), np.arange(199, 900)
    expected = fitted_alone(y, ends, 200)["hurst"]
    np.testing.assert_allclose(slid(y, ends, 200)["hurst"], expected, rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("n", [64, 200])
def test_of_two_peaks_the_higher_is_found(n, monkeypatch):
    # Rough series that end on an outlier, and white noise about a wave.
    rows = rd.simulate.fbm(n, hurst=0.05, dt=1, assets=1000).values
    rows[:900, -1] += np.geomspace(10, 150, 900)
    rows[900:] = np.random.default_rng(0).standard_normal((100, n))
    rows[900:] += 5 * np.sin(np.linspace(0.1, 1.2, 100)[:, None] * np.arange(n))
    grid, x = expit(np.linspace(-6.9, 6.9, 40)), np.diff(rows).T
    contrasts = np.array(
        [
            np.log((x * np.linalg.solve(r, x)).mean(axis=0)) + np.linalg.slogdet(r)[1] / (n - 1)
            for r in (direct.fgn_covariance(n - 1, h) for h in grid)
        ]
    )
    rises = np.diff(contrasts, axis=0) > 0
    assert (rises[:-1] & ~rises[1:]).any(axis=0).sum() >= 10
    best = -(n - 1) / 2 * (contrasts.min(axis=0) + 1 + np.log(2 * np.pi))
    for start, count in ((0, 1000), (8, 900)):
        monkeypatch.setattr(likelihood, "_nearest_patch", lambda h, p=start: np.full(len(h), p))
        assert (ml(Samples.of_rows(rows[:count]), 1.0)["loglik"] > best[:count] - 0.01).all()


def test_overlapping_samples_merge_into_stretches():
    samples = Samples(np.zeros(99), np.array([0, 2, 4, 9, 30, 31, 5]), np.array([5] * 6 + [8]))
    stretches, member_of = samples.stretches()
    assert stretches.starts.tolist() == [0, 9, 30, 5]
    assert stretches.lengths.tolist() == [9, 5, 6, 8]
    assert member_of.tolist() == [0, 0, 0, 1, 2, 2, 3]
