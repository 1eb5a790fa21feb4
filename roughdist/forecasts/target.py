"""What is forecast: the level at the horizon, or that of the mean variance up to it."""

from dataclasses import dataclass

import numpy as np

from roughdist.arrays import Array, Columns

TARGETS = ("point", "average")


@dataclass(frozen=True)
class Target:
    """The steps ahead whose variances are averaged: the last `span` of `horizon`."""

    horizon: int
    span: int

    @classmethod
    def of(cls, kind: str, horizon: int) -> "Target":
        return cls(horizon, horizon if kind == "average" else 1)

    def reached(self, levels: Array) -> Array:
        """At each position, the outcome of the forecast that was made a horizon before it."""
        if self.span == 1 or len(levels) == 0:
            return levels
        return np.log(trailing_mean(np.exp(2 * levels), self.span)) / 2

    def outcomes(self, levels: Array) -> Array:
        """At each position, the outcome of the forecast made there; NaN while it is to come."""
        later = np.full(len(levels), np.nan)
        later[: -self.horizon] = self.reached(levels)[self.horizon :]
        return later


def trailing_mean(values: Array, span: int) -> Array:
    """Right from position `span` − 1 on. With no running sum, an outlier leaves no trace."""
    return np.convolve(values, np.ones(span) / span)[: len(values)]


def averaged(steps: Columns, horizons: tuple[int, ...]) -> Columns:
    """Gaussian forecasts of the steps 1, 2, …, as forecasts of the mean variance to each horizon.

    The mean of the steps' expected variances is exact. Its logarithm is taken as normal, with the
    variance of the steps' errors weighted by their shares of it. The errors share innovations:
    that of step i loads ``ψ_{k−i}`` on step k, where ``ψ_k²`` is what step k + 1 adds to the
    error variance.
    """
    mean, variance = steps["forecast"], steps["forecast_sd"] ** 2
    expected = np.exp(2 * (mean + variance))
    loadings = np.sqrt(np.maximum(np.diff(variance, prepend=0), 0))
    level, spread = np.zeros((2, len(mean), len(horizons)))
    for j, h in enumerate(horizons):
        level[:, j] = expected[:, :h].mean(axis=1)
        shares = expected[:, :h] / (h * level[:, j, None])
        for i in range(h):
            spread[:, j] += np.vecdot(shares[:, i:], loadings[:, : h - i]) ** 2
    return steps | {"forecast": np.log(level) / 2 - spread, "forecast_sd": np.sqrt(spread)}
