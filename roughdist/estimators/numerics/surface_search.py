"""The global minimum of a tabulated contrast in two parameters: H, and a second one.

H runs over the pieces of a `Grid`; the second parameter has one Chebyshev piece, with
coordinate t in [−1, 1]. The contrast is minimised over H at every node of t, and each local
minimum of that profile is polished by Newton's method.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@subroutine
def _polynomial(coefficients: Array, x: float) -> tuple[float, float, float]:
    value = slope = half_curvature = 0.0
    for degree in range(len(coefficients) - 1, -1, -1):
        half_curvature = half_curvature * x + slope
        slope = slope * x + value
        value = value * x + coefficients[degree]
    return value, slope, 2 * half_curvature


@subroutine
def _step(
    x: float, slope: float, curvature: float, low: float, high: float
) -> tuple[float, float, float]:
    """A safeguarded Newton step within [−1, 1], and the narrowed bracket."""
    if slope > 0:
        high = x
    else:
        low = x
    target = x - slope / curvature if curvature > 0 else (x - 0.25 if slope > 0 else x + 0.25)
    target = min(max(target, -1.0), 1.0)
    if target != x and not low < target < high:
        target = min(max((low + high) / 2, -1.0), 1.0)
    return target, low, high


@subroutine
def _descend(coefficients: Array, x: float, tolerance: float) -> tuple[float, float]:
    """The minimum of a polynomial on [−1, 1] downhill from x, and its value."""
    low, high, value = -2.0, 2.0, np.nan
    for _ in range(60):
        value, slope, curvature = _polynomial(coefficients, x)
        target, low, high = _step(x, slope, curvature, low, high)
        move, x = target - x, target
        value += move * (slope + move * curvature / 2)
        if not abs(move) > tolerance:
            break
    return x, value


@subroutine
def _combine(weights: Array, rows: Array, first: int, out: Array) -> None:
    """``out = weights @ rows[:, first : first + len(out)]``."""
    out.fill(0.0)
    for i in range(len(weights)):
        weight, row = weights[i], rows[i, first : first + len(out)]
        for j in range(len(out)):
            out[j] += weight * row[j]


@subroutine
def _best_hurst(
    values: Array, points: Array, to_powers: Array, work: Array, tolerance: float
) -> tuple[int, float, float]:
    """The piece, coordinate and value of the minimum along one line of nodes in H."""
    last = len(points) - 1
    best, least = 0, values[0]
    for i in range(len(values)):
        if values[i] < least:
            best, least = i, values[i]
    found = (0, np.nan, np.inf)
    for piece in range(max(best - 1, 0) // last, min(best, len(values) - 2) // last + 1):
        _combine(values[piece * last : piece * last + last + 1], to_powers, 0, work)
        x, value = _descend(work, points[best - piece * last], tolerance)
        if value < found[2]:
            found = (piece, x, value)
    return found


@subroutine
def _node_weights(t: float, to_chebyshev: Array, basis: Array, out: Array) -> None:
    """Weights on the nodes of t that give the value and its first two derivatives."""
    basis[0, 0], basis[1, 0], basis[2, 0] = 1.0, 0.0, 0.0
    basis[0, 1], basis[1, 1], basis[2, 1] = t, 1.0, 0.0
    for k in range(2, basis.shape[1]):
        basis[0, k] = 2 * t * basis[0, k - 1] - basis[0, k - 2]
        basis[1, k] = 2 * t * basis[1, k - 1] - basis[1, k - 2] + 2 * basis[0, k - 1]
        basis[2, k] = 2 * t * basis[2, k - 1] - basis[2, k - 2] + 4 * basis[1, k - 1]
    for order in range(3):
        _combine(basis[order], to_chebyshev, 0, out[order])


@kernel
def search(
    tables: Array, points: Array, to_powers: Array, t_points: Array, to_chebyshev: Array
) -> Array:
    """For tables with axes (sample, t, H): rows of piece, x, t and value at the minimum, then
    piece, x and value of the minimum at ``t = −1``. `to_powers` has axes (node, degree).
    """
    size, t_size = len(points), len(t_points)
    last_piece = (tables.shape[2] - 1) // (size - 1) - 1
    out = np.full((len(tables), 7), np.nan)
    profile, xs, pieces = np.empty(t_size), np.empty(t_size), np.empty(t_size, np.int64)
    basis, weights = np.empty((3, t_size)), np.empty((3, t_size))
    line, powers = np.empty(size), np.empty((3, size))
    for sample in range(len(tables)):
        table, result = tables[sample], out[sample]
        for k in range(t_size):
            tolerance = 1e-3 if k else 1e-7
            pieces[k], xs[k], profile[k] = _best_hurst(table[k], points, to_powers, line, tolerance)
        result[4], result[5], result[6] = pieces[0], xs[0], profile[0]
        least = np.inf
        for k in range(t_size):
            before, after = max(k - 1, 0), min(k + 1, t_size - 1)
            if not (profile[k] <= min(profile[before], profile[after]) and profile[k] < np.inf):
                continue
            piece, x, t, value = pieces[k], xs[k], t_points[k], profile[k]
            low = t_points[before] if k > 0 else -2.0
            high = t_points[after] if k < t_size - 1 else 2.0
            settled = False
            for _ in range(60):
                _node_weights(t, to_chebyshev, basis, weights)
                heading = 0
                while True:
                    for order in range(3):
                        _combine(weights[order], table, piece * (size - 1), line)
                        _combine(line, to_powers, 0, powers[order])
                    x, value = _descend(powers[0], x, 1e-7)
                    push = 1 if x >= 1 else (-1 if x <= -1 else 0)
                    if push == 0 or push == -heading or not 0 <= piece + push <= last_piece:
                        break
                    piece, x, heading = piece + push, -x, push
                if settled:
                    break
                slope, mixed, _ = _polynomial(powers[1], x)
                curvature = _polynomial(powers[2], x)[0]
                if abs(x) < 1:  # H follows t, which flattens the profile
                    curvature -= mixed * mixed / _polynomial(powers[0], x)[2]
                target, low, high = _step(t, slope, curvature, low, high)
                if target == t:
                    break
                settled, t = not abs(target - t) > 1e-6, target
            if value < least:
                least = value
                result[0], result[1], result[2], result[3] = piece, x, t, value
    return out
