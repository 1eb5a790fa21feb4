import errno
import math
import os

import pytest
import support

import roughdist as rd
from roughdist.jobs.storage.location import Place


class Job:
    """Run and update on the shared cluster, with stores named within the test's folder."""

    def __init__(self, client, folder):
        self.folder, self.store = folder, folder / "results.zarr"
        self.where = {"client": client, "progress": False}

    def run(self, tables, name="results.zarr", **keywords):
        return rd.run(tables, self.folder / name, **self.where | keywords)

    def update(self, source, **keywords):
        return rd.update(self.store, source, **self.where | keywords)

    def results(self):
        return rd.open_results(self.store)

    def level(self):
        return self.results()["panel"]["level"].compute()

    def files(self):
        """The store's own files, without what is kept for undoing."""
        found = support.files_of(self.store)
        return {name: file for name, file in found.items() if not name.startswith("_undo/")}

    def written_since(self, files):
        return {name for name, file in self.files().items() if files.get(name) != file}

    def assert_as_from_scratch(self, tables):
        support.assert_same_results(self.results(), self.run(tables, "scratch.zarr"))
        assert rd.status(self.store, verify=True).complete


@pytest.fixture
def stored(client, tmp_path):
    return Job(client, tmp_path)


@pytest.fixture
def disk(client, monkeypatch):
    return Disk(client, monkeypatch)


class Disk:
    """Fails every change to a store from the `limit`-th file on, as if the job had died there."""

    def __init__(self, client, monkeypatch):
        self.client, self.used, self.limit = client, 0, math.inf
        replace, remove = os.replace, Place.remove

        def renaming(source, target):
            if ("/_job/" in str(source) or "/_undo/" in str(source)) and "/claims/" not in str(
                target
            ):
                self.spend()
            replace(source, target)

        def removing(place, keys):
            for key in keys:
                if not key.startswith(("_job/claims", "_job/scratch")):
                    self.spend()
                remove(place, [key])

        monkeypatch.setattr(os, "replace", renaming)
        monkeypatch.setattr(Place, "remove", removing)

    def spend(self):
        self.used += 1
        if self.used > self.limit:
            raise OSError(errno.ENOSPC, "No space left on device")

    def fail_after(self, limit, work):
        self.used, self.limit = 0, limit
        with pytest.raises(rd.RoughdistError, match="No space left"):
            work()
        support.wait_until(lambda: not busy(self.client), "the last tasks")
        self.limit = math.inf


def busy(client):
    """Whether a task is on its way to a worker, waiting there or running."""

    def unfinished(dask_worker):
        return len(dask_worker.state.all_running_tasks) + len(dask_worker.state.ready)

    return any(client.processing().values()) or any(client.run(unfinished).values())
