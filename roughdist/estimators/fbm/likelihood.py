"""The exact Gaussian likelihood of fGn (Shi, Yu and Zhang, 2022, sections 3.3 and 4.3.1).

The range of H is covered by fixed, overlapping patches of a few nodes. A sample is evaluated on
the patch around its Whittle estimate, and moves on if its optimum lies at the patch's edge.
Overlapping windows start on one patch together, so that they can share their sums. Where the
likelihood may have two peaks the whole range is searched, lest the answer depend on the start.
"""

import functools

import numpy as np
from scipy.special import expit, logit

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.gaussian_terms import gaussian_terms
from roughdist.estimators.fbm.information import hurst_se, score_moments
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.fbm.variations import cof
from roughdist.estimators.fbm.whittle import whittle
from roughdist.estimators.numerics.chebyshev import HURST, Grid
from roughdist.estimators.samples import Samples, gather, groups
from roughdist.flags import Flag

# Patch i runs from edge i to edge i + 2, so every H is in the middle half of some patch.
_EDGES = np.linspace(HURST.edges[0], HURST.edges[-1], 15)
_LAST_PATCH = len(_EDGES) - 3
_NODES = 16
# Samples of fewer levels than this can have two peaks however ordinary they are.
_SHORT = 200


def ml(samples: Samples, dt: float, *, sigma: float | None = None, mean: str = "zero") -> Columns:
    """Minimise ``log(x'R⁻¹x/n) + log|R|/n`` over H, R being the increments' correlation.

    `mean` is "zero", "plugin" (subtract the sample mean) or "profile", which maximises
    ``(1/n − ½)·log|R| − ½·log(1'R⁻¹1) + (3 − n)/2·log((x − μ̂)'R⁻¹(x − μ̂)/n)``, their eq. 17.
    """
    whole, parts = samples.lengths < _SHORT, []
    if len(long := np.flatnonzero(~whole)):
        parts.append((long, found := _descend(samples[long], dt, sigma, mean)))
        whole[long] = _may_have_two_peaks(samples[long], found, dt)
    if len(index := np.flatnonzero(whole)):
        parts.append((index, _fit_patch(samples[index], _whole_range(), dt, sigma, mean)[0]))
    return gather(len(samples), parts)


def _may_have_two_peaks(samples: Samples, fitted: Columns, dt: float) -> Array:
    """Where H is within 12/n of zero, or the first or last step is six times the usual.

    An outlier on either end is one increment, not two, and so also passes for a smooth step.
    """
    y, first, last = samples.values, samples.starts, samples.starts + samples.lengths - 1
    ends = np.maximum(np.abs(y[first + 1] - y[first]), np.abs(y[last] - y[last - 1]))
    usual = fitted["sigma"] * np.exp(fitted["hurst"] * np.log(dt))
    return (fitted["hurst"] * samples.lengths < 12) | (ends > 6 * usual)


def _descend(samples: Samples, dt: float, sigma: float | None, mean: str) -> Columns:
    """The peak that is uphill from Whittle's estimate."""
    # A held sigma that does not suit the data makes distant peaks, so each sample starts alone.
    alone = samples, np.arange(len(samples))
    stretches, member_of = samples.stretches() if sigma is None else alone
    patch = _nearest_patch(whittle(stretches, dt, sigma=sigma)["hurst"])[member_of]
    heading = np.zeros(len(samples), int)
    pending, finished = np.arange(len(samples)), []
    while len(pending):
        moving = []
        for number, members in list(groups(patch[pending])):
            index = pending[members]
            fitted, push = _fit_patch(samples[index], _patch(number), dt, sigma, mean)
            finished.append((index, fitted))
            onward = (push != 0) & (push != -heading[index])
            onward &= (number + push >= 0) & (number + push <= _LAST_PATCH)
            heading[index], patch[index] = push, number + push
            moving.append(index[onward])
        pending = np.concatenate(moving)
    return gather(len(samples), finished)


