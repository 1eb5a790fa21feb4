"""Tonight's file is read as the first was. Expected values are those that were written."""

import json

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, ingest, read_panel
from roughdist.panels.far_dates import far_dates
from roughdist.panels.read import read_source
from roughdist.panels.sequel import Earlier

VARIANCE = {"kind": "variance"}


def earlier_from(source, keywords, *, recorded=True):
    panel, inferred, _ = read_source(source, keywords)
    inferred = json.loads(json.dumps(inferred)) if recorded else {}
    levels = panel.values[0] if len(panel) == 1 else None
    return Earlier(inferred, panel["asset"].values.tolist(), panel["time"].values, levels)


@pytest.fixture
def history(make_variances):
    """Its last day, 4 March 2020, reads three ways with a year of two digits."""
    return make_variances(days=45)


@pytest.fixture
def tonight(write):
    def read(old, new, keywords=VARIANCE, *, recorded=True, name="today.csv"):
        earlier = earlier_from(write(old, "old.csv"), keywords, recorded=recorded)
        return read_source(write(new, name), keywords, earlier).panel

    return read


@pytest.mark.slow
@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d", "%d.%m.%y", "%m/%d/%y"])
def test_the_order_of_dates(history, tonight, assert_variances, form, recorded):
    old, new = (part.to_csv(date_format=form) for part in (history[:-1], history[-1:]))
    assert_variances(tonight(old, new, recorded=recorded), history[-1:])


def test_the_recorded_order_holds_far_from_the_end_too(history, tonight):
    old = history.to_csv(date_format="%m/%d/%Y")
    assert tonight(old, "date,AAA\n05/03/2020,1e-4\n")["time"] == np.datetime64("2020-05-03")
    old_named = history.to_csv(date_format="%d-%b-%y")
    assert tonight(old_named, "date,AAA\n05-May-20,1e-4\n")["time"] == np.datetime64("2020-05-05")
    with pytest.warns(DataWarning, match="day first.*earlier input had the month first"):
        tonight(old, "date,AAA\n13/03/2020,1e-4\n")


@pytest.mark.parametrize("date", ["06/07/2020", "20/06/07"])
def test_a_date_that_nothing_settles_is_refused(history, tonight, date):
    with pytest.raises(InputError, match="--dayfirst"):
        tonight(history.to_csv(), f"date,AAA\n{date},1e-4\n")


