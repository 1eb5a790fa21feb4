"""The test of fBm against fOU (Shi, Yu and Zhang, 2023b, section 5), and its cosine versions."""

import functools
from collections.abc import Iterable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.fbm.noise import LARGEST_RATIO
from roughdist.estimators.fou.noise import best_fits
from roughdist.estimators.fou.whittle import fou_surface
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.numerics.cosine import cosine_spectra
from roughdist.estimators.numerics.periodogram import Spectra, spectra
from roughdist.estimators.samples import Samples, gather, groups, slabs
from roughdist.flags import Flag
from roughdist.inference.bootstrap import critical_value, p_value, simulate_null
from roughdist.processes import gaussian
from roughdist.processes.densities import spectral_constant
from roughdist.processes.streams import stream

ESTIMATORS = ("fou_whittle", "fou_cosine", "fou_noise")
MINIMUM = 64
# Nearly half of the null statistics are exactly zero; anything this small is rounding.
_ZERO = 1e-6
# Finest where the null distribution changes fastest, and where volatility lives.
_NULL_GRID = np.concatenate(
    [[0.001, 0.01], np.arange(1, 12) * 0.025, np.arange(6, 20) * 0.05, [0.999]]
)


def statistics(samples: Samples, estimator: str, *, differenced: bool = True) -> Columns:
    """``n·(D₀ − D₁)``, and the null's parameters.

    D is the estimator's contrast of the n increments, minimised with ``a = 0`` and with a up to
    ln2/2, or to 0.07 for `fou_noise`. `fou_whittle` also takes samples that are not to be
    `differenced`, being increments already.
    """
    ratio = _noisy_ratio if estimator == "fou_noise" else _ratio
    transform = cosine_spectra
    if estimator == "fou_whittle":
        transform = functools.partial(spectra, differenced=differenced)
    return gather(
        len(samples),
        (
            (part[i], ratio(group))
            for part in slabs(np.arange(len(samples)), 4096)
            for i, group in transform(samples[part])
        ),
    )


def _ratio(group: Spectra) -> Columns:
    peak = fou_surface(group.octaves, False, differenced=True).minimise(group.power, group.weight)
    return _columns(group.n * (peak.lowest_contrast - peak.contrast), peak.lowest_at.parameter)


def _noisy_ratio(group: Spectra) -> Columns:
    null, best, _ = best_fits(group)
    found = _columns(group.n * (null.contrast - best.contrast), null.hurst)
    found["flags"] |= Flag.at_bound.where(null.ratio >= LARGEST_RATIO)
    return found | {"noise_variance": null.noise_variance, "ratio": null.ratio}


def _columns(statistic: Array, hurst: Array) -> Columns:
    return {
        "statistic": np.where(statistic < _ZERO, 0.0, statistic),
        "hurst": hurst,
        "flags": Flag.at_bound.where(np.isin(hurst, HURST.bounds)),
    }


def simulated(
    estimator: str, n: int, hurst: float, ratio: float, draws: int, rng: np.random.Generator
) -> Array:
    """The sorted statistics of `draws` samples of the null. Only `fou_noise` has a noise ratio."""

    def statistic(increments: Array) -> Array:
        rows = increments if estimator == "fou_whittle" else gaussian.from_zero(increments)
        return statistics(Samples.of_rows(rows), estimator, differenced=False)["statistic"]

    if estimator == "fou_noise":
        noise_variance = 2 * np.pi * float(spectral_constant(hurst)) * ratio
        sampler = gaussian.noisy_averaged_fgn(n, hurst, noise_variance)
    else:
        sampler = gaussian.fgn(n, hurst)
    return simulate_null(statistic, sampler, n, draws, rng)


def own_null(
    estimator: str, found: Columns, n: Array, draws: int, streams: Iterable[np.random.Generator]
) -> Columns:
    """The paper's bootstrap: the null at each sample's own length and parameters."""
    p, critical = np.empty(len(n)), np.empty(len(n))
    ratio = found.get("ratio", np.zeros(len(n)))
    for i, rng in enumerate(streams):
        null = simulated(estimator, int(n[i]), found["hurst"][i], ratio[i], draws, rng)
        p[i], critical[i] = p_value(null, found["statistic"][i]), critical_value(null)
    return {"p_value": p, "critical_value": critical}


def shared_null(statistic: Array, hurst: Array, n: Array, draws: int, seed: int) -> Columns:
    """For `fou_whittle`: interpolate linearly in H between nulls simulated once, on a grid."""
    p, critical = np.zeros(len(n)), np.zeros(len(n))
    below = np.searchsorted(_NULL_GRID[1:-1], hurst)
    upper_share = (hurst - _NULL_GRID[below]) / np.diff(_NULL_GRID)[below]
    for key, index in groups(n * len(_NULL_GRID) + below):
        length, point = divmod(key, len(_NULL_GRID))
        for node, share in ((point, 1 - upper_share[index]), (point + 1, upper_share[index])):
            null = _grid_null(length, node, draws, seed)
            p[index] += share * p_value(null, statistic[index])
            critical[index] += share * critical_value(null)
    return {"p_value": np.where(statistic == 0, 1.0, p), "critical_value": critical}


def grid_length(n: Array) -> Array:
    """The nearest of four lengths an octave. The null changes far more slowly than that with n,
    and assets of ragged lengths can then share it.
    """
    step = 2 ** (np.frexp(n)[1] - 3)
    return (n + step // 2) // step * step


@functools.lru_cache(maxsize=1024)
def _grid_null(n: int, node: int, draws: int, seed: int) -> Array:
    hurst = _NULL_GRID[node]
    rng = stream(seed, "shared null", n, f"{hurst:.3f}")
    return simulated("fou_whittle", n, hurst, 0.0, draws, rng)
