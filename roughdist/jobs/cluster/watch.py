"""Waiting for workers, for as long as there is hope of one."""

import contextlib
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, Future

from roughdist.errors import JobError
from roughdist.messages import redact

LOST = "the cluster was lost. Finished tiles are kept: run the same command."
LOOK_SECONDS = 1.0
# Slurm's controller serves everybody, so it is asked less and less often.
_SLOWEST_LOOK_SECONDS = 30.0


class Watch:
    """`fresh` says that the cluster was just started, so that it has lost no worker yet."""

    def __init__(self, client: Client, say: Callable[[str], None], fresh: bool = False) -> None:
        self.client, self.say, self.fresh = client, say, fresh
        self._said = ""
        self._idle_since: float | None = None
        self._hopeless_since: float | None = None
        self._next_look = 0.0

    def first_worker(self) -> Future | None:
        """Wait for one. An adaptive cluster keeps it for as long as the result is held."""
        if self.client.nthreads():
            return None
        self.say("Waiting for the cluster's first worker")
        # An adaptive cluster starts a worker only for a task. This one is safe in any Python.
        call = self.client.submit(int, key=f"first-worker-{uuid.uuid4().hex}")
        try:
            while not call.done():
                self.look()
                time.sleep(0.05)
            if call.status == "cancelled":
                raise JobError("the cluster stopped before a worker joined it. Its log says why.")
            if call.status == "error":
                raise JobError(f"no worker came: {redact(call.exception())}")
        except BaseException:
            call.release()  # or the cluster would go on starting workers for it
            raise
        return call

    def look(self) -> None:
        """Raise if there is no worker, and none will come. Only Slurm can tell us that."""
        now, slurm = time.monotonic(), _slurm_module(self.client.cluster)
        if slurm is None or now < self._next_look:
            return
        if self.client.nthreads():
            self._idle_since = self._hopeless_since = None
            self._next_look = now + LOOK_SECONDS
            return
        self._idle_since = self._idle_since or now
        pause = max(LOOK_SECONDS, (now - self._idle_since) / 4)
        self._next_look = now + min(pause, _SLOWEST_LOOK_SECONDS)
        outlook = slurm.outlook(self.client.cluster)
        if outlook and outlook.hopeless:
            self._hopeless_since = self._hopeless_since or now
            if now - self._hopeless_since >= self._patience():
                raise JobError(
                    f"the cluster has no worker, because {outlook.words}\nMend the cause, or "
                    "Dask's jobqueue.slurm settings, and run the same command."
                )
            return
        self._hopeless_since = None
        if outlook and outlook.words != self._said:
            self._said = outlook.words
            self.say(outlook.words)

    def _patience(self) -> float:
        """Dask replaces a worker that it has lost, but only after a while."""
        delay = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        return 0.0 if self.fresh else float(delay) + 5 * LOOK_SECONDS

    @contextlib.contextmanager
    def over(self, futures: Sequence[Future]) -> Iterator[None]:
        """Break off a wait for these futures, with the cause, if the workers are gone for good."""
        if _slurm_module(self.client.cluster) is None:
            yield
            return
        done = threading.Event()
        causes: list[JobError] = []

        def keep_looking() -> None:
            while not done.wait(LOOK_SECONDS):
                try:
                    self.look()
                except JobError as cause:
                    causes.append(cause)
                    self.client.cancel(list(futures))
                    return
                except OSError:  # the scheduler is gone, which the wait will notice
                    return

        threading.Thread(target=keep_looking, name="roughdist-watch", daemon=True).start()
        try:
            yield
        except BaseException:
            if causes:
                raise causes[0] from None
            raise
        finally:
            done.set()


def _slurm_module(cluster: Any) -> Any:
    jobqueue = sys.modules.get("dask_jobqueue")
    if jobqueue is None or not isinstance(cluster, jobqueue.SLURMCluster):
        return None
    from roughdist.jobs.cluster import slurm

    return slurm
