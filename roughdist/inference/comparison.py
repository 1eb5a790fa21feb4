"""Comparison of forecasts by their losses: Diebold-Mariano, and the model confidence set."""

import math

import numpy as np
from scipy import fft
from scipy.special import stdtr

from roughdist.arrays import Array


def bandwidth(count: int, horizon: int) -> int:
    """The lag at which the losses' autocovariances are taken to have died out."""
    return horizon + max(horizon, math.isqrt(count))


def enough(count: int, horizon: int) -> bool:
    """Whether `count` forecasts hold enough independent stretches for a test."""
    return count >= 4 * bandwidth(count, horizon)


def diebold_mariano(differences: Array, horizon: int) -> tuple[Array, Array]:
    """The statistic and two-sided p-value for a zero mean in each row of loss differences.

    Overlapping forecasts share errors up to lag h − 1, so those autocovariances get full weight;
    Newey-West weights would shrink them and reject too often. The weights then fall linearly to
    zero at `bandwidth`. The reference is Student's t with ``T/Σw²`` degrees of freedom.
    """
    count = differences.shape[-1]
    last, mean = bandwidth(count, horizon), differences.mean(axis=-1)
    size = fft.next_fast_len(count + last, real=True)
    power = np.abs(fft.rfft(differences - mean[..., None], size)) ** 2
    lags = np.abs(np.arange(1 - last, last))
    autocovariances = fft.irfft(power, size)[..., lags] / count
    flat_top, bartlett = np.minimum(1, (last - lags) / (last - horizon)), 1 - lags / last
    # Only Bartlett's weights guarantee a positive variance, so they are the fallback.
    weights = np.where((autocovariances @ flat_top > 0)[..., None], flat_top, bartlett)
    # The divisor undoes the bias from subtracting the sample mean.
    variance = np.vecdot(autocovariances, weights) / (count - weights.sum(axis=-1))
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic = mean / np.sqrt(variance)
    return statistic, 2 * stdtr(count / np.vecdot(weights, weights), -np.abs(statistic))


def confidence_set(losses: Array, block: int, draws: int, rng: np.random.Generator) -> Array:
    """Each row's p-value for belonging to the best models (Hansen, Lunde and Nason's set).

    It uses the range statistic and a circular block bootstrap. The models with p above α form
    the set at confidence 1 − α.
    """
    models, count = losses.shape
    mean = losses.mean(axis=1)
    centred = losses - mean[:, None]
    totals = np.cumsum(np.column_stack([np.zeros(models), centred, centred[:, :block]]), axis=1)
    block_means = (totals[:, block:-1] - totals[:, :count]) / block
    starts = rng.integers(count, size=(draws, round(count / block)))
    resampled = np.array([row[starts].mean(axis=1) for row in block_means])
    gaps = resampled[:, None] - resampled
    spread = np.sqrt((gaps**2).mean(axis=-1))
    spread[spread == 0] = np.finfo(float).tiny ** 0.5
    observed, simulated = (mean[:, None] - mean) / spread, gaps / spread[..., None]
    p_values, alive, so_far = np.ones(models), list(range(models)), 0.0
    while len(alive) > 1:
        among = np.ix_(alive, alive)
        worst = observed[among].max(axis=1)
        so_far = max(so_far, float((simulated[among].max(axis=(0, 1)) >= worst.max()).mean()))
        p_values[alive.pop(int(worst.argmax()))] = so_far
    return p_values
