import errno
import os

import pytest

from roughdist.jobs.storage.location import JOB, Place

FILES = {"zarr.json": b"root", "fit/hurst/c.0": b"first", "fit/hurst/c.1": b"second"}


@pytest.fixture
def place(tmp_path):
    (tmp_path / JOB).mkdir()
    place = Place.of(tmp_path)
    place.put(FILES)
    return place


def fail(code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    return refuse


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EIO, errno.EACCES, errno.ENOENT])
@pytest.mark.parametrize("action", [Place.keys, Place.sync])
def test_a_folder_that_cannot_be_listed_is_an_error(place, monkeypatch, action, code):
    real = os.scandir
    monkeypatch.setattr(os, "scandir", lambda p: (fail(code) if "hurst" in str(p) else real)(p))
    with pytest.raises(OSError, match=os.strerror(code)):
        action(place)


def test_a_folder_that_is_not_there_is_empty(place):
    assert place.keys() == set(FILES)
    assert place.keys("fit") == set(FILES) - {"zarr.json"}
    assert place.keys("rolling") == place.keys("zarr.json") == set()


def test_a_failed_sync_is_an_error_unless_folders_cannot_be_synced(place, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail(errno.EINVAL))
    place.sync()
    monkeypatch.setattr(os, "fsync", fail(errno.EIO))
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        place.sync()


@pytest.mark.parametrize("links", [True, False])
def test_a_copy_replaces_its_target_and_outlives_its_source(place, monkeypatch, links):
    if not links:
        monkeypatch.setattr(os, "link", fail(errno.EPERM))
    kept = place.inside("kept")
    kept.put({"zarr.json": b"stale"})
    for _ in range(2):
        place.copy_to(kept, FILES)
    assert {key: place.get(key) for key in FILES} == FILES
    place.put(dict.fromkeys(FILES, b"new"))
    assert {key: kept.get(key) for key in FILES} == FILES


def test_a_move_makes_its_folders(place):
    place.move_to(place.inside("moved"), FILES)
    assert place.keys() == {f"moved/{key}" for key in FILES}
