"""The exact Gaussian likelihood of fGn (Shi, Yu and Zhang, 2022, sections 3.3 and 4.3.1).

The range of H is covered by fixed, overlapping patches of a few nodes. A sample is evaluated on
the patch around its Whittle estimate, and moves on if its optimum lies at the patch's edge.
Samples on one patch share Durbin's recursion, whatever their lengths.
"""

import functools

import numpy as np
from scipy.special import expit, logit

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.information import hurst_se, score_moments
from roughdist.estimators.fbm.semiparametric import outside_unit_interval
from roughdist.estimators.fbm.variations import cof
from roughdist.estimators.fbm.whittle import whittle
from roughdist.estimators.numerics.chebyshev import HURST, Grid
from roughdist.estimators.numerics.quadratic_forms import InverseCovariances, inner
from roughdist.estimators.samples import BATCH_VALUES, Samples, gather, groups, slabs
from roughdist.flags import Flag
from roughdist.processes.covariances import fgn_autocovariance

# Patch i runs from edge i to edge i + 2, so every H is in the middle half of some patch.
_EDGES = np.linspace(HURST.edges[0], HURST.edges[-1], 36)
_LAST_PATCH = len(_EDGES) - 3
_NODES = 10
# Distinct lengths whose filters are held at once.
_LENGTHS_AT_ONCE = 64


def ml(samples: Samples, dt: float, *, sigma: float | None = None, mean: str = "zero") -> Columns:
    """Minimise ``log(x'R⁻¹x/n) + log|R|/n`` over H, R being the increments' correlation.

    `mean` is "zero", "plugin" (subtract the sample mean) or "profile", which maximises
    ``(1/n − ½)·log|R| − ½·log(1'R⁻¹1) + (3 − n)/2·log((x − μ̂)'R⁻¹(x − μ̂)/n)``, their eq. 17.
    """
    patch = _nearest_patch(whittle(samples, dt, sigma=sigma)["hurst"])
    heading = np.zeros(len(samples), int)
    pending, finished = np.arange(len(samples)), []
    while len(pending):
        moving = []
        for number, members in list(groups(patch[pending])):
            index = pending[members]
            fitted, push = _fit_patch(samples[index], number, dt, sigma, mean)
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
    low, high = np.round(expit(_EDGES[[number, number + 2]]), 12)
    return Grid([low, high], _NODES, log_odds=True)


def _fit_patch(
    samples: Samples, number: int, dt: float, sigma: float | None, mean: str
) -> tuple[Columns, Array]:
    """The best fit on one patch, and which way (−1, 0 or 1) a better one lies."""
    grid, n = _patch(number), samples.lengths[:, None] - 1
    terms = _evaluate(samples, grid, mean)
    variance = terms["quadratic"] if sigma is None else sigma**2 * dt ** (2 * grid.nodes)
    deviance = np.log(variance) + terms["determinant"] + terms["quadratic"] / variance
    contrast = deviance
    if mean == "profile":
        contrast = (1 - 2 / n) * terms["determinant"] + (1 - 3 / n) * np.log(variance)
        contrast += np.log(terms["ones"]) / n
    at, _ = grid.minimise(contrast)
    hurst, n = at.parameter, n[:, 0]
    return {
        "hurst": hurst,
        "hurst_se": hurst_se(HURST.locate(hurst), n, None if sigma is None else dt),
        "sigma": np.exp(at.read(np.log(variance)) / 2) / dt**hurst,
        "loglik": -n / 2 * (at.read(deviance) + np.log(2 * np.pi)),
        "flags": Flag.at_bound.where(np.isin(hurst, HURST.bounds)),
    }, at.at_high.astype(int) - at.at_low


def _slopes(samples: Samples, number: int, hurst: Array) -> Columns:
    """``x'R⁻¹x/n`` at H, and the slopes in H of its logarithm and of ``log|R|/n``."""
    terms, at = _evaluate(samples, _patch(number), "zero"), _patch(number).locate(hurst)
    logs, slope = np.log(terms["quadratic"]), at.weights(slope=True)
    return {
        "quadratic": np.exp(at.read(logs)),
        "quadratic_slope": np.vecdot(slope, logs),
        "determinant_slope": np.vecdot(slope, terms["determinant"]),
    }


def _evaluate(samples: Samples, grid: Grid, mean: str) -> Columns:
    """``x'R⁻¹x/n``, ``log|R|/n`` and, if needed, ``1'R⁻¹1``, with axes (sample, node)."""
    from roughdist.processes.durbin import filters

    by_length = dict(groups(samples.lengths - 1))
    covariances = fgn_autocovariance(np.arange(max(by_length)), grid.nodes[:, None])
    names = ["quadratic", "determinant", "ones"]
    terms = {name: np.empty((len(samples), _NODES)) for name in names}
    for lengths in slabs(np.array(list(by_length)), _LENGTHS_AT_ONCE):
        at_nodes = [filters(covariance, lengths) for covariance in covariances]
        for row, n in enumerate(lengths):
            taps, variances, determinants = (
                np.array([node[part][row] for node in at_nodes]) for part in range(3)
            )
            inverse = InverseCovariances(taps[:, :n], variances)
            terms["determinant"][by_length[n]] = determinants / n
            if mean == "profile":
                ones = inverse.factors(np.ones((1, n)))
                terms["ones"][by_length[n]] = inner(ones, ones)
            for part in slabs(by_length[n], BATCH_VALUES // (n * _NODES)):
                x = np.diff(samples.rows(part))
                factors = inverse.factors(x if mean == "zero" else x - x.mean(axis=1)[:, None])
                quadratic = inner(factors, factors)
                if mean == "profile":
                    quadratic -= inner(factors, ones) ** 2 / terms["ones"][part]
                terms["quadratic"][part] = quadratic / n
    return terms
