"""Jobs that stop part-way, by faults injected at each step of writing."""

import json
import os
import shutil
import threading
import time

import numpy as np
import pytest
import support
from support import PANEL, assert_same_results, files_of, study

import roughdist as rd
from roughdist.jobs.storage import lock as claims
from roughdist.jobs.storage.location import Place

pytestmark = pytest.mark.slow
TABLES = {"rolling": {"windows": [64]}, "lr_test": {"draws": 19}}


def test_a_run_resumes_from_any_point_and_redoes_only_unfinished_tiles(client, tmp_path, disk):
    def run(store):
        return rd.run(study(**TABLES), store, client=client, progress=False)

    expected = run(tmp_path / "undisturbed").load()
    steps = disk.used
    for limit in [2, *range(10, steps - 2, steps // 4), steps - 2, steps - 1]:
        store = tmp_path / str(limit)
        disk.fail_after(limit, lambda store=store: run(store))
        progress, before = rd.status(store), files_of(store)
        assert not progress.complete
        with pytest.raises(rd.StoreError, match="not complete"):
            rd.open_results(store)
        assert_same_results(run(store), expected)
        kept = [
            n
            for n, file in files_of(store).items()
            if n.startswith("rolling/hurst/c") and before.get(n) == file
        ]
        assert len(kept) == progress.tiles["rolling"][0]


def test_an_update_loses_nothing_at_any_point(client, tmp_path, disk):
    def update(store):
        return rd.update(store, PANEL, client=client, progress=False)

    old = rd.run(study(PANEL[:4, :250], **TABLES), tmp_path / "old", client=client).load()
    disk.used = 0
    update(shutil.copytree(tmp_path / "old", tmp_path / "new"))
    steps, new, states = disk.used, rd.open_results(tmp_path / "new").load(), set()
    for limit in [2, *range(10, steps - 2, steps // 5), steps - 3, steps - 2, steps - 1]:
        store = shutil.copytree(tmp_path / "old", tmp_path / str(limit))
        disk.fail_after(limit, lambda store=store: update(store))
        partial = rd.open_results(store, partial=True)
        state = (rd.status(store).state, partial["panel"].sizes["time"])
        assert_same_results(partial, old if state[1] == 250 else new)
        states.add(state)
        update(store)
        assert_same_results(rd.open_results(store), new)
        assert not (store / "_job").exists()
    assert states == {("updating", 250), ("updating", 300), ("complete", 300)}


def test_an_unfinished_update_is_not_silently_dropped_for_another(client, tmp_path, disk):
    options = {"client": client, "progress": False}
    rd.run(study(PANEL[:, :250], **TABLES), tmp_path, **options)
    disk.fail_after(25, lambda: rd.update(tmp_path, PANEL[:, :260], **options))
    with pytest.raises(rd.StoreError, match="Repeat that update first"):
        rd.update(tmp_path, PANEL, **options)
    with pytest.raises(rd.StoreError, match="unfinished update"):
        rd.run(study(PANEL[:, :250], **TABLES), tmp_path, **options)
    rd.update(tmp_path, PANEL, discard_unfinished=True, **options)
    support.assert_rolling_is_right(tmp_path)


def test_a_tile_that_keeps_failing_is_reported_while_the_rest_finish(client, tmp_path):
    panel, trouble = PANEL.copy(), tmp_path / "trouble"
    panel[2, -1] = 7.0

    def touchy(window):
        if window[-1] == 7 and trouble.exists():
            raise ZeroDivisionError("seven")
        return window[-1]

    tables, store = study(panel, backtest={"models": [touchy], "window": 40}), tmp_path / "out"
    trouble.touch()
    with pytest.raises(rd.JobError) as failure:
        rd.run(tables, store, client=client)
    for part in (
        "1 of 9 tiles failed",
        "ZeroDivisionError: seven",
        "backtest of C, D, 2000-12-26 to 2001-02-23",
    ):
        assert part in str(failure.value)
        assert part in str(rd.status(store))
    partial = (
        rd.open_results(store, partial=True)["backtest"]
        .to_dataset()
        .isel(time=-1, model=0, horizon=0)
    )
    assert np.isnan(partial["forecast"]).values.tolist() == [False, False, True, True, False]
    assert partial["flags"].values.tolist() == [0, 0, 1, 1, 0]
    with pytest.raises(rd.StoreError, match="before updating"):
        rd.update(store, panel, models=[touchy], client=client)
    trouble.unlink()
    rd.run(tables, store, client=client)
    assert rd.status(store).complete


def test_a_slow_store_neither_idles_a_worker_nor_fills_its_memory(client, tmp_path, monkeypatch):
    put, writing, gate, most = Place.put, [], threading.Event(), []

    def slow_put(place, files, **options):
        if any(key.startswith("rolling/hurst/c") for key in files) and not gate.is_set():
            writing.append(files)
            gate.wait(180)
        put(place, files, **options)

    def open_the_gate():
        try:
            # The worker's two threads, and two tiles in the background; of nine tiles.
            support.wait_until(lambda: len(writing) >= 4, "four tiles to be computed", 60)
            time.sleep(0.5)
        finally:
            most.append(len(writing))
            gate.set()

    monkeypatch.setattr(Place, "put", slow_put)
    threading.Thread(target=open_the_gate).start()
    rd.run(study(rolling={"windows": [64]}), tmp_path, client=client, progress=False)
    assert most == [4]
    support.assert_rolling_is_right(tmp_path)


def test_a_second_job_is_refused(client, tmp_path):
    with claims.claimed(Place.of(tmp_path)):
        with pytest.raises(rd.StoreError, match=f"another job .process {os.getpid()}"):
            rd.run(study(), tmp_path, client=client)
        assert "A job is at work" in str(rd.status(tmp_path))


def test_a_claim_from_another_machine_holds_only_while_its_heart_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 0.2)
    place, stop = Place.of(tmp_path), threading.Event()
    (tmp_path / "_job").mkdir()

    def beat():
        owner = {"machine": "other", "host": "node7", "pid": 1, "heartbeat": time.time()}
        place.put({"_job/claims/1": json.dumps(owner).encode()})

    def keep_beating():
        while not stop.wait(0.05):
            beat()

    beat()
    heart = threading.Thread(target=keep_beating)
    heart.start()
    try:
        with pytest.raises(rd.StoreError, match="process 1 on node7"), claims.claimed(place):
            pass
    finally:
        stop.set()
        heart.join()
    monkeypatch.setattr(claims, "LEASE_SECONDS", 0.5)
    with claims.claimed(place) as claim:
        assert claim.number == 2
        place.put({"_job/claims/3": b"{}"})
        with pytest.raises(rd.StoreError, match="took over"):
            claim.confirm()
