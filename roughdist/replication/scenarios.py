"""Simulated log volatility with the faults of real data, and an H that is still known.

The increments are the Cholesky factor of their Gaussian covariance times uncorrelated shocks.
Fat tails and a scale that clusters therefore change neither the autocovariance nor H. The sizes
are those of the Oxford-Man indices and of Risk Lab's stocks.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, toeplitz
from scipy.signal import lfilter

from roughdist.analyses.synthetic import labelled_panel
from roughdist.arrays import Array
from roughdist.processes import covariances
from roughdist.processes.streams import stream

DAYS = 2000
DT = 1 / 252
# The log scale is a sum of AR(1) factors, each given by its variance and its persistence.
_OXFORD_MAN = ((0.07, 0.6), (0.035, 0.993))
_RISK_LAB = ((0.05, 0.5), (0.09, 0.997))
_MONDAY_TO_FRIDAY = (-0.045, -0.01, -0.005, 0.04, 0.02)
_STALE_RUN = 3


@dataclass(frozen=True)
class Scenario:
    """A process, and what spoils it. Rates are shares of the days."""

    hurst: float = 0.15
    kappa: float = 0.0
    step: float = 0.3  # the deviation of an increment, before noise
    averaged: bool = False  # each level is the process's mean over a day
    freedom: float = 0.0  # of Student's t shocks; 0 for normal ones
    clustering: tuple[tuple[float, float], ...] = ()
    noise: float = 0.0  # the deviation of a white error in the levels
    outliers: float = 0.0  # one-day drops of 2 to 5
    weekdays: bool = False
    stale: float = 0.0
    missing: float = 0.0
    # What changes half way through.
    later_hurst: float | None = None
    later_scale: float = 1.0
    later_noise: float = 1.0

    def but(self, **changes: object) -> "Scenario":
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def panel(self, count: int, seed: int, days: int = DAYS) -> xr.DataArray:
        """A lazy panel. A series depends only on the scenario, the seed and its number."""
        block = functools.partial(self._levels, days=days, seed=seed)
        return labelled_panel(block, days, count, min(-(-count // 4), 250), "log volatility")

    def _levels(self, names: Array, days: int, seed: int) -> Array:
        streams = [stream(seed, self, days, name) for name in names]
        shocks = np.array([self._shocks(rng, days - 1) for rng in streams])
        shocks[:, days // 2 - 1 :] *= self.later_scale
        if self.later_hurst is None:
            steps = self._coloured(shocks, self.hurst)
        else:
            first, second = np.split(shocks, [days // 2 - 1], axis=1)
            steps = np.hstack(
                [self._coloured(first, self.hurst), self._coloured(second, self.later_hurst)]
            )
        levels = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.array([self._measured(*pair) for pair in zip(streams, levels, strict=True)])

    def _shocks(self, rng: np.random.Generator, n: int) -> Array:
        shocks = rng.standard_normal(n)
        if self.freedom:
            shocks /= np.sqrt(rng.chisquare(self.freedom, n) / (self.freedom - 2))
        for variance, persistence in self.clustering:
            news = rng.normal(0, np.sqrt(variance), n)
            news[1:] *= np.sqrt(1 - persistence**2)
            shocks *= np.exp(lfilter([1], [1, -persistence], news) - variance)
        return shocks

    def _coloured(self, shocks: Array, hurst: float) -> Array:
        return self.step * shocks @ _factor(shocks.shape[1], hurst, self.kappa * DT, self.averaged)

    def _measured(self, rng: np.random.Generator, levels: Array) -> Array:
        day = np.arange(len(levels))
        noise = self.noise * np.where(day < len(day) // 2, 1, self.later_noise)
        levels = (
            levels + rng.normal(0, noise) + self.weekdays * np.resize(_MONDAY_TO_FRIDAY, len(day))
        )
        dropped, frozen, absent = rng.random((3, len(day)))
        levels -= (dropped < self.outliers) * rng.uniform(2, 5, len(day))
        repeats = np.convolve(frozen < self.stale / _STALE_RUN, np.ones(_STALE_RUN))[: len(day)]
        levels = levels[np.maximum.accumulate(np.where(repeats > 0, 0, day))]
        return np.where(absent < self.missing, np.nan, levels)


@functools.lru_cache(maxsize=2)
def _factor(n: int, hurst: float, a: float, averaged: bool) -> Array:
    """The upper Cholesky factor of the correlations of n increments."""
    lag = np.arange(n)

    def reversion(lag: Array) -> Array:
        spot = covariances.fgn_autocovariance(lag, hurst)
        return covariances.fou_increment_autocovariance(lag, hurst, a) - spot if a else 0 * spot

    if averaged:
        # What reversion adds is smooth, so a second difference stands for its daily average.
        added = (reversion(abs(lag - 1)) + 10 * reversion(lag) + reversion(lag + 1)) / 12
        covariance = covariances.averaged_fgn_autocovariance(lag, hurst) + added
    else:
        covariance = covariances.fgn_autocovariance(lag, hurst) + reversion(lag)
    return cholesky(toeplitz(covariance / covariance[0]), overwrite_a=True, check_finite=False)


GAUSSIAN = Scenario()
SHOCKS = {
    "gaussian": GAUSSIAN,
    "t5": Scenario(freedom=5),
    "cluster_om": Scenario(clustering=_OXFORD_MAN),
    "cluster_rl": Scenario(clustering=_RISK_LAB),
}
FAULTS = {
    "outliers 0.05%": Scenario(outliers=0.0005),
    "outliers 0.2%": Scenario(outliers=0.002),
    "outliers 0.5%": Scenario(outliers=0.005),
    "stale 5%": Scenario(stale=0.05),
    "missing 5%": Scenario(missing=0.05),
    "like_rl": Scenario(clustering=_RISK_LAB, weekdays=True, outliers=0.001),
}
# These move the H of the measured series, which is then no longer the process's.
DISTORTIONS = {
    "weekdays": Scenario(weekdays=True),
    "missing 30%": Scenario(missing=0.3),
    "noise": Scenario(noise=0.08),
    "range noise": Scenario(noise=0.29),
}
REALIZED = {
    "78 returns": Scenario(averaged=True, noise=0.08),
    "like_om": Scenario(averaged=True, step=0.165, clustering=_OXFORD_MAN, noise=0.16),
}
