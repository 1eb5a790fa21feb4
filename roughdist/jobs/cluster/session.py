"""A job's dealings with its cluster: starting it late, submitting, progress and failures."""

import contextlib
import errno
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from roughdist.errors import JobError, RoughdistError, StoreError
from roughdist.jobs.cluster.connect import connected
from roughdist.jobs.cluster.dashboard import dashboard_link
from roughdist.jobs.cluster.preflight import check_workers
from roughdist.jobs.cluster.watch import LOST, Watch
from roughdist.jobs.storage.lock import Claim
from roughdist.messages import counted

RETRIES = 2
_FAILURES_SHOWN = 5
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass
class Session:
    stack: contextlib.ExitStack
    claim: Claim
    given_client: Client | None
    cluster: str | None
    workers: int | None
    progress: bool

    @cached_property
    def client(self) -> Client:
        """Started on first use, so that a job with nothing to do starts no cluster."""
        where = (self.given_client, self.cluster, self.workers)
        # A local dashboard takes a second to start, which is wasted on a log file.
        watched = self.progress and _on_screen()
        client = self.stack.enter_context(connected(*where, say=self.say, dashboard=watched))
        check_workers(client, self.claim)
        if self.progress and (link := dashboard_link(client)):
            self.say(f"Dashboard: {link}")
        return client

    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), self.workers or 1)

    def say(self, message: str) -> None:
        if self.progress:
            print(message, file=sys.stderr, flush=True)

    def compute(self, what: str, collections: Sequence[Any]) -> list[Any]:
        """The values of lazy collections. Any failure stops the job."""
        futures = self.client.compute(list(collections), retries=RETRIES)
        try:
            with Watch(self.client, self.say).over(futures):
                return list(self.client.gather(futures))
        except RoughdistError:
            raise
        except CancelledError:
            raise JobError(LOST) from None
        except Exception as error:
            raise JobError(f"{what} failed: {self._cause(error)}") from None
        finally:
            self._cancel(futures)

    def finish_all(self, futures: Mapping[Future, Callable[[], str]]) -> None:
        """Wait for every tile. Then report those that failed, each as its function describes it."""
        failures: dict[str, list[str]] = {}
        try:
            with Watch(self.client, self.say).over(list(futures)), self._bar(len(futures)) as bar:
                for future in as_completed(futures, loop=self.client.loop):
                    if future.status == "cancelled":
                        raise JobError(LOST)
                    if future.status == "error":
                        cause = self._cause(future.exception())
                        failures.setdefault(cause, []).append(futures[future]())
                    future.release()  # or a lost worker's finished tiles would be redone
                    bar.update()
        finally:
            self._cancel(list(futures))
        if failures:
            raise JobError(_report(failures, len(futures)))

    def _cause(self, error: Any) -> str:
        if isinstance(error, OSError) and error.errno in _DISK_FULL:
            raise StoreError(
                f"cannot write {self.claim.place}: {error.strerror}. Finished tiles are kept: "
                "make room, and run the same command."
            ) from None
        if isinstance(error, KilledWorker):
            return "each worker that tried it died, as happens when memory runs out"
        if isinstance(error, RoughdistError):
            return str(error)
        return f"{type(error).__name__}: {error}"

    def _cancel(self, futures: list[Future]) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            pending = [future for future in futures if future.status == "pending"]
            if pending and self.client.status == "running":
                self.client.cancel(pending)

    @contextlib.contextmanager
    def _bar(self, total: int) -> Iterator[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # in Jupyter without ipywidgets it falls back to text
            from tqdm.auto import tqdm

        hidden = not (self.progress and total)
        with tqdm(
            total=total, unit="tile", disable=hidden, mininterval=0.1 if _on_screen() else 15
        ) as bar:
            yield bar


def _on_screen() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def _report(failures: Mapping[str, list[str]], total: int) -> str:
    failed = sum(map(len, failures.values()))
    lines = [f"{failed:,} of {counted(total, 'tile')} failed; the rest are stored."]
    for cause, tiles in list(failures.items())[:_FAILURES_SHOWN]:
        lines.append(f"  {cause}")
        lines += [f"    {tile}" for tile in sorted(tiles)[:_FAILURES_SHOWN]]
        if len(tiles) > _FAILURES_SHOWN:
            lines.append(f"    and {counted(len(tiles) - _FAILURES_SHOWN, 'more tile')}")
    if len(failures) > _FAILURES_SHOWN:
        lines.append(f"  and {counted(len(failures) - _FAILURES_SHOWN, 'other cause')}")
    return "\n".join([*lines, "Mend the cause, and run the same command."])
