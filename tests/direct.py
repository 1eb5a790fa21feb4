"""Slow, direct formulas that the fast kernels are tested against. They share no code with them."""

import numpy as np
from scipy import linalg, optimize, special

TURN = 2 * np.pi
HURST_RANGE = (0.001, 0.999)


def periodogram(x):
    n = len(x)
    frequency = TURN * np.arange(1, n // 2 + 1) / n
    transform = np.exp(-1j * np.outer(frequency, np.arange(n))) @ x
    return frequency, np.abs(transform) ** 2 / (TURN * n)


def constant(hurst):
    return special.gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / TURN


def aliases(frequency, power):
    turns = frequency / TURN
    return TURN**-power * (special.zeta(power, turns) + special.zeta(power, 1 - turns))


def fgn_density(frequency, hurst):
    return constant(hurst) * (2 - 2 * np.cos(frequency)) * aliases(frequency, 1 + 2 * hurst)


def fou_density(frequency, hurst, a):
    """fBm's density, less a correction whose terms fall as k^(−3−2H)."""
    alias = np.abs(frequency[:, None] + TURN * np.arange(-200, 201))
    correction = (alias ** (-1 - 2 * hurst) * a**2 / (a**2 + alias**2))[:, np.r_[:200, 201:401]]
    tail = 2 * a**2 * (TURN * 200.5) ** (-2 - 2 * hurst) / (TURN * (2 + 2 * hurst))
    others = aliases(frequency, 1 + 2 * hurst) - frequency ** (-1 - 2 * hurst)
    own = frequency ** (1 - 2 * hurst) / (a**2 + frequency**2)
    return constant(hurst) * (own + others - correction.sum(axis=1) - tail)


def fgn_covariance(n, hurst):
    k = np.arange(n, dtype=float)
    return linalg.toeplitz(
        ((k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + abs(k - 1) ** (2 * hurst)) / 2
    )


def contrast(power, density):
    return np.log(np.mean(power / density)) + np.mean(np.log(density))


def least(function, bounds=HURST_RANGE):
    found = optimize.minimize_scalar(function, bounds=bounds, options={"xatol": 1e-10})
    return min((found.x, *bounds), key=function)


def least_of_several(function, start, bounds):
    options = {"xatol": 1e-8, "fatol": 1e-14, "maxfev": 4000}
    return optimize.minimize(function, start, method="Nelder-Mead", bounds=bounds, options=options)


def whittle(levels):
    """H and the one-step scale."""
    frequency, power = periodogram(np.diff(levels))
    hurst = least(lambda h: contrast(power, fgn_density(frequency, h)))
    return hurst, np.sqrt(np.mean(power / fgn_density(frequency, hurst)))


def gaussian_contrast(x, covariance):
    return np.log(x @ np.linalg.solve(covariance, x) / len(x)) + np.linalg.slogdet(covariance)[
        1
    ] / len(x)


def bianchi(levels, window, lag, power, scale, n):
    moment = 2 ** (power / 2) * special.gamma((power + 1) / 2) / np.sqrt(np.pi)
    hurst = np.full(len(levels), np.nan)
    for t in range(window, len(levels)):
        y = levels[t - window : t + 1]
        mean = np.mean(np.abs(y[lag:] - y[:-lag]) ** power)
        hurst[t] = -np.log(mean / (scale**power * moment)) / (power * np.log((n - 1) / lag))
    return hurst


def conditional(covariance, known, weights):
    """The mean and variance of `weights` @ (the future), given the `known` first values."""
    n = len(known)
    across = covariance[:n, n:] @ weights
    solved = np.linalg.solve(covariance[:n, :n], across)
    return solved @ known, weights @ covariance[n:, n:] @ weights - solved @ across
