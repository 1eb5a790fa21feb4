"""Which columns are dates, tickers and values."""

import numpy as np
import pandas as pd
import pytest

from roughdist import read_panel


@pytest.mark.slow
@pytest.mark.parametrize(
    "assets",
    ["T DAY DT", "LOW OPEN", "RV AAPL", "SYM ID N", "NA NULL NAN", "10001 14593", "aapl low nav"],
)
def test_tickers_that_look_like_something_else(
    make_variances, to_long, write, assert_variances, assets
):
    wide = make_variances(assets.split())
    texts = wide.to_csv(), wide.rename_axis(None).to_csv(), to_long(wide).to_csv()
    for text in texts:
        assert_variances(read_panel(write(text), kind="variance"), wide)


def test_a_ticker_listed_late_is_not_a_column_of_tickers(make_variances, write, assert_variances):
    wide = make_variances(["SYM", "AAA"], days=300)
    wide.iloc[:250, 0] = np.nan
    assert_variances(read_panel(write(wide.to_csv(na_rep="NA")), kind="variance"), wide)


def test_a_list_of_values_settles_that_columns_are_assets(make_variances, assert_variances):
    wide = make_variances(["VAR", "BV"])
    assert_variances(read_panel(wide, kind="variance", value=["VAR", "BV"]), wide)


def test_unnamed_dates_beat_a_named_time_of_day(wide, to_long, write, assert_variances):
    long = to_long(wide).assign(open_time=83004).set_index("date").rename_axis(None)
    assert_variances(read_panel(write(long.to_csv()), kind="variance"), wide)


@pytest.mark.slow
def test_columns_of_unknown_names(wide, to_long, write, assert_variances):
    long = to_long(wide).set_axis(["Tag", "Firma", "x"], axis=1)
    assert_variances(read_panel(write(long.to_csv(index=False)), kind="variance"), wide)
    long = long.assign(Ende=long["Tag"] + pd.Timedelta(days=3), Branche="Bau", y=1.5)
    panel = read_panel(long, kind="variance", time="Tag", asset="Firma", value="x")
    assert_variances(panel, wide)


def test_dates_across(wide, write, assert_variances):
    assert_variances(read_panel(write(wide.T.to_csv()), kind="variance"), wide)


def test_a_single_series_is_named_by_its_header_or_else_its_file(wide, write):
    for header, name in (("VIXCLS", "VIXCLS"), ("variance", "BRK.B")):
        path = write(wide["AAA"].rename(header).to_csv(), "BRK.B.csv")
        assert read_panel(path, kind="variance")["asset"].item() == name


@pytest.mark.slow
@pytest.mark.parametrize("form", ["frame", "csv", "unlabelled csv", "parquet", "xlsx", "joined"])
@pytest.mark.parametrize("field_first", [True, False])
def test_stacked_headers(
    make_bars, parkinson, tmp_path, assert_levels, assert_variances, form, field_first
):
    bars = {name: make_bars(seed) for seed, name in enumerate(["NA", "LOW", "0005"])}
    frame = pd.concat(bars, axis=1, names=["Ticker", "Price"])
    by_field = frame.swaplevel(axis=1).sort_index(axis=1)
    frame, path = by_field if field_first else frame, tmp_path / f"bars.{form.split()[-1]}"
    source = {
        "frame": lambda: frame,
        "csv": lambda: frame.to_csv(path) or path,
        "unlabelled csv": lambda: frame.rename_axis(columns=[None, None]).to_csv(path) or path,
        "parquet": lambda: frame.to_parquet(path) or path,
        "xlsx": lambda: frame.to_excel(path) or path,
        "joined": lambda: frame.set_axis(["_".join(pair) for pair in frame.columns], axis=1),
    }[form]()
    assert_variances(read_panel(source), parkinson(by_field["High"], by_field["Low"]))
    assert_levels(read_panel(source, kind="price"), np.log(by_field["Adj Close"]))


def test_bars_without_a_header(make_bars, parkinson, write, assert_variances):
    bars = make_bars()
    panel = read_panel(write(bars.to_csv(header=False)))
    assert_variances(panel, parkinson(bars["High"], bars["Low"]))


def test_bars_named_by_role(make_bars, parkinson, assert_variances):
    bars = make_bars().rename(columns={"High": "ASKHI", "Low": "BIDLO"})
    panel = read_panel(bars, value={"high": "ASKHI", "low": "BIDLO"})
    assert_variances(panel, parkinson(bars["ASKHI"], bars["BIDLO"]))


def test_where_keeps_rows(wide, to_long, assert_variances):
    both = pd.concat([to_long(wide).assign(Type="Trade"), to_long(2 * wide).assign(Type="Quote")])
    assert_variances(read_panel(both, kind="variance", where={"Type": "Quote"}), 2 * wide)


def test_selection_is_the_same_in_every_layout(wide, to_long, assert_variances):
    for source in (
        wide,
        to_long(wide),
        wide.rename_axis(columns="ticker").stack().to_xarray(),
        read_panel(wide, kind="variance"),
    ):
        options = {"where": {"asset": "BBB"}, "start": "2020-01-06", "end": "2020-01"}
        panel = read_panel(source, kind="variance", **options)
        assert_variances(panel, wide.loc["2020-01-06":"2020-01-31", ["BBB"]])
