"""The methods on the cosine transform, against its definition and against simulation."""

import direct
import numpy as np
import pytest

import roughdist as rd
from roughdist.flags import Flag
from roughdist.processes import gaussian

# Some samples are odd on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::roughdist.DataWarning")

METHODS = ["whittle_cosine", "fou_cosine", "fou_noise"]
NOISY_BOX = [direct.HURST_RANGE, (0, 0.07), (0, 1e5)]


def transform(levels):
    """The frequencies πj/N, and the orthonormal DCT-II there, squared and over 2π."""
    size = len(levels)
    frequency = np.pi * np.arange(1, size) / size
    cosines = np.cos(np.outer(frequency, np.arange(size) + 0.5)) * np.sqrt(2 / size)
    return frequency, (cosines @ levels) ** 2 / direct.TURN


def level_density(frequency, hurst):
    return direct.constant(hurst) * direct.aliases(frequency, 1 + 2 * hurst)


def noisy_shape(frequency, hurst, a, ratio):
    alias = np.abs(frequency[:, None] + direct.TURN * np.r_[-30:31])
    # The daily average of fBm, less a correction whose terms fall as k^(−5−2H).
    correction = (alias ** (-3 - 2 * hurst) * a**2 / (a**2 + alias**2)).sum(axis=1)
    averaged = direct.aliases(frequency, 3 + 2 * hurst) - correction
    return (2 - 2 * np.cos(frequency)) * averaged + ratio


def loglik(power, density):
    """Of the increments, whose Jacobian to the coefficients is √N."""
    normal = -np.sum(power / density + np.log(direct.TURN**2 * density)) / 2
    return normal - np.log(len(power) + 1) / 2


def fitted(levels, method, **keywords):
    return {name: v.item() for name, v in rd.fit(levels, methods=method, **keywords).items()}


def measured(count, n, hurst, kappa, error_sd, seed=0):
    """Means of 16 points a day of the fOU process with sigma 0.6, plus white noise."""
    fine = rd.simulate.fou(
        16 * n, hurst=hurst, kappa=kappa, sigma=0.6, dt=1 / (16 * 252), assets=count, seed=seed
    )
    noise = np.random.default_rng(seed).normal(0, error_sd, (count, n))
    return fine.values.reshape(count, n, 16).mean(axis=2) + noise


@pytest.mark.parametrize("n", [64, 127, 128, 129, 301])
def test_whittle_cosine_is_the_formula(n):
    y = rd.simulate.fbm(n, hurst=0.2, sigma=2, seed=n).values[0] - 5
    frequency, power = transform(y)
    hurst = direct.least(lambda h: direct.contrast(power, level_density(frequency, h)))
    scale = np.mean(power / level_density(frequency, hurst))
    found = fitted(y, "whittle_cosine")
    assert found["hurst"] == pytest.approx(hurst, abs=1e-6)
    assert found["sigma"] == pytest.approx(np.sqrt(scale) * 252**hurst, rel=1e-5)
    expected = loglik(power, scale * level_density(frequency, hurst))
    assert found["loglik"] == pytest.approx(expected, abs=1e-5)


def test_whittle_cosine_with_sigma_held():
    y = rd.simulate.fbm(200, hurst=0.2, sigma=2).values[0]
    frequency, power = transform(y)
    hurst = direct.least(lambda h: -loglik(power, 4 * level_density(frequency, h) / 252 ** (2 * h)))
    found = fitted(y, "whittle_cosine", options={"whittle_cosine": {"sigma": 2}})
    assert (found["hurst"], found["sigma"]) == pytest.approx((hurst, 2), abs=1e-6)


def leakage(hurst, n):
    return 1 - 2 * hurst / np.tan(np.pi * hurst) / (np.pi * np.arange(1, n))


def test_above_a_half_whittle_cosine_allows_for_leakage():
    panel = rd.simulate.fbm(250, hurst=0.8, assets=3).values
    panel[1, 200:] = np.nan
    for row, found in zip(panel, rd.fit(panel, methods="whittle_cosine")["hurst"][0], strict=True):
        y = row[np.isfinite(row)]
        frequency, power = transform(y)

        def contrast(h, frequency=frequency, power=power):
            return direct.contrast(power, level_density(frequency, h) * leakage(h, len(power) + 1))

        assert found == pytest.approx(direct.least(contrast, (0.5, 0.999)), abs=1e-6)


