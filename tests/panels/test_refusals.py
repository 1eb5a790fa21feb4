"""Bad or ambiguous input gets a message with the file, the place and the remedy."""

import gzip

import numpy as np
import pandas as pd
import pytest

from roughdist import InputError, read_panel
from roughdist.panels.sources import decoding

START = "date,A\n2020-01-02,0.1\n"
FILES = {
    "text in a number": (START + "\n2020-01-03,oops\n", r"line 4, column 'A': 'oops' is not a num"),
    "no such date": (START + "2020-02-30,0.2\n", r"line 3, column 'date': '2020-02-30' is not a d"),
    "no date": (START + ",0.2\n2020-01-06,0.3\n", r"line 3.*the date is missing"),
    "split number": (START + "2020-01-03,0,2\n", r"line 3: 3 cells under a header of 2"),
    "open quote": (START + '2020-01-03,"0.2\n2020-01-06,0.3\n', r"line 3: a quote is left open"),
    "two values": (START + "2020-01-02,0.2\n", r"A has two values on 2020-01-02.*line 2.*line 3"),
    "two types": (
        "date,ticker,Type,rv\n2020-01-02,A,Trade,0.1\n2020-01-02,A,Quote,0.2\n",
        r"'Type' tells them apart.*--where Type=Trade",
    ),
    "two columns": ("date,A,A\n2020-01-02,0.1,0.2\n", r"column 2.*column 3.*Rename"),
    "two measures": ("date,ticker,rv5,bv\n2020-01-02,A,0.1,0.2\n", r"rv5, bv.*--value rv5"),
    "no ticker": ("date,ticker,rv\n2020-01-02,,0.1\n", r"line 2: the row has no ticker"),
    "no ticker above": (
        ",,BBB,,AAA\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n2020-01-02,1,2,3,4\n",
        r"a column 'PX_\w+' has no ticker",
    ),
    "day or month": ("date,A\n01/02/2020,0.1\n01/03/2020,0.2\n", r"--dayfirst.*--no-dayfirst"),
    "day and month": ("date,A\n13/01/2020,0.1\n01/14/2020,0.2\n", r"mix orders.*01/14/2020"),
    "mark or thousands": ("date;A\n2020-01-02;1.234\n2020-01-03;1.345\n", r"'1.234'.*--decimal"),
    "nothing usable": ("date,A\n2020-01-02,\n2020-01-03,NaN\n", r"no row holds a number"),
    "no dates": ("A,B\n0.1,0.2\n0.3,0.4\n", r"no column of dates"),
    "header only": ("date,A\n", r"no rows of data"),
    "empty": ("", r"no rows of data"),
    "web page": ("<!DOCTYPE html>\n<p>Sign in</p>", r"a web page"),
    "json": ('[{"date": "2020-01-02", "A": 0.1}]', r"is JSON"),
    "toml": ('[input]\nsource = "rv.csv"\n', r"no column of dates|no rows"),
    "binary": (bytes(range(256)), r"binary file"),
    "cut gzip": (gzip.compress(START.encode())[:-9], r"damaged"),
    "cut parquet": (b"PAR1 and no more", r"damaged"),
    "cut workbook": (b"PK\x03\x04 and no more", r"damaged"),
    "cut netcdf": (b"CDF\x01..", r"not NetCDF"),
}


@pytest.mark.parametrize("case", FILES)
def test_bad_files(write, case):
    content, message = FILES[case]
    with pytest.raises(InputError, match=rf"rv\.csv.*{message}"):
        read_panel(write(content), kind="variance")


def test_a_bad_cell_is_placed_in_a_later_block(make_variances, write, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2000)
    cells = make_variances(days=300).astype(object)
    cells.iloc[250, 1] = "halted"
    with pytest.raises(InputError, match="line 254, column 'BBB': 'halted'"):
        read_panel(write("A title\n\n" + cells.to_csv()), kind="variance")


def test_a_bad_cell_is_placed_in_a_workbook(wide, tmp_path):
    cells = wide.astype(object)
    cells.iloc[7, 0] = "halted"
    cells.to_excel(tmp_path / "rv.xlsx", sheet_name="RV")
    with pytest.raises(InputError, match="sheet 'RV', row 9, column 'AAA': 'halted'"):
        read_panel(tmp_path / "rv.xlsx", kind="variance")


def test_dates_that_a_spreadsheet_half_swapped(wide, tmp_path):
    cells = [
        day.replace(day=day.month, month=day.day) if day.day <= 12 else f"{day:%d/%m/%Y}"
        for day in wide.index
    ]
    wide.set_axis(pd.Index(cells, dtype=object)).to_excel(tmp_path / "rv.xlsx")
    with pytest.raises(InputError, match="swapped days and months"):
        read_panel(tmp_path / "rv.xlsx", kind="variance")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "varience"}, "Did you mean 'variance'"),
        ({"value": "CCC"}, "unknown column 'CCC'.*AAA, BBB"),
        ({"where": {"asset": "CCC"}}, "unknown asset 'CCC'"),
        ({"where": "AAA"}, "where.*must be a table"),
        ({"start": "01/02/2020"}, "year first"),
        ({"start": "2021", "end": "2020"}, "is after end"),
        ({"start": "2021"}, "run from 2020-01-02 to 2020-02-26"),
        ({"measure": "bipower"}, "goes with.*intraday"),
        ({"kind": "ohlc"}, "is a bar's high"),
        ({"kind": "intraday", "interval": 5}, "with its unit"),
        ({"kind": "intraday", "session": "morning"}, "09:30-16:00"),
        ({"timezone": "New York"}, "America/New_York"),
        ({"encoding": "utf-9"}, "unknown encoding"),
        ({"clip": (2, 1)}, "a low and a higher bound"),
    ],
)
def test_bad_options(wide, options, message):
    with pytest.raises(InputError, match=message):
        read_panel(wide, **{"kind": "variance"} | options)


def test_bad_sources(tmp_path):
    cases = [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path / "*.csv", "no file matches"),
        (tmp_path, "holds no CSV"),
        (np.ones((3, 3)), "cannot read a ndarray"),
        ([], "is empty"),
    ]
    for source, message in cases:
        with pytest.raises(InputError, match=message):
            read_panel(source, kind="variance")


@pytest.mark.slow
def test_a_panel_past_the_limits_is_refused():
    """50,000 rows on a diagonal would fill 20 GB."""
    days = np.datetime64("1700-01-01") + np.arange(100_001)
    rows = pd.DataFrame({"date": days, "ticker": [f"T{n}" for n in range(len(days))], "rv": 1e-4})
    with pytest.raises(InputError, match="past the limit of 2,000,000,000 cells"):
        read_panel(rows[:50_000], kind="variance")
    with pytest.raises(InputError, match="over 100,000 dates"):
        read_panel(rows.assign(ticker="A"), kind="variance")
