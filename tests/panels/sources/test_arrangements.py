"""Blocks side by side, headers of many rows, and tables one below another."""

import csv
import io
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel

TICKERS = ["AAA US Equity", "BBB LN Equity", "7203 JP Equity"]


def saved(rows, form):
    if form == "xlsx":
        workbook, stream = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            workbook.active.append([None if cell == "" else cell for cell in row])
        workbook.save(stream)
        return io.BytesIO(stream.getvalue())
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    stream = io.StringIO(text.getvalue())
    return pd.read_csv(stream) if form == "frame" else stream


@pytest.fixture
def markets(make_bars):
    """Each with its own start, length and holidays."""
    bars = [make_bars(seed, days=90) for seed in range(3)]
    return dict(
        zip(TICKERS, [bars[0][20:45], bars[1].drop(bars[1].index[3::7]), bars[2][5:]], strict=True)
    )


def side_by_side(markets, header, columns, gap):
    blocks = [
        [*header(name), *([day.date(), *row] for day, row in bars[columns].iterrows())]
        for name, bars in markets.items()
    ]
    blank = [""] * (len(columns) + 1)
    rows = itertools.zip_longest(*blocks, fillvalue=blank)
    return [[cell for part in row for cell in [*part, *[""] * gap]] for row in rows]


HEADERS = {
    "one row": lambda name: [["Date", name]],
    "no name for the dates": lambda name: [["", name]],
    "ticker above the dates": lambda name: [[name, ""], ["Date", "PX_LAST"]],
    "ticker above the values": lambda name: [["", name], ["Dates", "PX_LAST"]],
    "ticker in place of Date": lambda name: [[name, "PX_LAST"]],
    "ticker alone": lambda name: [[name, ""]],
    "a card": lambda name: [["Security", name], ["Currency", "USD"], ["", ""], ["Date", "PX_LAST"]],
}


@pytest.mark.slow
@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize(("form", "gap"), [("csv", 0), ("csv", 1), ("xlsx", 1)])
def test_blocks_keep_their_own_dates(markets, assert_levels, header, form, gap):
    source = saved(side_by_side(markets, HEADERS[header], ["Close"], gap), form)
    closes = pd.concat({name: bars["Close"] for name, bars in markets.items()}, axis=1, sort=True)
    assert_levels(read_panel(source, kind="price"), np.log(closes))


def test_blocks_in_a_frame(markets, assert_levels):
    source = saved(side_by_side(markets, HEADERS["one row"], ["Close"], 1), "frame")
    closes = pd.concat({name: bars["Close"] for name, bars in markets.items()}, axis=1, sort=True)
    assert_levels(read_panel(source, kind="price", time="Date"), np.log(closes))


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_blocks_of_bars(markets, parkinson, assert_variances, form):
    def header(name):
        return [[name, "", ""], ["Date", "PX_HIGH", "PX_LOW"]]

    ranges = {name: parkinson(bars["High"], bars["Low"]) for name, bars in markets.items()}
    source = saved(side_by_side(markets, header, ["High", "Low"], 1), form)
    assert_variances(read_panel(source), pd.concat(ranges, axis=1, sort=True))


def test_a_block_without_data_spoils_no_other(markets, assert_levels):
    rows = side_by_side(markets, HEADERS["one row"], ["Close"], 1)
    for row in rows[1:]:
        row[3:5] = ["", ""]
    rows[1][3] = "#N/A Invalid Security"
    panel = read_panel(saved(rows, "csv"), kind="price")
    assert panel.count("time").values.tolist() == [25, 0, 85]
    assert_levels(panel[2:].dropna("time"), np.log(markets[TICKERS[2]]["Close"]))


def test_one_block_alone_has_data(markets):
    """As on a night when the other markets were shut."""
    rows = side_by_side(markets, HEADERS["ticker above the dates"], ["Close"], 1)[:3]
    rows[2][:5] = [""] * 5
    panel = read_panel(saved(rows, "csv"), kind="price")
    assert panel.count("time").to_pandas().to_dict() == dict(zip(TICKERS, [0, 0, 1], strict=True))


def test_a_total_under_a_short_block(markets):
    rows = side_by_side(markets, HEADERS["one row"], ["Close"], 1)
    rows[27][:2] = ["Average", 1000.5]
    with pytest.warns(DataWarning, match="under the table, first on line 28"):
        assert read_panel(saved(rows, "csv"), kind="price").count("time")[0] == 25


