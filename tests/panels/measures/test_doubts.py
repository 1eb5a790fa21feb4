"""Values that do not mean what their kind needs, and the options that put that right."""

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel

DAYS = pd.bdate_range("2015-01-05", periods=1000, name="date")


def noise(size):
    return pd.Series(np.random.default_rng(0).normal(0, size, len(DAYS)), DAYS, name="AAA")


def bars_round(close):
    return pd.DataFrame({"High": 1.04 * close, "Low": 0.96 * close, "Last": close})


def test_a_volatility_index_is_known_by_its_name_or_its_ways(follow_advice, assert_levels):
    index = 18 * np.exp(
        noise(0.07).ewm(alpha=0.03, adjust=False).mean() / 0.03 * (DAYS[200] < DAYS)
    )
    index = index[201:]
    for source in (bars_round(index), {"^VIX": bars_round(index[:30])}):
        panel = follow_advice(source)
        assert_levels(panel, np.log(index[: panel.sizes["time"]]))
    assert read_panel(bars_round(index), measure="parkinson").attrs["kind"] == "ohlc"


def test_a_wild_stock_is_no_volatility_index():
    close = np.exp(noise(0.05).cumsum())
    assert read_panel({"VIXEN": bars_round(30 * close / close.median())}).attrs["kind"] == "ohlc"


@pytest.mark.parametrize("scale", [1e-5, 0.2])
def test_variances_within_the_day_are_no_prices(scale):
    stamps = pd.date_range("2021-01-04", periods=480, freq="30min", name="time")
    variances = (scale * np.exp(noise(0.4)[:480])).set_axis(stamps).between_time("09:30", "16:00")
    for source in (variances, variances.to_xarray().expand_dims(asset=["A"])):
        with pytest.warns(DataWarning, match="unlike prices.*--kind variance"):
            read_panel(source, kind="intraday")
        with pytest.raises(InputError, match="add up each day's") as refusal:
            read_panel(source, kind="variance")
        assert "--kind intraday" not in str(refusal.value)


@pytest.mark.parametrize("size", [0.3, 1, 6])
def test_percent_is_advised(follow_advice, assert_levels, size):
    assert_levels(follow_advice(noise(size), "--kind log-return"), noise(size / 100).cumsum())


def test_percent_is_questioned_on_fractions():
    with pytest.warns(DataWarning, match=r"Leave percent= \(--percent\) out"):
        read_panel(noise(0.01), kind="return", percent=True)


def test_percent_divides_once(assert_levels):
    volatility = 20 * np.exp(noise(0.3))
    for source in (volatility, volatility.map("{}%".format), volatility.to_xarray().chunk()):
        assert_levels(read_panel(source, kind="volatility", percent=True), np.log(volatility / 100))
    with pytest.raises(InputError, match=r"--percent.*not 'price'"):
        read_panel(volatility.rename("Close"), percent=True)


@pytest.mark.parametrize(("code", "percent"), [(-99.99, True), (-999, True), (-66, False)])
def test_numbers_that_stand_for_a_missing_return(code, percent):
    returns = noise(1 if percent else 0.01)
    returns.iloc[5] = code
    with pytest.warns(DataWarning, match="1 value became missing"):
        assert read_panel(returns, kind="log-return", percent=percent)[0, 5].isnull()


def test_a_letter_is_a_missing_return_and_no_other_value(write):
    path = write("date,A\n2020-01-02,C\n2020-01-03,0.01\n2020-01-06,.B\n")
    np.testing.assert_array_equal(read_panel(path, kind="log-return"), [[np.nan, 0.01, np.nan]])
    with pytest.raises(InputError, match="'C' is not a number"):
        read_panel(path, kind="variance")


@pytest.mark.parametrize("every", [2, 100])
def test_signed_prices_under_any_name(follow_advice, assert_levels, every):
    prices = 50 * np.exp(noise(0.01).cumsum())
    signed = prices * np.where(np.arange(len(DAYS)) % every, 1, -1)
    assert_levels(follow_advice(signed, "--kind price"), np.log(prices))
    with pytest.warns(DataWarning) as caught:
        read_panel(signed.rename("PRC"), absolute=False)
    assert f"{len(DAYS) // every} values became missing" in str(caught[-1].message)
