import importlib

import numpy as np
import pandas as pd
import pytest
import support

import roughdist as rd
from roughdist.reports import blocks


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


def test_a_wrong_group_or_ending_leaves_the_file_alone(finished, tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    with pytest.raises(rd.InputError, match="Did you mean 'rolling'"):
        rd.export(finished, "roling", tmp_path / "out.csv")
    with pytest.raises(rd.InputError, match="cannot tell the format"):
        rd.export(finished, "fit", tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
