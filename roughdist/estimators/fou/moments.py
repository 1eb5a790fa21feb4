"""fOU estimators that need only a few sample moments (Shi, Yu and Zhang, 2023b, section 4.2).

Each moment is a weighted mean of the periodogram, ``mean(w·I)``, so under the fitted density f
two of them have covariance ``(2/n)·mean(w·w'·f²)``. The standard errors follow from that.
"""

import functools
import itertools

import numpy as np
from scipy.special import gamma

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.variations import cof
from roughdist.estimators.fou.whittle import (
    FASTEST,
    RIDGE,
    SLOWEST,
    reversion_flags,
    spectral_slopes,
)
from roughdist.estimators.numerics.choice import choose
from roughdist.estimators.numerics.periodogram import frequencies, spectra
from roughdist.estimators.numerics.surface import Axis, Surface
from roughdist.estimators.samples import Samples, gather, on_rows
from roughdist.processes.covariances import fou_semivariogram, fou_variance
from roughdist.processes.densities import difference_gain

# The contrast spans many orders of magnitude in a, so each stretch has its own table.
_MCL_EDGES = (SLOWEST, 1e-5, 1e-3, 2e-2, RIDGE, FASTEST)


def fou_cof(samples: Samples, dt: float) -> Columns:
    """H as `cof`; then ``s² = Σ(Δ²y)²/(n(4 − 4^H))`` and ``a = (var(y)/(s²·H·Γ(2H)))^(−1/2H)``."""
    fitted, n = cof(samples, dt), samples.lengths
    hurst = fitted["hurst"]
    sigma = fitted["sigma"] * np.sqrt((n - 2) / n)
    ratio = _variance(samples)["variance"] / (sigma**2 * hurst * gamma(2 * hurst))
    kappa = ratio ** (-0.5 / hurst)
    relative = np.full(len(n), np.nan)
    for index, group in spectra(samples, differenced=False):
        relative[index] = _cof_relative_se(
            group.octaves, group.weight, group.n, hurst[index], kappa[index] * dt
        )
    return fitted | {"sigma": sigma, "kappa": kappa, "kappa_se": kappa * relative}


@on_rows
def _variance(levels: Array) -> Columns:
    return {"variance": levels.var(axis=1)}


def _cof_relative_se(octaves: int, weight: Array, n: Array, hurst: Array, a: Array) -> Array:
    """The delta method's standard error of log a."""
    from scipy.special import digamma

    density, frequency = spectral_slopes(octaves, hurst, a)["density"], frequencies(octaves)
    gains = np.ones_like(frequency), difference_gain(frequency), difference_gain(2 * frequency)
    level, fine, coarse = (
        g**2 * density / np.vecdot(weight, g**2 * density)[:, None] for g in gains
    )
    through_hurst = 2 * digamma(2 * hurst + 1) + np.log(4) * 4**hurst / (4 - 4**hurst)
    through_hurst -= 2 * np.log(a)
    influence = fine - level + through_hurst[:, None] * (coarse - fine) / np.log(4)
    se = np.sqrt(2 / n * np.vecdot(weight, influence**2)) / (2 * hurst)
    return np.where(a <= FASTEST, se, np.nan)


def fou_mcl(samples: Samples, dt: float, *, lags: int) -> Columns:
    """Maximise the likelihood of all pairs of demeaned levels up to `lags` apart.

    A pair's sum and difference are independent with variances ``2(γ₀ ± γ_k)``, so this is a
    Whittle contrast with 2·lags ordinates. Standard errors are the sandwich's.
    """
    pairs = _pair_moments(samples, lags)
    fitted = gather(
        len(samples),
        (
            (i, _mcl(pairs["power"][i], pairs["weight"][i], group.octaves, group.weight, group.n))
            for i, group in spectra(samples, differenced=False)
        ),
    )
    hurst, a = fitted["hurst"], fitted["a"]
    return {
        "hurst": hurst,
        "hurst_se": fitted["hurst_se"],
        "sigma": fitted["scale"] / dt**hurst,
        "kappa": a / dt,
        "kappa_se": fitted["a_se"] / dt,
        "flags": reversion_flags(hurst, a, SLOWEST),
    }


@on_rows
def _pair_moments(levels: Array, lags: int) -> Columns:
    y = levels - levels.mean(axis=1)[:, None]
    steps = range(1, lags + 1)
    pairs = (y[:, k:] + sign * y[:, :-k] for sign in (-1, 1) for k in steps)
    counts = np.tile([y.shape[1] - k for k in steps], 2)
    return {
        "power": np.stack([np.vecdot(pair, pair) for pair in pairs], axis=1) / (2 * counts.sum()),
        "weight": np.tile(counts / counts.sum(), (len(y), 1)),
    }


@functools.lru_cache(maxsize=4)
def _mcl_surfaces(lags: int) -> list[Surface]:
    def ordinates(hurst: Array, a: Array) -> Array:
        difference = fou_semivariogram(np.arange(1, lags + 1)[:, None, None], hurst, a)
        return np.concatenate([difference, 2 * fou_variance(hurst, a) - difference])

    return [Surface(Axis(*ends), ordinates) for ends in itertools.pairwise(_MCL_EDGES)]


def _mcl(power: Array, weight: Array, octaves: int, quadrature: Array, n: Array) -> Columns:
    lags = power.shape[1] // 2
    shared = weight[:1] if n.min() == n.max() else weight
    best: Columns = {}
    for surface in _mcl_surfaces(lags):
        peak = surface.minimise(power, shared)
        a = surface.axis.value(peak.t)
        logs, in_h, in_t = surface.log_density(peak.at, peak.t)
        in_log_a = in_t * (a / surface.axis.stretch(a))[:, None]
        found = {
            "hurst": peak.at.parameter[:, None],
            "a": a[:, None],
            "contrast": peak.contrast[:, None],
            "logs": logs,
            "in_hurst": in_h,
            "in_log_a": in_log_a,
        }
        if not best:
            best = found
        elif surface.axis.low < RIDGE:
            best = choose(found["contrast"] < best["contrast"], found, best)
        else:
            best = choose(best["a"] >= RIDGE, found, best)
    hurst, a = best["hurst"][:, 0], best["a"][:, 0]

    slopes = np.stack([best["in_hurst"], best["in_log_a"]], axis=1)
    slopes -= np.vecdot(slopes, weight[:, None])[..., None]
    hessian = (slopes * weight[:, None]) @ slopes.mT
    gain = difference_gain(np.arange(1, lags + 1)[:, None] * frequencies(octaves)) / 2
    score = (slopes * (weight * np.exp(-best["logs"]))[:, None]) @ np.concatenate([gain, 2 - gain])
    score *= 2 * np.pi * spectral_slopes(octaves, hurst, a)["density"][:, None]
    (hh, ha), (_, aa) = hessian.transpose(1, 2, 0)[..., None]
    influences = aa * score[:, 0] - ha * score[:, 1], hh * score[:, 1] - ha * score[:, 0]
    hurst_se, log_a_se = (
        np.sqrt(2 / n * np.vecdot(quadrature, (x / (hh * aa - ha * ha)) ** 2)) for x in influences
    )
    return {
        "hurst": hurst,
        "hurst_se": hurst_se,
        "a": a,
        "a_se": a * log_a_se,
        "scale": np.exp((best["contrast"][:, 0] - 1 - np.vecdot(weight, best["logs"])) / 2),
    }
