import importlib

import made_up
import numpy as np
import pandas as pd
import pytest
import support
import xarray as xr

import roughdist as rd
from roughdist.reports import blocks


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_a_cube_is_exported_whole_a_block_at_a_time(finished, tmp_path, monkeypatch, ending):
    monkeypatch.setattr(blocks, "_CELLS_AT_ONCE", 1)
    monkeypatch.setattr(importlib.import_module("roughdist.reports.export"), "_ROWS_AT_ONCE", 1)
    path = tmp_path / f"rolling.{ending}"
    count = rd.export(finished, "rolling", path)
    table = pd.read_parquet(path) if ending == "parquet" else pd.read_csv(path)
    assert count == len(table) == support.PANEL.count()
    assert list(table)[:4] == ["asset", "estimator", "window", "time"]
    seen = support.PANEL.notnull().values
    np.testing.assert_allclose(
        table["hurst"], rd.open_results(finished)["rolling"]["hurst"].values[0, 0][seen]
    )
    assert (table["flags"][0], str(table["time"].iloc[-1])) == ("too_short", "2001-02-23")


@pytest.mark.slow
def test_every_group_has_a_row_a_cell(finished, tmp_path):
    days = support.PANEL.count().item()
    expected = {
        "panel": days,
        "quality": 5,
        "fit": 10,
        "bianchi": days,
        "lr_test": 5,
        "score": 20,
        "league": 4,
        "backtest": 4 * days,
    }
    assert {
        group: rd.export(finished, group, tmp_path / "out.csv") for group in expected
    } == expected
    assert "log_har_weekly" in pd.read_csv(tmp_path / "out.csv")


@pytest.mark.slow
def test_a_ticker_stays_text_in_a_spreadsheet(client, tmp_path):
    names = ["=1+1", "+A", "-B", "@C", 'D,"E"']
    rd.run(
        support.study(support.PANEL.assign_coords(asset=names), fit={}),
        tmp_path / "store",
        client=client,
    )
    for ending in ("csv", "parquet"):
        rd.export(tmp_path / "store", "fit", tmp_path / f"fit.{ending}")
    table = pd.read_csv(tmp_path / "fit.csv")
    assert table["asset"].tolist() == ["'=1+1", "'+A", "'-B", "'@C", 'D,"E"']
    assert (table["loglik"].dtype, pd.read_parquet(tmp_path / "fit.parquet")["asset"].tolist()) == (
        float,
        names,
    )


@pytest.mark.slow
def test_a_wrong_group_or_ending_leaves_the_file_alone(finished, tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    with pytest.raises(rd.InputError, match="Did you mean 'rolling'"):
        rd.export(finished, "roling", tmp_path / "out.csv")
    with pytest.raises(rd.InputError, match="cannot tell the format"):
        rd.export(finished, "fit", tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


FITS = xr.Dataset(
    {"hurst": (("estimator", "asset"), [[0.1, -0.2, 0.3]]), "flags": ("asset", [0, 32, 72])},
    {
        "estimator": ["cof"],
        "asset": ["A", "B", "C"],
        "=sector": ("asset", np.array(["=Tech", None, "Oil"], object)),
        "size": ("asset", [-1.5, 2, 3]),
    },
    {"analysis": "fit"},
)


@pytest.mark.parametrize(
    "given",
    [
        FITS,
        FITS.chunk(asset=1),
        FITS.sel(estimator="cof"),
        [FITS],
        {"fit": FITS},
        FITS.drop_attrs(),
    ],
)
def test_results_in_memory_are_exported_with_the_users_coordinates(given, tmp_path):
    assert rd.export(given, "fit", tmp_path / "fit.csv") == 3
    assert (tmp_path / "fit.csv").read_text().replace('"', "").splitlines() == [
        "asset,estimator,'=sector,size,hurst,flags",
        "A,cof,'=Tech,-1.5,0.1,",
        "B,cof,,2,-0.2,out_of_range",
        "C,cof,Oil,3,0.3,at_bound long_gap",
    ]


def test_a_panel_in_memory_keeps_its_hours_and_its_coordinates(tmp_path):
    times = pd.to_datetime(["2020-01-02 09:30", "2020-01-02 10:30"])
    coords = {"asset": [7, 8], "time": times, "sector": ("asset", ["x", "y"])}
    panel = xr.DataArray([[1.0, 2.0], [np.nan, 4.0]], coords, ("asset", "time"))
    rd.export(panel, "panel", tmp_path / "panel.parquet")
    assert pd.read_parquet(tmp_path / "panel.parquet").values.tolist() == [
        [7, times[0], "x", 1],
        [7, times[1], "x", 2],
        [8, times[1], "y", 4],
    ]
    rd.export(panel, "quality", tmp_path / "quality.csv")
    quality = pd.read_csv(tmp_path / "quality.csv")
    assert quality[["sector", "observations"]].values.tolist() == [["x", 2], ["y", 1]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (FITS, "unknown group 'rolling'. Choose from: fit"),
        ([FITS, FITS], "two of the results are of fit"),
        ([], "there are no results"),
        (FITS.isel(asset=[]), "is empty"),
        (FITS.to_dataframe(), "not DataFrame"),
        (FITS["hurst"].assign_attrs(long_name="H"), "Pass the whole Dataset"),
        (xr.DataTree(xr.Dataset(attrs={"complete": False})), "unfinished store"),
    ],
)
def test_what_is_not_a_result_is_refused(given, message, tmp_path):
    with pytest.raises(rd.InputError, match=message):
        rd.export(given, "rolling", tmp_path / "out.csv")


def test_a_break_is_exported_with_its_date_or_a_blank(tmp_path):
    dates = np.array(["2008-09-15", "NaT"], "M8[ns]")
    test, path = (
        made_up.hypothesis("break_test", [0.5, np.nan], break_time=dates),
        tmp_path / "b.csv",
    )
    rd.export(test, "break_test", path)
    assert path.read_text().replace('"', "").splitlines()[1:] == ["A,0.5,0.5,,2008-09-15", "B,,,,"]


def test_the_record_of_cleaning_has_a_row_for_each_change(tmp_path):
    coords = {"asset": ["A", "B"], "time": [0, 1]}
    changes = made_up.result("clean", coords, change=[[0, 2], [1, 0]], original=[[0, 5], [7, 0]])
    rd.export(changes, "clean", tmp_path / "c.csv")
    assert pd.read_csv(tmp_path / "c.csv").values.tolist() == [
        ["A", 1, "stale", 5],
        ["B", 0, "spike", 7],
    ]
