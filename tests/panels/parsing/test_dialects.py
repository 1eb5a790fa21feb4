"""A panel written in any dialect reads back as the numbers that were written."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roughdist import DataWarning, read_panel
from roughdist.panels.sources import decoding

TICKERS = ["NA", "TRUE", "0005", "BRK.B", "^GSPC", "7203", "NULL", "T", "LOW", "EURUSD=X", "Nestlé"]
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
    *("%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y", "%m/%d/%Y 12:00:00 AM"),
    *("%Y-%m-%dT16:00:00Z", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%d 23:00:00-05:00"),
]
TITLES = [[], [["Daily variances"], []], [["Exported", "2021-03-04"], ["Version 1.2"], []]]
FOOTERS = [[], [[], ["Source: a vendor, all rights reserved"]], [["Downloaded 2021-03-04"]]]


@st.composite
def panels(draw):
    assets = draw(st.lists(st.sampled_from(TICKERS), min_size=1, max_size=5, unique=True))
    start = draw(st.dates(pd.Timestamp("1995").date(), pd.Timestamp("2023").date()))
    # A month of days always holds one past the 12th, which settles the order.
    dates = pd.bdate_range(start, periods=draw(st.integers(25, 60)), name="date")
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    values = np.exp(random.normal(-9, 1, (len(dates), len(assets))))
    values[:, 1:][random.random((len(dates), len(assets) - 1)) < 0.2] = np.nan
    return pd.DataFrame(values, dates, assets)


@st.composite
def sheets(draw, wide, spell_date, spell_number):
    """The panel as rows of cells, in some layout and with some clutter."""
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    if draw(st.booleans()):
        header = [draw(st.sampled_from([case("date"), ""])), *wide.columns]
        rows = [[spell_date(day), *map(spell_number, row)] for day, row in wide.iterrows()]
    else:
        order = draw(st.permutations(range(3)))
        cells = [
            (spell_date(day), asset, spell_number(value))
            for day, row in wide.iterrows()
            for asset, value in row.dropna().items()
        ]
        header = [case(("date", "symbol", "variance")[column]) for column in order]
        rows = [[row[column] for column in order] for row in cells]
    if draw(st.booleans()):
        rows.reverse()
    for position in draw(st.lists(st.integers(0, len(rows)), max_size=2)):
        rows.insert(position, draw(st.sampled_from([[], [""] * len(header)])))
    return [*draw(st.sampled_from(TITLES)), header, *rows, *draw(st.sampled_from(FOOTERS))]


@pytest.mark.slow
@settings(max_examples=200)
@given(wide=panels(), data=st.data())
def test_text_in_a_random_dialect(assert_variances, wide, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    date_format, mark = pick(*DATE_FORMATS), pick(".", ",")
    number_format, missing = pick("{:.18f}", "{:.14e}", "{:.14E}"), pick("", "NA", ".", "#N/A")

    def spell_number(value):
        return missing if np.isnan(value) else number_format.format(value).replace(".", mark)

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows(data.draw(sheets(wide, lambda day: day.strftime(date_format), spell_number)))
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"))
    stream = io.BytesIO(pick(bytes, gzip.compress)(content))
    assert_variances(read_panel(stream, kind="variance"), wide)


@pytest.mark.slow
@settings(max_examples=30)
@given(wide=panels(), data=st.data())
def test_a_workbook_in_a_random_dialect(assert_variances, wide, data):
    import openpyxl

    spell_date = data.draw(st.sampled_from([pd.Timestamp.to_pydatetime, "{:%d/%m/%Y}".format]))
    spell = data.draw(st.sampled_from([float, repr]))
    rows = data.draw(sheets(wide, spell_date, lambda v: "" if np.isnan(v) else spell(float(v))))
    margin = [None] * data.draw(st.integers(0, 2))
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append([*margin, *row])
    workbook.save(stream)
    assert_variances(read_panel(io.BytesIO(stream.getvalue()), kind="variance"), wide)


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: (days - pd.Timestamp("1899-12-30")).days,
        lambda days: days.as_unit("s").asi8,
        lambda days: days.as_unit("ms").asi8,
        lambda days: days.strftime("%Y%m%d").astype(int),
        lambda days: [f"{day.year}-{day.month}-{day.day}" for day in days],
        lambda days: days.strftime("%Y年%m月%d日"),
        lambda days: days.strftime("%d. %B %Y").str.replace("uary", "uar"),
        lambda days: days.tz_localize("Asia/Tokyo"),
    ],
    ids=["serial", "seconds", "milliseconds", "integer", "unpadded", "chinese", "german", "zoned"],
)
def test_date_spellings(wide, write, assert_variances, spell):
    respelt = wide.set_axis(pd.Index(spell(wide.index), name="date"))
    assert_variances(read_panel(respelt, kind="variance"), wide)
    assert_variances(read_panel(write(respelt.to_csv()), kind="variance"), wide)


def test_a_time_zone_does_not_move_a_date(wide, assert_variances):
    panel = read_panel(wide.tz_localize("UTC"), kind="variance", timezone="America/New_York")
    assert_variances(panel, wide)


def test_local_midnights_written_in_utc(wide, assert_variances):
    shifted = wide.tz_localize("Asia/Tokyo").tz_convert("UTC")
    with pytest.warns(DataWarning, match="Sunday.*--timezone"):
        read_panel(shifted, kind="variance")
    assert_variances(read_panel(shifted, kind="variance", timezone="Asia/Tokyo"), wide)


@pytest.mark.parametrize(("dayfirst", "day"), [(True, "2020-01-02"), (False, "2020-02-01")])
def test_dayfirst_settles_what_the_column_cannot(write, dayfirst, day):
    path = write("date,A\n02/01/2020,0.1\n03/01/2020,0.2\n")
    assert read_panel(path, kind="variance", dayfirst=dayfirst)["time"][0] == np.datetime64(day)


@pytest.mark.parametrize(
    ("cell", "options", "number"),
    [
        ("3,956.37", {}, 3956.37),
        ("3.956,37", {}, 3956.37),
        ("3 956,37", {}, 3956.37),
        ("3'956.37", {}, 3956.37),
        ("$3956.37", {}, 3956.37),
        ("12.5%", {}, 0.125),
        ("1.234", {"decimal": ","}, 1234),
        ("1.234", {"decimal": "."}, 1.234),
    ],
)
def test_number_spellings(write, cell, options, number):
    path = write(f"date;A\n2020-01-02;{cell}\n2020-01-03;{cell}\n")
    np.testing.assert_allclose(np.exp(read_panel(path, kind="price", **options)), number)


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Nestlé"), ("cp1251", "Сбербанк")])
def test_a_guessed_code_page_is_announced(make_variances, write, assert_variances, encoding, name):
    wide = make_variances([name, "AAA"])
    path = write(wide.to_csv().encode(encoding))
    with pytest.warns(DataWarning, match="--encoding"):
        read_panel(path, kind="variance")
    assert_variances(read_panel(path, kind="variance", encoding=encoding), wide)


def test_one_foreign_line_does_not_garble_the_rest(
    make_variances, to_long, write, assert_variances
):
    wide = make_variances(["Nestlé", "AAA"])
    content = to_long(wide).to_csv(index=False).encode()
    with pytest.warns(DataWarning, match="cp1252"):
        panel = read_panel(write(content.replace("é".encode(), b"\xe9", 1)), kind="variance")
    assert_variances(panel, wide)


def test_a_row_of_totals_is_left_out_aloud(wide, write, assert_variances):
    with pytest.warns(DataWarning, match="line 42: 'Total 1.5 2.5'"):
        panel = read_panel(write(wide.to_csv() + "Total,1.5,2.5\n"), kind="variance")
    assert_variances(panel, wide)


def test_a_dated_footer_is_no_asset(wide, to_long, write, assert_variances):
    text = to_long(wide)[["ticker", "date", "rv"]].to_csv(index=False) + "Exported,2021-03-04\n"
    assert_variances(read_panel(write(text), kind="variance"), wide)


def test_spaces_in_stamps_and_footers_are_not_the_separator(wide, write, assert_variances):
    text = wide.to_csv(date_format="%m/%d/%Y 12:00:00 AM") + "Downloaded 2021-03-04\n"
    assert_variances(read_panel(write(text), kind="variance"), wide)


def test_a_file_of_many_blocks(make_variances, to_long, write, assert_variances, monkeypatch):
    """The first blocks' dates read both ways, and later blocks bring new assets."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2000)
    wide = make_variances([f"T{number}" for number in range(20)])
    wide.iloc[:30, 15:] = np.nan
    text = to_long(wide).to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y")
    assert_variances(read_panel(write(text + "\nThe end\n"), kind="variance"), wide)
