"""Fisher's information for fGn, from which the likelihood methods' standard errors follow."""

import functools

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.numerics.chebyshev import HURST, Location
from roughdist.processes.densities import increment_density


def score_moments(at: Location) -> tuple[Array, Array]:
    """The mean and the variance over (0, π) of ``d = ∂ log f/∂H``, at unit scale."""
    mean, log_variance = _tables()
    hurst = at.parameter
    return at.read(mean) / (hurst * (1 - hurst)), np.exp(at.read(log_variance))


def hurst_se(at: Location, n: Array, known_at_dt: float | None = None) -> Array:
    """``√(2 / (n·Var d))``; with sigma known at a step dt, ``√(2 / (n·E(d + 2 log dt)²))``."""
    if known_at_dt is None:
        return np.sqrt(2 / n * np.exp(-at.read(_tables()[1])))
    mean, variance = score_moments(at)
    return np.sqrt(2 / (n * (variance + (mean + 2 * np.log(known_at_dt)) ** 2)))


@functools.cache
def _tables() -> tuple[Array, Array]:
    # Gauss-Legendre in u, with λ = π·u^6 to tame the logarithmic singularity at zero.
    u, weights = np.polynomial.legendre.leggauss(48)
    u = (u + 1) / 2
    frequency, weights = np.pi * u[:, None] ** 6, 3 * u**5 * weights
    odds = HURST.nodes * (1 - HURST.nodes)
    above, below = (increment_density(frequency, HURST.nodes + s * odds) for s in (1e-4, -1e-4))
    score = np.log(above / below) / (2e-4 * odds)
    mean = weights @ score
    return mean * odds, np.log(weights @ (score - mean) ** 2)
