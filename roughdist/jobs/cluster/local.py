"""Worker processes on this machine, started without changing the caller's process."""

import contextlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import dask
from distributed import LocalCluster

# Dask's watching of itself competes with the workers.
_LESS_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
_WORKER_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"


def local_cluster(stack: contextlib.ExitStack, workers: int, dashboard: bool) -> LocalCluster:
    # A worker's threads take turns at computing, and glibc would keep a heap for each of them.
    variables = {"MALLOC_ARENA_MAX": 1, **dask.config.get(_WORKER_ENVIRONMENT)}
    stack.enter_context(_main_script_hidden())
    stack.enter_context(dask.config.set(_LESS_MONITORING | {_WORKER_ENVIRONMENT: variables}))
    # Dask sets the workers' variables in this process, each time that it starts one. They are
    # taken back at once as well, since a library that is loaded meanwhile would obey them for good.
    names = [*variables, "PYTHONHASHSEED", "__DASK_PARENT_PID"]
    stack.enter_context(_variables_restored(names))
    with _variables_restored(names), _interrupts_held(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Creating scratch directories")
        return stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard and find_spec("bokeh") is not None},
                # A failed tile is reported once, by the job.
                silence_logs=logging.CRITICAL,
            )
        )


@contextlib.contextmanager
def _variables_restored(names: list[str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new worker processes from running the caller's script again, so that it needs no
    ``if __name__ == "__main__"``. Dask sends them the script's functions by value.
    """
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {key: names[key] for key in ("__file__", "__spec__") if key in names}
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in here never see Ctrl-C: this process stops them, in good order."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
