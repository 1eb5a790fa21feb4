"""Columns whose names say nothing, and advice that works."""

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel

FOREIGN = {"Open": "Avaus", "High": "Ylin", "Low": "Alin", "Close": "Loppu", "Volume": "Vaihto"}


@pytest.mark.parametrize(
    "order", ["Open High Low Close", "Low High Open Close", "Open Close High Low"]
)
@pytest.mark.parametrize("header", [True, False])
def test_bars_under_any_names(make_bars, parkinson, write, assert_variances, order, header):
    bars = make_bars()
    bars = bars[::-1]
    path = write(bars[[*order.split(), "Volume"]].rename(columns=FOREIGN).to_csv(header=header))
    assert_variances(read_panel(path), parkinson(bars["High"], bars["Low"])[::-1])
    if order != "Open High Low Close":
        with pytest.raises(InputError, match="several columns could hold the values"):
            read_panel(path, kind="price")


@pytest.mark.parametrize("seed", range(5))
def test_four_assets_are_no_bar(wide, seed):
    """The second is always the dearest and the third the cheapest, and the others cross."""
    walks = np.random.default_rng(seed).normal(0, 0.01, (len(wide), 4)).cumsum(axis=0)
    prices = pd.DataFrame([100, 130, 75, 100] * np.exp(walks), wide.index, ["Ab", "Cd", "Ef", "Gh"])
    assert len(read_panel(prices, kind="price")) == 4


def test_codes_written_as_floats(wide, to_long, write):
    long = to_long(wide.set_axis([10001.0, 10002.0], axis=1)).rename(columns={"ticker": "permno"})
    assert len(read_panel(write(long.to_csv(index=False)), kind="variance")) == 2


@pytest.mark.parametrize("order", [["Kod", "date"], ["date", "Kod"]])
def test_codes_under_any_name(wide, to_long, write, assert_variances, order):
    wide.columns = ["000001", "600002"]
    long = to_long(wide).set_axis(["date", "Kod", "x"], axis=1)[[*order, "x"]].sort_values(order)
    assert_variances(read_panel(write(long.to_csv(index=False)), kind="variance"), wide)


def test_the_likeliest_column_of_tickers_is_advised(wide, to_long, follow_advice, assert_variances):
    long = to_long(wide).rename(columns={"ticker": "Papier"})
    long.insert(0, "Ex", "N")
    assert_variances(follow_advice(long, "--kind variance"), wide)


def test_the_likeliest_column_of_dates_is_advised(wide, follow_advice, assert_variances):
    table = wide.rename_axis("Tag").reset_index()
    table.insert(0, "Monat", wide.index.to_period("M").start_time)
    assert_variances(follow_advice(table, "--kind variance"), wide)


def test_advice_names_no_column_of_dates_or_counts(wide, to_long, follow_advice, assert_levels):
    returns = np.log(wide).diff()[1:] / 100
    long = to_long(returns).rename(columns={"rv": "x"})
    for name, cells in {"paid": 20200315, "empty": np.nan, "size": 1.5, "y": 2.5}.items():
        long.insert(2, name, cells)
    assert_levels(follow_advice(long, "--kind log-return"), returns.cumsum())


@pytest.mark.parametrize("name", ["RV Daily", "rv_5min_ss", "realizedVar", "x"])
@pytest.mark.parametrize("prices", [["Close"], ["Open", "High", "Low", "Close"]])
def test_a_variance_beside_prices_is_mentioned(
    wide, make_bars, follow_advice, assert_variances, name, prices
):
    table = make_bars()[prices].assign(**{name: wide["AAA"]})
    with pytest.raises((DataWarning, InputError), match="--kind"):
        read_panel(table)
    assert read_panel(table, kind="price").attrs["column"] == "column 'Close'"
    assert_variances(follow_advice(table, "--kind variance"), wide["AAA"])


def test_a_volume_is_no_asset(make_bars, follow_advice, assert_levels):
    bars = make_bars()[["Close", "Volume"]].rename(columns=FOREIGN)
    assert_levels(follow_advice(bars, "--kind price"), np.log(bars[["Loppu"]]))


def test_a_volume_is_no_volatility(make_bars):
    bars = make_bars().rename(columns={"Volume": "Vol BTC"}) / 7
    assert read_panel(bars).attrs["kind"] == "ohlc"


def test_a_high_and_a_low_are_advised(make_bars, parkinson, follow_advice, assert_variances):
    bars = make_bars()
    table = bars[["Low", "High", "Volume", "Close"]].set_axis(
        ["BIDLO", "ASKHI", "VOL", "PRC"], axis=1
    )
    assert_variances(follow_advice(table, "--kind ohlc"), parkinson(bars["High"], bars["Low"]))


def test_a_choice_of_kinds_is_spelt_out(wide, make_bars, follow_advice, assert_variances):
    table = make_bars().assign(bv=wide["BBB"], rv5=wide["AAA"])
    assert_variances(follow_advice(table), wide["AAA"])
    with pytest.raises(InputError, match=r"or kind=.price. .* \(--value 'Adj Close'\)"):
        read_panel(table)
