"""The quality table, the panel store, and `roughdist ingest`."""

import argparse
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from roughdist import DataWarning, InputError, data_quality, ingest, read_panel
from roughdist.cli.input_options import add_input_options, input_options
from roughdist.cli.main import main
from roughdist.panels.options import KEYWORDS
from roughdist.panels.panel_store import write_panel


@pytest.mark.parametrize("lazy", [False, True])
def test_quality_counts_planted_faults(lazy):
    levels = np.tile([-4.0, -4.1], 50)
    faulty = levels.copy()
    faulty[10:16] = -4.05
    faulty[30] = 0
    faulty[50:90] = np.nan
    faulty[95] = np.inf
    columns = {"clean": levels, "faulty": faulty, "empty": np.nan}
    with pytest.warns(DataWarning, match="1 value became missing"):
        panel = read_panel(
            pd.DataFrame(columns, pd.date_range("2020", periods=100)), kind="log-volatility"
        )
    quality = data_quality(panel.chunk(asset=2, time=30) if lazy else panel)
    assert {name: column.values.tolist() for name, column in quality.items()} == {
        "observations": [100, 59, 0],
        "dropped": [0, 1, 0],
        "longest_hole": [1, 41, 0],
        "longest_stale_run": [1, 6, 0],
        "spikes": [0, 1, 0],
    }


@pytest.mark.slow
def test_the_store_keeps_the_panel_and_its_quality(make_variances, tmp_path):
    wide = make_variances(["NA", "0005", "Nestlé", *(f"T{n}" for n in range(40))])
    wide.iloc[3, 1] = -1
    with pytest.warns(DataWarning, match="1 value became missing"):
        panel, stored = (
            read_panel(wide, kind="variance"),
            ingest(wide, tmp_path / "p.zarr", kind="variance"),
        )
    assert stored.chunks is not None
    xr.testing.assert_identical(stored.compute(), panel)
    kept = xr.open_zarr(tmp_path / "p.zarr")
    for name, column in data_quality(panel).items():
        np.testing.assert_array_equal(kept[name], column)


@pytest.mark.slow
def test_levels_are_never_transformed_again(wide, tmp_path):
    panel = read_panel(wide, kind="variance")
    write_panel(panel, tmp_path / "panel.zarr")
    panel.to_netcdf(tmp_path / "panel.nc", engine="h5netcdf")
    results = xr.DataTree.from_dict({"panel": panel.reset_coords()})
    results.attrs = {"roughdist_format": 1, "complete": True}
    results.to_zarr(tmp_path / "results.zarr", consolidated=False)
    stores = [tmp_path / name for name in ("panel.zarr", "panel.nc", "results.zarr")]
    for source in (panel, panel.T.chunk(), results, *stores):
        for kind in (None, "variance"):
            xr.testing.assert_identical(read_panel(source, kind=kind).compute(), panel)
        with pytest.raises(InputError, match="already holds log volatility"):
            read_panel(source, kind="price")


def test_an_unfinished_store_is_refused(wide, tmp_path):
    ingest(wide, tmp_path / "p.zarr", kind="variance")
    zarr.open_group(tmp_path / "p.zarr", mode="r+").attrs["complete"] = False
    with pytest.raises(InputError, match="unfinished"):
        read_panel(tmp_path / "p.zarr")


@pytest.mark.slow
def test_only_a_panel_store_is_replaced(wide, write, tmp_path, assert_variances):
    ingest(wide, tmp_path / "p.zarr", kind="variance")
    assert_variances(ingest(wide[:9], tmp_path / "p.zarr", kind="variance"), wide[:9])
    thesis = write("years of work", "papers/thesis.tex")
    with pytest.raises(InputError, match="left as it is"):
        ingest(wide, thesis.parent, kind="variance")
    assert thesis.read_text() == "years of work"


def test_a_store_at_a_url(wide, tmp_path, assert_variances):
    assert_variances(ingest(wide, f"memory://{tmp_path.name}/p.zarr", kind="variance"), wide)


def test_the_command_reports_on_quality(wide, write, tmp_path, capsys, assert_variances):
    wide.iloc[3, 1] = 0
    files = [str(write(wide[[asset]].to_csv(), f"{asset}.csv")) for asset in wide]
    assert main(["ingest", *files, "--kind", "variance", "-o", str(tmp_path / "p.zarr")]) == 0
    printed = capsys.readouterr()
    assert "2 assets, 39 to 40 observations each" in printed.out
    assert "1 asset with dropped values: BBB (1)" in printed.out
    assert "1 value became missing" in printed.err
    assert_variances(read_panel(tmp_path / "p.zarr"), wide)


@pytest.mark.slow
def test_the_command_fails_without_a_traceback(write, tmp_path):
    path = write("date,A\n2020-01-02,0.1\n2020-01-03,oops\n")
    program = "import sys; from roughdist.cli.main import main; sys.exit(main())"
    arguments = ["ingest", path, "--kind", "variance", "-o", tmp_path / "p.zarr"]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "line 3, column 'A': 'oops' is not a number" in line
    assert not (tmp_path / "p.zarr").exists()


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("", {}),
        ("--where a=1 --where a=2 --where b=x=y", {"where": {"a": ["1", "2"], "b": "x=y"}}),
        ("--value EURUSD=X --no-dayfirst", {"value": "EURUSD=X", "dayfirst": False}),
        ("--value high=H --value low=L", {"value": {"high": "H", "low": "L"}}),
        ("--clip 1e-8 1 --overnight", {"clip": [1e-8, 1], "overnight": True}),
    ],
)
def test_flags_become_keywords(words, options):
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    arguments = parser.parse_args(words.split())
    assert input_options(arguments) == options
    assert set(KEYWORDS) - set(vars(arguments)) == {"storage_options"}
