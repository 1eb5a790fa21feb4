"""The rule by which levels are cleaned before an analysis sees them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from roughdist import checks
from roughdist.arrays import Array
from roughdist.errors import InputError

# Real news sends volatility up, and bad prints send it down.
_UPWARD_ALLOWANCE = 1.6
_CELLS_A_BLOCK = 1 << 22


@dataclass(frozen=True)
class Cleaning:
    spikes: float | None = 5.0
    stale: bool = True

    @classmethod
    def checked(cls, spikes: Any, stale: Any) -> "Cleaning":
        if not isinstance(stale, bool | np.bool_):
            raise InputError(f"stale must be true or false, not {stale!r}")
        off = spikes is None or spikes is False  # TOML has no None
        return cls(None if off else checks.number("spikes", spikes), bool(stale))

    def __call__(self, rows: Array) -> Array:
        from roughdist.estimators.numerics.spikes import clean_rows

        limit, out = self.spikes or math.inf, np.empty(rows.shape)
        # One layout, and writable, so that the kernel is compiled once.
        rows = np.require(rows, float, ["C", "W"])
        clean_rows(rows, limit, _UPWARD_ALLOWANCE * limit, self.stale, out)
        return out

    def of(self, data: Any) -> Any:
        """The cleaned rows of a NumPy array, or lazily those of a Dask array."""
        if not hasattr(data, "dask"):
            return self(data)
        rows = min(max(data.chunks[0]), max(_CELLS_A_BLOCK // data.shape[1], 1))
        return data.rechunk((rows, -1)).map_blocks(self, meta=np.empty((0, 0)))

    def __str__(self) -> str:
        spikes = f"spikes beyond {self.spikes:g} scales replaced" if self.spikes else "spikes kept"
        return f"{spikes}, repeats {'dropped' if self.stale else 'kept'}"
