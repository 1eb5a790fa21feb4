"""What keeps tasks cheap: one BLAS thread, a calm allocator, and no hashing of arguments.

The first two are settings of the whole process, which may be the user's. So they are borrowed
while a tile is computed, and given back.
"""

import contextlib
import ctypes
import functools
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

# glibc's settings: the variable that sets each, its number for `mallopt`, and a tile's value.
_ALLOCATOR = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 128 << 20),
    "MALLOC_TOP_PAD_": (-2, 64 << 20),
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 << 20),
}
_ALLOCATOR_DEFAULT = 128 << 10


class _Borrowed:
    """A setting that is in force while any thread is inside. `apply` returns how to undo it."""

    def __init__(self, apply: Callable[[], Callable[[], None]]) -> None:
        self._apply, self._lock, self._inside = apply, threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._undo = self._apply()
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo()


@contextlib.contextmanager
def single_blas_thread() -> Iterator[None]:
    """On a worker of a cluster, where Dask has a task on every core."""
    if _worker() is None:
        yield
        return
    # OpenBLAS has one limit for the process, and MKL one for each thread.
    with _BLAS, _controller().limit(limits=1):
        yield


@contextlib.contextmanager
def freed_memory_reused() -> Iterator[None]:
    """Keep glibc from handing each freed temporary back to the kernel, whose page faults would
    make a tile take several times as long.
    """
    pinned = _pinned_allocator()
    if pinned and getattr(_worker(), "nanny", None):
        # The process is Dask's alone, so the next tile may as well find the memory there.
        _keep_memory()
        pinned = None
    with _MEMORY if pinned else contextlib.nullcontext():
        yield


def _worker() -> Any:
    """The Dask worker whose task this thread is running, if it is."""
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].get_worker()
    return None


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, seen only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _limit_blas() -> Callable[[], None]:
    # While the thread that set a limit lives, threadpoolctl lets no other thread lift it.
    limit = _in_passing_thread(functools.partial(_controller().limit, limits=1))
    return functools.partial(_in_passing_thread, limit.restore_original_limits)


def _in_passing_thread(function: Callable[[], Any]) -> Any:
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()


@functools.cache
def _pinned_allocator() -> dict[str, int] | None:
    """glibc's settings, if the process began with them pinned, as Dask's workers do."""
    # Unpinned, it raises its thresholds to the largest block freed so far, as for any array.
    np.empty(30 << 20, np.uint8)
    try:
        # Not `os.environ`: glibc read these at the start, and a local cluster adds some later.
        entries = Path("/proc/self/environ").read_text(errors="replace").split("\0")
        began = dict(entry.partition("=")[::2] for entry in entries)
        if "MALLOC_TRIM_THRESHOLD_" in began and hasattr(_libc(), "malloc_trim"):
            return {name: int(began.get(name, _ALLOCATOR_DEFAULT)) for name in _ALLOCATOR}
    except (OSError, ValueError):  # not Linux, or not a number
        pass
    return None


@functools.cache
def _libc() -> Any:
    return ctypes.CDLL(None)


def _keep_memory() -> Callable[[], None]:
    for number, size in _ALLOCATOR.values():
        _libc().mallopt(number, size)
    return _give_memory_back


def _give_memory_back() -> None:
    for name, size in (_pinned_allocator() or {}).items():
        _libc().mallopt(_ALLOCATOR[name][0], size)
    _libc().malloc_trim(0)


_BLAS = _Borrowed(_limit_blas)
_MEMORY = _Borrowed(_keep_memory)


class Opaque:
    """Something that every task carries. Dask would otherwise hash all of it, once a task."""

    @functools.cached_property
    def _token(self) -> str:
        return uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token
