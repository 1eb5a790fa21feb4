"""Piecewise Chebyshev interpolation in one parameter, and minimisation of many interpolants.

A contrast is tabulated once at fixed nodes; a fit is then a Newton iteration on a polynomial.
This module is plain NumPy, so that the default fit compiles nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, logit

from roughdist.arrays import Array

_MOST_STEPS = 64
# The size of the last step. After one of Newton's, the error is about its square.
_NEWTON_TOLERANCE, _BISECTION_TOLERANCE = 1e-6, 1e-12


def lobatto(size: int) -> Array:
    """Chebyshev points on [−1, 1] that include the ends, so a bound is a node."""
    return -np.cos(np.pi * np.arange(size) / (size - 1))


def to_chebyshev(size: int) -> Array:
    """The matrix from values at the Lobatto points to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(lobatto(size), size - 1))


class Grid:
    """`size` nodes on each piece between `edges`; neighbouring pieces share a node.

    With `log_odds` the pieces are polynomial in logit(parameter), which keeps the poles that
    densities have at H = 0 and H = 1 far away.
    """

    def __init__(self, edges: Sequence[float], size: int = 16, *, log_odds: bool = False) -> None:
        self.bounds = (edges[0], edges[-1])
        self.size, self.pieces, self.log_odds = size, len(edges) - 1, log_odds
        self.edges = logit(edges) if log_odds else np.array(edges, dtype=float)
        self.centres = (self.edges[1:] + self.edges[:-1]) / 2
        self.radii = np.diff(self.edges) / 2
        self.points = lobatto(size)
        self.columns = np.arange(self.pieces)[:, None] * (size - 1) + np.arange(size)
        self.nodes = np.empty(self.pieces * (size - 1) + 1)
        for piece in range(self.pieces):
            self.nodes[self.columns[piece]] = Location(self, np.array(piece), self.points).parameter
        powers = np.zeros((size, size))
        for degree in range(size):
            powers[: degree + 1, degree] = chebyshev.cheb2poly([0] * degree + [1])
        self.to_powers = powers @ to_chebyshev(size)
        # Weights on a piece's nodes that give the slope at its left end.
        self.left_slope = self.to_powers.T @ (np.arange(size) * -((-1.0) ** np.arange(size)))

    def locate(self, parameter: Array) -> "Location":
        """The place of each parameter, clipped to the bounds."""
        clipped = np.clip(parameter, *self.bounds)
        z = logit(clipped) if self.log_odds else clipped
        piece = np.searchsorted(self.edges[1:-1], z)
        return Location(self, piece, (z - self.centres[piece]) / self.radii[piece])

    def coefficients(self, table: Array, piece: Array) -> Array:
        """Power coefficients (degree, row) of a table with one row for all, or a row each."""
        if table.ndim == 1 or len(table) == 1:
            return (self.to_powers @ table.ravel()[self.columns].T).take(piece, axis=1)
        if self.pieces == 1:
            return self.to_powers @ table.T
        pieces = np.lib.stride_tricks.sliding_window_view(table, self.size, axis=1)
        values = pieces[np.arange(len(table)), piece * (self.size - 1)]
        return self.to_powers @ values.T

    def minimise(self, table: Array) -> tuple["Location", Array]:
        """The global minimum of each row's interpolant: its place (NaN for none) and value."""
        if len(table) == 1:
            return self._minimise_one(table[0])
        last = self.size - 1
        best = table.argmin(axis=1)
        piece = np.minimum(best // last, self.pieces - 1)
        # From a node that two pieces share, go left if the right-hand piece rises.
        (shared,) = ((best == piece * last) & (piece > 0)).nonzero()
        if len(shared):
            right = table[shared[:, None], self.columns[piece[shared]]]
            piece[shared] -= right @ self.left_slope > 0
        node = best - piece * last
        coefficients = self.coefficients(table, piece)
        x = _newton(
            coefficients,
            self.points[node],
            self.points[np.maximum(node - 1, 0)],
            self.points[np.minimum(node + 1, last)],
        )
        value = horner(coefficients, x)
        # A flat row (all zero, say) has no minimum to report.
        x[~np.isfinite(value) | (table[:, 0] == table[:, -1])] = np.nan
        return Location(self, piece, x), value

    def _minimise_one(self, row: Array) -> tuple["Location", Array]:
        """The same steps in Python's floats, which for one row are ten times as fast as arrays."""
        last, best = self.size - 1, int(row.argmin())
        piece = min(best // last, self.pieces - 1)
        if best == piece * last > 0 and row[best : best + self.size] @ self.left_slope > 0:
            piece -= 1
        node, points = best - piece * last, self.points.tolist()
        coefficients = (self.to_powers @ row[piece * last : piece * last + self.size]).tolist()
        low, x, high = points[max(node - 1, 0)], points[node], points[min(node + 1, last)]
        for _ in range(_MOST_STEPS):
            _, slope, curvature = _derivatives(coefficients, x)
            low, high = (low, x) if slope > 0 else (x, high)
            target = x - slope / curvature if curvature > 0 else math.nan
            newton, before = low <= target <= high, x
            x = target if newton else (low + high) / 2
            if not abs(x - before) > (_NEWTON_TOLERANCE if newton else _BISECTION_TOLERANCE):
                break
        value = _derivatives(coefficients, x)[0]
        if not math.isfinite(value) or row[0] == row[-1]:
            x = math.nan
        return Location(self, np.array([piece]), np.array([x])), np.array([value])


@dataclass(frozen=True)
class Location:
    """Places on a grid: a piece, and a coordinate in [−1, 1] within it."""

    grid: Grid
    piece: Array
    x: Array

    @property
    def at_low(self) -> Array:
        return (self.piece == 0) & (self.x <= -1)

    @property
    def at_high(self) -> Array:
        return (self.piece == self.grid.pieces - 1) & (self.x >= 1)

    @property
    def at_bound(self) -> Array:
        return self.at_low | self.at_high

    @property
    def parameter(self) -> Array:
        z = self.grid.centres[self.piece] + self.grid.radii[self.piece] * self.x
        low, high = self.grid.bounds
        inside = expit(z) if self.grid.log_odds else z
        if self.x.shape == (1,) and abs(self.x.item()) < 1:
            return inside
        return np.where(self.at_low, low, np.where(self.at_high, high, inside))

    def read(self, table: Array) -> Array:
        """The interpolant's values."""
        return horner(self.grid.coefficients(table, self.piece), self.x)

    def weights(self, *, slope: bool = False) -> Array:
        """Weights on the piece's nodes that give the value, or the slope in the parameter."""
        powers = np.vander(self.x, self.grid.size, increasing=True)
        if not slope:
            return powers @ self.grid.to_powers
        stretch = self.grid.radii[self.piece]
        if self.grid.log_odds:
            stretch = stretch * self.parameter * (1 - self.parameter)
        slopes = powers[:, :-1] * np.arange(1, self.grid.size) / stretch[:, None]
        return slopes @ self.grid.to_powers[1:]


def _derivatives(coefficients: list[float], x: float) -> tuple[float, float, float]:
    """A polynomial's value, slope and curvature."""
    value = slope = half_curvature = 0.0
    for coefficient in reversed(coefficients):
        half_curvature = half_curvature * x + slope
        slope = slope * x + value
        value = value * x + coefficient
    return value, slope, 2 * half_curvature


def horner(coefficients: Array, x: Array) -> Array:
    if coefficients.shape[1:] == x.shape == (1,):
        return np.array([_derivatives(coefficients[:, 0].tolist(), x.item())[0]])
    total = coefficients[-1] * x
    for row in coefficients[-2:0:-1]:
        total += row
        total *= x
    return total + coefficients[0]


def _newton(coefficients: Array, x: Array, low: Array, high: Array) -> Array:
    """Newton's method on the slope, bisecting whenever a step would leave the bracket.

    A row stops on its own convergence, so its answer does not depend on its neighbours.
    """
    degrees = np.arange(1.0, len(coefficients))[:, None]
    slopes = coefficients[1:] * degrees
    curvatures = slopes[1:] * degrees[:-1]
    answer, moving = x.copy(), np.ones(len(x), bool)
    active: Array = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        slope, curvature = horner(slopes, x), horner(curvatures, x)
        low, high = np.where(slope > 0, low, x), np.where(slope > 0, x, high)
        target = x - slope / curvature
        newton = (curvature > 0) & (target >= low) & (target <= high)
        target = np.where(moving, np.where(newton, target, (low + high) / 2), x)
        moving = np.abs(target - x) > np.where(newton, _NEWTON_TOLERANCE, _BISECTION_TOLERANCE)
        answer[active] = x = target
        if 4 * np.count_nonzero(moving) < len(moving):
            keep = np.flatnonzero(moving)
            if len(keep) == 0:
                break
            active, x, low, high, moving = (v[keep] for v in (active, x, low, high, moving))
            slopes, curvatures = slopes[:, keep], curvatures[:, keep]
    return answer


# The range of every likelihood search. Sixteen nodes a piece land within 1e-7 of the optimum.
HURST = Grid([0.001, 0.02, 0.15, 0.5, 0.9, 0.999], log_odds=True)
