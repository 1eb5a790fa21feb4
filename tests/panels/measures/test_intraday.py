"""Expected values are the defining sums, taken over prices picked out with pandas."""

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel

NEW_YORK = {"session": "09:30-16:00", "timezone": "America/New_York"}


def walk(stamps):
    steps = np.random.default_rng(0).normal(0, 1e-3, len(stamps))
    return pd.Series(100 * np.exp(steps.cumsum()), stamps.rename("time"), name="price")


@pytest.fixture
def ticks():
    """A price a minute, on days either side of New York's change of clocks."""
    stamps = pd.date_range("2021-03-11", "2021-03-17", freq="min")
    return walk(stamps[stamps.day_of_week < 5]).between_time("09:30", "16:00")


def daily(ticks, total, every=5):
    days = np.log(ticks).groupby(ticks.index.normalize())
    return days.apply(lambda logs: total(np.diff(logs.values[::every])))


def squares(returns):
    return np.sum(returns**2)


@pytest.mark.parametrize(("interval", "every"), [(None, 5), ("1min", 1), ("30min", 30)])
def test_realized_variance(ticks, assert_variances, interval, every):
    panel = read_panel(ticks, kind="intraday", interval=interval)
    assert_variances(panel, daily(ticks, squares, every))


def test_bipower_variation(ticks, assert_variances):
    """Barndorff-Nielsen and Shephard (2004): π/2 times the sum of |rᵢ||rᵢ₋₁|."""
    expected = daily(ticks, lambda r: np.pi / 2 * np.sum(np.abs(r[1:] * r[:-1])))
    assert_variances(read_panel(ticks, kind="intraday", measure="bipower"), expected)


def test_the_overnight_move_counts_only_when_asked(ticks, assert_variances):
    gapped = ticks * 1.1 ** ticks.index.day.to_numpy()
    assert_variances(read_panel(gapped, kind="intraday"), daily(ticks, squares))
    days = np.log(gapped).groupby(gapped.index.normalize())
    expected = daily(ticks, squares) + (days.first() - days.last().shift()) ** 2
    assert_variances(read_panel(gapped, kind="intraday", overnight=True), expected)


def test_stamps_in_any_zone(ticks, write, assert_variances):
    local = ticks.tz_localize("America/New_York")
    cases = [
        (local, {"session": "09:30-16:00"}),
        (local.tz_convert("UTC"), NEW_YORK),
        (local.set_axis(pd.Index(local.index.as_unit("ms").asi8, name="timestamp")), NEW_YORK),
        (local.tz_convert(None), NEW_YORK | {"stamp_timezone": "UTC"}),
    ]
    for prices, options in cases:
        panel = read_panel(write(prices.to_csv()), kind="intraday", **options)
        assert_variances(panel, daily(ticks, squares))


def test_layouts(ticks, write, assert_variances):
    stamps = {"Date": ticks.index.strftime("%m/%d/%Y"), "Time": ticks.index.strftime("%H:%M")}
    apart = write(pd.DataFrame(stamps | {"Price": ticks.values}).to_csv(index=False))
    for source in (apart, ticks[::-1], ticks.to_xarray().expand_dims(asset=["A"]).chunk()):
        assert_variances(read_panel(source, kind="intraday"), daily(ticks, squares))
    wide = pd.DataFrame({"A": ticks, "B": ticks**2})
    expected = pd.DataFrame({"A": daily(ticks, squares), "B": 4 * daily(ticks, squares)})
    for source in (wide, wide.rename_axis(columns="ticker").stack().rename("price")):
        assert_variances(read_panel(source, kind="intraday"), expected)


def test_bars_count_from_the_first_open(ticks, assert_variances):
    closes = ticks.groupby(ticks.index.normalize()).shift(-1)
    bars = pd.DataFrame({"open": ticks, "close": closes}).dropna()
    assert_variances(read_panel(bars, kind="intraday"), daily(ticks, squares))


def test_sessions(assert_variances):
    prices = walk(pd.date_range("2021-03-01 18:00", "2021-03-04 17:00", freq="min"))
    with pytest.warns(DataWarning, match="--session"):
        read_panel(prices, kind="intraday")
    expected = daily(prices.between_time("09:30", "16:00"), squares)
    assert_variances(read_panel(prices, session="09:30-16:00"), expected)
    # Six hours later, a session that spans midnight lies within the day on which it closes.
    expected = daily(prices.between_time("18:00", "17:00").shift(6, freq="h"), squares)
    assert_variances(read_panel(prices, session="18:00-17:00"), expected)


def test_a_session_in_the_wrong_zone_is_noticed(ticks):
    in_utc = ticks.tz_localize("America/New_York").tz_convert("UTC")
    with pytest.warns(DataWarning, match="--timezone"):
        read_panel(in_utc, session="09:30-16:00")


def test_ticks_and_days_are_not_mistaken_for_each_other(ticks, wide):
    with pytest.raises(InputError, match="--kind intraday"):
        read_panel(ticks, kind="price")
    with pytest.raises(InputError, match="no times within the day"):
        read_panel(wide, kind="intraday")
