"""One job at a time on a store.

A claim is a numbered file that only one process can create. The next number may be taken when
the owner is dead: at once if it ran on this machine, and otherwise when its heartbeat stops.
"""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from roughdist.errors import StoreError
from roughdist.jobs.storage.location import JOB, Place

_FOLDER = f"{JOB}/claims"
HEARTBEAT_SECONDS = 3.0
LEASE_SECONDS = 30.0


class Claim:
    def __init__(self, place: Place, number: int) -> None:
        self.place, self.number, self.key = place, number, f"{_FOLDER}/{number}"
        self.token = uuid.uuid4().hex
        self._owner = {
            "token": self.token,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "started": _started(psutil.Process()),
        }

    def beat(self, *, first: bool = False) -> None:
        content = json.dumps(self._owner | {"heartbeat": time.time()}).encode()
        self.place.put({self.key: content}, exclusive=first)

    def release(self) -> None:
        """Remove the claim. Where deleting is refused, leave one that says its job has ended."""
        try:
            self.place.remove(self.place.keys(f"{JOB}/scratch"))
            self.place.remove(sorted(self.place.keys(_FOLDER), key=lambda key: key == self.key))
        except Exception:
            if self.held():
                self._owner["ended"] = True
                self.beat()
        _remove_empty_folders(self.place)

    def held(self) -> bool:
        number, owner = _latest(self.place)
        return number == self.number and owner.get("token") == self.token

    def confirm(self) -> None:
        """Call before a step that no other job may overlap."""
        if not self.held():
            raise StoreError(
                f"another job took over {self.place} while this one was silent. Let it finish."
            )


@contextlib.contextmanager
def claimed(place: Place) -> Iterator[Claim]:
    """Hold the store. On leaving, remove the claim, and the folders if nothing is in them."""
    claim, stop = _acquire(place), threading.Event()

    def keep_alive() -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(Exception):  # a full disk is the job's to report
                if claim.held():
                    claim.beat()

    heart = threading.Thread(target=keep_alive, name="roughdist-claim", daemon=True)
    heart.start()
    try:
        yield claim
    finally:
        stop.set()
        heart.join()
        with contextlib.suppress(Exception):  # a claim left behind expires by itself
            if claim.held():
                claim.release()


def running_job(place: Place) -> str | None:
    """The job that seems to be at work on the store, in words."""
    _, owner = _latest(place)
    alive = _alive_here(owner)
    if alive is None:
        alive = time.time() - owner.get("heartbeat", 0) < LEASE_SECONDS
    return _describe(owner) if alive else None


def _acquire(place: Place) -> Claim:
    number, owner = _latest(place)
    if number and _alive(place, number, owner):
        raise _busy(place, owner)
    if place.local:
        Path(place.path(JOB)).mkdir(parents=True, exist_ok=True)
    claim = Claim(place, number + 1)
    try:
        claim.beat(first=True)
    except FileExistsError:
        if not claim.held():  # a request that was repeated may have met its own first try
            raise _busy(place, _latest(place)[1]) from None
    return claim


def _alive(place: Place, number: int, owner: dict[str, Any]) -> bool:
    alive = _alive_here(owner)
    if alive is not None:
        return alive
    # A claim with no content is being written this instant, or its writer died just then.
    silent = time.time() - owner["heartbeat"] if owner else LEASE_SECONDS - HEARTBEAT_SECONDS
    # Whatever the two clocks say, listen for a beat or two.
    wait = min(max(LEASE_SECONDS - silent, 2 * HEARTBEAT_SECONDS), LEASE_SECONDS)
    deadline = time.monotonic() + wait
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 10)
        latest = _latest(place)
        if latest != (number, owner):
            return latest[0] >= number
    return False


def _alive_here(owner: dict[str, Any]) -> bool | None:
    """Whether the owner's job lives; None if only its heartbeat can tell."""
    if owner.get("ended"):
        return False
    if owner.get("machine") != _machine():
        return None
    try:
        process = psutil.Process(owner["pid"])
        same = abs(_started(process) - owner["started"]) < 2
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return None


def _started(process: psutil.Process) -> float:
    """Seconds after boot, which setting the clock does not change."""
    return float(process.create_time() - psutil.boot_time())


def _machine() -> str:
    """Equal for two processes only if a process id means the same to both."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def _latest(place: Place) -> tuple[int, dict[str, Any]]:
    names = (key.rpartition("/")[2] for key in place.keys(_FOLDER))
    number = max((int(name) for name in names if name.isdigit()), default=0)
    try:
        return number, dict(json.loads(place.get(f"{_FOLDER}/{number}") or b"{}")) if number else {}
    except ValueError:
        return number, {}


def _describe(owner: dict[str, Any]) -> str:
    return f"process {owner['pid']} on {owner['host']}" if owner else "just starting"


def _busy(place: Place, owner: dict[str, Any]) -> StoreError:
    return StoreError(
        f"another job ({_describe(owner)}) is writing {place}. Wait for it to end, or stop it."
    )


def _remove_empty_folders(place: Place) -> None:
    if place.local:
        folders = [folder for folder, _, _ in os.walk(place.path(JOB), topdown=False)]
        for folder in [*folders, place.path()]:
            with contextlib.suppress(OSError):
                os.rmdir(folder)
