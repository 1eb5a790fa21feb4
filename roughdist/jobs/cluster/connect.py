"""The cluster that a job runs on: the caller's, or one that is started and stopped here."""

import contextlib
import importlib
from collections.abc import Callable, Iterator
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client

from roughdist import checks
from roughdist.errors import InputError, JobError
from roughdist.jobs.cluster.local import local_cluster
from roughdist.jobs.cluster.preflight import check_python
from roughdist.jobs.cluster.watch import Watch
from roughdist.messages import redact

_DEFAULT_REMOTE_WORKERS = 2
# A closed Gateway cluster prints a traceback if it is collected before the process ends.
_NEVER_COLLECTED: list[Any] = []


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
def connected(
    client: Client | None,
    cluster: str | None,
    workers: int | None,
    *,
    say: Callable[[str], None] = lambda message: None,
    dashboard: bool = False,
) -> Iterator[Client]:
    """A client with a worker, in this Python. Whatever is started here is shut down on leaving."""
    with contextlib.ExitStack() as stack:
        fresh = client is None
        try:
            client = client or _start(stack, cluster or "local", workers, dashboard)
            check_python(client)
            if call := Watch(client, say, fresh).first_worker():
                stack.callback(call.release)
                check_python(client)
        except (InputError, JobError):
            raise
        except Exception as error:  # each back end has exceptions of its own
            which = f"the cluster {redact(cluster or 'local')}" if fresh else "the client's cluster"
            raise JobError(
                f"cannot start on {which}: {redact(error) or type(error).__name__}. "
                "Check its address, and its settings in Dask's configuration."
            ) from None
        yield client


def _start(
    stack: contextlib.ExitStack, cluster: str, workers: int | None, dashboard: bool
) -> Client:
    if cluster == "gateway":
        started = _extra("dask_gateway", "gateway").Gateway().new_cluster()
        _NEVER_COLLECTED.append(started)
        stack.callback(started.shutdown)
        started.scale(workers or _DEFAULT_REMOTE_WORKERS)
        return stack.enter_context(started.get_client(set_as_default=False))
    target: Any = cluster
    if cluster == "slurm":
        _extra("dask_jobqueue", "slurm")
        from roughdist.jobs.cluster.slurm import new_cluster

        target = stack.enter_context(new_cluster())
        # Unlike `scale`, this replaces a job that is pre-empted or runs out of time.
        count = workers or _DEFAULT_REMOTE_WORKERS
        target.adapt(minimum=count, maximum=count)
    elif cluster == "local":
        target = local_cluster(stack, workers or CPU_COUNT, dashboard)
    return stack.enter_context(_OwnClient(target, set_as_default=False))


def _extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise JobError(f"the cluster {extra!r} needs: pip install 'roughdist[{extra}]'") from None
