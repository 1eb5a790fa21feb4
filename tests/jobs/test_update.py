import shutil

import numpy as np
import pytest
import support
from support import PANEL, assert_same_results, files_of, study, write_variances

import roughdist as rd

ROLLING = {"rolling": {"windows": [64]}}


@pytest.fixture
def job(client, tmp_path):
    """Run and update on the shared cluster, with stores named within the test's folder."""

    class Job:
        store = tmp_path / "results.zarr"

        def run(self, tables, name="results.zarr"):
            return rd.run(tables, tmp_path / name, client=client, progress=False)

        def update(self, source, **keywords):
            return rd.update(self.store, source, client=client, progress=False, **keywords)

        def level(self):
            return rd.open_results(self.store)["panel"]["level"].compute()

    return Job()


@pytest.mark.parametrize("lazy", [False, True])
def test_new_days_new_tickers_and_revisions_equal_a_run_from_scratch(job, finished, lazy):
    old = PANEL[:3, :250].drop_isel(time=200).copy()
    old[1, 180] += 0.5
    job.run(study(old))
    new = PANEL[[2, 3, 0, 4, 1]]
    changes = job.update(new.chunk(asset=2) if lazy else new)
    assert (changes.new_assets, changes.new_dates, changes.revised) == (2, 51, 1)
    assert_same_results(rd.open_results(job.store), rd.open_results(finished))
    before = files_of(job.store)
    assert not job.update(new).tiles
    assert files_of(job.store) == before
    assert not (job.store / "_job").exists()


def test_only_the_tiles_that_change_are_recomputed(job, finished):
    job.run(study(PANEL[:, :-1]))
    before = files_of(job.store)
    job.update(PANEL[:, -1:])
    after = files_of(job.store)
    for folder in ("rolling/hurst", "bianchi/hurst", "backtest/actual"):
        redone = {
            name[-3:]
            for name in after
            if name.startswith(f"{folder}/c") and after[name] != before[name]
        }
        assert redone == {"0.2", "1.2", "2.2"}
    assert_same_results(rd.open_results(job.store), rd.open_results(finished))
    # Day 180 is in the second block of 128 days, and so are the 63 days whose windows hold it.
    assert job.update(PANEL[2:3, 180:181] + 1).tiles["rolling"] == 1


def test_a_file_is_read_as_the_stores_input_was_but_for_its_end(job, tmp_path):
    table = write_variances(tmp_path / "rv.csv")
    reading = {"source": str(table), "kind": "variance", "end": "2000-12"}
    job.run(study(**ROLLING) | {"input": reading})
    job.update(table)
    support.assert_rolling_is_right(job.store)


def test_a_blank_erases_only_where_a_series_is_restated(job):
    job.run(study(**ROLLING))
    blanked = PANEL.copy()
    blanked[0, 280] = np.nan
    with pytest.warns(rd.DataWarning, match="blank for 1 stored value, which the store keeps"):
        job.update(blanked[:, 279:282])
    with pytest.warns(rd.DataWarning, match="keeps"):
        job.update(blanked, blanks="keep")
    np.testing.assert_array_equal(job.level(), PANEL)
    assert job.update(blanked).erased == 1
    blanked[1, 290] = np.nan
    assert job.update(blanked[:, 290:291], blanks="erase").erased == 1
    assert_same_results(rd.open_results(job.store), job.run(study(blanked, **ROLLING), "scratch"))


def test_a_new_tickers_history_erases_nothing_of_the_others(job):
    job.run(study(PANEL[:4, :-1], **ROLLING))
    sparse = PANEL.copy()
    sparse[:4, :-1] = np.nan
    job.update(sparse)
    np.testing.assert_array_equal(job.level(), PANEL)


@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_dropped_values_are_counted_once(job, tmp_path):
    zeros = PANEL.copy()
    zeros[0, [250, 295]] = -np.inf
    files = [
        write_variances(tmp_path / f"{i}.csv", part)
        for i, part in enumerate([zeros[:, :290], zeros[:, 285:], zeros])
    ]
    job.run(study(**ROLLING) | {"input": {"source": str(files[0]), "kind": "variance"}})
    for path in (files[1], files[1], files[2]):
        job.update(path)
        assert rd.open_results(job.store)["panel"]["dropped"].values.tolist() == [2, 0, 0, 0, 0]


@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_a_blank_restated_as_zero_is_counted(job, tmp_path):
    panel = PANEL.copy()
    panel[0, 250] = np.nan
    source = write_variances(tmp_path / "rv.csv", panel)
    job.run(study(**ROLLING) | {"input": {"source": str(source), "kind": "variance"}})
    panel[0, 250] = -np.inf
    assert job.update(write_variances(source, panel)).tiles == {"rolling": 0}
    assert rd.open_results(job.store)["panel"]["dropped"].values.tolist() == [1, 0, 0, 0, 0]
    assert not job.update(source).tiles


def test_own_models_are_passed_again_and_must_be_the_same(job):
    def mean(window):
        return window.mean()

    tables = {"backtest": {"models": ["naive", mean], "window": 40}}
    job.run(study(PANEL[:, :-5], **tables))
    with pytest.raises(rd.InputError, match="your model 'mean'"):
        job.update(PANEL)
    with pytest.raises(rd.StoreError, match="another model"):
        job.update(PANEL, models={"mean": lambda window: window[0]})
    job.update(PANEL, models=[mean])
    assert_same_results(rd.open_results(job.store), job.run(study(**tables), "scratch"))


def test_data_of_another_quantity_are_refused(job, finished):
    shutil.copytree(finished, job.store)
    with pytest.raises(rd.InputError, match="holds log price"):
        job.update(rd.simulate.larch(10, hurst=0.7))
    assert rd.status(job.store).complete


def test_scores_cut_by_year_gain_the_new_year(job):
    tables = {"backtest": {"models": ["fbm", "naive"], "window": 64, "horizons": 1}}
    tables["score"] = {"periods": "year", "hurst_bins": [0.2]}
    job.run(study(PANEL[:, :250], **tables))
    job.update(PANEL)
    results = rd.open_results(job.store)
    assert results["league"]["period"].values.tolist() == ["2000", "2001"]
    assert_same_results(results, job.run(study(**tables), "scratch"))
    assert "from 0.2" in rd.report(job.store, job.store.with_name("page.html")).read_text("utf-8")
