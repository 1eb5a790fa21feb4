"""A call leaves the caller's process as it found it."""

import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import scipy.linalg  # noqa: F401 (its BLAS must be loaded, to be limited)
import support
from threadpoolctl import threadpool_info, threadpool_limits

import roughdist as rd
from roughdist.analyses.engine import worker

pytestmark = pytest.mark.slow


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """As if the process had begun with two: the thread that sets them keeps no hold on them."""

    def limit(number):
        with ThreadPoolExecutor(1) as thread:
            thread.submit(threadpool_limits, number, "blas").result()

    before = max(blas_threads())
    limit(2)
    yield
    limit(before)


def test_blas_has_one_thread_in_a_task_and_its_own_number_afterwards(client, two_blas_threads):
    models = {"threads": lambda window: max(blas_threads())}
    lazy = rd.backtest(support.PANEL[:2, -32:].chunk(asset=1), models=models, window=30)
    assert client.compute(lazy["forecast"].max()).result() == 1
    assert blas_threads() == {2}


def test_the_last_task_to_end_gives_the_threads_back(monkeypatch, two_blas_threads):
    monkeypatch.setattr(worker, "_worker", object)
    first, second = worker.single_blas_thread(), worker.single_blas_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == {2}


def test_a_local_cluster_leaves_the_environment_and_dasks_settings(tmp_path, monkeypatch):
    allocator = ("MALLOC_TRIM_THRESHOLD_", "MALLOC_ARENA_MAX")
    for name in ("OMP_NUM_THREADS", *allocator, "PYTHONHASHSEED", "__DASK_PARENT_PID"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")

    def arenas(window):
        import os

        return float(os.environ["MALLOC_ARENA_MAX"])

    before = dict(os.environ), repr(dask.config.get("distributed"))
    study = support.study(backtest={"models": [arenas], "window": 250})
    results = rd.run(study, tmp_path / "out", workers=1, progress=False)
    assert {name for name, _ in os.environ.items() ^ before[0].items()} == set()
    assert repr(dask.config.get("distributed")) == before[1]
    assert results["backtest"]["forecast"].max() == 1


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it is about glibc's allocator")
def test_freed_memory_is_kept_in_a_tile_and_returned_afterwards():
    script = """
import numpy as np, psutil, roughdist as rd

def kept(window):
    before = psutil.Process().memory_info().rss
    arrays = [np.ones(2 << 20) for _ in range(6)]
    del arrays
    return (psutil.Process().memory_info().rss - before) >> 20

print(rd.backtest(np.arange(30.0) % 7, models=[kept], window=30)["forecast"].max().item(), kept(0))
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "0"}
    answer = subprocess.check_output([sys.executable, "-c", script], env=environment)
    inside, afterwards = map(float, answer.split())  # of 96 MB
    assert inside > 64
    assert afterwards < 8
