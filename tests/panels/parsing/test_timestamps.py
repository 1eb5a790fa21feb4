"""Clocks, zones, epochs and months. Expected times are those that pandas wrote."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from roughdist import DataWarning, read_panel
from roughdist.panels.parsing.timestamps import parse_stamps

NEW_YORK = {"session": "09:30-16:00", "timezone": "America/New_York"}


@pytest.mark.parametrize(
    ("clock", "hours"),
    [
        *[("12:00 AM", 0), ("12:30:00 am", 0.5), ("1:00 AM", 1), ("11:45 a.m.", 11.75)],
        *[("12:00 PM", 12), ("1:15PM", 13.25), ("11:30:00 p.m.", 23.5), ("2:00\u202fPM", 14)],
        *[("12-AM", 0), ("01-AM", 1), ("12-PM", 12), ("11-PM", 23), ("3 PM", 15), ("9am", 9)],
    ],
)
def test_the_twelve_hour_clock(clock, hours):
    stamps = parse_stamps(pa.array([f"2021-01-04 {clock}"]))
    assert stamps.days[0].astype("M8[D]") == np.datetime64("2021-01-04")
    assert stamps.clock == hours * 3600e9


@pytest.fixture
def prices():
    """A winter's day and a summer's in New York."""
    days = [pd.date_range(f"2020-{month}-06 09:30", periods=79, freq="5min") for month in (1, 7)]
    stamps = days[0].append(days[1]).tz_localize("America/New_York").rename("time")
    steps = np.random.default_rng(0).normal(0, 1e-3, len(stamps))
    return pd.Series(100 * np.exp(steps.cumsum()), stamps, name="price")


def realized(prices):
    variances = np.sum(np.diff(np.log(prices.to_numpy().reshape(2, 79))) ** 2, axis=1)
    return pd.Series(variances, pd.to_datetime(["2020-01-06", "2020-07-06"]))


def in_zone(prices, zone, name="%Z"):
    return prices.tz_convert(zone).to_csv(date_format=f"%Y-%m-%d %H:%M:%S {name}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "zone",
    [
        *("Europe/London", "Europe/Lisbon", "Europe/Paris", "Europe/Athens", "Africa/Johannesburg"),
        *("Asia/Hong_Kong", "Asia/Tokyo", "Asia/Seoul", "Australia/Perth", "Australia/Sydney"),
        *("Pacific/Auckland", "America/New_York", "America/Denver"),
    ],
)
def test_names_of_zones(prices, write, assert_variances, zone):
    assert_variances(read_panel(write(in_zone(prices, zone)), **NEW_YORK), realized(prices))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "name"),
    [
        ("America/Chicago", "%Z"),
        ("America/Los_Angeles", "%Z"),
        ("America/Chicago", "[America/Chicago]"),
    ],
)
def test_a_zone_in_doubt_is_questioned(prices, write, assert_variances, zone, name):
    path = write(in_zone(prices, zone, name))
    with pytest.warns(DataWarning) as caught:
        read_panel(path, **NEW_YORK)
    assert "--stamp-timezone" in str(caught[0].message)
    assert_variances(read_panel(path, stamp_timezone=zone, **NEW_YORK), realized(prices))
    assert_variances(read_panel(path, kind="intraday", timezone=zone), realized(prices))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%YM%m", "%Y/%m", "%b %Y", "%B-%Y"])
@pytest.mark.parametrize("name", ["", "date", "month"])
def test_months(wide, write, assert_variances, form, name):
    wide.index = pd.date_range("1998-11", periods=len(wide), freq="MS", name=name)
    assert_variances(read_panel(write(wide.to_csv(date_format=form)), kind="variance"), wide)


def test_months_beside_codes(wide, to_long, write, assert_variances):
    wide.index = pd.date_range("1998-11", periods=len(wide), freq="MS", name="date")
    wide.columns = ["10001", "10002"]
    long = to_long(wide).set_axis(["yyyymm", "permno", "rv"], axis=1)[["permno", "yyyymm", "rv"]]
    path = write(long.to_csv(index=False, date_format="%Y%m"))
    assert_variances(read_panel(path, kind="variance"), wide)


def test_epochs_either_side_of_1970_keep_one_unit(make_variances, assert_variances):
    wide = make_variances(start="1969-11-03", days=2000)
    counted = wide.set_axis(pd.Index(wide.index.as_unit("ms").asi8, name="date"))
    assert_variances(read_panel(counted, kind="variance"), wide)


KLINES = ["Open time", "Open", "High", "Low", "Close", "Volume", "Close time", "Quote asset volume"]


@pytest.mark.slow
@pytest.mark.parametrize("header", [False, KLINES, [n.lower().replace(" ", "_") for n in KLINES]])
@pytest.mark.parametrize("epochs", [True, False])
def test_an_exchanges_daily_bars(
    make_bars, parkinson, write, assert_levels, assert_variances, header, epochs
):
    """The epochs change from milliseconds to microseconds with the new year."""
    bars = make_bars().set_axis(pd.date_range("2024-12-10", periods=40))
    opens, closes = bars.index, bars.index + pd.Timedelta("1D") - pd.Timedelta("1ms")
    if epochs:
        units = np.where(bars.index.year < 2025, 1, 1000)
        opens, closes = (stamps.as_unit("ms").asi8 * units for stamps in (opens, closes))
    rows = bars.drop(columns="Adj Close").assign(end=closes, quote=bars["Volume"] * bars["Close"])
    rows.insert(0, "start", opens)
    path = write(rows.to_csv(header=header, index=False))
    assert_variances(read_panel(path), parkinson(bars["High"], bars["Low"]))
    assert_levels(read_panel(path, kind="price"), np.log(bars["Close"]))
