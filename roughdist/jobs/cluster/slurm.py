"""Slurm's workers: submitting them, and finding out why none arrives.

dask-jobqueue forgets a job once it is submitted, so one that fails is waited for without end.
"""

import contextlib
import re
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import dask
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed.core import Status

from roughdist.messages import redact

_FALLBACKS = {"cores": 1, "memory": "4GB"}
_LOG_LINES = 8
_LOG_BYTES = 1 << 14
# Reasons for pending that no other job's end will lift.
_HOPELESS = re.compile(
    r"PartitionTimeLimit|PartitionConfig|BadConstraints|InvalidQOS"
    r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|(Assoc|QOS)(Max.*Per(Job|Node)|Min)"
    r"|launch.failed|JobHoldMaxRequeue"
)


class Outlook(NamedTuple):
    """Why no worker is there, in words, and whether one may yet come."""

    words: str
    hopeless: bool


class _Job(SLURMJob):
    """A job that keeps sbatch's refusal, which Dask would only log, as a traceback."""

    refusal: str | None = None

    async def start(self) -> None:
        try:
            await super().start()
        except (RuntimeError, OSError, ValueError) as error:
            self.refusal = str(error).rpartition("stderr:\n")[2].strip() or str(error)
            self.status = Status.running

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed


def new_cluster() -> SLURMCluster:
    unset = {k: v for k, v in _FALLBACKS.items() if not dask.config.get(f"jobqueue.slurm.{k}")}
    options: dict[str, Any] = {"job_cls": _Job, **unset}
    return SLURMCluster(**options)


def outlook(cluster: SLURMCluster) -> Outlook | None:
    """None while there is nothing to say: a job is starting, or Slurm does not answer."""
    # No job is held on to: a cluster cannot close while anything refers to one.
    jobs = [(job.job_id, getattr(job, "refusal", None)) for job in list(cluster.workers.values())]
    if not jobs or len(jobs) < len(cluster.worker_spec):
        return None
    numbers = [str(number) for number, _ in jobs if number]
    if not numbers:
        refusal = jobs[0][1] or "its words are in Dask's log"
        return Outlook(f"sbatch did not take the workers' jobs: {redact(refusal)}", True)
    queued = _queued(numbers)
    if queued is None or any(state != "PENDING" for state, _ in queued):
        return None
    if not queued:
        return Outlook(_ending(numbers[-1]), True)
    reasons = sorted({reason for _, reason in queued} - {"None"})
    hopeless = all(_HOPELESS.match(reason) for _, reason in queued)
    words = f"Slurm keeps the workers' jobs pending: {', '.join(reasons)}"
    return Outlook(words, hopeless) if reasons else None


def _queued(numbers: list[str]) -> list[tuple[str, str]] | None:
    """The state and reason of each job that has not ended."""
    answer = _ask("squeue", "--noheader", "--format=%T %r", f"--jobs={','.join(numbers)}")
    if answer is None or answer.returncode:
        return [] if answer and "Invalid job id" in answer.stderr else None
    lines = (line.partition(" ") for line in answer.stdout.splitlines())
    ended = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL")
    return [(state, reason) for state, _, reason in lines if state not in ended]


def _ending(number: str) -> str:
    answer = _ask("scontrol", "show", "job", number)
    record = answer.stdout if answer else ""
    facts = re.findall(r"\b(?:JobState|Reason|ExitCode)=(?!None)\S+", record)
    words = f"every worker's job has ended. Job {number}"
    if not facts:
        return f"{words} has left Slurm's queue; `sacct -j {number}` says why"
    words += f" has {', '.join(facts)}"
    named = re.search(r"StdErr=(.+)", record)
    log = Path(re.sub("%[Jj]", number, named[1]) if named else f"slurm-{number}.out")
    if lines := _last_lines(log):
        return "\n    ".join([f"{words}, and {log} ends:", *map(redact, lines)])
    return f"{words}, and wrote nothing to {log}: can the nodes write there?"


def _last_lines(log: Path) -> list[str]:
    with contextlib.suppress(OSError), log.open("rb") as file:
        file.seek(max(log.stat().st_size - _LOG_BYTES, 0))
        lines = [line for line in file.read().decode(errors="replace").splitlines() if line.strip()]
        # A worker's farewells come after its error.
        telling = [line for line in lines if " - INFO - " not in line]
        return (telling or lines)[-_LOG_LINES:]
    return []


def _ask(*command: str) -> Any:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
