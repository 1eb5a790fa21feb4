"""Whittle's likelihood for the fOU process, on the levels (Shi, Yu and Zhang, 2023b, section 4).

With ``a = kappa·dt``, real data show two peaks parted by a ridge near ``a = ln2/2``: rough with
slow reversion, and smooth with a half-life under two observations. Every fOU likelihood here
reports the slow one, unless that lies on the ridge's edge.
"""

import functools

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.whittle import whittle_loglik
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.numerics.cosine import cosine_spectra
from roughdist.estimators.numerics.periodogram import Spectra, frequencies, spectra
from roughdist.estimators.numerics.surface import Axis, Surface, standard_errors
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.densities import increment_density, level_density

RIDGE = float(np.log(2) / 2)
FASTEST = 5.0
# The time-domain likelihoods stop short of a = 0, where the variance is infinite.
SLOWEST = 1e-7


@functools.lru_cache(maxsize=12)
def fou_surface(
    octaves: int, fast: bool, form: str = "exact", terms: int = 0, *, differenced: bool = False
) -> Surface:
    """The density on one side of the ridge. Up to the ridge it is smooth in ``log(a² + λ₁²)``."""
    axis = Axis(RIDGE, FASTEST) if fast else Axis(0.0, RIDGE, 2, (np.pi / 2**octaves) ** 2)
    density = increment_density if differenced else level_density
    frequency = frequencies(octaves)[:, None, None]
    return Surface(axis, lambda hurst, a: density(frequency, hurst, a, form, terms))


def fou_whittle(samples: Samples, dt: float, *, form: str = "exact", terms: int = 0) -> Columns:
    """Minimise ``log mean(I/g) + mean(log g)`` over H and ``0 ≤ a ≤ ln2/2``.

    The best fit with a up to 5 is reported as the rival, or is the estimate if the first fit
    lies on the edge. `rival_gain` is its advantage in log likelihood.
    """
    return gather(
        len(samples),
        ((i, _fit(group, dt, form, terms)) for i, group in spectra(samples, differenced=False)),
    )


def fou_cosine(samples: Samples, dt: float) -> Columns:
    """`fou_whittle` with the cosine transform in place of the periodogram."""
    return gather(
        len(samples),
        (
            (i, _fit(group, dt, "exact", 0, differenced=True))
            for i, group in cosine_spectra(samples)
        ),
    )


def reversion_flags(hurst: Array, a: Array, slowest: float = 0.0) -> Array:
    return Flag.at_bound.where(np.isin(hurst, HURST.bounds) | (a <= slowest) | (a >= FASTEST))


def spectral_slopes(octaves: int, hurst: Array, a: Array) -> Columns:
    """The level density at unit scale, and the slopes of its logarithm in H and in a."""

    def on_side(fast: bool, index: Array) -> Columns:
        surface = fou_surface(octaves, fast)
        at, t = HURST.locate(hurst[index]), surface.axis.coordinate(a[index])
        logs, in_h, in_t = surface.log_density(at, t)
        in_a = in_t / surface.axis.stretch(a[index])[:, None]
        return {"density": np.exp(logs), "in_hurst": in_h, "in_a": in_a}

    sides = {False: np.flatnonzero(~(a > RIDGE)), True: np.flatnonzero(a > RIDGE)}
    return gather(len(a), ((i, on_side(fast, i)) for fast, i in sides.items() if len(i)))


def _fit(group: Spectra, dt: float, form: str, terms: int, *, differenced: bool = False) -> Columns:
    slow_side, fast_side = (
        fou_surface(group.octaves, side, form, terms, differenced=differenced)
        for side in (False, True)
    )
    slow, fast = (side.minimise(group.power, group.weight) for side in (slow_side, fast_side))
    on_edge = slow.t >= 1

    def describe(surface: Surface, index: Array) -> Columns:
        peak = fast if surface is fast_side else slow
        hurst, t, n = peak.at.parameter[index], peak.t[index], group.n[index]
        weight = group.weight if len(group.weight) == 1 else group.weight[index]
        logs, in_h, in_t = surface.log_density(HURST.locate(hurst), t)
        hurst_se, t_se = standard_errors((in_h, in_t), weight, n)
        a, contrast = surface.axis.value(t), peak.contrast[index]
        return {
            "hurst": hurst,
            "hurst_se": hurst_se,
            "sigma": np.exp((contrast - 1 - np.vecdot(weight, logs)) / 2) / dt**hurst,
            "kappa": a / dt,
            # At a = 0 the density has no slope in a, so kappa has no standard error.
            "kappa_se": np.where(a > 0, t_se * surface.axis.stretch(a) / dt, np.nan),
            "loglik": whittle_loglik(contrast, n),
            "flags": reversion_flags(hurst, a),
        }

    sides = (slow_side, np.flatnonzero(~on_edge)), (fast_side, np.flatnonzero(on_edge))
    fitted = gather(len(on_edge), ((i, describe(side, i)) for side, i in sides if len(i)))
    rival = {
        "rival_hurst": fast.at.parameter,
        "rival_kappa": fast_side.axis.value(fast.t) / dt,
        "rival_gain": group.n / 2 * (slow.contrast - fast.contrast),
    }
    fitted |= {name: np.where(on_edge, np.nan, column) for name, column in rival.items()}
    fitted["flags"] |= Flag.rival_fit.where(fitted["rival_gain"] > 0)
    return fitted


def profile(levels: Array, a: Array) -> Columns:
    """One series' log likelihood at each ``a`` in [0, 5], at the best H and sigma; and that H."""
    ((_, group),) = spectra(Samples.of_rows(levels[None]), differenced=False)

    def on_side(fast: bool, index: Array) -> Columns:
        surface = fou_surface(group.octaves, fast)
        basis = chebvander(surface.axis.coordinate(a[index]), surface.axis.size - 1)
        table = basis @ surface.to_chebyshev @ surface.tabulate(group.power, group.weight)[0]
        at, least = HURST.minimise(table)
        return {"hurst": at.parameter, "loglik": whittle_loglik(np.log(least) + 1, group.n)}

    sides = {False: np.flatnonzero(a <= RIDGE), True: np.flatnonzero(a > RIDGE)}
    return gather(len(a), ((i, on_side(fast, i)) for fast, i in sides.items() if len(i)))
