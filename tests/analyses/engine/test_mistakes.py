"""Ordinary mistakes are warned of, in memory and lazily, and sound series are not."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest

import roughdist as rd

RNG = np.random.default_rng(5)
LOG_VOL = rd.simulate.fou(600, hurst=0.15, kappa=5, sigma=0.7, mean=-4.5, assets=3)
LOG_PRICE = np.cumsum(RNG.normal(0, 0.01, (3, 600)), axis=1)


@contextlib.contextmanager
def silence():
    with warnings.catch_warnings():
        warnings.simplefilter("error", rd.DataWarning)
        yield


def dated(times):
    return LOG_VOL.assign_coords(time=times[:600])


UNLOGGED = {
    "variances": np.exp(2 * LOG_VOL),
    "variances with a zero and a negative": np.exp(2 * LOG_VOL.values) * np.r_[0, -1, np.ones(598)],
    "daily volatility": np.exp(LOG_VOL).T.to_pandas(),
    "annual volatility in percent": 100 * np.sqrt(252) * np.exp(LOG_VOL.values),
    "calm volatility in percent": 8 * np.exp(LOG_VOL.values + 4.5),
    "prices": 80 * np.exp(LOG_PRICE),
    "prices with a zero": 80 * np.exp(LOG_PRICE) * (np.arange(600) != 300),
    "low prices, in cents": (6 * np.exp(LOG_PRICE)).round(2),
}
INCREMENTS = {
    "returns": np.diff(LOG_PRICE),
    "steps of log volatility": LOG_VOL.diff("time"),
    "fGn": rd.simulate.fbm(2000, hurst=0.6).diff("time"),
    "noise about a mean": RNG.normal(-4, 1, (3, 2000)),
}
SOUND = {
    "log volatility": LOG_VOL,
    "centred": LOG_VOL - LOG_VOL.mean("time"),
    "log of volatility in percent": LOG_VOL + np.log(100 * np.sqrt(252)),
    "log of variance in percent": 2 * LOG_VOL + np.log(1e4 * 252),
    "log prices": LOG_PRICE + 4,
    "very rough": rd.simulate.fbm(600, hurst=0.05, assets=3),
    "very rough, with bad prints": 0.3 * rd.simulate.fbm(2000, hurst=0.05, assets=8)
    - 6 * (np.arange(2000) % 200 == 50),
    "LARCH": rd.simulate.larch(5001, hurst=0.7, memory=20),
    "smooth and large": 1000 * rd.simulate.fbm(600, hurst=0.9, assets=8),
    "a short history": LOG_VOL[:, :60],
    "more assets than days": rd.simulate.fbm(120, hurst=0.2, assets=150),
}


@pytest.mark.parametrize("name", UNLOGGED)
def test_unlogged_values(name):
    with pytest.warns(rd.DataWarning, match="need their logarithms.*read_panel"):
        rd.fit(UNLOGGED[name], methods="cof")


@pytest.mark.parametrize("name", INCREMENTS)
def test_increments_taken_for_levels(name):
    with pytest.warns(rd.DataWarning, match="increments.*cumulative sum"):
        rd.fit(INCREMENTS[name], methods="cof")


@pytest.mark.parametrize("name", SOUND)
def test_sound_levels_pass_in_silence(name):
    with silence():
        rd.fit(SOUND[name], methods="cof")


def test_a_backtest_of_variances_is_questioned_too():
    with pytest.warns(rd.DataWarning, match="logarithms"):
        rd.backtest(UNLOGGED["variances"], models="naive")


@pytest.mark.parametrize("assets", [2, 40, 200])
def test_an_array_the_wrong_way_round(assets):
    days_by_assets = rd.simulate.fou(300, hurst=0.2, kappa=5, mean=-4, assets=assets).values.T
    with pytest.warns(rd.DataWarning, match=f"300 assets of {assets} days.*transpose"):
        rd.fit(days_by_assets, methods="cof")


def test_a_lazy_panel_warns_once_when_it_is_computed():
    with silence():
        lazy = rd.fit(UNLOGGED["variances"].chunk(asset=1), methods="cof")
    with pytest.warns(rd.DataWarning, match="logarithms") as seen:
        lazy.compute()
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("frequency", "words", "per_year"),
    [("W-FRI", "weekly", 52), ("BME", "monthly", 12), ("D", "seven-day", 365)],
)
def test_dt_follows_the_calendar(frequency, words, per_year):
    panel = dated(pd.date_range("1970", periods=600, freq=frequency))
    with pytest.warns(rd.DataWarning, match=f"the data are {words}.*dt='auto'.*1/{per_year}"):
        default = rd.fit(panel, methods="fou_cof")
    with silence():
        found = rd.fit(panel, methods="fou_cof", dt="auto")
        rd.fit(panel, methods="fou_cof", dt=1)
        rd.fit(panel, methods="gph")
    # kappa is the rate a step, divided by dt.
    np.testing.assert_allclose(found["kappa"], default["kappa"] * per_year / 252)


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu"])
def test_five_day_weeks_with_holidays_are_trading_days(week):
    days = pd.bdate_range("2001", periods=700, freq="C", weekmask=week)
    with silence():
        found = rd.fit(dated(days[RNG.random(700) < 0.93]), methods="cof", dt="auto")
    np.testing.assert_allclose(found["sigma"], rd.fit(LOG_VOL, methods="cof")["sigma"])


@pytest.mark.slow
def test_blank_weekends_do_not_mislead_auto_in_silence():
    padded = LOG_VOL.resample(time="D").asfreq()
    with pytest.warns(rd.DataWarning, match="weekdays only"):
        rd.fit(padded, methods="fou_cof", dt="auto")
    with silence():
        rd.fit(padded, methods="fou_cof")


@pytest.mark.parametrize(
    "panel", [LOG_VOL.values, dated(pd.date_range("2001", periods=600, freq="h"))]
)
def test_auto_needs_a_calendar(panel):
    with pytest.raises(rd.InputError, match="Give the years between observations"):
        rd.fit(panel, dt="auto")


@pytest.mark.slow
def test_a_store_keeps_the_dt_that_it_found(client, tmp_path):
    panel, on = (
        dated(pd.date_range("1990", periods=600, freq="W")),
        {"client": client, "progress": False},
    )
    study = {"input": {"source": panel[:, :-1]}, "fit": {"methods": ["fou_cof"], "dt": "auto"}}
    for _ in range(2):  # the second is a resume
        assert rd.run(study, tmp_path / "s", **on).attrs["settings"]["fit"]["dt"] == 1 / 52
    rd.update(tmp_path / "s", panel[:, -1:], **on)
    expected = rd.fit(panel, methods="fou_cof", dt=1 / 52)["kappa"]
    np.testing.assert_allclose(rd.open_results(tmp_path / "s")["fit"]["kappa"], expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("oxfordman/indices31_long.csv.gz", {"kind": "variance"}),
        ("risklab/dow7_wide.csv", {"kind": "volatility"}),
        ("risklab/xle.csv", {"kind": "volatility", "value": "Volatility"}),
        ("exports/fred_VIXCLS.csv", {"kind": "volatility"}),
        ("exports/yahoo_single_PTR.csv", {"kind": "price"}),
        ("prices/sp500_index.csv", {"kind": "price"}),
        ("prices/sp500_index.csv", {"kind": "ohlc"}),
    ],
)
@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_real_series_pass_in_silence_and_unlogged_they_do_not(real_data, file, options):
    for series in rd.read_panel(real_data / file, **options):
        with silence():
            rd.fit(series, methods="cof")
        with pytest.warns(rd.DataWarning, match="logarithms"):
            rd.fit(np.exp(series.values), methods="cof")
