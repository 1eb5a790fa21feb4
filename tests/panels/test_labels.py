"""Labels of assets: read from a table, and kept when they lie on a panel."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from roughdist import InputError, data_quality, ingest, read_panel
from roughdist.panels.labels import read_labels

LABELS = {
    "sector": ["Énergie", "Banks, large", None],
    "region": ["NA", "EU", "NA"],
    "code": ["0100", "2834", "6020"],
    "size": [1.5, 20.25, np.nan],
    "rank": [3, 1, 2],
}
TICKERS = ["NA", "0005", "BRK.B"]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "txt": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "tsv": lambda frame, path: frame.reset_index().to_csv(path, sep="\t", encoding="utf-16"),
    "xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.mark.parametrize("form", [*WRITERS, "frame"])
def test_a_table_of_labels(tmp_path, form):
    source = frame = pd.DataFrame(LABELS, pd.Index(TICKERS, name="Ticker"))
    if form != "frame":
        WRITERS[form](frame, source := tmp_path / f"labels.{form}")
    labels = read_labels(source)
    assert (labels.index.name, labels.index.tolist()) == ("asset", TICKERS)
    np.testing.assert_equal(labels.to_dict("list"), LABELS)
    assert labels["rank"].dtype == np.int64


def test_the_column_of_tickers(write):
    path = write("Members\n\nName,Kürzel,Sector\nAlpha,AAA,x\nBeta,BBB,y\nBeta,BBB,y\n")
    assert read_labels(path).index.tolist() == ["Alpha", "Beta"]
    assert read_labels(path, among=["BBB"]).index.tolist() == ["AAA", "BBB"]
    assert read_labels(path, asset="sector", among=["BBB"]).index.tolist() == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,sector\nAAA,x\nAAA,y\n", "AAA on rows that differ"),
        ("ticker\nAAA\n", "a column of labels"),
        ("ticker,a,a\nAAA,x,y\n", "two columns are called 'a'"),
    ],
)
def test_bad_tables(write, text, message):
    with pytest.raises(InputError, match=rf"rv\.csv.*{message}"):
        read_labels(write(text))


def test_coordinates_on_the_assets_survive(wide, tmp_path):
    coords = {"date": wide.index.values, "ticker": ["AAA", "BBB"]}
    array = xr.DataArray(wide.values, coords, name="rv")
    array = array.assign_coords(sector=("ticker", ["Oil", "Banks"]), weight=("ticker", [0.5, 2]))
    panel = read_panel(array, kind="variance")
    stored = ingest(array.chunk(), tmp_path / "panel.zarr", kind="variance")
    for labelled in (panel, read_panel(panel), stored, data_quality(panel)):
        assert labelled["sector"].values.tolist() == ["Oil", "Banks"]
        assert labelled["weight"].values.tolist() == [0.5, 2]
    for one in (read_panel(stored, where={"sector": "Banks"}), read_panel(panel.sel(asset="BBB"))):
        assert one["sector"].sel(asset="BBB") == "Banks"
        assert len(one) == 1
