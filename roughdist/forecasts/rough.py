"""Forecasts of log volatility from the rough models: fBm, fOU and the RFSV rule."""

import functools

import numpy as np
from scipy.special import gamma

from roughdist.arrays import Array, Columns
from roughdist.estimators.fou.whittle import SLOWEST
from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.estimators.samples import BATCH_VALUES, Samples, groups, slabs
from roughdist.forecasts.task import Task
from roughdist.processes import covariances

# Below this rate of reversion a step, the covariance of fOU's averages is lost to rounding.
_SLOWEST_AVERAGED = 1e-4


def fbm(task: Task) -> Columns:
    """The last level plus the conditional mean of the next h increments, given the window's.

    With a noise variance from the estimator, the increments are those of noisy daily averages.
    """
    fitted = task.rough_fit
    hurst, scale = _in_range(fitted["hurst"]), _step_scale(fitted, task.estimator.dt)
    noise = fitted["noise_variance"] / scale**2 if "noise_variance" in fitted else None
    forecasts = _unit_fbm(task, hurst, noise)
    forecasts["forecast_sd"] *= scale[:, None]
    return fitted | forecasts


def fou(task: Task) -> Columns:
    """The Gaussian conditional mean about the window's mean; at kappa 0, its limit `fbm`.

    With a noise variance from the estimator, the levels are noisy daily averages of fOU.
    """
    from roughdist.processes.durbin import predict

    fitted, dt = task.fou_estimator(task.refits), task.fou_estimator.dt
    kept = ("hurst", "sigma", "kappa", "noise_variance", "flags")
    fitted = task.held({name: fitted[name] for name in kept if name in fitted})
    hurst, a, scale = _in_range(fitted["hurst"]), fitted["kappa"] * dt, _step_scale(fitted, dt)
    noise = fitted["noise_variance"] / scale**2 if "noise_variance" in fitted else None
    slowest = SLOWEST if noise is None else _SLOWEST_AVERAGED
    size, steps = task.window + max(task.horizons), np.array(task.horizons) - 1
    forecasts = _unit_fbm(task, np.where(a <= slowest, hurst, np.nan), noise)
    for index in slabs(np.flatnonzero((a > slowest) & np.isfinite(hurst)), 64):
        _, first, refit = np.unique(task.which[index], return_index=True, return_inverse=True)
        own = index[first, None]
        if noise is None:
            covariance = covariances.fou_autocovariance(np.arange(size), hurst[own], a[own])
        else:
            covariance = _noisy_fou_autocovariance(size, hurst[own], a[own], noise[own])
        rows = task.origins.rows(index)
        mean = rows.mean(axis=1)[:, None]
        means, variances = predict(covariance[refit], rows - mean, False)
        forecasts["forecast"][index] = mean + means[:, steps]
        forecasts["forecast_sd"][index] = np.sqrt(variances[:, steps])
    forecasts["forecast_sd"] *= scale[:, None]
    return fitted | forecasts


def rfsv(task: Task) -> Columns:
    """Weights on ``y_{t−j}`` proportional to ``1/((j + ½ + h)·(j + ½)^(H+½))``, summing to 1.

    After Gatheral, Jaisson and Rosenbaum (2018), with the variance
    ``s²·h^2H·Γ(3/2 − H)/(Γ(H + ½)·Γ(2 − 2H))``. With a noise variance, the weights apply to the
    denoised window, and the standard deviation is that of `fbm`, which counts the noise.
    """
    fitted = task.rough_fit
    hurst, scale = _in_range(fitted["hurst"]), _step_scale(fitted, task.estimator.dt)
    age, horizons = np.arange(task.window)[::-1] + 0.5, np.array(task.horizons)
    decay, forecast = 1 / (age[:, None] + horizons), np.empty((len(hurst), len(horizons)))
    noisy = "noise_variance" in fitted
    for index, rows in task.windows():
        if noisy:
            rows = _denoised(
                rows, hurst[index], fitted["noise_variance"][index] / scale[index] ** 2
            )
        weights = np.exp(-(hurst[index, None] + 0.5) * np.log(age))
        forecast[index] = (weights * rows) @ decay / (weights @ decay)
    constant = gamma(1.5 - hurst) / (gamma(hurst + 0.5) * gamma(2 - 2 * hurst))
    spread = (scale * np.sqrt(constant))[:, None] * horizons ** hurst[:, None]
    return fitted | {
        "forecast": forecast,
        "forecast_sd": fbm(task)["forecast_sd"] if noisy else spread,
    }


def _in_range(hurst: Array) -> Array:
    """No process has H outside (0, 1), so nothing is forecast from such an estimate."""
    return np.where((hurst > 0) & (hurst < 1), hurst, np.nan)


def _step_scale(fitted: Columns, dt: float) -> Array:
    return fitted["sigma"] * dt ** fitted["hurst"]


