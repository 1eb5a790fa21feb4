"""A density tabulated over H and a second parameter, and Whittle-type fits on that table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from roughdist.arrays import Array
from roughdist.estimators.numerics.chebyshev import HURST, Location, lobatto, to_chebyshev
from roughdist.estimators.samples import groups, slabs

_SAMPLES_AT_ONCE = 96


@dataclass(frozen=True)
class Axis:
    """A parameter v in [low, high], interpolated in ``log(v^power + offset)``."""

    low: float
    high: float
    power: int = 1
    offset: float = 0.0

    @property
    def _ends(self) -> Array:
        return np.log(np.array([self.low, self.high]) ** self.power + self.offset)

    @property
    def size(self) -> int:
        # The density's poles lie π/power off this axis, which sets the nodes needed for 1e-8.
        return 6 + math.ceil(2.0 * (2 / self.power) * float(np.ptp(self._ends)))

    def value(self, t: Array) -> Array:
        shifted = np.exp(self._ends.mean() + np.ptp(self._ends) / 2 * t)
        inside = np.maximum(shifted - self.offset, 0) ** (1 / self.power)
        return np.where(t <= -1, self.low, np.where(t >= 1, self.high, inside))

    def coordinate(self, value: Array) -> Array:
        logs = np.log(value**self.power + self.offset)
        return np.clip((logs - self._ends.mean()) / (np.ptp(self._ends) / 2), -1, 1)

    def stretch(self, value: Array) -> Array:
        """``dv/dt``."""
        slope = self.power * value ** (self.power - 1) / (value**self.power + self.offset)
        return np.ptp(self._ends) / 2 / slope


class Peak(NamedTuple):
    """The best fit and its contrast, and the same with the second parameter at its lowest."""

    at: Location
    t: Array
    contrast: Array
    lowest_at: Location
    lowest_contrast: Array


class Surface:
    """`density(hurst, value)` gives positive ordinates with axes (ordinate, value, hurst)."""

    def __init__(self, axis: Axis, density: Callable[[Array, Array], Array]) -> None:
        self.axis = axis
        self.t_points = lobatto(axis.size)
        self.to_chebyshev = to_chebyshev(axis.size)
        ordinates = density(HURST.nodes, axis.value(self.t_points)[:, None])
        self.inverse = (1 / ordinates).reshape(len(ordinates), -1)
        self.logarithm = np.log(ordinates).reshape(len(ordinates), -1)

    def tabulate(self, power: Array, weight: Array, *, profiled: bool = True) -> Array:
        """The contrast at the nodes (sample, t, H): ``(power·1/g)·exp(weight·log g)`` with the
        scale profiled out, otherwise ``power·1/g + weight·log g``.
        """
        table = power @ self.inverse
        if profiled:
            table *= np.exp(weight @ self.logarithm)
        else:
            table += weight @ self.logarithm
        return table.reshape(len(power), self.axis.size, -1)

    def minimise(self, power: Array, weight: Array, *, profiled: bool = True) -> Peak:
        """Each sample's global minimum of ``mean(I/f + log f)``."""
        from roughdist.estimators.numerics.surface_search import search

        grids = HURST.points, HURST.to_powers.T.copy(), self.t_points, self.to_chebyshev
        folded = None
        if profiled and len(weight) == 1:
            folded = self.inverse * np.exp(weight @ self.logarithm)
        found = np.empty((len(power), 7))
        for part in slabs(np.arange(len(power)), _SAMPLES_AT_ONCE):
            if folded is None:
                own = weight if len(weight) == 1 else weight[part]
                table = self.tabulate(power[part], own, profiled=profiled)
            else:
                table = (power[part] @ folded).reshape(len(part), self.axis.size, -1)
            found[part] = search(table, *grids)
        contrasts = np.log(found[:, [3, 6]]) + 1 if profiled else found[:, [3, 6]]
        found[~np.isfinite(contrasts[:, 0])] = np.nan
        at, lowest_at = (
            Location(HURST, np.nan_to_num(found[:, i]).astype(int), found[:, i + 1]) for i in (0, 4)
        )
        return Peak(at, found[:, 2], contrasts[:, 0], lowest_at, contrasts[:, 1])

    def log_density(self, at: Location, t: Array) -> tuple[Array, Array, Array]:
        """``log g`` and its slopes in H and in t, each with axes (sample, ordinate)."""
        size = self.axis.size
        along_t = chebyshev.chebvander(t, size - 1) @ self.to_chebyshev
        slope_t = chebyshev.chebvander(t, size - 2) @ chebyshev.chebder(self.to_chebyshev)
        along_h, slope_h = at.weights(), at.weights(slope=True)
        cube = self.logarithm.reshape(len(self.logarithm), size, -1)
        out = np.empty((3, len(t), len(cube)))
        for piece, index in groups(at.piece):
            nodes = cube[:, :, HURST.columns[piece]].reshape(len(cube), -1).T
            for part in slabs(index, 256):
                pairs = (along_t, along_h), (along_t, slope_h), (slope_t, along_h)
                for i, (in_t, in_h) in enumerate(pairs):
                    both = in_t[part, :, None] * in_h[part, None, :]
                    out[i, part] = both.reshape(len(part), -1) @ nodes
        return out[0], out[1], out[2]


def standard_errors(
    slopes: tuple[Array, Array], weight: Array, n: Array, *, profiled: bool = True
) -> tuple[Array, Array]:
    """Of H and t, from the information ``(n/2)·Cov(∂ log f)`` over the Fourier frequencies.

    Centring the slopes profiles the scale out.
    """
    in_h, in_t = (s - np.vecdot(weight, s)[:, None] if profiled else s for s in slopes)
    hh, ht, tt = (np.vecdot(weight * a, b) for a, b in ((in_h, in_h), (in_h, in_t), (in_t, in_t)))
    determinant = n / 2 * (hh * tt - ht * ht)
    return np.sqrt(tt / determinant), np.sqrt(hh / determinant)