def ml_one_step(samples: Samples, dt: float, *, sigma: float | None = None) -> Columns:
    """One Fisher-scoring step on (H, log s) from `cof`, s being the one-step scale.

    It uses the exact score and the information ``n·[[E d²/2, E d], [E d, 2]]``, with
    ``d = ∂ log f/∂H``. With `sigma` known the step is in H alone.
    """
    start = cof(samples, dt)
    hurst, n = start["hurst"], samples.lengths - 1
    usable = np.flatnonzero((hurst >= HURST.bounds[0]) & (hurst <= HURST.bounds[1]))
    if len(usable) == 0:
        return {"hurst": np.full(len(n), np.nan), "flags": Flag.out_of_range.where(n > 0)}
    patches = ((p, usable[members]) for p, members in groups(_nearest_patch(hurst[usable])))
    terms = gather(len(n), ((i, _slopes(samples[i], p, hurst[i])) for p, i in patches))
    scale = (start["sigma"] if sigma is None else sigma) * dt**hurst
    misfit = terms["quadratic"] / scale**2
    hurst_score = -(terms["determinant_slope"] + misfit * terms["quadratic_slope"]) / 2
    scale_score = misfit - 1
    mean, variance = score_moments(HURST.locate(hurst))
    if sigma is None:
        step = (2 * hurst_score - mean * scale_score) / variance
        annual = scale * np.exp((scale_score - mean * step) / 2) / dt ** (hurst + step)
    else:
        information = (variance + (mean + 2 * np.log(dt)) ** 2) / 2
        step = (hurst_score + np.log(dt) * scale_score) / information
        annual = np.full(len(n), sigma)
    hurst = hurst + step
    return {
        "hurst": hurst,
        "hurst_se": hurst_se(HURST.locate(hurst), n, None if sigma is None else dt),
        "sigma": annual,
        "flags": outside_unit_interval(hurst) | Flag.out_of_range.where(np.isnan(misfit)),
    }


def _nearest_patch(hurst: Array) -> Array:
    position = (logit(np.nan_to_num(hurst, nan=0.5)) - _EDGES[1]) / (_EDGES[1] - _EDGES[0])
    return np.clip(np.rint(position), 0, _LAST_PATCH).astype(int)


@functools.cache
def _patch(number: int) -> Grid:
    return _grid(_EDGES[[number, number + 2]])


@functools.cache
def _whole_range() -> Grid:
    return _grid(np.linspace(_EDGES[0], _EDGES[-1], 6))


def _grid(log_odds: Array) -> Grid:
    return Grid(np.round(expit(log_odds), 12).tolist(), _NODES, log_odds=True)


def _fit_patch(
    samples: Samples, grid: Grid, dt: float, sigma: float | None, mean: str
) -> tuple[Columns, Array]:
    """The best fit on one patch, and which way (−1, 0 or 1) a better one lies."""
    n = samples.lengths - 1
    terms = gaussian_terms(samples, grid, mean)
    quadratic, determinant = terms["quadratic"], terms["determinant"]
    if sigma is not None:
        variance = sigma**2 * dt ** (2 * grid.nodes)
        at, deviance = grid.minimise(np.log(variance) + determinant + quadratic / variance)
        scale = np.full(len(n), sigma)
    else:
        if mean == "profile":
            each, logs = 1 / n[:, None], np.log(quadratic)
            contrast = (1 - 2 * each) * determinant + (1 - 3 * each) * logs
            at, _ = grid.minimise(contrast + each * np.log(terms["ones"]))
            deviance = at.read(logs + determinant) + 1
        else:  # the contrast's exponential, which needs no logarithm a node
            at, least = grid.minimise(quadratic * np.exp(determinant))
            deviance = np.log(least) + 1
        scale = np.exp((deviance - 1 - at.read(determinant)) / 2 - at.parameter * np.log(dt))
    hurst = at.parameter
    return {
        "hurst": hurst,
        "hurst_se": hurst_se(HURST.locate(hurst), n, None if sigma is None else dt),
        "sigma": scale,
        "loglik": -n / 2 * (deviance + np.log(2 * np.pi)),
        "flags": Flag.at_bound.where((hurst <= HURST.bounds[0]) | (hurst >= HURST.bounds[1])),
    }, at.at_high.astype(int) - at.at_low


def _slopes(samples: Samples, number: int, hurst: Array) -> Columns:
    """``x'R⁻¹x/n`` at H, and the slopes in H of its logarithm and of ``log|R|/n``."""
    terms, at = gaussian_terms(samples, _patch(number), "zero"), _patch(number).locate(hurst)
    logs, slope = np.log(terms["quadratic"]), at.weights(slope=True)
    return {
        "quadratic": np.exp(at.read(logs)),
        "quadratic_slope": np.vecdot(slope, logs),
        "determinant_slope": np.vecdot(slope, terms["determinant"]),
    }
