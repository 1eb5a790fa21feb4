"""The expected figures are worked out by hand from the made-up results."""

import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import NAN

import roughdist as rd
from roughdist.reports import text
from roughdist.reports.given import as_tree
from roughdist.reports.summary import summary

FITS = made_up.fits(
    ml=[0.1, 0.2, 0.3, 0.4, 0.5, 0.001, NAN], flags=[0, 64, 0, 0, 0, 8, 2]
).assign_coords(sector=("asset", np.array(["Oil", "IT", "Oil", "IT", None, "IT", "IT"], object)))
TEST = made_up.hypothesis(
    "lr_test",
    q_value=[0.0004, 0.05, 0.051, 0.6, NAN],
    p_value=[0.0001, 0.001, 0.05, 0.051, NAN],
    settings={"estimator": "fou_noise"},
)


def words(printed):
    return [line.split() for line in str(printed).splitlines()]


def test_quartiles_leave_out_and_count_the_fits_on_a_bound():
    assert str(summary(FITS, by="all")).splitlines() == [
        "Hurst exponents, across assets:",
        "estimator  fitted  at_bound  lower_quartile  median  upper_quartile  flagged",
        "ml              6         1          0.2000  0.3000          0.4000        3",
        "The quartiles leave out the fits that are at_bound.",
    ]
    assert "leave out" not in str(summary(FITS.isel(asset=[0, 1]), by="all"))


def test_each_sector_has_a_row_and_so_have_the_assets_with_none():
    frame = summary(FITS, by="sector").to_frame()
    assert frame["sector"].fillna("none").tolist() == ["IT", "Oil", "none"]
    assert frame["fitted"].tolist() == [3, 2, 1]
    np.testing.assert_allclose(frame["median"], [0.3, 0.2, 0.5])
    with pytest.raises(rd.InputError, match="Did you mean 'sector'"):
        summary(FITS, by="sectr")


def test_up_to_forty_assets_are_listed():
    assert words(summary(FITS))[1:3] == [
        ["asset", "estimator", "sector", "hurst", "hurst_se", "flags"],
        ["A", "ml", "Oil", "0.1000", "0.0100"],
    ]
    assert words(summary(FITS))[-1] == ["G", "ml", "IT", "-", "0.0100", "too_short"]
    lengths = [len(summary(made_up.fits(ml=[0.1] * n)).to_frame()) for n in (40, 41)]
    assert lengths == [40, 1]


def test_a_path_is_shown_on_each_assets_last_date():
    paths = made_up.paths([[0.1, 0.2, 0.3], [0.4, 0.5, NAN]]).chunk(asset=1)
    frame = summary(paths).to_frame()
    assert frame[["asset", "time", "hurst"]].values.tolist() == [
        ["A", pd.Timestamp("2020-01-03"), 0.3],
        ["B", pd.Timestamp("2020-01-02"), 0.5],
    ]
    assert "2020-01-02  0.5000" in str(summary(paths))
    assert summary(paths, by="all").to_frame()["median"].tolist() == [0.4]


def test_a_test_counts_discoveries_apart_from_single_rejections():
    printed = str(summary(TEST, by="all"))
    assert printed.startswith("At a false-discovery rate of 5%, 2 of 4 assets revert to a mean")
    assert words(printed)[1:3] == [["tested", "rejected_alone", "discoveries"], ["4", "3", "2"]]
    assert words(summary(TEST))[2:4] == [["A", "<0.001", "<0.001"], ["B", "0.001", "0.050"]]
    assert "could be run on none" in str(summary(TEST.isel(asset=[4])))


@pytest.mark.parametrize(
    ("analysis", "settings", "said"),
    [
        ("lr_test", {}, "With fou_whittle the test takes measurement noise for mean reversion"),
        ("lr_test", {"estimator": "fou_cosine"}, "With fou_cosine the test takes measurement"),
        ("constancy_test", {}, "the size of the daily moves, and rarely a change in H"),
        ("lr_test", {"estimator": "fou_noise"}, ""),
        ("break_test", {}, ""),
    ],
)
def test_a_test_owns_up_to_its_blind_spot(analysis, settings, said):
    lines = str(summary(made_up.hypothesis(analysis, [0.01], settings=settings))).splitlines()
    note = " ".join(lines[3:])
    assert (said in note, bool(note)) == (True, bool(said))


