import errno
import math

import numpy as np
import pytest
from support import PANEL, files_of, study

import roughdist as rd
from roughdist.jobs.extension import other_settings
from roughdist.jobs.storage.writer import TileWriter
from roughdist.jobs.study import load_study

FIRST = {"fit": {}, "rolling": {"windows": [64]}}


@pytest.mark.slow
def test_an_analysis_is_added_and_no_other_file_is_touched(stored):
    labelled = PANEL.assign_coords(sector=("asset", list("xxyyz")))
    stored.run(study(labelled, **FIRST))
    before, more = stored.files(), study(**FIRST, lr_test={"draws": 19})
    with pytest.raises(rd.StoreError, match=r"only in the study\. To add .* extend=True"):
        stored.run(more)
    stored.run(more, extend=True)
    assert {name.split("/")[0] for name in stored.written_since(before)} == {"lr_test", "zarr.json"}
    stored.assert_as_from_scratch(more | {"input": {"source": labelled}})
    before = files_of(stored.store)
    stored.run(more, extend=True)
    assert files_of(stored.store) == before


@pytest.mark.slow
def test_only_the_new_methods_and_windows_are_computed(stored, tmp_path):
    log = tmp_path / "lengths"

    def spread(levels):
        with open(log, "a") as file:
            print(len(levels), file=file)
        return np.diff(levels).std()

    def tables(methods, windows):
        fit = {"methods": methods}
        return study(PANEL[:, -140:], clean={}, fit=fit, rolling=fit | {"windows": windows})

    stored.run(tables([spread], [64]))
    log.write_text("")
    more = tables(["fou_whittle", spread], [100, 64])
    stored.run(more, extend=True)
    assert set(log.read_text().split()) == {"100"}
    stored.assert_as_from_scratch(more)


@pytest.mark.slow
def test_a_model_and_a_horizon_are_added_and_scored(stored):
    def tables(models, horizons):
        backtest = {"models": models, "horizons": horizons, "window": 80}
        return study(PANEL[:2], backtest=backtest, score={"draws": 19})

    stored.run(tables(["naive"], [1]))
    stored.run(tables(["naive"], [1, 3]), extend=True)
    stored.run(tables(["log_har", "naive"], [1, 3]), extend=True)
    stored.assert_as_from_scratch(tables(["log_har", "naive"], [1, 3]))


@pytest.mark.slow
def test_an_updated_store_is_extended_from_its_own_panel(stored):
    old = PANEL[:4, :250].copy()
    old[2, 200] += 1
    stored.run(study(old, fit={}))
    stored.update(PANEL[:, :-1])
    with pytest.raises(rd.StoreError, match="adds 1 date"):
        stored.run(study(**FIRST), extend=True)
    with pytest.warns(rd.DataWarning, match="keeps its own, updated panel.* 1 asset: C"):
        stored.run(study(old, **FIRST), extend=True)
    stored.update(PANEL[:, -1:])
    assert stored.results().attrs["revision"] == 2
    stored.assert_as_from_scratch(study(**FIRST))


@pytest.mark.slow
def test_an_extension_resumes_after_a_crash(stored, disk, monkeypatch):
    write, room = TileWriter.__call__, iter(range(4))

    def four_tiles(writer, tile, columns):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(writer, tile, columns)

    stored.run(study(fit={}))
    with monkeypatch.context() as patch:
        patch.setattr(TileWriter, "__call__", four_tiles)
        disk.fail_after(math.inf, lambda: stored.run(study(**FIRST), extend=True))
    done, total = rd.status(stored.store).tiles["rolling"]
    assert 0 < done < total
    assert list(rd.open_results(stored.store, partial=True).children) == ["fit", "panel"]
    for other in (lambda: stored.update(PANEL + 1), lambda: stored.run(study(fit={}))):
        with pytest.raises(rd.StoreError, match="unfinished extension by rolling"):
            other()
    staged = set(files_of(stored.store).values())
    stored.run(study(**FIRST), extend=True)
    kept = [n for n, file in stored.files().items() if "rolling/hurst/c" in n and file in staged]
    assert len(kept) >= done
    stored.assert_as_from_scratch(study(**FIRST))


@pytest.mark.parametrize(
    ("tables", "difference"),
    [
        (FIRST | {"fit": {"methods": ["gph", "whittle"]}, "bianchi": {}}, None),
        (FIRST | {"rolling": {"windows": [100]}}, "rolling.windows is [64] in the store"),
        (FIRST | {"rolling": {"windows": [64, 80], "step": 2}}, "rolling.step is 1 in the store"),
        (FIRST | {"fit": {"options": {"whittle": {"sigma": 1}}}}, "fit.options.whittle.sigma"),
        (FIRST | {"clean": {}}, "[clean] is only in the study"),
        ({"fit": {}, "bianchi": {}}, "[rolling] is only in the store"),
    ],
)
def test_an_extension_only_adds(tables, difference):
    before, now = (load_study(study(**side)).settings for side in (FIRST, tables))
    found = other_settings(before, now, extend=True)
    assert [text[: len(difference or "")] for text in found] == [difference] * bool(difference)
