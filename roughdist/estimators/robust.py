"""Standard errors that allow for fat tails and for a scale that clusters.

To first order, the error of an estimate that does not depend on the data's scale is a mean of
``e_t·u_t``. Here e is the one-step forecast error of the increments and ``u_t = Σ_k c_k·e_{t−k}``,
with weights c that belong to the estimator. The model's variance takes e and u to be
independent. The sandwich does not, and is ``mean(e²u²) / (mean(e²)·mean(u²))`` times as large.

That factor hardly depends on the filters, so they are short, and tabulated for fGn at a few H.
A sample takes the H that matches the lag-one correlation of its increments. This whitens them
whichever model was fitted, and the factor rolls by running sums.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.samples import Samples
from roughdist.processes.covariances import fgn_autocovariance
from roughdist.processes.densities import difference_gain, increment_density, level_density

LAGS = 20
KNOTS = np.array([0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9])
_FREQUENCIES = np.pi * (np.arange(512) + 0.5) / 512

# The weights c_1, …, c_LAGS at one H, up to a factor.
Weights = Callable[[float], Array]


def _by_lag(function_of_frequency: Array) -> Array:
    return np.cos(np.arange(1, LAGS + 1)[:, None] * _FREQUENCIES) @ function_of_frequency


def _roughness(hurst: float) -> Array:
    """The likelihood's score for H: the Fourier coefficients of ``∂ log f/∂H``."""
    above, below = (increment_density(_FREQUENCIES, hurst + step) for step in (1e-4, -1e-4))
    return _by_lag(np.log(above / below))


def _noise(hurst: float) -> Array:
    """The score for the variance of white noise added to the levels."""
    return _by_lag(1 / level_density(_FREQUENCIES, hurst))


def _low_frequencies(hurst: float) -> Array:
    """The score for what is slower than the filter, as mean reversion is: every lag alike."""
    return np.ones(LAGS)


def _change_of_frequency(hurst: float) -> Array:
    """The two sums of `cof`, each relative to its expectation."""
    density = level_density(_FREQUENCIES, hurst)
    fine, coarse = (difference_gain(k * _FREQUENCIES) ** 2 * density for k in (1, 2))
    return _by_lag(coarse / coarse.mean() - fine / fine.mean())


@dataclass(frozen=True)
class Sandwich:
    """How a method's errors are made robust. With no `scores`, they are so already.

    `scores` pairs each error's variable with its weights, followed by the weights of the
    parameters that are estimated beside it.
    """

    scores: tuple[tuple[str, tuple[Weights, ...]], ...] = ()

    def widen(self, samples: Samples, fitted: Columns) -> Columns:
        """`fitted`, with robust errors in place of the model's."""
        if not self.scores:
            return fitted
        from roughdist.estimators.numerics.cross_moments import fourth_moment_ratios

        correlations = fgn_autocovariance(1, KNOTS)
        ratios = fourth_moment_ratios(*samples.for_kernel(), correlations, _taps(self))
        factors = np.sqrt(np.where((ratios > 0) & (ratios < np.inf), ratios, np.nan))
        pairs = zip(self.scores, factors, strict=True)
        return fitted | {
            name: fitted[name] * factor for (name, _), factor in pairs if name in fitted
        }


@functools.cache
def _taps(sandwich: Sandwich) -> Array:
    """The filters that give e and each u from the increments: (knot, filter, lag), oldest first."""
    taps = np.zeros((len(KNOTS), 1 + len(sandwich.scores), LAGS + 1))
    lag = np.arange(LAGS + 1)
    for filters, hurst in zip(taps, KNOTS.tolist(), strict=True):
        covariance = fgn_autocovariance(np.abs(lag[:, None] - lag), hurst)
        innovations = np.linalg.inv(np.linalg.cholesky(covariance))
        filters[0] = innovations[-1]
        for row, (_, parameters) in enumerate(sandwich.scores, 1):
            # The first row of the pseudo-inverse is the first score, net of the others.
            weights = np.array([of(hurst) for of in parameters])
            weights /= np.linalg.norm(weights, axis=1)[:, None]
            filters[row] = np.linalg.pinv(weights.T)[0, ::-1] @ innovations[:-1]
    return taps


_KAPPA = ("kappa_se", (_low_frequencies, _roughness))

ALREADY_ROBUST = Sandwich()
FBM = Sandwich((("hurst_se", (_roughness,)),))
FBM_NOISE = Sandwich((("hurst_se", (_roughness, _noise)),))
FOU = Sandwich((("hurst_se", (_roughness, _low_frequencies)), _KAPPA))
FOU_NOISE = Sandwich(
    (
        ("hurst_se", (_roughness, _low_frequencies, _noise)),
        ("kappa_se", (_low_frequencies, _roughness, _noise)),
    )
)
LOW_BAND = Sandwich((("hurst_se", (_low_frequencies,)),))
COF = Sandwich((("hurst_se", (_change_of_frequency,)),))
# This kappa is a function of the estimate of H, whose error dominates its own.
FOU_COF = Sandwich((*COF.scores, ("kappa_se", (_change_of_frequency,))))
