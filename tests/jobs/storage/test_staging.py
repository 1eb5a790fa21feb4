"""Nothing but an update's own files is moved in, all of them are, and no reader sees half."""

import errno
import os
import pickle
import shutil

import numpy as np
import pytest
from support import PANEL, study

import roughdist as rd
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.writer import TileWriter

pytestmark = pytest.mark.slow
FIT = {"fit": {}}
OTHER = PANEL.copy(data=PANEL.values[::-1])


def held_back(monkeypatch, work):
    """Stop a job at its first tile of results, and give that tile's write, yet to be made."""
    write, held = TileWriter.__call__, []

    def hold(writer, tile, columns):
        if "hurst" not in writer.arrays:
            return write(writer, tile, columns)
        held.append((tile, lambda: write(writer, tile, columns)))
        raise RuntimeError("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(TileWriter, "__call__", hold)
        with pytest.raises(rd.JobError):
            work()
    return dict(held)[0,]


@pytest.fixture
def no_deleting(monkeypatch):
    remove = Place.remove

    def refuse(place, keys):
        if kept := [key for key in keys if not key.startswith(("_job/claims", "_job/scratch"))]:
            raise PermissionError(f"refused to delete {kept[0]}")
        remove(place, keys)

    # As in object storage, a move leaves its source too.
    return lambda: [
        monkeypatch.setattr(Place, name, method)
        for name, method in (("remove", refuse), ("move_to", Place.copy_to))
    ]


def test_a_late_task_of_a_discarded_update_stays_out_of_the_next(stored, monkeypatch, no_deleting):
    stored.run(study(**FIT))
    late, sync = held_back(monkeypatch, lambda: stored.update(OTHER)), Place.sync
    no_deleting()
    monkeypatch.setattr(Place, "sync", lambda place: (late(), sync(place)))
    revised = PANEL.copy()
    revised[4] *= 1.1
    with pytest.warns(rd.DataWarning, match="refused to delete"):
        stored.update(revised[4:], discard_unfinished=True)
    stored.assert_as_from_scratch(study(revised, **FIT))


def test_a_late_task_stays_out_of_another_store_at_its_path(stored, monkeypatch):
    late = held_back(monkeypatch, lambda: stored.run(study(OTHER, **FIT)))
    shutil.rmtree(stored.store)
    stored.run(study(**FIT))
    with pytest.raises(rd.StoreError, match="replaced or removed"):
        late()
    stored.assert_as_from_scratch(study(**FIT))


def test_files_that_cannot_be_deleted_count_for_nothing(stored, no_deleting):
    stored.run(study(PANEL[:, :200], **FIT))
    no_deleting()
    for change in (
        lambda: stored.update(PANEL[:, :250] * 2),
        lambda: rd.undo(stored.store),
        lambda: stored.update(PANEL[:, :250] * 3),
        lambda: stored.update(PANEL),
    ):
        with pytest.warns(rd.DataWarning, match="take up room.*refused to delete"):
            change()
    stored.assert_as_from_scratch(study(**FIT))


def test_a_listing_that_fails_or_falls_short_commits_nothing(stored, monkeypatch):
    stored.run(study(PANEL * 2, **FIT))
    scandir, keys = os.scandir, Place.keys

    def failing(path):
        if "/_job/" in str(path) and str(path).endswith("fit/hurst"):
            raise OSError(errno.ESTALE, "Stale file handle")
        return scandir(path)

    def short(place, folder=""):
        return keys(place, folder) - ({"fit/hurst/c.0.1"} if place.prefix else set())

    for where, name, fault, message in (
        (os, "scandir", failing, "Stale file handle"),
        (Place, "keys", short, "lacks fit/hurst/c.0.1"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(where, name, fault)
            with pytest.raises(rd.StoreError, match=message):
                stored.update(PANEL)
        assert rd.open_results(stored.store, partial=True).attrs["revision"] == 0
    stored.update(PANEL)
    stored.assert_as_from_scratch(study(**FIT))


def test_an_open_tree_gives_its_own_revision_or_an_error(stored, monkeypatch):
    sigma, seen = stored.run(study(**FIT))["fit"]["sigma"], []
    before, move_to = sigma.values, Place.move_to

    def read():
        try:
            np.testing.assert_array_equal(pickle.loads(pickle.dumps(sigma)).values, before)
        except rd.StoreError as error:
            return "mix two revisions. Open it again" in str(error)
        return "its own"

    def watched(place, target, keys):
        for key in keys:
            move_to(place, target, [key])
            seen.append(read())

    monkeypatch.setattr(Place, "move_to", watched)
    assert read() == "its own"
    stored.update(PANEL * 2)
    assert set(seen) == {read()} == {True}
    np.testing.assert_allclose(stored.results()["fit"]["sigma"], 2 * before)
    rd.undo(stored.store)
    assert read() == "its own"
    (stored.store / "fit/sigma/c.0.1").unlink()
    with pytest.raises(rd.StoreError, match=r"c\.0\.1 is missing"):
        sigma.load()
