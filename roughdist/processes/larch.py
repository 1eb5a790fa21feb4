"""The LARCH model of Levine, Torres and Viens (2009).

``r_t = σ_t·ε_t`` with ``σ_t = a + Σ_{j≤P} b_j·r_{t−j}`` and ``b_j = c·j^(H−3/2)``. It has a
stationary variance when ``Σ b_j² < 1``.
"""

import numpy as np

from roughdist.arrays import Array


def weights(hurst: float, c: float, memory: int) -> Array:
    return c * np.arange(1.0, memory + 1) ** (hurst - 1.5)


def returns(noise: Array, a: float, b: Array) -> Array:
    """Rows of returns from rows of standard normals, starting from a past of zeros."""
    memory, oldest_first = len(b), b[::-1].copy()
    padded = np.zeros((len(noise), memory + noise.shape[1]))
    for t in range(noise.shape[1]):
        padded[:, memory + t] = (a + np.vecdot(padded[:, t : memory + t], oldest_first)) * noise[
            :, t
        ]
    return padded[:, memory:]