LAYOUTS = {
    "across": lambda wide: wide.T.to_csv(),
    "tickers like fields": lambda wide: wide.set_axis(["RV", "ID"], axis=1).to_csv(),
    "unknown names": lambda wide: (
        (wide.set_axis([600001, 600002], axis=1).stack().rename_axis(["Tag", "Nr1"]).rename("x"))
        .swaplevel()
        .to_csv()
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout(history, tonight, write, layout):
    spell = LAYOUTS[layout]
    panel = tonight(spell(history[:-1]), spell(history[-1:]))
    assert panel["asset"].equals(read_panel(write(spell(history)), **VARIANCE)["asset"])
    np.testing.assert_allclose(np.exp(2 * panel.values), history[-1:].T)


def test_one_ticker_of_a_wide_table_is_no_field(history, tonight, assert_variances):
    wide = history.set_axis(["RV", "AAA"], axis=1)
    assert_variances(tonight(wide[:-1].to_csv(), wide[["RV"]][-1:].to_csv()), wide[["RV"]][-1:])


@pytest.mark.parametrize("header", [False, ["Otw", "Najw", "Najn", "Zam"]])
def test_bars_that_only_their_behaviour_named(
    make_bars, parkinson, tonight, assert_variances, header
):
    bars = make_bars().iloc[:, :4]
    old, new = bars[:-1].to_csv(header=header), bars[-1:].to_csv(header=header)
    expected = parkinson(bars["High"], bars["Low"])[-1:].to_frame("old")
    assert_variances(tonight(old, new, {"kind": "ohlc"}), expected)


@pytest.mark.parametrize(("earlier", "price"), [("1.233,5", 1234), ("1,233.5", 1.234)])
def test_the_decimal_mark(tonight, earlier, price):
    old = f"date;A\n2020-01-02;{earlier}\n"
    panel = tonight(old, "date;A\n2020-01-03;1.234\n", {"kind": "price"})
    assert np.exp(panel.item()) == pytest.approx(price)


@pytest.mark.slow
@pytest.mark.parametrize("recorded", [True, False])
def test_a_lone_series_keeps_its_name(history, tonight, recorded):
    one, other = (history[name].rename("rv") for name in history)
    for new in (one[-1:], one, 1.1 * one):
        assert tonight(one[:-1].to_csv(), new.to_csv(), recorded=recorded)["asset"] == "old"
    with pytest.warns(DataWarning, match="new asset, 'msft'"):
        panel = tonight(one.to_csv(), other.to_csv(), recorded=recorded, name="msft.csv")
    assert panel["asset"] == "msft"


def test_a_ticker_is_not_taken_for_another(history, write):
    one = history["AAA"].rename("rv")
    earlier = earlier_from(write(one[:-1].to_csv(), "AAPL.csv"), VARIANCE)
    with pytest.warns(DataWarning, match="new asset"):
        assert (
            read_source(write(one[-1:].to_csv(), "MSFT.csv"), {}, earlier).panel["asset"] == "MSFT"
        )
    assert read_source({"new": one[-1:]}, {}, earlier).panel["asset"] == "new"


@pytest.mark.parametrize(
    "text",
    ["", "\n", "date,AAA,BBB\n", "Daily\n\ndate,AAA US,BBB US\nSource: x\n", ",10001,10002\n"],
)
def test_a_holiday(history, tonight, text):
    assert tonight(history.to_csv(), text) is None


@pytest.mark.parametrize(
    "text",
    ["Too many requests, try again later\n", "date,AAA\n2020-03-45,1\n", "date,A\n2020-03-05,x\n"],
)
def test_a_broken_file_is_no_holiday(history, tonight, text):
    with pytest.raises(InputError, match=r"today\.csv"):
        tonight(history.to_csv(), text)


def test_a_blank_row_is_read(history, tonight):
    panel = tonight(history.to_csv(), "date,AAA,BBB\n2020-03-05,,\n")
    assert panel.shape == (2, 1)
    assert panel.isnull().all()


def test_a_selection_need_not_be_met_in_full(history, tonight, assert_variances):
    new = history[["BBB"]][-1:]
    for keywords in ({"value": ["AAA", "BBB"]}, {"where": {"asset": ["AAA", "BBB"]}}):
        assert_variances(tonight(history.to_csv(), new.to_csv(), VARIANCE | keywords), new)
    with pytest.warns(DataWarning, match="nothing was read"):
        assert (
            tonight(history.to_csv(), new.to_csv(), VARIANCE | {"where": {"asset": "AAA"}}) is None
        )


def test_a_panel_store_hands_on_how_it_was_read(write, tmp_path):
    old = write("date,A\n13/01/2020,1.5\n14/01/2020,-2\n")
    ingest(old, tmp_path / "panel.zarr", kind="log-return", percent=True)
    earlier = earlier_from(tmp_path / "panel.zarr", {})
    panel = read_source(write("date,A\n03/02/2020,3\n"), {}, earlier).panel
    assert (panel.item(), panel.attrs["summed_from"]) == (0.03, "2020-02-03")
    assert read_source(panel, {}, earlier).panel.equals(panel)


def test_the_parts_of_a_session():
    stamps = [f"2020-01-0{day} {hour}:00" for day in (6, 7, 8) for hour in (10, 11, 12)]
    prices = pd.Series(
        [100, 110, 99, 120, 126, np.nan, 100, 110, 99], pd.DatetimeIndex(stamps, name="time")
    )
    for source in (prices.rename("A"), prices.to_xarray().expand_dims(asset=["A"])):
        with pytest.warns(DataWarning, match="under two returns|unlike prices"):
            sessions = read_source(source, {"overnight": True}).sessions
        variance = np.log(1.1) ** 2 + np.log(0.9) ** 2
        np.testing.assert_allclose(sessions["session_variance"], [[variance, np.nan, variance]])
        assert sessions["first_price"].tolist() == [[100, 120, 100]]
        assert sessions["last_price"].tolist() == [[99, 126, 99]]


@pytest.mark.parametrize(
    ("stray", "advice"),
    [("2201-02-26", "--end 2020-02-26"), ("2021-02-27", "--end"), ("2019-01-01", "--start 2020")],
)
def test_a_mistyped_year_is_questioned(wide, write, stray, advice):
    with pytest.warns(DataWarning, match=f"{stray} lies far.*{advice}"):
        read_panel(write(wide.to_csv() + f"{stray},1e-4,1e-4\n"), **VARIANCE)


def test_a_real_hole_is_not(wide):
    years = [wide.index.values, (wide.index + pd.DateOffset(years=8)).values]
    assert not len(far_dates(np.concatenate(years)))
    assert not len(far_dates(pd.date_range("1990", periods=30, freq="YE").values))
