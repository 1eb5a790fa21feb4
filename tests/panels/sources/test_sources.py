"""Every format and kind of object gives the variances that were put into it."""

import functools
import http.server
import threading

import dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from roughdist import DataWarning, InputError, read_panel


def as_array(wide):
    coords = {"date": wide.index.values, "ticker": np.array(wide.columns, dtype=object)}
    return xr.DataArray(wide.values, coords, name="rv")


def test_the_panel_is_labelled(wide):
    panel = read_panel(wide, kind="variance")
    assert (panel.name, panel.dtype) == ("level", np.float64)
    assert (panel["asset"].dtype, panel["time"].dtype) == (object, "M8[ns]")
    assert (panel.attrs["quantity"], panel.attrs["kind"]) == ("log volatility", "variance")
    assert panel["dropped"].values.tolist() == [0, 0]


OBJECTS = {
    "long": lambda wide, long: long,
    "transposed": lambda wide, long: wide.T,
    "stacked series": lambda wide, long: long.set_index(["date", "ticker"])["rv"],
    "categories": lambda wide, long: long.astype({"ticker": "category"}),
    "nullable": lambda wide, long: wide.convert_dtypes(),
    "text": lambda wide, long: wide.astype(str),
    "periods": lambda wide, long: wide.to_period("D"),
    "dict of series": lambda wide, long: dict(wide.items()),
    "overlapping list": lambda wide, long: [wide[:25], wide[20:]],
    "polars": lambda wide, long: pl.from_pandas(long).cast({"ticker": pl.Categorical}),
    "lazy polars": lambda wide, long: pl.from_pandas(wide.reset_index()).lazy(),
    "arrow": lambda wide, long: pa.table(long),
    "array": lambda wide, long: as_array(wide),
    "array, newest first": lambda wide, long: as_array(wide[::-1]).T,
    "a variable an asset": lambda wide, long: wide.to_xarray(),
    "records": lambda wide, long: long.to_xarray(),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OBJECTS)
def test_objects(wide, to_long, assert_variances, name):
    original = wide.copy()
    assert_variances(read_panel(OBJECTS[name](wide, to_long(wide)), kind="variance"), original)
    pd.testing.assert_frame_equal(wide, original)


def write_zstandard(wide, path):
    with pa.output_stream(path) as stream:
        stream.write(wide.to_csv().encode())


WRITERS = {
    **dict.fromkeys(["csv.gz", "csv.bz2", "csv.xz", "zip", "tar.gz"], pd.DataFrame.to_csv),
    "csv.zst": write_zstandard,
    "tsv": lambda wide, path: wide.to_csv(path, sep="\t"),
    "txt": lambda wide, path: wide.reset_index().to_string(path, index=False, float_format="%.18f"),
    "parquet": pd.DataFrame.to_parquet,
    "feather": lambda wide, path: wide.reset_index().to_feather(path),
    "xlsx": pd.DataFrame.to_excel,
    "nc": lambda wide, path: as_array(wide).to_netcdf(path, engine="scipy"),
    "nc4": lambda wide, path: as_array(wide).to_netcdf(path, engine="h5netcdf"),
    "zarr": lambda wide, path: as_array(wide).to_zarr(path, consolidated=False),
    "v2.zarr": lambda wide, path: as_array(wide).to_zarr(path, zarr_format=2),
}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", WRITERS)
def test_formats(wide, tmp_path, assert_variances, suffix):
    path = tmp_path / f"rv.{suffix}"
    WRITERS[suffix](wide, path)
    assert_variances(read_panel(path, kind="variance"), wide)


@pytest.mark.slow
def test_lazy_sources_stay_lazy(wide, tmp_path, assert_variances):
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    wide.iloc[3, 1] = 0
    as_array(wide).to_zarr(tmp_path / "rv.zarr", consolidated=False)
    for source in (tmp_path / "rv.zarr", as_array(wide).chunk(date=7)):
        with dask.config.set(scheduler=refuse):
            panel = read_panel(source, kind="variance")
        assert panel.chunks is not None
        assert_variances(panel, wide)
        assert panel["dropped"].values.tolist() == [0, 1]


def test_sheets(wide, tmp_path, assert_variances):
    path = tmp_path / "rv.xlsx"
    with pd.ExcelWriter(path) as workbook:
        pd.DataFrame({"About": ["made up"]}).to_excel(workbook, sheet_name="Notes")
        for asset in wide:
            wide[asset].rename("rv").to_excel(workbook, sheet_name=asset, startrow=3, startcol=2)
    with pytest.raises(InputError, match=r"several sheets: AAA, BBB.*--sheet AAA"):
        read_panel(path, kind="variance")
    for sheet in ("BBB", "bbb", 2, "2"):
        assert_variances(read_panel(path, kind="variance", sheet=sheet), wide[["BBB"]])
    assert_variances(read_panel(path, kind="variance", sheet="*"), wide)


@pytest.mark.parametrize("pattern", ["", "*.csv"])
@pytest.mark.parametrize("header", [True, False])
def test_a_file_a_ticker(make_variances, write, tmp_path, assert_variances, pattern, header):
    wide = make_variances(["NA", "BRK.B", "0005", ".SPX"])
    wide.iloc[:9, 1] = np.nan
    for asset in wide:
        write(wide[asset].dropna().rename("rv").to_csv(header=header), f"{asset}.csv")
    write("Made up.", "README.md")
    write("date,rv\n", "EMPTY.csv")
    with pytest.warns(DataWarning, match=r"left out 1 file.*EMPTY\.csv"):
        assert_variances(read_panel(tmp_path / pattern, kind="variance"), wide)


def test_a_file_a_period(wide, write, tmp_path, assert_variances):
    write(wide["AAA"][:20].rename("rv").to_csv(), "january.csv")
    write(wide["AAA"][20:].rename("rv").to_csv(), "february.csv")
    with pytest.warns(DataWarning, match="dates never overlap"):
        read_panel(tmp_path, kind="variance")
    assert_variances(read_panel({"AAA": tmp_path}, kind="variance"), wide[["AAA"]])


def test_partitioned_parquet(wide, to_long, tmp_path, assert_variances):
    to_long(wide).to_parquet(tmp_path / "long", partition_cols=["ticker"])
    wide.assign(month=wide.index.month).to_parquet(tmp_path / "wide", partition_cols=["month"])
    assert_variances(read_panel(tmp_path / "long", kind="variance"), wide)
    assert_variances(read_panel(tmp_path / "wide", kind="variance"), wide)


@pytest.fixture
def site(tmp_path):
    """The address of a loopback server of the temporary folder."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv.gz", "parquet", "xlsx", "v2.zarr"])
def test_urls(wide, tmp_path, site, assert_variances, suffix):
    WRITERS[suffix](wide, tmp_path / f"rv.{suffix}")
    assert_variances(read_panel(f"http://{site}/rv.{suffix}", kind="variance"), wide)


@pytest.mark.slow
def test_a_failed_download_shows_no_credential(site):
    with pytest.raises(InputError, match=f"cannot read http://{site}/absent.csv") as caught:
        read_panel(f"http://me:dummy-word@{site}/absent.csv?token=dummy-token", kind="variance")
    assert "dummy" not in str(caught.value)
