import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import roughdist as rd
from roughdist.analyses.engine.members import Members

TIMES = pd.date_range("2020-01-01", periods=6).values
ASSETS = np.array(["NA", "0700", "other"], object)
EXPECTED = [[0, 1, 1, 0, 1, 1], [0, 0, 0, 1, 1, 1], [0] * 6]
FRAME = pd.DataFrame(
    {"0700": [1, np.nan, 1], "NA": [1, 1, 0]}, ["2020-01-05", "2020-01-02", "2020-01-04"]
)
SPELLS = {"NA": [["2020-01-02", "2020-01-04"], ["2020-01-05"]], "0700": [["2020-01-04"]]}


def mask(given):
    return Members.of(given).mask(ASSETS, TIMES).values.tolist()


@pytest.mark.slow
def test_each_date_holds_until_the_next_in_every_form(tmp_path):
    FRAME.to_csv(tmp_path / "wide.csv")
    (FRAME == 1).to_parquet(tmp_path / "wide.parquet")
    (tmp_path / "spells.csv").write_text(
        "asset,added,removed\nNA,2020-01-02,2020-01-04\n0700,2020-01-04,\nNA,2020-01-05,\n"
    )
    zoned = FRAME.set_axis(pd.DatetimeIndex(FRAME.index, tz="Asia/Tokyo"))
    array = xr.DataArray(FRAME == 1, dims=("time", "asset"))
    for given in (FRAME, zoned, array, array.chunk(), SPELLS, *tmp_path.iterdir()):
        assert mask(given) == EXPECTED
        assert mask(json.loads(json.dumps(Members.of(given).settings))) == EXPECTED
    assert Members.of(FRAME).settings == SPELLS


def test_a_mask_without_dates_holds_throughout():
    fixed = xr.DataArray([False, True], {"asset": ["NA", "other"]})
    assert mask(fixed) == [[0] * 6, [0] * 6, [1] * 6]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (FRAME * 2, "holds 2.0, for 0700"),
        (FRAME.add_prefix("X"), r"lists X.* none of the assets here \([^X]"),
        (FRAME.reset_index(drop=True), "both with dates"),
        (FRAME.set_axis(["1/2/2020", "a", "b"]), "like 2008-09-15"),
        (FRAME.iloc[[0, 0]], "more than once"),
        (xr.DataArray([True], dims="time"), "needs 'asset' and 'time'"),
        (np.ones((3, 6), bool), "not a ndarray"),
        ({"NA": ["2020-01-02"]}, "list of spells"),
        ({"NA": [["2020-01-02", "2019-01-01"]]}, "NA is removed"),
        ("absent.csv", "cannot read the members in absent.csv: No such file"),
    ],
)
def test_what_cannot_be_a_universe_is_refused(given, message):
    with pytest.raises(rd.InputError, match=message):
        mask(given)