def test_that_leakage_is_what_the_covariance_of_fgn_gives():
    n, hurst = 400, 0.85
    frequency = np.pi * np.arange(1, n) / n
    sines = np.sin(np.outer(frequency, np.arange(1, n))) * np.sqrt(2 / n)
    variances = np.vecdot(sines @ direct.fgn_covariance(n - 1, hurst), sines)
    excess = variances / (direct.TURN * direct.fgn_density(frequency, hurst)) - 1
    # Odd and even coefficients leak unequally, and the formula gives their mean.
    pairs = np.convolve(excess, [0.25, 0.5, 0.25], "same")
    np.testing.assert_allclose(pairs[4:40], leakage(hurst, n)[4:40] - 1, rtol=0.03)


def test_whittle_cosine_is_as_unbiased_as_ml_at_high_h():
    found = rd.fit(rd.simulate.fbm(500, hurst=0.9, assets=300), methods=["whittle_cosine", "ml"])
    assert abs(found["hurst"].diff("estimator").mean()) < 0.003


@pytest.mark.slow
@pytest.mark.parametrize(("hurst", "a", "side"), [(0.2, 0.05, (0, 0.3465)), (0.7, 1, (0.3466, 5))])
def test_fou_cosine_is_the_formula_on_either_side_of_the_ridge(hurst, a, side):
    y = rd.simulate.fou(200, hurst=hurst, kappa=a, dt=1).values[0]
    frequency, power = transform(y)
    best = direct.least_of_several(
        lambda point: direct.contrast(power, direct.fou_density(frequency, *point)),
        [hurst, a],
        [direct.HURST_RANGE, side],
    ).x
    density = direct.fou_density(frequency, *best)
    scale, found = np.mean(power / density), fitted(y, "fou_cosine", dt=0.5)
    expected = best[0], 2 * best[1], np.sqrt(scale) * 2 ** best[0], loglik(power, scale * density)
    names = "hurst", "kappa", "sigma", "loglik"
    np.testing.assert_allclose([found[name] for name in names], expected, rtol=1e-4)
    assert np.isnan(found["rival_gain"]) == (a == 1)


def noisy_optimum(y, start, box=NOISY_BOX):
    frequency, power = transform(y)
    return direct.least_of_several(
        lambda point: direct.contrast(power, noisy_shape(frequency, *point)), start, box
    )


