"""The local Hurst exponent of Bianchi (2005), eq. 7, and the ways to set its scale K.

With S the mean of ``|y_{j+q} − y_j|^k`` over δ + 1 levels, ``E_k = E|N(0,1)|^k`` and
``L = ln((n−1)/q)``, the estimate is ``H = (ln K − ln(S/E_k)/k) / L``.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, hyp2f1

from roughdist.arrays import Array, Columns
from roughdist.estimators.chebyshev import HURST
from roughdist.estimators.estimator import default_estimator
from roughdist.estimators.information import score_moments
from roughdist.estimators.samples import Samples
from roughdist.flags import Flag

_TABLE_NODES = np.linspace(0, 1, 1001).clip(*HURST.bounds)


@dataclass(frozen=True)
class LocalEstimator:
    window: int
    lag: int
    power: float

    def hurst(self, levels: Array, log_scale: Array | float, n: int) -> Array:
        """The estimate ending on each level; NaN on the first `window`."""
        from roughdist.estimators.bianchi_loops import moving_variation

        k, count = self.power, self.window - self.lag + 1
        log_moment = k / 2 * np.log(2) + gammaln((k + 1) / 2) - gammaln(0.5)
        levels = np.require(levels, requirements=["C", "W"])
        hurst = moving_variation(levels, self.window, self.lag, float(k))
        np.log(hurst, out=hurst)
        hurst *= -1 / (k * self.span(n))
        hurst += (log_scale + (np.log(count) + log_moment) / k) / self.span(n)
        return hurst

    def span(self, n: int) -> float:
        return float(np.log((n - 1) / self.lag))

    def standard_error(self, hurst: Array, n: int) -> Array:
        """For a known K: with ``M = δ − q + 1`` and ρ_j the correlation of the increments, the
        variance is ``Σ_{|j|<M} (1 − |j|/M)·(₂F₁(−k/2, −k/2; ½; ρ_j²) − 1) / (M·k²·L²)``.
        """
        from roughdist.estimators.bianchi_loops import interpolate_unit

        return interpolate_unit(hurst, _spread(self) / self.span(n))


@functools.lru_cache(maxsize=64)
def _spread(local: LocalEstimator) -> Array:
    count, k = local.window - local.lag + 1, local.power
    j, exponent = np.arange(count)[:, None], 2 * _TABLE_NODES
    steps = j / local.lag
    rho = ((steps + 1) ** exponent - 2 * steps**exponent + np.abs(steps - 1) ** exponent) / 2
    terms = (1 - j / count) * (hyp2f1(-k / 2, -k / 2, 0.5, np.minimum(rho**2, 1)) - 1)
    return np.sqrt((2 * terms.sum(axis=0) - terms[0]) / count) / k


def whittle_scale(samples: Samples) -> Columns:
    """``K = s·(n−1)^H`` from Whittle's H and one-step scale s, and the variance of ln K."""
    fitted, n = default_estimator("whittle")(samples), np.maximum(samples.lengths - 1, 1)
    mean, _ = score_moments(HURST.locate(fitted["hurst"]))
    return {
        "log_scale": np.log(fitted["sigma"]) + fitted["hurst"] * np.log(n),
        "variance": ((np.log(n) - mean / 2) * fitted["hurst_se"]) ** 2 + 1 / (2 * n),
        "flags": fitted["flags"],
    }


def paper_scale(levels: Array, local: LocalEstimator) -> tuple[float, float, int]:
    """Remark 3.7's ln K, its variance under Brownian motion, and flags.

    Take the windows whose K = 1 estimate is in the 95% band around ½. K is the intercept of the
    log standard deviation of their distinct q-step increments on ``ln(q/(n−1))``, q = 1..δ.
    """
    n, window = len(levels), local.window
    band = 1.96 * local.standard_error(np.array([0.5]), n)
    inside = np.concatenate([[0], np.cumsum(np.abs(local.hurst(levels, 0.0, n) - 0.5) < band)])
    if inside[-1] < 2:
        return np.nan, np.nan, Flag.not_converged
    lags, start = np.arange(1, window + 1), np.arange(n)
    # The increment from j to j + q lies in the windows that end from j + q to j + δ.
    chosen = [inside[np.minimum(start[:-q] + window + 1, n)] > inside[start[q:]] for q in lags]
    deviations = [(levels[q:] - levels[:-q])[chosen[q - 1]].std(ddof=1) for q in lags]
    intercept = np.linalg.pinv(np.vander(np.log(lags / (n - 1)), 2))[1]
    short, long = np.minimum.outer(lags, lags), np.maximum.outer(lags, lags)
    overlap = short - (short**2 - 1) / (3 * long)  # the sum of squared correlations
    variance = intercept @ overlap @ intercept / (2 * chosen[0].sum())
    return float(intercept @ np.log(deviations)), float(variance), 0
