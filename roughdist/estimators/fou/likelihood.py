"""The exact Gaussian likelihood of the fOU process (Shi, Yu and Zhang, 2023b, eq. 12)."""

import numpy as np
from scipy.special import expit, logit

from roughdist.arrays import Array, Columns
from roughdist.estimators.fou.whittle import (
    FASTEST,
    RIDGE,
    SLOWEST,
    fou_surface,
    reversion_flags,
    spectral_slopes,
)
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.numerics.periodogram import Spectra, spectra
from roughdist.estimators.numerics.quadratic_forms import InverseCovariances, inner
from roughdist.estimators.numerics.surface import standard_errors
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.covariances import fou_autocovariance

# Stands in for the contrast where rounding makes the covariance singular.
_UNUSABLE = 1e3


def fou_ml(samples: Samples, dt: float) -> Columns:
    """Minimise ``log(y'Σ⁻¹y/n) + log|Σ|/n`` for the demeaned levels, from the Whittle fit.

    Standard errors come from Whittle's information at the estimate.
    """
    return gather(
        len(samples),
        ((i, _fit(samples[i], group, dt)) for i, group in spectra(samples, differenced=False)),
    )


def _fit(samples: Samples, group: Spectra, dt: float) -> Columns:
    def whittle_start(fast: bool) -> Array:
        surface = fou_surface(group.octaves, fast)
        peak = surface.minimise(group.power, group.weight)
        a = np.maximum(surface.axis.value(peak.t), 1 / group.n)
        return np.column_stack([logit(np.clip(peak.at.parameter, 0.02, 0.98)), np.log(a)])

    slow_starts, fast_starts = whittle_start(False), whittle_start(True)
    found = np.full((len(samples), 5), np.nan)
    for i in np.flatnonzero(np.isfinite(slow_starts).all(axis=1)).tolist():
        y = samples.series(i) - samples.series(i).mean()
        found[i] = _maximise(y, slow_starts[i], SLOWEST, RIDGE)
        if found[i, 1] >= RIDGE:
            found[i] = _maximise(y, fast_starts[i], RIDGE, FASTEST)
    hurst, a, variance, contrast, converged = found.T
    slopes = spectral_slopes(group.octaves, hurst, a)
    hurst_se, a_se = standard_errors((slopes["in_hurst"], slopes["in_a"]), group.weight, group.n)
    return {
        "hurst": hurst,
        "hurst_se": hurst_se,
        "sigma": np.sqrt(variance) / dt**hurst,
        "kappa": a / dt,
        "kappa_se": np.where(a > SLOWEST, a_se / dt, np.nan),
        "loglik": -group.n / 2 * (contrast + 1 + np.log(2 * np.pi)),
        "flags": reversion_flags(hurst, a, SLOWEST) | Flag.not_converged.where(converged != 1),
    }


def _contrast(y: Array, hurst: float, a: float) -> tuple[float, float]:
    """The contrast, and the one-step variance that profiles it."""
    from roughdist.processes.durbin import filters

    n = len(y)
    taps, variances, determinant = filters(
        fou_autocovariance(np.arange(n), hurst, a), np.array([n])
    )
    factors = InverseCovariances(taps, variances).factors(y[None])
    variance = inner(factors, factors).item() / n
    contrast = np.log(variance) + determinant[0] / n
    return (contrast if np.isfinite(contrast) else _UNUSABLE), variance


def _maximise(y: Array, start: Array, slowest: float, fastest: float) -> tuple[float, ...]:
    """H, a, the one-step variance, the contrast and whether the search converged."""
    from scipy.optimize import minimize

    bounds = np.array([HURST.edges[[0, -1]], np.log([slowest, fastest])])

    def objective(point: Array) -> float:
        return _contrast(y, expit(point[0]), np.exp(point[1]))[0]

    def with_gradient(point: Array) -> tuple[float, Array]:
        slopes = [(objective(point + s) - objective(point - s)) / 2e-4 for s in 1e-4 * np.eye(2)]
        # Scaled so that the first step, of the gradient's length, is about a Newton step.
        return 10 * objective(point), 10 * np.array(slopes)

    options = {"ftol": 1e-15, "gtol": 2e-7, "maxfun": 100}
    found = minimize(with_gradient, start, jac=True, bounds=bounds, options=options)
    low, high = found.x <= bounds[:, 0], found.x >= bounds[:, 1]
    inside = [expit(found.x[0]), np.exp(found.x[1])]
    hurst, a = np.select(
        [low, high], [[HURST.bounds[0], slowest], [HURST.bounds[1], fastest]], inside
    )
    contrast, variance = _contrast(y, hurst, a)
    converged = contrast < _UNUSABLE and (low | high | (np.abs(found.jac) < 1e-4)).all()
    return hurst, a, variance, contrast, converged
