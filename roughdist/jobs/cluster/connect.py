"""The cluster that a job runs on: the caller's, or one that is started and stopped here."""

import contextlib
import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from roughdist import checks
from roughdist.errors import InputError, JobError
from roughdist.messages import redact

_DEFAULT_REMOTE_WORKERS = 2
# Locally, Dask's watching of itself competes with the workers, for a dashboard that is off.
_LESS_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


class _OwnClient(Client):
    def __del__(self) -> None:
        """It is always closed in good time. Dask's would hang on one that failed to connect."""


def check_cluster(client: Any, cluster: Any, workers: Any) -> None:
    if workers is not None:
        checks.whole("workers", workers)
    if client is not None:
        if not isinstance(client, Client):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
        if cluster is not None or workers is not None:
            raise InputError("a client brings its own cluster; leave out cluster and workers")
    elif cluster is not None and not (isinstance(cluster, str) and ":" in cluster):
        checks.choice("cluster", cluster, ("local", "gateway", "slurm", "tcp://HOST:PORT"))


@contextlib.contextmanager
def connected(client: Client | None, cluster: str | None, workers: int | None) -> Iterator[Client]:
    """A client. Whatever is started here is shut down on leaving."""
    if client is not None:
        yield client
        return
    with contextlib.ExitStack() as stack:
        try:
            client = _start(stack, cluster or "local", workers)
        except (InputError, JobError):
            raise
        except Exception as error:  # each back end has exceptions of its own
            raise JobError(
                f"cannot start on the cluster {redact(cluster or 'local')}: "
                f"{redact(error) or type(error).__name__}. "
                "Check its address, and its settings in Dask's configuration."
            ) from None
        yield client


def _start(stack: contextlib.ExitStack, cluster: str, workers: int | None) -> Client:
    if cluster == "gateway":
        started = _extra("dask_gateway", "gateway").Gateway().new_cluster()
        stack.callback(started.shutdown)
        started.scale(workers or _DEFAULT_REMOTE_WORKERS)
        return stack.enter_context(started.get_client(set_as_default=False))
    target: Any = cluster
    if cluster == "slurm":
        fallbacks = {"cores": 1, "memory": "4GB"}
        jobqueue = _extra("dask_jobqueue", "slurm")
        unset = {k: v for k, v in fallbacks.items() if not dask.config.get(f"jobqueue.slurm.{k}")}
        target = stack.enter_context(jobqueue.SLURMCluster(**unset))
        # Unlike `scale`, this replaces a job that is pre-empted or runs out of time.
        count = workers or _DEFAULT_REMOTE_WORKERS
        target.adapt(minimum=count, maximum=count)
    elif cluster == "local":
        target = _local_cluster(stack, workers or CPU_COUNT)
    return stack.enter_context(_OwnClient(target, set_as_default=False))


def _extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise JobError(f"the cluster {extra!r} needs: pip install 'roughdist[{extra}]'") from None


def _local_cluster(stack: contextlib.ExitStack, workers: int) -> LocalCluster:
    stack.enter_context(_main_script_hidden())
    stack.enter_context(dask.config.set(_LESS_MONITORING))
    # A worker's threads take turns at computing, and glibc would keep a heap for each of them.
    if "MALLOC_ARENA_MAX" not in os.environ:
        os.environ["MALLOC_ARENA_MAX"] = "1"
        stack.callback(os.environ.pop, "MALLOC_ARENA_MAX", None)
    with _interrupts_held(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Creating scratch directories")
        return stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                # A failed tile is reported once, by the job.
                silence_logs=logging.CRITICAL,
            )
        )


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
