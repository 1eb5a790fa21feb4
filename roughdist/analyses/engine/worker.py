"""What keeps tasks cheap: one BLAS thread, a calm allocator, and no hashing of arguments."""

import contextlib
import ctypes
import functools
import os
import sys
import uuid
from typing import Any

import numpy as np

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


def one_blas_thread() -> None:
    """On a worker of a cluster, where Dask has a task on every core. The limit stays in force."""
    if "distributed" in sys.modules:
        try:
            sys.modules["distributed"].get_worker()
        except ValueError:
            return
        _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, seen only once loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.cache
def reuse_freed_memory() -> None:
    """Keep glibc from handing each freed temporary back to the kernel, whose page faults would
    make a tile take several times as long.
    """
    # Left to itself, it raises its thresholds to the largest block freed so far.
    np.empty(30 << 20, np.uint8)
    # Dask pins them low on its workers. Let a worker keep 128 MB.
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with contextlib.suppress(OSError, AttributeError, TypeError):  # not glibc
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 128 << 20)
            mallopt(_M_TOP_PAD, 64 << 20)


class Opaque:
    """Something that every task carries. Dask would otherwise hash all of it, once a task."""

    @functools.cached_property
    def _token(self) -> str:
        return uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token
