"""From each kind of value to levels."""

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel


@pytest.mark.parametrize(
    ("kind", "of_variance"),
    [
        ("variance", lambda v: v),
        ("volatility", np.sqrt),
        ("log-variance", np.log),
        ("log-volatility", lambda v: np.log(v) / 2),
    ],
)
def test_volatility_kinds(wide, assert_variances, kind, of_variance):
    assert_variances(read_panel(of_variance(wide), kind=kind), wide)
    by_name = read_panel(of_variance(wide["AAA"]).rename(kind.replace("-", "_")))
    assert_variances(by_name, wide["AAA"])


def test_returns_add_up_to_the_log_price(make_bars, assert_levels):
    close = make_bars()["Close"].rename("AAA")
    expected = np.log(close / close.iloc[0])[1:]
    for kind, returns in (("return", close.pct_change()), ("log-return", np.log(close).diff())):
        panel = read_panel(returns[1:], kind=kind)
        assert panel.attrs["quantity"] == "log price"
        assert_levels(panel, expected)


def test_price_is_the_adjusted_close(make_bars, assert_levels):
    bars = make_bars()
    assert_levels(read_panel(bars, kind="price"), np.log(bars["Adj Close"]))
    assert_levels(read_panel(bars, kind="price", value="Open"), np.log(bars["Open"]))


@pytest.mark.parametrize(
    ("measure", "variance"),
    [
        # The three papers' formulas, for logs over the open of .03, −.01 and .02.
        ("parkinson", 0.04**2 / (4 * np.log(2))),
        ("garman-klass", 0.5 * 0.04**2 - (2 * np.log(2) - 1) * 0.02**2),
        ("rogers-satchell", 0.03 * (0.03 - 0.02) + 0.01 * (0.01 + 0.02)),
    ],
)
def test_range_measures(measure, variance):
    prices = 50 * np.exp([[0, 0.03, -0.01, 0.02]])
    bar = pd.DataFrame(prices, [pd.Timestamp("2020-01-02")], ["open", "high", "low", "close"])
    assert read_panel(bar, measure=measure).item() == pytest.approx(np.log(variance) / 2)


def test_impossible_bars_are_counted(make_bars):
    bars = make_bars()
    bars.iloc[0, 1] = bars.iloc[0, 2]  # no range
    bars.iloc[1, 1] = 0.9 * bars.iloc[1, 2]  # the high is below the low
    bars.iloc[2, 0] = 0  # no open, which Parkinson does not need
    for measure, count in (("parkinson", 2), ("garman-klass", 3)):
        with pytest.warns(DataWarning, match=f"{count} values became missing"):
            panel = read_panel(bars, measure=measure)
        assert np.flatnonzero(np.isnan(panel[0])).tolist() == list(range(count))


def test_unusable_variances_are_counted_aloud(wide, write, assert_variances):
    wide.iloc[:4, 1] = [0, -1e-4, np.inf, np.nan]
    with pytest.warns(DataWarning, match=r"3 values became missing.*BBB 3"):
        panel = read_panel(write(wide.to_csv()), kind="variance")
    assert panel["dropped"].values.tolist() == [0, 3]
    assert_variances(panel, wide.replace(np.inf, np.nan))


def test_nothing_is_clipped_unless_asked(wide, assert_variances):
    wide.iloc[5] = [1e-30, 50]
    assert_variances(read_panel(wide, kind="variance"), wide)
    with pytest.warns(DataWarning, match="2 values clipped"):
        assert_variances(read_panel(wide, kind="variance", clip=(1e-9, 1)), wide.clip(1e-9, 1))


def test_data_that_contradict_their_kind(wide, make_bars):
    prices = make_bars()["Close"].rename("AAA")
    cases = [
        (prices, "variance", "price"),
        (prices / 900, "volatility", "price"),
        (prices, "return", "price"),
        (wide, "price", "volatility"),
        (wide, "log-variance", "variance"),
    ]
    for values, stated, likely in cases:
        with pytest.warns(DataWarning, match=f"--kind {likely}"):
            read_panel(values, kind=stated)


def test_the_kind_is_never_guessed_from_tickers(wide):
    with pytest.raises(InputError, match="--kind"):
        read_panel(wide)
