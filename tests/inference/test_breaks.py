import direct
import numpy as np
import pandas as pd
import pytest
import support
import xarray as xr
from scipy import fft, linalg, optimize, stats

import roughdist as rd
from roughdist.estimators.samples import Samples
from roughdist.inference.common_hurst import likelihood_ratios
from roughdist.replication.scenarios import FAULTS, REALIZED, SHOCKS, Scenario

NUMBERS = ["statistic", "p_value", "hurst_before", "hurst_after", "noise_p_value"]


def joined(before, after, first, second, assets=1):
    """fBm whose H changes after `first` levels, with steps of one size throughout."""
    parts = (
        np.diff(rd.simulate.fbm(n + 1, hurst=hurst, dt=1, assets=assets, seed=seed).values)
        for seed, (n, hurst) in enumerate([(first, before), (second, after)])
    )
    return np.hstack(list(parts)).cumsum(axis=1)


def direct_statistic(levels):
    """The docstring's formula, a day at a time, with filters of 128 lags at H to two digits."""
    hurst = np.floor(rd.fit(levels, methods="whittle_cosine")["hurst"].item() * 100) / 100 + 0.005
    steps, covariance = np.diff(levels), direct.fgn_covariance(129, hurst)
    errors = np.empty(len(steps))
    for t in range(len(steps)):
        k = min(t, 128)
        predictor = np.linalg.solve(covariance[:k, :k], covariance[:k, k])
        variance = covariance[k, k] - predictor @ covariance[:k, k]
        errors[t] = (steps[t] - predictor @ steps[t - k : t]) / np.sqrt(variance)
    scale = pd.Series(np.abs(errors)).rolling(101, center=True, min_periods=1).mean().to_numpy()
    z = np.clip(errors / (scale * np.sqrt(np.pi / 2)), -3, 3)
    z -= z.mean()
    products = np.array([z[k:] @ z[: len(z) - k] for k in range(11)])
    z = np.convolve(z, [1, *-linalg.solve_toeplitz(products[:-1], products[1:])])[: len(z)]
    colouring = np.linalg.cholesky(covariance)
    change = direct.fgn_covariance(129, hurst + 1e-5) - direct.fgn_covariance(129, hurst - 1e-5)
    form = np.linalg.solve(colouring, np.linalg.solve(colouring, change).T)
    scores = [
        z[t] * sum(form[-1, -1 - k] * z[t - k] for k in range(1, min(t, 128) + 1))
        for t in range(len(z))
    ]
    scores = np.array(scores) - np.mean(scores)
    return np.abs(scores.cumsum()).max() / np.linalg.norm(scores)


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [(0.1, 0.1), (0.6, 0.3)])
def test_the_statistic_and_its_p_value_equal_their_definitions(before, after):
    levels = joined(before, after, 150, 170)[0]
    levels[40] -= 8  # so that something is clipped
    found, expected = rd.break_test(levels), direct_statistic(levels)
    assert found["statistic"].item() == pytest.approx(expected, rel=1e-6)
    law = stats.kstwobign.sf(expected + 0.5826 / np.sqrt(320))
    assert found["p_value"].item() == pytest.approx(law, rel=1e-4)


def test_the_ratio_for_a_common_h_equals_a_direct_search():
    levels = REALIZED["78 returns"].but(hurst=0.2, later_hurst=0.5).panel(1, 0, 600).values[0]
    sides, a = (levels[:300], levels[300:]), 0.02

    def deviance(side, hurst):
        frequency = np.pi * np.arange(1, len(side)) / len(side)
        aliases = np.abs(frequency + 2 * np.pi * np.arange(-60, 61)[:, None])
        terms = aliases ** (-1 - 2 * hurst) / (a**2 + aliases**2)
        shape, power = (2 - 2 * np.cos(frequency)) * terms.sum(axis=0), fft.dct(side)[1:] ** 2
        return len(power) * least(lambda r: direct.contrast(power, shape + r), 10)

    def least(function, most):
        return optimize.minimize_scalar(function, bounds=(1e-6, most), method="bounded").fun

    apart = sum(least(lambda h, side=side: deviance(side, h), 0.99) for side in sides)
    together = least(lambda h: sum(deviance(side, h) for side in sides), 0.99)
    samples = (Samples.of_rows(side[None]) for side in sides)
    found = likelihood_ratios(*samples, np.array([0.3]), np.array([a]))
    assert together - apart > 1
    assert found == pytest.approx([together - apart], abs=0.05)


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.4), (0.4, 0.1)])
def test_a_break_is_found_with_its_date_and_its_sides(before, after):
    found = rd.break_test(joined(before, after, 500, 1100, assets=15))
    assert (found["q_value"] < 0.01).all()
    assert found["break_time"].median() == pytest.approx(500, abs=15)
    assert found["hurst_before"].mean() == pytest.approx(before, abs=0.025)
    assert found["hurst_after"].mean() == pytest.approx(after, abs=0.025)


