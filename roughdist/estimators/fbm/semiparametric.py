"""Estimators from the lowest frequencies alone (Shi, Yu and Zhang, 2023a, sections 3.1-3.2).

There the increments' density is about ``C·λ^(1−2H)``. Below, ``m = ⌊n^bandwidth⌋`` and
``S = Σ_{j≤m} (log λ_j − mean)²``.
"""

import numpy as np
from scipy import fft

from roughdist.arrays import Array, Columns
from roughdist.estimators.numerics.chebyshev import Grid
from roughdist.estimators.samples import Samples, gather, increments_of, on_rows
from roughdist.flags import Flag

_LOCAL_RANGE = Grid([-0.5, 0.0, 0.5, 1.0, 1.5])


def outside_unit_interval(hurst: Array) -> Array:
    return Flag.out_of_range.where((hurst <= 0) | (hurst >= 1))


@on_rows
def gph(levels: Array, dt: float, *, bandwidth: float) -> Columns:
    """Regress ``log I_j`` on ``log λ_j``: ``H = (1 − slope)/2``, with variance ``π²/(24·S)``."""
    power, centred = _low_band(increments_of(levels), bandwidth)
    spread = centred @ centred
    hurst = (1 - np.log(power) @ centred / spread) / 2
    return {
        "hurst": hurst,
        "hurst_se": np.full(len(hurst), np.pi / np.sqrt(24 * spread)),
        "flags": outside_unit_interval(hurst),
    }


def local_whittle(
    samples: Samples, dt: float, *, bandwidth: float, squared: bool = False
) -> Columns:
    """Minimise ``log mean(λ^(2H−1)·I) − (2H−1)·mean(log λ)`` on [−0.5, 1.5]; variance 1/(4·S).

    On `squared` increments it is the LARCH estimator of Levine, Torres and Viens (2009), eq. 37.
    """

    def tabulate(levels: Array) -> Columns:
        increments = increments_of(levels)
        power, centred = _low_band(increments**2 if squared else increments, bandwidth)
        weights = np.exp(centred[:, None] * (2 * _LOCAL_RANGE.nodes - 1))
        return {"table": power @ weights, "spread": np.full(len(power), centred @ centred)}

    tabulated = gather(len(samples), ((index, tabulate(rows)) for index, rows in samples.batches()))
    at, _ = _LOCAL_RANGE.minimise(tabulated["table"])
    return {
        "hurst": at.parameter,
        "hurst_se": 0.5 / np.sqrt(tabulated["spread"]),
        "flags": Flag.at_bound.where(at.at_bound) | outside_unit_interval(at.parameter),
    }


def _low_band(increments: Array, bandwidth: float) -> tuple[Array, Array]:
    """The first m ordinates, up to a constant, and their centred log frequencies."""
    n = increments.shape[1]
    m = min(max(int(n**bandwidth + 1e-9), 3), n // 2)  # 1e-9: 1024^0.6 is 64, not 63.99…
    low = fft.rfft(increments)[:, 1 : m + 1]
    logs = np.log(np.arange(1, m + 1))
    return low.real**2 + low.imag**2, logs - logs.mean()
