"""The flag and the warning for a `returns_per_day` that the likelihood rejects."""

import warnings

import numpy as np
import pytest

import roughdist as rd
from roughdist.analyses.engine.noise_advice import rejected_noise
from roughdist.flags import Flag


def measured(*returns_per_day, n=1500, kappa=1e-4):
    """Daily means of log volatility, each asset with the error of its count of returns."""
    count = len(returns_per_day)
    fine = rd.simulate.fou(8 * n, hurst=0.3, kappa=kappa, dt=1 / (8 * 252), assets=count)
    noise = np.random.default_rng(0).standard_normal((count, n))
    daily = fine.values.reshape(count, n, 8).mean(axis=2)
    return daily - daily[:, :1] + noise / np.sqrt(2 * np.c_[list(returns_per_day)])


def held(analysis, panel, returns=78, **keywords):
    options = {"whittle_noise": {"returns_per_day": returns}}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = analysis(panel, methods=["ml", "whittle_noise"], options=options, **keywords)
        result = result.compute()
    return result, [str(w.message) for w in said if "returns_per_day" in str(w.message)]


def rejected(result):
    return (result["flags"].sel(estimator="whittle_noise").values & Flag.noise_rejected) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "wrong"), [(78, [False, True, True]), (13, [True, False, False])]
)
def test_too_little_noise_and_too_much_are_flagged_and_said_once(given, wrong):
    result, said = held(rd.fit, measured(78, 13, 13), given)
    assert rejected(result).tolist() == wrong
    assert not result["flags"].sel(estimator="ml").any()
    names = ", ".join(map(str, result["asset"].values[wrong]))
    assert len(said) == 1
    assert f"rejects returns_per_day={given} for {sum(wrong)} asset" in said[0]
    assert f"({names})" in said[0].replace("'", "").replace(" and ", ", ")
    assert f"1/(2·{given})" in said[0]


def test_rolling_windows_are_flagged_and_said_once():
    result, said = held(rd.rolling, measured(78, 6), windows=1000, step=100)
    assert rejected(result)[0, :, 10:].sum(axis=1).tolist() == [0, 5]
    assert len(said) == 1
    assert "for 1 asset " in said[0]


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [1e-4, 25])
def test_the_right_count_is_not_rejected_even_under_mean_reversion(kappa):
    result, said = held(rd.fit, measured(*[78] * 40, n=5000, kappa=kappa))
    assert not rejected(result).any()
    assert said == []


@pytest.mark.slow
def test_simulated_prices_are_not_rejected():
    assert held(rd.fit, rd.simulate.realized(2000, hurst=0.1, assets=10))[1] == []


def test_a_small_excess_is_not_rejected_however_sure_it_is():
    y = measured(1, n=20_000)
    free = rd.fit(y, methods="whittle_noise")["loglik"].item()
    result, _ = held(rd.fit, y * 1.1, 1)
    assert 2 * (free - 19_999 * np.log(1.1) - result["loglik"][1].item()) > 100
    assert not rejected(result).any()


def test_one_flag_in_twenty_fits_is_said_and_a_rarer_one_is_not():
    result, _ = held(rd.fit, measured(13, 78))
    assert len(list(rejected_noise(result.isel(asset=[0] + [1] * 19)))) == 1
    assert list(rejected_noise(result.isel(asset=[0] + [1] * 20))) == []


def test_a_free_noise_is_never_rejected():
    result = rd.fit(measured(13), methods="whittle_noise")
    assert not rejected(result).any()
    assert list(rejected_noise(result)) == []


@pytest.mark.slow
def test_the_indices_reject_78_returns(real_data):
    panel = rd.read_panel(real_data / "oxfordman" / "indices31_long.csv.gz", kind="variance")
    assert "for 31 assets" in held(rd.fit, panel)[1][0]
