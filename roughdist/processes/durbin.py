"""Durbin's recursion on a stationary autocovariance, and what follows from it in O(n²).

The prediction-error filter of order k is ``p = (1, p_1, …, p_k)``: ``Σ p_j x_{t−j}`` is the
error of the best linear forecast from k values. It is kept forwards and backwards, so that
every loop runs forwards and vectorises.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@subroutine
def _start(size: int) -> tuple[Array, Array]:
    forward, backward = np.zeros(size), np.zeros(size)
    forward[0] = backward[size - 1] = 1.0
    return forward, backward


@subroutine
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@subroutine
def _raise_order(
    forward: Array, backward: Array, covariance: Array, order: int, variance: float
) -> float:
    """Turn the filter of `order` − 1 into that of `order`; return its error variance."""
    mirror = backward[len(backward) - 1 - order :]
    reflection = -_dot(mirror, covariance) / variance
    for i in range(order + 1):
        ahead, behind = forward[i], mirror[i]
        forward[i] = ahead + reflection * behind
        mirror[i] = behind + reflection * ahead
    return variance * (1 - reflection * reflection)


@kernel
def filters(covariance: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """For each of the increasing `lengths` n: the filter of order n − 1, its variance, log|Σ|."""
    size = lengths[-1]
    taps = np.zeros((len(lengths), size))
    variances, log_determinants = np.empty(len(lengths)), np.empty(len(lengths))
    forward, backward = _start(size)
    variance, log_determinant, row = covariance[0], 0.0, 0
    for order in range(size):
        if order:
            variance = _raise_order(forward, backward, covariance, order, variance)
        log_determinant += np.log(variance)
        if order + 1 == lengths[row]:
            for i in range(order + 1):
                taps[row, i] = forward[i]
            variances[row], log_determinants[row] = variance, log_determinant
            row += 1
    return taps, variances, log_determinants


@kernel
def colour(covariance: Array, noise: Array) -> Array:
    """Rows with exactly this autocovariance, from rows of independent standard normals."""
    count, size = noise.shape
    paths = np.zeros((count, size))
    forward, backward = _start(size)
    variance = covariance[0]
    for order in range(size):
        if order:
            variance = _raise_order(forward, backward, covariance, order, variance)
        weights = backward[size - 1 - order : size - 1]
        for row in range(count):
            paths[row, order] = np.sqrt(variance) * noise[row, order] - _dot(weights, paths[row])
    return paths


@kernel
def predict(covariances: Array, data: Array, cumulative: bool) -> tuple[Array, Array]:
    """Gaussian conditional means and variances of the values that follow each row of `data`.

    A row of `covariances` is longer than its data by the number of steps to forecast. With
    `cumulative` the results are those of the running sum of the future values.
    """
    count, size = covariances.shape
    known = data.shape[1]
    steps = size - known
    means, variances = np.empty((count, steps)), np.empty((count, steps))
    path = np.empty(size)
    for row in range(count):
        covariance = covariances[row]
        for i in range(known):
            path[i] = data[row, i]
        forward, backward = _start(size)
        variance = covariance[0]
        # The error of each step's forecast, as loadings on the future's unit innovations.
        errors, target, mean = np.zeros((steps, steps)), np.zeros(steps), 0.0
        for order in range(1, size):
            variance = _raise_order(forward, backward, covariance, order, variance)
            step = order - known
            if step < 0:
                continue
            path[order] = -_dot(backward[size - 1 - order : size - 1], path)
            errors[step, step] = np.sqrt(variance)
            for lag in range(1, step + 1):
                for i in range(step):
                    errors[step, i] -= forward[lag] * errors[step - lag, i]
            for i in range(steps):
                target[i] = errors[step, i] + (target[i] if cumulative else 0.0)
            mean = path[order] + (mean if cumulative else 0.0)
            means[row, step], variances[row, step] = mean, _dot(target, target)
    return means, variances
