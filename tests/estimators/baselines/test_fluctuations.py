"""`dfa` and `rescaled_range` against their definitions. The benchmark compares them with nolds."""

import math

import numpy as np
import pytest

import roughdist as rd

# More series than the kernels take at once.
PANEL = rd.simulate.fbm(301, hurst=0.3, assets=35).values
SIZES = [4, 7, 8, 9, 16, 17, 30, 100]


def hurst(levels, method, **options):
    return rd.fit(levels, methods=method, options={method: options})["hurst"].values[0]


def slope(sizes, values):
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


def direct_dfa(levels, sizes, order=1, overlap=True):
    """Peng et al. (1994), on the walk of the demeaned increments."""
    steps = np.diff(levels)
    walk, fluctuations = np.cumsum(steps - steps.mean()), []
    for size in sizes:
        n, t = len(walk), np.arange(size)
        starts = range(0, n - size, size // 2) if overlap else range(0, n - size + 1, size)
        blocks = np.array([walk[start : start + size] for start in starts]).T
        trends = np.vander(t, order + 1) @ np.polyfit(t, blocks, order)
        fluctuations.append(np.sqrt(np.mean((blocks - trends) ** 2)))
    return slope(sizes, fluctuations)


def direct_rescaled_range(levels, sizes, corrected=True, unbiased=True):
    """Hurst (1951); the correction is Anis and Lloyd's (1976) mean, with Peters's factor."""
    steps, ratios, expected = np.diff(levels), [], []
    for size in sizes:
        blocks = steps[: len(steps) // size * size].reshape(-1, size)
        blocks = blocks[np.ptp(blocks, axis=1) > 1e-12]
        ranges = np.ptp(np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1), axis=1)
        ratios.append(np.mean(ranges / blocks.std(axis=1, ddof=int(unbiased))))
        gammas = math.gamma((size - 1) / 2) / math.gamma(size / 2) / math.sqrt(math.pi)
        terms = sum(math.sqrt((size - i) / i) for i in range(1, size))
        expected.append((size - 0.5) / size * gammas * terms)
    return slope(sizes, ratios) + corrected * (0.5 - slope(sizes, expected))


@pytest.mark.parametrize("options", [{}, {"overlap": False}, {"order": 2}])
def test_dfa_equals_its_definition(options):
    expected = [direct_dfa(row, SIZES, **options) for row in PANEL]
    np.testing.assert_allclose(hurst(PANEL, "dfa", scales=SIZES, **options), expected, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"corrected": False}, {"unbiased": False}])
def test_the_rescaled_range_equals_its_definition(options):
    expected = [direct_rescaled_range(row, SIZES, **options) for row in PANEL]
    found = hurst(PANEL, "rescaled_range", scales=SIZES, **options)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "expected"), [("dfa", 0.5686143822), ("rescaled_range", 0.4824955342)]
)
def test_the_defaults_give_the_values_of_nolds(method, expected):
    # From nolds 0.6.3 with least-squares lines, on these increments.
    steps = np.sin(np.arange(1000.0) ** 2)
    assert hurst(np.append(0, steps.cumsum()), method) == pytest.approx([expected], abs=1e-9)


@pytest.mark.parametrize("fault", ["outlier", "flat", "straight", "drift"])
def test_the_rescaled_range_keeps_its_digits_on_awkward_series(fault):
    levels = PANEL[0].copy()
    if fault == "outlier":
        levels[20] = 1e7
    elif fault == "drift":
        levels += 1e3 * np.arange(301)
    else:
        levels[100:180] = levels[100] + (fault == "straight") * 0.1 * np.arange(80)
    found = hurst(np.array([levels, PANEL[1]]), "rescaled_range", scales=SIZES)
    expected = [direct_rescaled_range(row, SIZES) for row in (levels, PANEL[1])]
    np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("method", ["dfa", "rescaled_range"])
def test_a_ragged_panel_gives_each_series_its_own_value(method):
    panel = rd.simulate.fbm(400, hurst=0.2, assets=4, ragged=True).values
    alone = [hurst(row[np.isfinite(row)], method)[0] for row in panel]
    np.testing.assert_allclose(hurst(panel, method), alone, atol=1e-12)


def test_dfa_flags_a_slope_above_one_and_gives_no_error_bar():
    found = rd.fit(PANEL[0].cumsum(), methods="dfa").squeeze()
    assert found["hurst"] > 1
    assert "out_of_range" in rd.flag_names(found["flags"].item())
    assert np.isnan(found["hurst_se"])
