import shutil

import pytest
from support import PANEL, assert_same_results, files_of, study

import roughdist as rd

pytestmark = pytest.mark.slow
TABLES = {"fit": {}, "rolling": {"windows": [64]}}
OLD = PANEL[:4, :250]


def contents(store):
    return {name: content for name, (content, _) in files_of(store).items()}


@pytest.fixture
def before(stored):
    stored.run(study(OLD, **TABLES))
    return contents(stored.store)


def test_undo_gives_back_every_byte_and_the_update_can_be_made_again(stored, before):
    stored.update(PANEL)
    undone = rd.undo(stored.store)
    assert str(undone) == "Took back the update from a DataArray. The store is at revision 0."
    assert contents(stored.store) == before
    assert sorted(path.name for path in stored.store.iterdir()) == [
        *("fit", "panel", "rolling", "zarr.json")
    ]
    stored.update(PANEL)
    stored.assert_as_from_scratch(study(**TABLES))


def test_only_the_last_change_is_kept_and_taken_back(stored, before):
    with pytest.raises(rd.StoreError, match="nothing to undo"):
        rd.undo(stored.store)
    stored.update(PANEL[:4, :260])
    stored.update(PANEL)
    stored.update(PANEL)  # which is no change
    assert len(list((stored.store / "_undo").iterdir())) == 1
    assert rd.undo(stored.store).revision == 1
    with pytest.raises(rd.StoreError, match="only once"):
        rd.undo(stored.store)
    stored.assert_as_from_scratch(study(PANEL[:4, :260], **TABLES))


def test_an_extension_is_taken_back(stored, before):
    stored.run(study(OLD, fit={}, rolling={"windows": [64, 80]}, bianchi={}), extend=True)
    assert rd.undo(stored.store).change == "extension by rolling (windows 80), bianchi"
    assert contents(stored.store) == before
    assert not (stored.store / "bianchi").exists()


def test_undo_survives_a_crash_at_any_point(stored, before, disk, tmp_path):
    old = stored.results().load()
    stored.update(PANEL)
    new, disk.used = stored.results().load(), 0
    rd.undo(shutil.copytree(stored.store, tmp_path / "undisturbed"))
    steps, states = disk.used, set()
    for limit in [0, 1, 2, *range(3, steps - 4, steps // 5), *range(steps - 4, steps)]:
        store = shutil.copytree(stored.store, tmp_path / str(limit))
        disk.fail_after(limit, lambda store=store: rd.undo(store))
        partial = rd.open_results(store, partial=True)
        states.add((rd.status(store).state, dates := partial["panel"].sizes["time"]))
        assert_same_results(partial, old if dates == 250 else new)
        if rd.status(store).state == "updating":
            with pytest.raises(rd.StoreError, match="unfinished undo"):
                rd.update(store, PANEL, **stored.where)
        assert rd.undo(store).revision == 0
        assert contents(store) == before
    assert states == {("complete", 300), ("updating", 300), ("updating", 250), ("complete", 250)}


def test_an_update_that_crashed_is_taken_back_however_far_it_came(stored, before, disk, tmp_path):
    disk.used = 0
    rd.update(shutil.copytree(stored.store, tmp_path / "undisturbed"), PANEL, **stored.where)
    for limit in (10, disk.used - 20):
        disk.fail_after(limit, lambda: stored.update(PANEL))
        assert rd.undo(stored.store).revision == 0
        assert contents(stored.store) == before
    # Half moved in, and then the folder of the job is lost.
    disk.fail_after(limit, lambda: stored.update(PANEL))
    shutil.rmtree(stored.store / "_job")
    assert rd.status(stored.store).state == "damaged"
    for call in (lambda: stored.run(study(OLD, **TABLES)), lambda: stored.update(PANEL)):
        with pytest.raises(rd.StoreError, match="parts of two revisions"):
            call()
    rd.undo(stored.store)
    assert contents(stored.store).items() >= before.items()


def test_a_list_of_files_in_another_form_is_called_damaged(stored, before):
    stored.update(PANEL)
    next(stored.store.glob("_undo/*/manifest.json")).write_text('{"other": 1}')
    with pytest.raises(rd.StoreError, match=r"manifest\.json is damaged"):
        rd.undo(stored.store)


def test_a_damaged_copy_is_not_put_back(stored, before):
    stored.update(PANEL)
    next(stored.store.glob("_undo/*/fit/hurst/c.0.0")).write_bytes(b"")
    with pytest.raises(rd.StoreError, match=r"kept copy of fit/hurst/c\.0\.0 is damaged"):
        rd.undo(stored.store)
    stored.assert_as_from_scratch(study(**TABLES))