def test_dates_to_the_right_of_their_values_are_refused(markets):
    rows = side_by_side(markets, HEADERS["one row"], ["Close"], 0)
    with pytest.raises(InputError, match="dates to its left"):
        read_panel(saved([row[::-1] for row in rows], "csv"), kind="price")


def test_a_bad_cell_in_a_block_is_placed(markets):
    rows = side_by_side(markets, HEADERS["one row"], ["Close"], 1)
    rows[3][4] = "halted"
    with pytest.raises(InputError, match="line 4, column 'BBB LN Equity': 'halted'"):
        read_panel(saved(rows, "csv"), kind="price")


def test_other_dates_are_a_question_only_if_values_follow_them(
    wide, follow_advice, assert_variances
):
    wide.insert(1, "settled", wide.index + pd.offsets.BDay(2))
    expected = wide[["AAA", "BBB"]]
    assert_variances(read_panel(wide, kind="variance", value="AAA"), wide[["AAA"]])
    with pytest.raises(InputError, match="both hold dates"):
        read_panel(wide, kind="variance")
    assert_variances(follow_advice(wide, "--kind variance"), expected)


DATASTREAM = {
    "a row each": lambda codes, types: [
        ["Start", "2020-01-02"],
        ["Frequency", "D"],
        ["Name", *(f"{code} CO" for code in codes)],
        ["Code", *codes],
        ["DATATYPE", *types],
        ["BDATE", *(f"{1990 + int(code[0])}-03-05" for code in codes)],
        ["CURRENCY", *["U$"] * len(codes)],
    ],
    "joined": lambda codes, types: [
        ["Name", *(f"{code} CO - PRICE {one}" for code, one in zip(codes, types, strict=True))],
        ["Code", *(f"{code}({one})" for code, one in zip(codes, types, strict=True))],
        ["CURRENCY", *["U$"] * len(codes)],
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("header", DATASTREAM)
@pytest.mark.parametrize("codes", [["11111X"], ["11111X", "906187"]])
def test_rows_of_a_header(make_bars, parkinson, assert_levels, assert_variances, header, codes):
    bars = pd.concat({code: make_bars(seed) for seed, code in enumerate(codes)}, axis=1)
    bars = bars.loc[:, (codes, ["Close", "High", "Low"])]
    rows = DATASTREAM[header](
        list(bars.columns.get_level_values(0)), ["P", "PH", "PL"] * len(codes)
    )
    rows += [[day.date(), *row] for day, row in bars.iterrows()]
    high, low, close = (bars.xs(name, axis=1, level=1) for name in ("High", "Low", "Close"))
    assert_variances(read_panel(saved(rows, "xlsx")), parkinson(high, low))
    assert_levels(read_panel(saved(rows, "csv"), kind="price"), np.log(close))


def test_months_in_percent_above_an_annual_table(write, follow_advice, assert_levels):
    """As in Kenneth French's library, where -99.99 is a missing return."""
    months = pd.date_range("1926-07", periods=240, freq="MS")
    returns = pd.DataFrame(np.random.default_rng(0).normal(1, 5, (240, 2)).round(2), months)
    returns.columns, returns.iloc[:3, 1] = ["Mkt-RF", "Lo 10"], -99.99
    annual = returns[:20].set_axis(range(1927, 1947)).to_csv()
    text = "Made from the 202412 database, as a test.\nMissing data are -99.99 or -999.\n\n"
    text += f"{returns.to_csv(date_format='%Y%m')}\n Annual Factors: January-December\n{annual}"
    path = write(text + "\nCopyright 2024\n")
    with pytest.raises(InputError, match="second table starts at line 246"):
        read_panel(path, kind="return")
    with pytest.warns(DataWarning, match="3 values became missing"):
        panel = read_panel(path, kind="return", percent=True, table=1)
    assert_levels(panel, np.log1p(returns.replace(-99.99, np.nan) / 100).cumsum())


def test_a_repeated_header_alone_is_no_second_table(wide, write, assert_variances):
    path = write(wide[:20].to_csv() + wide[20:].to_csv())
    assert_variances(read_panel(path, kind="variance"), wide)
