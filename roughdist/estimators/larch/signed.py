"""The LARCH model's conditional likelihood (Levine, Torres and Viens, 2009, sections 3 and 4).

With ``σ_t = a + c·Σ_{j≤P} j^(H−3/2)·r_{t−j}``, the contrast is the mean of
``(r² + h)/(σ² + h) + log(σ² + h)`` over the returns that have P before them.
``h = smoothing·var(r)`` removes the poles where σ crosses zero; the paper has h = 0.
"""

import itertools
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.numerics.chebyshev import Grid
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.larch import weights

# The sums over the past are polynomials in H, to rounding, on these nodes.
_HURST = Grid([0.5, 1.0], 14)
# Of (a, c, H), for returns of unit size.
_BOUNDS = np.array([[1e-4, 10.0], [-3.0, 3.0], [0.5, 1.0]])
_START_HURSTS = (0.55, 0.7, 0.85, 0.97)
_START_FEEDBACKS = (0.15, 0.35, 0.55, 0.75, 0.9)
_STARTS_A_SIGN = 2
_DEFAULT_SMOOTHING = 0.01


def larch(samples: Samples, dt: float, *, memory: int, smoothing: float) -> Columns:
    """Minimise the contrast over (a, c, H) from several starts; sandwich standard error."""

    def fit(levels: Array) -> Columns:
        model = Contrast(np.diff(levels), memory, smoothing)
        point, flags = model.minimise()
        terms = model.terms(point)
        influence = _solve(terms.hessian, terms.jacobian * terms.slope)[2]
        count = len(terms.sigma)
        found = {
            "hurst": point[2],
            "hurst_se": np.linalg.norm(influence) / count
            if np.isfinite(influence).all()
            else np.nan,
            "larch_a": point[0] * model.unit,
            "larch_c": point[1],
            "loglik": -count
            / 2
            * (model.value(point)[0] + np.log(2 * np.pi) + 2 * np.log(model.unit)),
            "flags": flags,
        }
        return {name: np.array([value]) for name, value in found.items()}

    return gather(
        len(samples), ((np.array([i]), fit(samples.series(i))) for i in range(len(samples)))
    )


def sensitivity(returns: Array, memory: int, smoothing: float) -> tuple[Array, int]:
    """``∂H/∂r_k`` for each return, and the fit's flags. It is 0 while H rests on a bound.

    The implicit function theorem on all three scores at once, h's own slope included.
    """
    model = Contrast(returns, memory, smoothing)
    point, flags = model.minimise()
    if point[2] in _BOUNDS[2]:
        return np.zeros(len(returns)), flags
    terms, r, c = model.terms(point), model.returns, point[1]
    row = _solve(terms.hessian, np.eye(3))[2]
    along, variance = row @ terms.jacobian, terms.sigma**2 + model.h
    w = weights(point[2], 1.0, memory)
    w_slope = w * np.log(np.arange(1, memory + 1))
    total = np.zeros(len(r))
    total[:-1] += np.convolve(terms.curvature * along * c + terms.slope * row[1], w[::-1])
    total[:-1] += np.convolve(terms.slope * row[2] * c, w_slope[::-1])
    total[memory:] -= 4 * terms.sigma * r[memory:] / variance**2 * along
    total -= 2 * (terms.slope / variance) @ along * 2 * smoothing * (r - r.mean()) / len(r)
    return -total / (len(along) * model.unit), flags


class _Terms(NamedTuple):
    """σ_t, its slopes in (a, c, H), the contrast's two derivatives in σ_t, and its Hessian."""

    sigma: Array
    jacobian: Array
    slope: Array
    curvature: Array
    hessian: Array