def test_the_date_is_the_first_observation_of_the_second_side_across_missing_days():
    levels = joined(0.1, 0.5, 300, 300)[0]
    dates = pd.bdate_range("2010-01-01", periods=900)
    series = pd.Series(levels, dates[np.arange(900) % 3 > 0]).reindex(dates)
    found = rd.break_test(series).squeeze()
    date, observed = found["break_time"].values, series.dropna()
    closed_up = rd.break_test(levels)["break_time"].item()
    assert date == observed.index[int(closed_up)]
    for name, side in (("before", observed.index < date), ("after", observed.index >= date)):
        expected = rd.fit(observed[side], methods="whittle_cosine")["hurst"].item()
        assert found[f"hurst_{name}"].item() == pytest.approx(expected, abs=1e-7)


def test_a_short_constant_or_empty_series_gets_nan_and_a_flag():
    panel = rd.simulate.fbm(300, hurst=0.2, assets=4)
    panel[0, 249:], panel[1], panel[2], panel[3, 250:] = np.nan, 1.5, np.nan, np.nan
    found = rd.break_test(panel)
    flags = [rd.flag_names(flags) for flags in found["flags"].values[:3]]
    assert flags == [["too_short"], ["constant"], ["no_data"]]
    assert found["nobs"].values.tolist() == [249, 300, 0, 250]
    for name in [*NUMBERS, "q_value", "break_time"]:
        assert found[name].isnull().values.tolist() == [True, True, True, False]


def test_an_assets_answer_is_its_own_in_any_units():
    panel = rd.simulate.fou(700, hurst=0.2, kappa=5, assets=6, ragged=True)
    whole = rd.break_test(panel)
    lazy = rd.break_test(panel[::-1].chunk(asset=2, time=100))
    assert lazy["p_value"].chunks
    xr.testing.assert_allclose(lazy.compute().sel(asset=whole["asset"]), whole, rtol=0, atol=1e-7)
    alone = rd.break_test(panel[3:4].copy(data=7 - 100 * panel.values[3:4]))
    own = [*NUMBERS, "break_time"]
    xr.testing.assert_allclose(alone[own], whole[own].isel(asset=[3]), rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", [SHOCKS["t5"], FAULTS["like_rl"], REALIZED["78 returns"], Scenario(later_scale=2)]
)
def test_its_size_holds_after_cleaning(scenario):
    found = rd.break_test(rd.clean(scenario.panel(600, 0, days=1000)))
    assert 0.02 < (found["p_value"] <= 0.05).mean() < 0.075


@pytest.mark.slow
def test_noise_p_value_tells_a_change_of_noise_from_a_change_of_h():
    def rejections(scenario):
        return (rd.break_test(scenario.panel(100, 0))[["p_value", "noise_p_value"]] <= 0.05).mean()

    noisier = rejections(REALIZED["like_om"].but(later_noise=2)).compute()
    smoother = rejections(REALIZED["78 returns"].but(hurst=0.1, later_hurst=0.3)).compute()
    assert min(noisier["p_value"], smoother["p_value"], smoother["noise_p_value"]) > 0.85
    assert noisier["noise_p_value"] <= 0.1


@pytest.mark.slow
def test_a_job_and_its_update_equal_the_function(client, tmp_path):
    panel = rd.simulate.fbm(500, hurst=0.2, assets=["A", "B", "C"])
    panel[0], panel[1, :200] = joined(0.1, 0.5, 200, 300)[0], np.nan
    store, where = tmp_path / "results.zarr", {"client": client, "progress": False}

    def assert_stored(expected):
        stored = rd.open_results(store)["break_test"].to_dataset().compute()
        xr.testing.assert_allclose(stored, expected, rtol=1e-6, atol=1e-7)
        return stored

    rd.run(support.study(panel[:, :400], break_test={}), store, **where)
    assert assert_stored(rd.break_test(panel[:, :400]))["break_time"].count() == 2
    rd.update(store, panel[:, 400:], **where)
    assert assert_stored(rd.break_test(panel))["break_time"].count() == 3
