import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import support
import xarray as xr
from support import ANALYSES, PANEL, files_of, study

import roughdist as rd
from roughdist.analyses.engine.tiling import tile_shape
from roughdist.analyses.fit import RollingPlan
from roughdist.jobs.cluster import preflight


@pytest.mark.slow
def test_a_store_holds_what_the_functions_return(finished):
    results = rd.open_results(finished)
    expected = {name: getattr(rd, name)(PANEL, **keywords) for name, keywords in ANALYSES.items()}
    expected |= {name: getattr(rd, name)(expected["backtest"]) for name in ("score", "league")}
    for name, dataset in expected.items():
        stored = results[name].to_dataset()
        xr.testing.assert_allclose(stored, dataset, rtol=1e-6, atol=1e-7)
        assert stored.attrs == dataset.attrs
        assert {n: (v.dtype, v.attrs) for n, v in stored.items()} == {
            n: (v.dtype, v.attrs) for n, v in dataset.items()
        }
    np.testing.assert_array_equal(results["panel"]["level"], PANEL)
    np.testing.assert_array_equal(results["panel"]["observations"], PANEL.count("time"))
    assert results.attrs["settings"]["rolling"]["windows"] == [64]
    assert results.attrs["versions"]["roughdist"] == rd.__version__


@pytest.mark.slow
def test_plain_xarray_opens_it_without_a_warning(finished):
    script = (
        "import sys, warnings, xarray, zarr; warnings.simplefilter('error');"
        f"tree = xarray.open_datatree({str(finished)!r}).load();"
        "print(tree.attrs['roughdist_format'], 'roughdist' in sys.modules,"
        "tree['fit']['asset'][0].item())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "1",
        "False",
        "A",
    ]


@pytest.mark.slow
def test_a_newer_format_is_refused(finished, tmp_path):
    root = json.loads((finished / "zarr.json").read_text())
    root["attributes"]["roughdist_format"] = 2
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(rd.StoreError, match="Upgrade roughdist"):
        rd.open_results(tmp_path)


@pytest.mark.slow
def test_a_lazy_source_and_a_rolling_test_with_q_values(client, tmp_path):
    rd.ingest(PANEL, tmp_path / "panel.zarr")
    keywords = {"windows": [100], "null": "shared", "draws": 19, "step": 3}
    results = rd.run(
        study(str(tmp_path / "panel.zarr"), lr_test=keywords), tmp_path / "out", client=client
    )
    xr.testing.assert_allclose(
        results["lr_test"].to_dataset(), rd.lr_test(PANEL, **keywords), atol=1e-6
    )


@pytest.mark.slow
def test_repeating_a_finished_run_touches_nothing_and_needs_no_cluster(finished):
    before = files_of(finished)
    rd.run(study(), finished, cluster=f"tcp://127.0.0.1:{support.free_port()}")
    assert files_of(finished) == before


def revised():
    panel = PANEL.copy()
    panel[2, 290] += 1e-6
    return panel


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (
            study() | {"rolling": {"windows": [70]}},
            r"rolling.windows is \[64\] in the store, and \[70\] now",
        ),
        (study() | {"constancy_test": {}}, r"\[constancy_test\] is only in the study"),
        (study(revised()), r"values differ for 1 asset: C \(from 2001-02-12\)"),
        (study(PANEL[:, :-1]), r"lacks 1 date \(2001-02-23\)"),
        (study(PANEL[::-1]), "assets come in another order"),
    ],
)
@pytest.mark.slow
def test_other_settings_or_input_are_refused_naming_the_difference(
    client, finished, other, message
):
    before = files_of(finished)
    with pytest.raises(rd.StoreError, match=message):
        rd.run(other, finished, client=client)
    assert files_of(finished) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["out.zarr", "out.zarr/notes.txt", "out.zarr/zarr.json", "out.zarr/_job/mine"]
)
def test_a_path_that_holds_anything_else_is_never_overwritten(client, tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("{}")
    before = files_of(tmp_path)
    with pytest.raises(rd.StoreError, match="left as it is"):
        rd.run(study(), tmp_path / "out.zarr", client=client)
    assert files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"roling": {}}, "Did you mean 'rolling'"),
        (
            {"rolling": {"window": 500}},
            r"\[rolling\]: unknown key 'window'. Did you mean 'windows'",
        ),
        ({"fit": {}, "input": {"source": "x.csv", "knd": "variance"}}, "Did you mean 'kind'"),
        ({"fit": {"methods": ["wittle"]}}, r"\[fit\]: unknown method"),
        ({"fit": {"methods": ["larch"]}}, "needs log prices"),
        ({"fit": True}, "must be a table"),
        ({"score": {}, "fit": {}}, r"Add a \[backtest\]"),
        ({"backtest": {"models": ["fbm"]}, "score": {"benchmark": "har"}}, "unknown benchmark"),
        ({"chunks": {}}, "no analysis"),
    ],
)
def test_a_wrong_study_fails_before_any_work(tmp_path, tables, message):
    with pytest.raises(rd.InputError, match=message):
        rd.run(study(**tables), tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_partial_copy_does_not_pass_and_is_repaired(client, finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "copy.zarr")
    (store / "rolling" / "sigma" / "c.0.0.1.1").unlink()
    assert rd.status(store).state == "damaged"
    with pytest.raises(rd.StoreError, match="waiting for rolling"):
        rd.open_results(store)
    support.assert_same_results(rd.run(study(), store, client=client), rd.open_results(finished))


@pytest.mark.slow
def test_a_corrupt_chunk_is_an_error_and_not_a_number(finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "copy.zarr")
    chunk = store / "fit" / "hurst" / "c.0.0"
    content = bytearray(chunk.read_bytes())
    content[-8] ^= 1
    chunk.write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        rd.open_results(store)["fit"].compute()


@pytest.mark.slow
def test_workers_are_checked_before_any_work(client, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(preflight, "__version__", "99")
        with pytest.raises(rd.JobError, match=r"this client has 99\. Install the same version"):
            rd.run(study(), tmp_path / "out.zarr", client=client)
    assert not list(tmp_path.iterdir())


def test_five_long_series_use_every_worker_and_tiles_stay_small():
    plan = RollingPlan(methods="whittle", windows=500, step=1, options=None, dt=1)
    rows, columns = tile_shape(plan, 5, 25_000, workers=32)
    assert -(-5 // rows) * -(-25_000 // columns) >= 2 * 32
    assert tile_shape(plan, 5000, 5000, workers=2) == tile_shape(plan, 50_000, 5000, workers=200)