@pytest.mark.slow
def test_fou_noise_is_the_formula():
    y = measured(1, 600, 0.3, 6, 0.1)[0]
    frequency, power = transform(y)
    best = noisy_optimum(y, [0.3, 0.02, 1]).x
    shape = noisy_shape(frequency, *best)
    scale, found = np.mean(power / shape), fitted(y, "fou_noise")
    # The information in (H, a, r), with the scale profiled out.
    steps = np.diag(best * 1e-4)
    slopes = [
        np.log(noisy_shape(frequency, *best + s) / noisy_shape(frequency, *best - s))
        / (2 * s.sum())
        for s in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(599 / 2 * np.cov(slopes, bias=True))))
    assert best[2] > 2 * errors[2], "the bound on the noise would take something off the errors"
    expected = {
        "hurst": best[0],
        "kappa": 252 * best[1],
        "sigma": np.sqrt(scale / direct.constant(best[0])) * 252 ** best[0],
        "noise_variance": direct.TURN * scale * best[2],
        "loglik": loglik(power, scale * shape),
        "flags": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=2e-5)
    assert [found["hurst_se"], found["kappa_se"]] == pytest.approx(errors[:2] * [1, 252], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_cosine_likelihood_ratios_are_the_formulas(seed):
    y = measured(1, 200, 0.3, 10, 0.05, seed)[0]
    null = noisy_optimum(y, [0.3, 0, 0.3], [NOISY_BOX[0], (0, 0), NOISY_BOX[2]])
    best = min(null.fun, noisy_optimum(y, [0.3, 0.04, 0.3]).fun)
    found = rd.lr_test(y, estimator="fou_noise", null="shared")
    assert found["statistic"].item() == pytest.approx(199 * (null.fun - best), abs=1e-4)
    assert found["hurst"].item() == pytest.approx(null.x[0], abs=1e-5)
    frequency, power = transform(y)
    noise = direct.TURN * null.x[2] * np.mean(power / noisy_shape(frequency, *null.x))
    assert found["noise_variance"].item() == pytest.approx(noise, abs=1e-7)

    def contrast(point):
        return direct.contrast(power, direct.fou_density(frequency, *point))

    null, box = direct.least(lambda h: contrast([h, 0])), [direct.HURST_RANGE, (0, np.log(2) / 2)]
    best = min(direct.least_of_several(contrast, s, box).fun for s in ([null, 0.02], [0.7, 0.3]))
    found = rd.lr_test(y, estimator="fou_cosine", null="shared")
    assert found["statistic"].item() == pytest.approx(199 * (contrast([null, 0]) - best), abs=1e-4)
    assert found["hurst"].item() == pytest.approx(null, abs=1e-6)


def test_fou_noise_flags_each_of_its_bounds():
    steps = np.random.default_rng(0).standard_normal(500)
    # A path smoother than any fBm, and one that reverts within days.
    smooth = fitted(steps.cumsum().cumsum(), "fou_noise")
    quick = fitted(measured(1, 500, 0.5, 100, 0.01)[0], "fou_noise")
    assert (smooth["hurst"], smooth["noise_variance"], smooth["kappa"]) == (0.999, 0, 0)
    assert np.isnan(smooth["kappa_se"])
    assert quick["kappa"] == pytest.approx(0.07 * 252)
    assert smooth["flags"] == quick["flags"] == Flag.at_bound


def covered(found, name, truth):
    return float((abs(found[name] - truth) < 1.96 * found[f"{name}_se"]).mean())


@pytest.mark.slow
def test_fou_noise_recovers_what_noise_and_averaging_hide():
    found = rd.fit(measured(400, 2000, 0.3, 5, 0.1), methods="fou_noise")
    medians = found[["hurst", "kappa", "sigma", "noise_variance"]].median().to_array()
    np.testing.assert_allclose(medians, [0.3, 5, 0.6, 0.01], rtol=0.1)
    assert 0.91 <= covered(found, "hurst", 0.3) <= 0.97
    assert 0.91 <= covered(found, "kappa", 5) <= 0.97


@pytest.mark.slow
def test_the_error_of_fou_noise_allows_for_noise_near_its_bound():
    sampler = gaussian.noisy_averaged_fgn(1999, 0.25, 0.0)
    steps = sampler.paths(np.random.default_rng(0).standard_normal((600, sampler.normals)))
    found = rd.fit(steps.cumsum(axis=1), methods="fou_noise")
    spread = np.sqrt(((found["hurst"] - 0.25) ** 2).mean())
    assert found["hurst_se"].median() / spread == pytest.approx(1, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(("hurst", "kappa"), [(0.3, 1e-4), (0.7, 5)])
def test_fou_cosine_covers_where_the_periodogram_leaks(hurst, kappa):
    found = rd.fit(
        rd.simulate.fou(2000, hurst=hurst, kappa=kappa, assets=600), methods="fou_cosine"
    )
    assert 0.91 <= covered(found, "hurst", hurst) <= 0.97


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1, 7, 40])
def test_windows_are_fits_and_a_huge_outlier_leaves_no_trace(method, step):
    y = measured(1, 500, 0.3, 5, 0.03)[0]
    y[150] = 1e12
    ends = np.arange(0, 500, step)
    path = rd.rolling(y, methods=method, windows=127, step=step)["hurst"].values.ravel()
    clear = (ends >= 126) & ((ends < 150) | (ends > 276))
    alone = rd.fit(np.array([y[end - 126 : end + 1] for end in ends[clear]]), methods=method)
    np.testing.assert_allclose(path[clear], alone["hurst"][0], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_ragged_lengths_give_each_asset_its_own_answer(method):
    panel, lengths = measured(5, 300, 0.3, 5, 0.03), [300, 256, 255, 200, 200]
    panel[np.arange(300) >= np.c_[lengths]] = np.nan
    together = rd.fit(panel, methods=method)
    for i, length in enumerate(lengths):
        alone = rd.fit(panel[i, :length], methods=method)
        for name in ("hurst", "hurst_se", "sigma", "loglik"):
            assert together[name][0, i] == pytest.approx(alone[name].item(), rel=1e-6)


@pytest.mark.slow
def test_on_the_indices_the_cosine_path_is_steady_and_the_noise_is_found(real_data):
    panel = rd.read_panel(real_data / "oxfordman" / "indices31_long.csv.gz", kind="variance")
    steps = rd.rolling(panel, methods="whittle_cosine")["hurst"].diff("time")
    assert np.sqrt((steps**2).mean()) < 0.002
    found = rd.fit(panel, methods="fou_noise").median()
    assert found["hurst"] == pytest.approx(0.15, abs=0.01)
    assert np.sqrt(found["noise_variance"]) == pytest.approx(0.16, abs=0.01)
