"""The loops of `gmm`: the model's moments, and a damped Gauss-Newton descent within bounds."""

import math

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

# The sample's moments, their whitening, the quadrature's points and weights, 2/m, the fastest a.
Problem = tuple[Array, Array, Array, Array, float, float]
_MOST_STEPS = 300
_NUDGE = 1e-5


@subroutine
def _residuals(theta: Array, problem: Problem, out: Array) -> float:
    """Fill `out` with the whitened misses of the moments, and return their sum of squares."""
    moments, whitening, points, weights, noise, fastest = problem
    variance, power = math.exp(theta[1]), 2 * theta[3]
    a = fastest * math.exp(min(theta[2] / power, 0.1))
    cusp = math.exp(theta[2]) * fastest**power / math.gamma(power + 1)
    model = np.zeros(len(moments))
    for j, u in enumerate(points):
        square, even, odd, cosh, series, m = (a * u) ** 2, 1.0, 1.0, 1.0, 1.0, 2
        while even > 1e-17:
            even, odd = (
                even * square / (m * (m - 1)),
                odd * square / ((power + m) * (power + m - 1)),
            )
            cosh, series, m = cosh + even, series + odd, m + 2
        value = math.exp(variance * (cosh - cusp * u**power * series) + 2 * theta[0])
        for lag in range(len(weights)):
            model[1 + lag] += weights[lag, j] * value
    model[0] = math.exp(theta[0])
    model[1] += noise * math.exp(variance + 2 * theta[0])
    total = 0.0
    for i in range(len(out)):
        out[i] = 0
        for j in range(i + 1):
            out[i] += whitening[i, j] * (model[j] / moments[j] - 1)
        total += out[i] ** 2
    return total


@subroutine
def _linearise(theta: Array, misses: Array, problem: Problem, out: Array) -> None:
    """Fill `out` with the misses' slopes, a column a parameter, and then the misses."""
    above, below, nudged = np.empty(len(out)), np.empty(len(out)), theta.copy()
    for p in range(len(theta)):
        nudged[p] = theta[p] + _NUDGE
        _residuals(nudged, problem, above)
        nudged[p] = theta[p] - _NUDGE
        _residuals(nudged, problem, below)
        nudged[p] = theta[p]
        for i in range(len(out)):
            out[i, p], out[i, -1] = (above[i] - below[i]) / (2 * _NUDGE), misses[i]


@subroutine
def _step(theta: Array, bounds: Array, linear: Array, damping: float, out: Array) -> float:
    """Fill `out` with Marquardt's next point, and return how far that is."""
    size = len(theta)
    system = np.zeros((size, size + 1))
    for p in range(size):
        for i in range(len(linear)):
            for q in range(size + 1):
                system[p, q] += linear[i, p] * linear[i, q]
        system[p, p] *= 1 + damping
        if theta[p] == bounds[int(system[p, size] < 0), p]:  # pressed against a bound
            system[p] = 0
            system[p, p] = 1
    for p in range(size):
        for q in range(size):
            factor = system[q, p] / system[p, p] if q != p else 0.0
            for r in range(size + 1):
                system[q, r] -= factor * system[p, r]
    distance = 0.0
    for p in range(size):
        out[p] = min(max(theta[p] - system[p, size] / system[p, p], bounds[0, p]), bounds[1, p])
        distance += abs(out[p] - theta[p])
    return distance


@kernel
def descend(theta: Array, bounds: Array, problem: Problem) -> tuple[float, Array, Array, bool]:
    """The least misfit near `theta`, its place, `_linearise` there, and whether it was reached."""
    count = len(problem[0])
    misses, linear = np.empty(count), np.empty((count, len(theta) + 1))
    trial, damping = np.empty(len(theta)), 1e-2
    least = _residuals(theta, problem, misses)
    if not least < np.inf:
        return np.inf, theta, linear, False
    _linearise(theta, misses, problem, linear)
    for _ in range(_MOST_STEPS):
        distance = _step(theta, bounds, linear, damping, trial)
        if not distance > 1e-9:
            return least, theta, linear, distance < np.inf
        misfit = _residuals(trial, problem, misses)
        if misfit < least:
            least, theta, trial, damping = misfit, trial, theta, damping / 5
            _linearise(theta, misses, problem, linear)
        else:
            damping = max(8 * damping, 1e-6)
    return least, theta, linear, False
