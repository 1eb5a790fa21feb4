"""The moments of realized variance: Bolko, Christensen, Pakkanen and Veliyev (2020).

Log spot variance is fOU with the autocovariance k. Then ``E RV = ξ`` and

``E RV_t·RV_{t+l} = ξ²·∫(1 − |u − l|)·exp k(|u|) du``, over ``|u − l| < 1``,

and m returns a day add ``2ξ²·exp k(0)/m`` at ``l = 0``.
"""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import gamma

from roughdist.arrays import Array, Columns
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.samples import Samples
from roughdist.flags import Flag

LAGS = (0, 1, 2, 3, 5, 20, 50)
MINIMUM = 128
# The largest ``a = kappa·dt``. Up to it, the power series of k keeps ten digits at every lag.
FASTEST = 0.2
# The search is in log ξ, log k(0), 2H·log(a/FASTEST) and H, which stay apart as H nears 0.
_BOUNDS = np.array([[-20, -12, -20, HURST.bounds[0]], [20, 4, 0, HURST.bounds[1]]])
_START_HURST = (0.05, 0.4)


def gmm(samples: Samples, dt: float, *, returns_per_day: int) -> Columns:
    """Match the mean and seven products of ``RV = exp(2y)``, weighted by their long-run covariance.

    `sigma` is that of log volatility, as for every method: half of the paper's ν.
    """
    found = np.array([_fit(samples.series(i), returns_per_day) for i in range(len(samples))])
    log_variance, decay, hurst, hurst_se, log_rate_se, converged = found.T
    log_rate = np.log(FASTEST) + decay / (2 * hurst)
    # k(0) = ν²·Γ(2H + 1)/(2a^2H).
    nu = np.sqrt(2 * np.exp(log_variance + 2 * hurst * log_rate) / gamma(2 * hurst + 1))
    at_bound = (found[:, None, :3] == _BOUNDS[:, 1:]).any(axis=(1, 2))
    return {
        "hurst": hurst,
        "hurst_se": hurst_se,
        "sigma": nu / 2 / dt**hurst,
        "kappa": np.exp(log_rate) / dt,
        "kappa_se": np.exp(log_rate) / dt * log_rate_se,
        "flags": Flag.at_bound.where(at_bound) | Flag.not_converged.where(converged == 0),
    }


def _fit(levels: Array, returns_per_day: int) -> Array:
    from roughdist.estimators.fou.gmm_search import descend

    variances = np.exp(2 * (levels - levels.max()))
    terms = moment_terms(variances / variances.mean())
    moments = terms.mean(axis=1)
    relative = terms / moments[:, None] - 1
    roots = long_run_roots(relative)
    spread = math.log(max(math.log(moments[1] / moments[0] ** 2), 1e-3))
    starts = (np.array([0, spread, -6 * hurst, hurst]).clip(*_BOUNDS) for hurst in _START_HURST)
    try:
        colouring = np.linalg.cholesky(roots @ roots.T)
        problem = moments, np.linalg.inv(colouring), *_quadrature(), 2 / returns_per_day, FASTEST
        fits = [descend(start, _BOUNDS, problem) for start in starts]
        misfit, best, linear, converged = min(fits, key=lambda fit: fit[0])
        if not math.isfinite(misfit):
            return np.full(6, np.nan)
        covariance = _jackknife(relative, roots, colouring @ linear)
    except np.linalg.LinAlgError:  # as when one day's variance dwarfs all the others
        return np.full(6, np.nan)
    of_log_rate = np.array([0, 0, 1, -best[2] / best[3]]) / (2 * best[3])
    errors = np.sqrt([covariance[3, 3], of_log_rate @ covariance @ of_log_rate])
    return np.array([*best[1:], *errors, converged])


def _jackknife(relative: Array, roots: Array, linear: Array) -> Array:
    """The parameters' covariance, from one Gauss-Newton step without each block of days in turn.

    The usual formula takes the weights as known. A few turbulent days set them, and it is then
    too small. `linear` holds the slopes of the moments' misses, and the misses in its last column.
    """
    days = relative.shape[1]
    blocks = min(max(days // LAGS[-1], 10), 40)
    edges = np.linspace(0, days, blocks + 1).round().astype(int)
    without = -np.add.reduceat(relative, edges[:-1], axis=1) / (days - np.diff(edges))
    parts = np.split(roots, edges[1:-1] + (roots.shape[1] - days) // 2, axis=1)
    own = np.array([part @ part.T for part in parts])
    slopes, misses = linear[:, :-1], linear[:, -1] - np.log1p(without.T)
    weighted = np.linalg.solve(own.sum(axis=0) - own, slopes).mT
    steps = np.linalg.solve(weighted @ slopes, weighted @ misses[..., None])[..., 0]
    return np.cov(steps.T, bias=True) * (blocks - 1)


def moment_terms(variances: Array) -> Array:
    """Each day's term in each moment: its variance, and its products with those `LAGS` later."""
    days = len(variances) - LAGS[-1]
    first = variances[:days]
    return np.array([first, *(first * variances[lag : lag + days] for lag in LAGS)])


def long_run_roots(terms: Array) -> Array:
    """R, such that ``R·R'`` is the covariance of the means of these centred rows.

    It is that of Parzen's kernel at Andrews's (1991) bandwidth. The kernel is four boxes convolved,
    so R is the rows summed over a box twice.
    """
    days = terms.shape[1]
    squares = np.vecdot(terms, terms)
    rho = np.clip(np.vecdot(terms[:, 1:], terms[:, :-1]) / squares, -0.97, 0.97)
    power = ((1 + rho) / (1 - rho)) ** 2
    curvature = np.nan_to_num(power @ (4 * rho**2 / (1 - rho) ** 4) / power.sum())
    width = max(round(2.6614 * (curvature * days) ** 0.2 / 2), 1)
    for _ in range(2):
        sums = np.pad(terms, ((0, 0), (width, width - 1))).cumsum(axis=1)
        terms = sums[:, width:] - sums[:, :-width]
    return terms / (days * math.sqrt((2 * width**3 + width) / 3))


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    """Points u > 0, and the weights that turn ``exp k(u)`` there into each lag's integral."""
    days = sorted({day for lag in LAGS for day in (lag - 1, lag) if day > 0})
    (z, shares), (crowded, crowded_shares) = (
        ((x + 1) / 2, w / 2) for x, w in (leggauss(5), leggauss(16))
    )
    # k has a cusp at 0, which u = z⁴ smooths.
    points = np.concatenate([crowded**4, *(day + z for day in days)])
    widths = np.concatenate([4 * crowded**3 * crowded_shares, np.tile(shares, len(days))])
    lags = np.array(LAGS)[:, None]
    return points, np.maximum(1 - np.abs(points - lags), 0) * widths * (1 + (lags == 0))