def _unit_fbm(task: Task, hurst: Array, noise: Array | None) -> Columns:
    """At a one-step scale of 1, and NaN where H is."""
    if noise is None:
        return _plain_fbm(task.origins, hurst, task.horizons)
    return _noisy_fbm(task, hurst, noise)


def _plain_fbm(origins: Samples, hurst: Array, horizons: tuple[int, ...]) -> Columns:
    """Forecast at the nodes of H by one matrix product, then interpolate to each origin's H."""
    window = int(origins.lengths[0])
    forecast, log_variance = np.full((2, len(hurst), len(horizons)), np.nan)
    for piece, members in groups(np.where(np.isnan(hurst), -1, HURST.locate(hurst).piece)):
        if piece < 0:
            continue
        weights, log_variances = _fbm_weights(window, horizons, piece)
        for slab in slabs(members, 4096):
            at_nodes = np.concatenate(
                [
                    np.ascontiguousarray(origins.rows(index)) @ weights
                    for index in slabs(slab, BATCH_VALUES // window)
                ]
            )
            along = HURST.locate(hurst[slab]).weights()
            forecast[slab] = np.einsum(
                "ohn,on->oh", at_nodes.reshape(len(slab), -1, HURST.size), along
            )
            log_variance[slab] = along @ log_variances
    return {"forecast": forecast, "forecast_sd": np.exp(log_variance / 2)}


@functools.lru_cache(maxsize=20)
def _fbm_weights(window: int, horizons: tuple[int, ...], piece: int) -> tuple[Array, Array]:
    """Weights on the levels (level, horizon × node), and log variances (node, horizon)."""
    from scipy.linalg import solve_toeplitz

    n, h = window - 1, np.array(horizons)
    weights = np.empty((window, len(h), HURST.size))
    variances = np.empty((HURST.size, len(h)))
    for node, hurst in enumerate(HURST.nodes[HURST.columns[piece]]):
        covariance = covariances.fgn_autocovariance(np.arange(n + h.max()), hurst)
        totals, age = np.cumsum(covariance), np.arange(n)[::-1, None]
        with_future = totals[age + h] - totals[age]
        on_increments = solve_toeplitz(covariance[:n], with_future)
        variances[node] = h ** (2 * hurst) - (on_increments * with_future).sum(axis=0)
        weights[:, :, node] = -np.diff(on_increments, axis=0, prepend=0, append=-1)
    return weights.reshape(window, -1), np.log(variances)


def _noisy_autocovariance(size: int, hurst: Array, noise: Array) -> Array:
    covariance = covariances.averaged_fgn_autocovariance(np.arange(size), hurst[:, None])
    covariance[:, :2] += noise[:, None] * [2, -1]
    return covariance


def _noisy_fbm(task: Task, hurst: Array, noise: Array) -> Columns:
    from roughdist.processes.durbin import predict

    size, steps = task.window - 1 + max(task.horizons), np.array(task.horizons) - 1
    forecast, variance = np.full((2, len(hurst), len(steps)), np.nan)
    for index in slabs(np.flatnonzero(np.isfinite(hurst)), BATCH_VALUES // size):
        rows = task.origins.rows(index)
        covariance = _noisy_autocovariance(size, hurst[index], noise[index])
        means, variances = predict(covariance, np.diff(rows), True)
        forecast[index], variance[index] = rows[:, -1:] + means[:, steps], variances[:, steps]
    return {"forecast": forecast, "forecast_sd": np.sqrt(variance)}


def _noisy_fou_autocovariance(size: int, hurst: Array, a: Array, noise: Array) -> Array:
    """Of fOU's daily averages plus white noise, for parameters that are columns.

    Over a day, ``a·∫X = ΔB − ΔX``, whose spectrum is that of ΔB less that of ΔX.
    """
    semivariogram = covariances.fou_semivariogram(np.abs(np.arange(-1, size + 1)), hurst, a)
    of_fbm = covariances.fgn_autocovariance(np.arange(size), hurst)
    covariance = (of_fbm - np.diff(semivariogram, 2)) / a**2
    covariance[:, :1] += noise
    return covariance


def _denoised(rows: Array, hurst: Array, noise: Array) -> Array:
    """The levels less the conditional mean of their noise, ``v·D'Σ⁻¹Dy``."""
    from scipy.linalg import solve_toeplitz

    covariance = _noisy_autocovariance(rows.shape[1] - 1, hurst, noise)
    solved = np.full(covariance.shape, np.nan)
    for i in np.flatnonzero(np.isfinite(covariance).all(axis=1)):
        solved[i] = solve_toeplitz(covariance[i], np.diff(rows[i]))
    return rows + noise[:, None] * np.diff(solved, axis=1, prepend=0, append=0)
