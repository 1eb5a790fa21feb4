"""Realized volatility measured from simulated intraday returns."""

import numpy as np

from roughdist.arrays import Array
from roughdist.processes import gaussian


def realized_log_volatility(
    days: int, hurst: float, daily_scale: float, returns_per_day: int, a: float = 0.0
) -> gaussian.Sampler:
    """Half the log of each day's sum of squared returns, when log volatility is fBm from 0.

    With a daily rate of reversion `a`, it is stationary fOU with mean 0 instead.
    Volatility is constant within each return's interval, and a day has unit length.
    """
    steps = days * returns_per_day
    path = gaussian.fou(steps, hurst, a / returns_per_day) if a else gaussian.fbm(steps, hurst)

    def paths(noise: Array) -> Array:
        logs = path.paths(noise[:, steps:]) * (daily_scale / returns_per_day**hurst)
        logs = logs.reshape(len(noise), days, returns_per_day)
        # Each day is measured relative to its open, so that a wandering level cannot overflow.
        returns = np.exp(logs - logs[..., :1]) * noise[:, :steps].reshape(logs.shape)
        return logs[..., 0] + np.log(np.mean(returns**2, axis=2)) / 2

    return gaussian.Sampler(steps + path.normals, paths)
