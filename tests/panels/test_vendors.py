"""Made-up files in vendors' layouts, each against pandas told exactly how it is laid out."""

import numpy as np
import pandas as pd
import pytest
import support

from roughdist import DataWarning, InputError, read_panel

INPUTS = support.ROOT / "tests" / "fixtures" / "inputs"


def table(name, **options):
    options = {"index_col": 0, "parse_dates": True} | options
    return pd.read_csv(INPUTS / f"{name}.csv", **options)


def by_code(name, column, **options):
    rows = table(name, index_col=1, **options)
    return rows.pivot(columns=rows.columns[0], values=column).rename(columns=str)


def compounded(returns):
    return np.log1p(returns).cumsum()


def from_ranges(high, low):
    """Parkinson (1980): the volatility is ln(high / low) / √(4 ln 2)."""
    return np.log(np.log(high / low) / np.sqrt(4 * np.log(2)))


def blocks():
    parts = [table("bdh_blocks", usecols=columns) for columns in ([0, 1], [3, 4])]
    return np.log(pd.concat(parts, axis=1, sort=True))


def bloomberg():
    bars = table("bloomberg_three_headers", skiprows=2, na_values="#N/A N/A")
    high, low = (
        bars.iloc[:, c::2].set_axis(["AAA US Equity", "BBB US Equity"], axis=1) for c in (0, 1)
    )
    return from_ranges(high, low)


def datastream():
    bars = table("datastream_rows", skiprows=7, header=None)
    return from_ranges(bars[2], bars[3])


def trades():
    """A trade falls just after each five minutes, so that the one at 16:00 is too late."""
    rows = table("taq_trades")
    prices = rows["PRICE"][pd.to_timedelta(rows["TIME_M"]).between("9.5h", "16h").values]
    variance = np.sum(np.diff(np.log(prices)) ** 2)
    return pd.DataFrame({"AAA": np.log(variance) / 2}, prices.index[:1])


def hours():
    bars = table("hour_am_pm", parse_dates=False)[::-1]
    paths = np.log(np.c_[bars["open"][::24], bars["close"].to_numpy().reshape(4, 24)])
    variances = np.sum(np.diff(paths) ** 2, axis=1)
    return pd.DataFrame({"AAA/USD": np.log(variances) / 2}, pd.date_range("2021-01-04", periods=4))


ALL_DAY = "--kind intraday --session 00:00-24:00"
CASES = [
    ("close_beside_rv", "", lambda: np.log(table("close_beside_rv")["RV Daily"]) / 2),
    ("vol_index_ohlc", "", lambda: np.log(table("vol_index_ohlc")["VIX Close"])),
    ("returns_as_levels", "--kind log-volatility", lambda: table("returns_as_levels").cumsum()),
    ("bdh_blocks", "--kind price", blocks),
    ("bdh_blocks", "--kind price --time Date", blocks),
    ("bdh_blocks", "--kind price --time Dates", blocks),
    ("hour_am_pm", ALL_DAY, hours),
    ("hour_am_pm", ALL_DAY + " --time unix", hours),
    ("foreign_ohlc", "--kind price", lambda: np.log(table("foreign_ohlc")["Zamkniecie"])),
    ("percent_returns", "--kind return", lambda: compounded(table("percent_returns") / 100)),
    ("crsp_negative_prc", "", lambda: np.log(by_code("crsp_negative_prc", "PRC").abs())),
    (
        "crsp_letter_codes",
        "",
        lambda: compounded(by_code("crsp_letter_codes", "RET", na_values=["B", "C"])),
    ),
    (
        "two_tables",
        "--kind return",
        lambda: compounded(table("two_tables", skiprows=3, nrows=300) / 100),
    ),
    (
        "two_tables",
        "--kind return --table 2",
        lambda: compounded(table("two_tables", skiprows=307) / 100),
    ),
    (
        "monthly_yyyymm",
        "--kind return",
        lambda: compounded(table("monthly_yyyymm", date_format="%Y%m")),
    ),
    ("datastream_rows", "--kind ohlc --value high=PH --value low=PL", datastream),
    ("datastream_rows", "", datastream),
    ("bloomberg_three_headers", "--kind ohlc", bloomberg),
    (
        "second_date_column",
        "--kind variance --value rv",
        lambda: np.log(table("second_date_column")["rv"]) / 2,
    ),
    (
        "advice_wrong_column",
        "--kind return",
        lambda: compounded(by_code("advice_wrong_column", "RET")),
    ),
    ("volare_layout", "--kind variance", lambda: np.log(table("volare_layout")["rv5"]) / 2),
    ("taq_trades", "--kind intraday --session 09:30-16:00", trades),
    ("csmar_names", "--kind price", lambda: np.log(by_code("csmar_names", "Clsprc"))),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "flags", "expected"), CASES)
def test_following_the_advice_gives_the_right_levels(
    follow_advice, assert_levels, name, flags, expected
):
    assert_levels(follow_advice(INPUTS / f"{name}.csv", flags), expected())


def test_bars_that_start_flat(assert_levels):
    with pytest.warns(DataWarning, match="600 values became missing"):
        panel = read_panel(INPUTS / "metatrader_flat_start.csv", kind="ohlc")
    bars = table("metatrader_flat_start", header=None)[600:]
    assert_levels(panel.dropna("time"), from_ranges(bars[3], bars[4]))


def test_stata(assert_variances):
    frame = pd.read_stata(INPUTS / "stata.dta")
    panel = read_panel(INPUTS / "stata.dta", kind="variance")
    assert_variances(panel, frame.set_index(frame.columns[0]))


def test_a_second_table_is_placed():
    with pytest.raises(InputError, match="second table starts at line 307"):
        read_panel(INPUTS / "two_tables.csv", kind="return", percent=True)
    with pytest.raises(InputError, match="holds 2 tables"):
        read_panel(INPUTS / "two_tables.csv", kind="return", table=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "line"),
    [
        (
            "volare_layout",
            ["--value", "rv5"],
            "kind 'variance' from column 'rv5', as log volatility",
        ),
        (
            "csmar_names",
            [],
            "kind 'ohlc' from columns 'Hiprc', 'Loprc', as log volatility (parkinson)",
        ),
        ("bdh_blocks", ["--kind", "price"], "kind 'price' from each asset's column, as log price"),
    ],
)
def test_ingest_says_what_it_read(command, tmp_path, name, flags, line):
    _, output, _ = command("ingest", INPUTS / f"{name}.csv", *flags, "-o", tmp_path / "p.zarr")
    assert output.splitlines()[0] == f"Read {line}"
