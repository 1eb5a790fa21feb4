"""Publishers' files, each against pandas told exactly how that file is laid out."""

import tarfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, data_quality, read_panel

pytestmark = pytest.mark.slow


def dated(path, **options):
    return pd.read_csv(path, index_col=0, parse_dates=True, **options)


@pytest.fixture
def ranges(parkinson):
    return lambda high, low: parkinson(high, low).where(high > low)


@pytest.mark.parametrize(("name", "where"), [("spy_export", {"Type": "QMLE-Trade"}), ("xle", None)])
def test_risk_lab_exports(real_data, assert_levels, name, where):
    path = real_data / f"risklab/{name}.csv"
    rows = pd.read_csv(path, parse_dates=["Date"]).query("Type == 'QMLE-Trade'")
    expected = rows.pivot(index="Date", columns="Symbol", values="Volatility")
    assert_levels(read_panel(path, where=where), np.log(expected))


def test_risk_lab_trades_and_quotes_are_not_mixed(real_data):
    with pytest.raises(InputError, match="'Type' tells them apart"):
        read_panel(real_data / "risklab/spy_export.csv")


def test_risk_lab_wide(real_data, assert_levels):
    path = real_data / "risklab/dow7_wide.csv"
    assert_levels(read_panel(path, kind="volatility"), np.log(dated(path)))


def test_oxford_man_long(real_data, assert_variances):
    path = real_data / "oxfordman/indices31_long.csv.gz"
    with pytest.warns(DataWarning, match="4 values became missing"):
        panel = read_panel(path, kind="variance")
    expected = dated(path).pivot(columns="Symbol", values="rv")
    assert_variances(panel, expected)
    hole = expected[".STI"].dropna().index.diff().max().days
    assert data_quality(panel)["longest_hole"].sel(asset=".STI") == hole


@pytest.mark.parametrize("name", ["spx_semicolon.csv", "spx.xlsx"])
def test_oxford_man_offsets_keep_the_local_day(real_data, assert_variances, name):
    rows = pd.read_csv(real_data / "oxfordman/spx_semicolon.csv", sep=";", index_col=0)
    expected = pd.DataFrame({".SPX": rows["rv5"].values}, pd.to_datetime(rows.index.str[:10]))
    panel = read_panel(real_data / "oxfordman" / name, kind="variance", value="rv5")
    assert_variances(panel, expected)


@pytest.mark.parametrize("value", ["SPX2.rv", "rv"])
def test_oxford_man_old_layout(real_data, assert_variances, value):
    path = real_data / "oxfordman/spx_old_layout.csv"
    expected = dated(path, skiprows=2, date_format="%Y%m%d")["SPX2.rv"]
    assert_variances(read_panel(path, kind="variance", value=value), expected)


@pytest.mark.parametrize("name", ["prices/sp500_index.csv", "exports/yahoo_single_PTR.csv"])
def test_yahoo_single(real_data, assert_levels, assert_variances, ranges, name):
    bars = dated(real_data / name)
    with pytest.warns(DataWarning, match="became missing"):
        panel = read_panel(real_data / name)
    assert_variances(panel, ranges(bars["High"], bars["Low"]))
    assert panel["dropped"].item() == (bars["High"] <= bars["Low"]).sum()
    assert_levels(read_panel(real_data / name, kind="price"), np.log(bars["Adj Close"]))


def test_a_file_a_ticker(real_data, assert_variances, ranges):
    path = real_data / "prices/stocks504.tar.gz"
    with tarfile.open(path) as archive:
        files = [dated(archive.extractfile(member)) for member in archive if member.isfile()]
    bars = pd.concat(file for file in files if len(file)).pivot(columns="Name")
    with pytest.warns(DataWarning, match="left out 1 file|became missing"):
        panel = read_panel(path)
    assert_variances(panel, ranges(bars["High"].astype(float), bars["Low"].astype(float)))


@pytest.mark.parametrize("name", ["yfinance_multi.parquet", "yfinance_multi_price_ticker.csv"])
def test_yfinance(real_data, assert_levels, assert_variances, ranges, name):
    path = real_data / "exports" / name
    bars = pd.read_parquet(path) if name.endswith("parquet") else dated(path, header=[0, 1])
    flat = (bars["High"] <= bars["Low"]).any(axis=None)
    with pytest.warns(DataWarning, match="became missing") if flat else nullcontext():
        assert_variances(read_panel(path), ranges(bars["High"], bars["Low"]))
    assert_levels(read_panel(path, kind="price"), np.log(bars["Adj Close"]))


def test_fred(real_data, assert_levels):
    path = real_data / "exports/fred_VIXCLS.csv"
    assert_levels(read_panel(path, kind="volatility"), np.log(dated(path, na_values=".")))


def test_investing_com(real_data, assert_levels, assert_variances, ranges):
    path = real_data / "exports/investing_sp500_dayfirst.csv"
    bars = dated(path, date_format="%d/%m/%Y", thousands=",").sort_index()
    assert_variances(read_panel(path), ranges(bars["High"], bars["Low"]))
    assert_levels(read_panel(path, kind="price"), np.log(bars["Price"]))


def test_quandl(real_data, assert_levels, assert_variances, ranges):
    path = real_data / "exports/quandl_wiki_long.csv"
    bars = pd.read_csv(path, parse_dates=["date"]).pivot(index="date", columns="ticker")
    with pytest.warns(DataWarning, match="became missing"):
        assert_variances(read_panel(path), ranges(bars["high"], bars["low"]))
    assert_levels(read_panel(path, kind="price"), np.log(bars["adj_close"]))


def realized_variance(opens, closes):
    """Each day's squared log returns, from its first open through its five-minute closes."""
    opens, closes = opens.dropna(), closes.dropna()
    days = {}
    for day, prices in closes.groupby(closes.index.normalize()):
        path = [opens[prices.index[0]], *prices.resample("5min").last().dropna()]
        days[day] = np.sum(np.diff(np.log(path)) ** 2)
    return pd.Series(days)


def test_minute_bars_without_a_header(real_data, assert_variances):
    path = real_data / "intraday/SPX_1min_2010_noheader.csv"
    bars = dated(path, sep=";", header=None, date_format="%Y%m%d %H%M%S")
    with pytest.warns(DataWarning, match="--session"):
        assert_variances(read_panel(path, kind="intraday"), realized_variance(bars[1], bars[4]))
    bars = bars.between_time("09:30", "15:59")
    panel = read_panel(path, kind="intraday", session="09:30-16:00")
    assert_variances(panel, realized_variance(bars[1], bars[4]))


@pytest.mark.parametrize("hours", [{}, {"session": "09:30-16:00", "timezone": "America/New_York"}])
def test_yfinance_intraday(real_data, assert_variances, hours):
    path = real_data / "intraday/yfinance_multi_intraday.csv"
    bars = dated(path, header=[0, 1]).tz_localize(None)
    expected = {
        name: realized_variance(bars["Open", name], bars["Close", name]) for name in bars["Open"]
    }
    assert_variances(read_panel(path, kind="intraday", **hours), pd.DataFrame(expected))