class Contrast:
    def __init__(self, returns: Array, memory: int, smoothing: float) -> None:
        self.unit = root_mean_square(returns)
        self.returns, self.memory = returns / self.unit, memory
        self.h = smoothing * self.returns.var()
        self.squares = self.returns[memory:] ** 2
        past = self.returns[:-1]
        sums = [np.convolve(past, weights(node, 1.0, memory), "valid") for node in _HURST.nodes]
        self.coefficients = _HURST.to_powers @ np.array(sums)

    def _sums(self, hurst: float, orders: int) -> Array:
        """``Σ j^(H−3/2)·r_{t−j}`` and its first derivatives in H."""
        x, degree = 4 * hurst - 3, np.arange(_HURST.size)
        factors = (1, 4 * degree, 16 * degree * (degree - 1))[:orders]
        rows = [factor * x ** np.maximum(degree - i, 0) for i, factor in enumerate(factors)]
        return np.array(rows) @ self.coefficients

    def value(self, point: Array, h: float | None = None) -> tuple[float, Array]:
        """The contrast and its gradient."""
        (a, c, hurst), h = point, self.h if h is None else h
        sums = self._sums(hurst, 2)
        sigma = a + c * sums[0]
        variance = sigma * sigma + h
        ratio = (self.squares + h) / variance
        slope = 2 * sigma * (1 - ratio) / variance
        gradient = np.array([slope.sum(), *(sums @ slope * [1, c])]) / len(slope)
        return float(np.mean(ratio + np.log(variance))), gradient

    def terms(self, point: Array) -> _Terms:
        (a, c), sums = point[:2], self._sums(point[2], 3)
        sigma = a + c * sums[0]
        variance, excess = sigma**2 + self.h, sigma**2 - self.squares
        slope = 2 * sigma * excess / variance**2
        curvature = (2 * excess + 4 * sigma**2 * (1 - 2 * excess / variance)) / variance**2
        jacobian = np.array([np.ones(len(sigma)), sums[0], c * sums[1]])
        hessian = (jacobian * curvature) @ jacobian.T
        hessian[[1, 2], [2, 1]] += slope @ sums[1]
        hessian[2, 2] += c * (slope @ sums[2])
        return _Terms(sigma, jacobian, slope, curvature, hessian / len(sigma))

    def minimise(self) -> tuple[Array, int]:
        # Less smoothing means more false minima, so the search starts from the usual amount.
        smooth = max(self.h, _DEFAULT_SMOOTHING * self.returns.var())
        point = min((self._descend(p, smooth) for p in self._starts(smooth)), key=lambda f: f[0])[1]
        if smooth > self.h:
            point = self._descend(point, self.h)[1]
        free = (point > _BOUNDS[:, 0]) & (point < _BOUNDS[:, 1])
        for _ in range(3):  # Newton's method, for the last digits
            step = np.zeros(3)
            step[free] = _solve(
                self.terms(point).hessian[free][:, free], self.value(point)[1][free]
            )
            if not np.abs(step).max() < 1e-2:
                break
            point = np.clip(point - step, *_BOUNDS.T)
        if not np.isfinite(self.value(point)[0]):
            return np.full(3, np.nan), Flag.not_converged
        settled = np.abs(self.value(point)[1][free]).max(initial=0) < 1e-6
        return point, Flag.at_bound * (not free.all()) | Flag.not_converged * (not settled)

    def _starts(self, h: float) -> list[Array]:
        """The best few of a grid over H and the feedback ``c·‖b‖``, for each sign of c."""
        starts = []
        for sign in (-1, 1):
            grid = [
                np.array(
                    [
                        np.sqrt(1 - rho**2),
                        sign * rho / np.linalg.norm(weights(H, 1, self.memory)),
                        H,
                    ]
                )
                for H, rho in itertools.product(_START_HURSTS, _START_FEEDBACKS)
            ]
            starts += sorted(grid, key=lambda point: self.value(point, h)[0])[:_STARTS_A_SIGN]
        return starts

    def _descend(self, start: Array, h: float) -> tuple[float, Array]:
        from scipy.optimize import minimize

        options = {"ftol": 1e-13, "gtol": 1e-7, "maxfun": 200}
        found = minimize(self.value, start, args=(h,), jac=True, bounds=_BOUNDS, options=options)
        return found.fun, found.x


def root_mean_square(values: Array) -> float:
    largest = np.abs(values).max()  # the squares themselves may overflow
    return float(largest * np.sqrt(np.mean((values / largest) ** 2)))


def _solve(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)
