import direct
import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg

import roughdist as rd
from roughdist.processes import covariances, gaussian, larch

FREQUENCY = np.array([1e-3, 0.1, 1.0, np.pi])


@pytest.mark.parametrize("hurst", [0.01, 0.1, 0.5, 0.95])
@pytest.mark.parametrize("a", [0, 0.02, 1, 5])
def test_exact_densities_equal_the_sum_over_aliases(hurst, a):
    expected = direct.fou_density(FREQUENCY, hurst, a)
    keywords = {"hurst": hurst, "kappa": a, "dt": 1}
    np.testing.assert_allclose(rd.spectra.fou_density(FREQUENCY, **keywords), expected, rtol=1e-7)
    gain = 2 - 2 * np.cos(FREQUENCY)
    np.testing.assert_allclose(
        rd.spectra.dfou_density(FREQUENCY, **keywords), gain * expected, rtol=1e-7
    )


@pytest.mark.parametrize("terms", [1, 50, 2000])
def test_truncated_density_is_the_finite_sum(terms):
    alias = np.abs(FREQUENCY[:, None] + 2 * np.pi * np.arange(-terms, terms + 1))
    expected = direct.constant(0.1) * (alias**0.8 / (0.3**2 + alias**2)).sum(axis=1)
    found = rd.spectra.fou_density(
        FREQUENCY, hurst=0.1, kappa=0.3, dt=1, form="truncated", terms=terms
    )
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_paxson_is_close_everywhere_and_taylor_only_near_zero():
    exact, paxson, taylor = (
        rd.spectra.fgn_density(FREQUENCY, hurst=0.3, form=form)
        for form in ("exact", "paxson", "taylor")
    )
    np.testing.assert_allclose(paxson, exact, rtol=1e-5)
    assert taylor[0] == pytest.approx(exact[0], rel=1e-4)
    assert abs(taylor[-1] / exact[-1] - 1) > 0.05


@pytest.mark.parametrize(
    ("process", "extra"), [("fgn", {}), ("fou", {"kappa": 30}), ("dfou", {"kappa": 30})]
)
@pytest.mark.parametrize("lag", [0, 1, 7])
def test_autocovariance_is_the_transform_of_the_density(process, extra, lag):
    model = {"hurst": 0.3, "sigma": 1.5, **extra}
    density = getattr(rd.spectra, f"{process}_density")
    expected = (
        2 * integrate.quad(lambda f: density(f, **model) * np.cos(lag * f), 0, np.pi, limit=200)[0]
    )
    found = getattr(rd.spectra, f"{process}_autocovariance")(lag, **model)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.9])
@pytest.mark.parametrize("x", [1e-6, 0.5, 5.9, 6.1, 35, 37, 900])
def test_fou_autocovariance_in_every_regime(hurst, x):
    with mpmath.workdps(60):
        s, x = 2 * mpmath.mpf(hurst) + 1, mpmath.mpf(x)
        gammas = mpmath.exp(-x) * mpmath.gamma(s) + mpmath.exp(x) * mpmath.gammainc(s, x)
        expected = (gammas + x**s * mpmath.hyp1f1(1, s + 1, -x) / s - 2 * x ** (s - 1)) / 4
    found = covariances.fou_autocovariance(float(x), hurst, 1.0)
    assert found == pytest.approx(float(expected), rel=1e-8)


def covariance_of(sampler):
    """A sampler is linear, so this is its exact covariance."""
    paths = sampler.paths(np.eye(sampler.normals))
    return paths.T @ paths


@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.98])
def test_fgn_is_simulated_exactly(hurst):
    np.testing.assert_allclose(
        covariance_of(gaussian.fgn(37, hurst)), direct.fgn_covariance(37, hurst), atol=1e-10
    )


@pytest.mark.parametrize(
    ("hurst", "a", "embeds"), [(0.1, 0.02, True), (0.9, 1e-4, False), (0.8, 0.01, False)]
)
def test_fou_is_simulated_exactly_even_where_embedding_fails(hurst, a, embeds):
    def autocovariance(lag):
        return covariances.fou_autocovariance(lag, hurst, a)

    assert (gaussian._circulant(autocovariance, 40) is not None) == embeds
    expected = linalg.toeplitz(autocovariance(np.arange(40)))
    found = covariance_of(gaussian.fou(40, hurst, a))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    steps = [np.diff(np.diff(matrix, axis=0), axis=1) for matrix in (found, expected)]
    np.testing.assert_allclose(*steps, atol=1e-6)


def test_mbm_is_fbm_at_constant_h_and_has_the_local_variance():
    steps = np.diff(np.diff(covariance_of(gaussian.mbm(np.full(30, 0.3), 1.0)), axis=0), axis=1)
    np.testing.assert_allclose(steps, direct.fgn_covariance(29, 0.3), atol=1e-10)
    hurst = np.linspace(0.2, 0.8, 30)
    variances = np.diag(covariance_of(gaussian.mbm(hurst, 0.1)))
    np.testing.assert_allclose(variances, (0.1 * np.arange(30)) ** (2 * hurst), atol=1e-10)


def test_larch_follows_its_recursion():
    noise, b = np.random.default_rng(0).standard_normal((1, 30)), larch.weights(0.7, 0.3, 5)
    r = larch.returns(noise, 2.0, b)[0]
    sigma = [2 + sum(0.3 * j**-0.8 * r[t - j] for j in range(1, 6) if j <= t) for t in range(30)]
    np.testing.assert_allclose(r, sigma * noise[0])


@pytest.mark.parametrize(
    ("name", "extra"),
    [("fbm", {}), ("fou", {"kappa": 5}), ("mbm", {}), ("larch", {}), ("realized", {})],
)
def test_a_simulated_series_depends_only_on_the_seed_and_its_name(name, extra):
    def draw(**layout):
        return getattr(rd.simulate, name)(80, hurst=0.6, ragged=True, **extra, **layout)

    lazy, alone = draw(assets=["A", "B", "C"], chunks=2), draw(assets=["C"])
    assert lazy.chunks is not None
    np.testing.assert_allclose(lazy.sel(asset="C"), alone[0], rtol=1e-12)
    assert not np.allclose(draw(assets=["C"], seed=1), alone, equal_nan=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rd.simulate.fbm(100, hurst=1.2), "hurst must be"),
        (lambda: rd.simulate.larch(100, hurst=0.7, c=1), "no stationary variance"),
        (lambda: rd.simulate.mbm(100, hurst=[0.2, 0.3]), "100 values"),
        (lambda: rd.spectra.fgn_density(0, hurst=0.2), "not 0"),
        (lambda: rd.spectra.fgn_density(1, hurst=0.2, form="paxon"), "Did you mean 'paxson'"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(rd.InputError, match=message):
        call()
