"""The exact likelihood of fGn from one transform of the sample, in O(n log n).

With N = n + 1 levels, take the sine transform of the increments at ``λ_j = πj/N``. There the
correlation R is the diagonal ``d_j = 2π·f(λ_j)`` plus a correction for the sample's two ends.
Beyond lag 1 fGn's autocovariance is a mixture of exponentials ``e^(−sk)``, and each of those
adds one term of rank one among the odd j (+) and one among the even j (−):

    R = diag(d) + ∫ s^(−1−2H)·(cosh s − 1)·(1 ± e^(−sN))·u·u' ds / (N·Γ(−2H)),
    u_j = sin λ_j / (cosh s − cos λ_j).

The trapezoid rule in log s needs about 35 rates, and Woodbury's identity then gives ``x'R⁻¹x``
and ``log|R|``. Every function of λ here is smooth on each octave, so a sum over j is taken
through Chebyshev moments, and one table serves all the lengths that have as many octaves.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import rgamma

from roughdist.arrays import Array
from roughdist.estimators.numerics.chebyshev import Grid, lobatto, to_chebyshev
from roughdist.estimators.numerics.woodbury import chebyshev_moments, factorise, whitened_squares
from roughdist.processes.densities import difference_gain, increment_density

# Chebyshev terms an octave, for 1e-12.
_ORDER = 18
# The step in log s. The rule's error is about exp(−π²/step).
_STEP = 0.42
# The rates run from this over N, below which u hardly changes, to where e^−s is negligible.
_SLOWEST, _FASTEST = 0.01, 25.0
# Slower rates that are summed one by one, before the rest are a geometric series.
_TAIL = 64


class _Tables(NamedTuple):
    """Functions of λ, an octave after another: Chebyshev terms, or values at the nodes."""

    rates: Array
    log_diagonal: Array  # (H, term)
    inverse: Array  # (H, term), for the squared cosine transform of the levels
    loadings: Array  # (H·rate, term): u/d, for that transform itself
    diagonal: Array  # (H, node): values of d
    gram_terms: Array  # (3·rate, node): values of u², u·u₀ and u·sin λ, u₀ being u at rate 0


class Correlations:
    """fGn's correlation matrices for n increments, at each node of a grid in H."""

    def __init__(self, grid: Grid, n: int) -> None:
        self.size, octaves = n + 1, (n + 1).bit_length()
        self.tables = tables = _tables(grid, octaves)
        # Octave i holds the j with cuts[i] < j ≤ cuts[i + 1].
        self.cuts = np.minimum(self.size >> np.arange(octaves, -1, -1), n)
        counts = chebyshev_moments(np.ones((1, self.size)), self.cuts, _ORDER)[:2, 0]
        weights = _weights(tables.rates, grid.nodes, self.size)
        self.roots, self.signs = np.sqrt(np.abs(weights)), np.sign(rgamma(-2 * grid.nodes))
        at_nodes = (counts.reshape(2, octaves, _ORDER) @ _to_chebyshev()).reshape(2, 1, -1)
        sums = (at_nodes / tables.diagonal) @ tables.gram_terms.T
        self.factors, corrections = factorise(
            sums.reshape(2, len(grid.nodes), 3, -1),
            _cosh_less_one(tables.rates),
            self.roots,
            self.signs,
        )
        self.log_determinants = tables.log_diagonal @ counts.sum(axis=0) + corrections

    def quadratic(self, levels: Array) -> Array:
        """``x'R⁻¹x`` for the increments x of each row, with axes (row, H)."""
        # The cosine transform of the levels is the increments' sine transform over 2·sin(λ/2).
        transform = fft.dct(levels - levels[:, :1], norm="ortho", overwrite_x=True)
        moments = chebyshev_moments(transform, self.cuts, _ORDER)
        projections = (self.tables.loadings @ moments[:2].mT).reshape(*self.roots.shape, -1)
        ends = whitened_squares(self.factors, self.roots, projections)
        return moments[2] @ self.tables.inverse.T - ends.T * self.signs


@functools.cache
def _to_chebyshev() -> Array:
    return to_chebyshev(_ORDER)


@functools.lru_cache(maxsize=512)
def _octave_diagonal(grid: Grid, depth: int) -> Array:
    return 2 * np.pi * increment_density(_frequencies(depth), grid.nodes[:, None])


def _frequencies(depth: int) -> Array:
    """The nodes of the octave from ``π/2^depth`` to ``π/2^(depth−1)``."""
    return np.pi / 2 ** (depth + 1) * (3 + lobatto(_ORDER))


@functools.lru_cache(maxsize=16)
def _tables(grid: Grid, octaves: int) -> _Tables:
    depths = range(octaves, 0, -1)
    frequency = np.concatenate([_frequencies(depth) for depth in depths])
    diagonal = np.hstack([_octave_diagonal(grid, depth) for depth in depths])
    steps = np.arange(np.log(_SLOWEST / 2**octaves), np.log(_FASTEST) + _STEP, _STEP)
    rates = np.concatenate([[0.0], np.exp(steps)])
    gain = difference_gain(frequency)
    u = np.sin(frequency) / (_cosh_less_one(rates)[:, None] + gain / 2)

    def coefficients(values: Array) -> Array:
        return (values.reshape(-1, _ORDER) @ _to_chebyshev().T).reshape(-1, len(frequency))

    return _Tables(
        rates,
        coefficients(np.log(diagonal)),
        coefficients(gain / diagonal),
        coefficients(np.sqrt(gain) * u / diagonal[:, None]),
        diagonal,
        np.vstack([u * u, u * u[0], u * np.sin(frequency)]),
    )


def _cosh_less_one(rates: Array) -> Array:
    return 2 * np.sinh(rates / 2) ** 2


def _weights(rates: Array, hurst: Array, size: int) -> Array:
    """Each rate's weight in the integral, with axes (parity, H, rate), odd j first.

    The rule's endless rates below the slowest are shared between it and rate 0, so as to keep
    their mean of s². As H nears 1 they hold nearly all the weight.
    """
    slower = np.exp(-_STEP * np.arange(1, _TAIL + 1))
    every = np.concatenate([rates[1:], rates[1] * slower])
    fading = np.expm1(-every * size)
    weights = np.array([2 + fading, -fading])[:, None] * (
        _cosh_less_one(every) * np.exp(-2 * hurst[:, None] * np.log(every))
    )
    weights[0, :, -1] /= -np.expm1(-_STEP * (2 - 2 * hurst))
    kept, tail = weights[..., :-_TAIL], weights[..., -_TAIL:]
    kept[..., 0] += tail @ slower**2
    scale = _STEP * rgamma(-2 * hurst)[:, None] / size
    return scale * np.concatenate([(tail @ (1 - slower**2))[..., None], kept], axis=-1)
