"""``x'Σ⁻¹x`` for a Toeplitz Σ in two FFT convolutions, once Durbin's filter is known.

With the filter p of order n − 1 and its variance v (the Gohberg-Semencul formula),
``v·x'Σ⁻¹x = |first n terms of p∗x|² − |last n − 1 terms of p∗(x reversed)|²``.
"""

import numpy as np
from scipy import fft

from roughdist.arrays import Array


class InverseCovariances:
    """Several n-by-n covariances, from their filters (node, n) and variances (node)."""

    def __init__(self, taps: Array, variances: Array) -> None:
        self.n = taps.shape[1]
        self.size = fft.next_fast_len(2 * self.n - 1, real=True)
        self.response = fft.rfft(taps / np.sqrt(variances)[:, None], self.size)

    def factors(self, rows: Array) -> tuple[Array, Array]:
        """The two convolutions of each row, with axes (row, node, term)."""
        head, tail = (
            fft.irfft(fft.rfft(x, self.size)[:, None] * self.response, self.size, overwrite_x=True)
            for x in (rows, rows[:, ::-1])
        )
        return head[..., : self.n], tail[..., self.n : 2 * self.n - 1]


def inner(left: tuple[Array, Array], right: tuple[Array, Array]) -> Array:
    """``x'Σ⁻¹y`` from the factors of x and of y."""
    return np.vecdot(left[0], right[0]) - np.vecdot(left[1], right[1])
