"""How kernels are compiled.

Kernels are serial and release the GIL, since Dask supplies the parallelism. Numba's disk cache
notices changes only in a kernel's own file, so a kernel never calls one from another file.
Importing Numba is slow, so modules of kernels are imported where they are used.
"""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered into vector lanes. Comparisons with NaN and infinity keep their meaning,
# but `np.isfinite` does not, as it subtracts x from x: write `abs(x) < np.inf`.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel. Python cannot call it, and so it compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable place for the cache
        return numba.njit(**_OPTIONS)(function)
