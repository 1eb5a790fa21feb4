"""The test of fBm against fOU (Shi, Yu and Zhang, 2023b, section 5)."""

import functools
from collections.abc import Iterable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.fou.whittle import fou_surface
from roughdist.estimators.numerics.periodogram import Spectra, spectra
from roughdist.estimators.samples import Samples, gather, groups, slabs
from roughdist.flags import Flag
from roughdist.inference.bootstrap import critical_value, p_value, simulate_null
from roughdist.processes.streams import stream

MINIMUM = 64
# Nearly half of the null statistics are exactly zero; anything this small is rounding.
_ZERO = 1e-6
# Finest where the null distribution changes fastest, and where volatility lives.
_NULL_GRID = np.concatenate(
    [[0.001, 0.01], np.arange(1, 12) * 0.025, np.arange(6, 20) * 0.05, [0.999]]
)


def statistics(samples: Samples, *, differenced: bool = True) -> Columns:
    """``n·(D₀ − D₁)``, and H under the null.

    D is Whittle's contrast of the n increments, minimised over H with ``a = 0`` (fGn) and with
    ``0 ≤ a ≤ ln2/2`` (differenced fOU).
    """
    return gather(
        len(samples),
        (
            (part[i], _statistics(group))
            for part in slabs(np.arange(len(samples)), 4096)
            for i, group in spectra(samples[part], differenced=differenced)
        ),
    )


def _statistics(group: Spectra) -> Columns:
    peak = fou_surface(group.octaves, False, differenced=True).minimise(group.power, group.weight)
    statistic = group.n * (peak.lowest_contrast - peak.contrast)
    return {
        "statistic": np.where(statistic < _ZERO, 0.0, statistic),
        "hurst": peak.lowest_at.parameter,
        "flags": Flag.at_bound.where(peak.lowest_at.at_bound),
    }


def _null(n: int, hurst: float, draws: int, rng: np.random.Generator) -> Array:
    def statistic(increments: Array) -> Array:
        return statistics(Samples.of_rows(increments), differenced=False)["statistic"]

    return simulate_null(statistic, n, hurst, draws, rng)


def own_null(
    statistic: Array, hurst: Array, n: Array, draws: int, streams: Iterable[np.random.Generator]
) -> Columns:
    """The paper's bootstrap: fGn of each sample's own length and H."""
    p, critical = np.empty(len(n)), np.empty(len(n))
    for i, rng in enumerate(streams):
        null = _null(int(n[i]), hurst[i], draws, rng)
        p[i], critical[i] = p_value(null, statistic[i]), critical_value(null)
    return {"p_value": p, "critical_value": critical}


def shared_null(statistic: Array, hurst: Array, n: Array, draws: int, seed: int) -> Columns:
    """Interpolate linearly in H between nulls that are simulated once, on a grid."""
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
    return _null(n, hurst, draws, stream(seed, "shared null", n, f"{hurst:.3f}"))