@pytest.mark.parametrize("loss", ["mse", "qlike"])
def test_the_league_is_in_order_of_its_own_loss(loss):
    table = summary(made_up.league({"naive": 1.3, "fbm": 0.9, "mine": NAN}, loss=loss))
    assert str(table).startswith(f"Forecasts, best first (a relative_{loss} under 1 beats log_har)")
    frame = table.to_frame()
    assert frame[["model", f"relative_{loss}"]].values.tolist() == [
        ["fbm", 0.9],
        ["log_har", 1],
        ["naive", 1.3],
    ]


def test_several_analyses_are_stacked_or_picked():
    both = summary([FITS, TEST], by="all")
    assert both.analyses == both.to_frame()["analysis"].tolist() == ["fit", "lr_test"]
    assert both.to_frame("lr_test").values.tolist() == [[4, 3, 2]]
    assert [both.to_latex(*name).count(r"\begin{tabular}") for name in ([], ["fit"])] == [2, 1]
    with pytest.raises(rd.InputError, match="Did you mean 'fit'"):
        both.to_frame("fits")
    with pytest.raises(rd.InputError, match="no summary"):
        summary(xr.Dataset({"x": ("asset", [1])}))


def test_a_name_stays_text_in_latex_in_html_and_on_a_terminal():
    one = summary(made_up.fits(fou_ml=[0.25]).assign_coords(asset=["[\\input{x}$&<b>\x1b"]))
    assert one.to_latex().splitlines()[3:9] == [
        r"\begin{tabular}{llrrl}",
        r"\toprule",
        r"asset & estimator & hurst & hurst\_se & flags \\",
        r"\midrule",
        r"{[}\textbackslash{}input\{x\}\$\&$<$b$>$\textbackslash{}x1b & fou\_ml & 0.2500 & 0.0100 &  \\",  # noqa: E501
        r"\bottomrule",
    ]
    assert "$&amp;&lt;b&gt;" in one._repr_html_()
    assert "<td style='text-align: right'>0.2500</td>" in one._repr_html_()
    assert "<b>\\x1b" in str(one)


@pytest.mark.parametrize("kind", ["ohlc", "variance"])
def test_a_job_prints_the_data_the_tables_and_the_cautions(kind):
    panel = xr.DataArray(
        np.arange(21.0).reshape(7, 3), {"asset": made_up.names(7)}, ("asset", "time")
    )
    stale = made_up.paths([[0.1], [0.2]], flags=[[0], [256]]).assign_attrs(look_ahead="It peeks.")
    results = [panel.assign_attrs(kind=kind), FITS, TEST, made_up.league({"fbm": 0.9}), stale]
    parts = text.summary(as_tree(results)).split("\n\n")
    starts = [
        f"Read kind {kind!r}, as levels\nData: 7 assets, 3 observations each",
        "Hurst exponents:",
        "At a false-discovery rate of 5%, 2 of 4",
        "Forecasts, best first",
        "rolling: It peeks.",
        "rolling: in 1 asset (B), values repeat",
        *["A high-low range is a noisy proxy"] * (kind == "ohlc"),
    ]
    assert [part[: len(start)] for part, start in zip(parts, starts, strict=True)] == starts


def test_fits_that_are_mostly_on_a_bound_get_no_quartiles_and_no_box():
    hurst, flags = [0.001, 0.001, 0.2, 0.4], [[8, 8, 0, 0], [8, 8, 8, 0]]
    fits = made_up.fits(ml=hurst, fou_noise=hurst, flags=flags)
    table = rd.summary(fits, by="all")
    np.testing.assert_allclose(table.to_frame()["median"], [0.3, np.nan])
    assert "none where those are more than half" in " ".join(str(table).split())
    assert len(rd.plot.cross_section(fits).axes[0].patches) == 1
