"""LARCH from the sizes of returns alone (Levine, Torres and Viens, 2009, section 5.2).

The likelihood is an expectation over the unknown signs, whose score is their eqs. 32-33. A
particle filter estimates it. That estimate is noisy in the parameters, so it is maximised
through quadratics fitted to boxes of points. The sign of c cannot be told, and c ≥ 0.
"""

import itertools
from collections.abc import Callable

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.larch.signed import root_mean_square
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.processes.larch import weights
from roughdist.processes.streams import stream

# A point is (log of the returns' size, feedback c·‖b‖, H); these are nearly uncorrelated.
_LOW, _HIGH = np.array([-1.5, 0.0, 0.5]), np.array([1.5, 0.99, 1.0])
# Half a box is some three standard errors, so that curvature stands out from the noise.
_REACH, _WIDEST = np.array([4.0, 5.0, 8.0]), np.array([0.2, 0.25, 0.25])
_BOX = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
_CORNERS_AND_FACES = _BOX[np.abs(_BOX).sum(axis=1) != 2]
_SCOUTING_ROUNDS, _FINAL_ROUNDS = 6, 3


def larch_unsigned(
    samples: Samples, dt: float, *, memory: int, particles: int, seed: int
) -> Columns:
    """The standard error is from the last quadratic's curvature."""
    fits = (
        _fit(np.abs(np.diff(samples.series(i))), memory, particles, seed)
        for i in range(len(samples))
    )
    return gather(len(samples), ((np.array([i]), fit) for i, fit in enumerate(fits)))


def _fit(sizes: Array, memory: int, particles: int, seed: int) -> Columns:
    from roughdist.estimators.larch.sign_filter import log_likelihood

    unit = root_mean_square(sizes)
    sizes, rng = sizes / unit, stream(seed, "larch_unsigned")

    def parameters(point: Array) -> tuple[float, Array]:
        b = weights(point[2], 1.0, memory)
        return np.exp(point[0]) * np.sqrt(1 - point[1] ** 2), b * point[1] / np.linalg.norm(b)

    def evaluate(point: Array, count: int = max(particles // 4, 2)) -> float:
        return float(log_likelihood(sizes, *parameters(point), count, rng.integers(1, 1 << 62)))

    grid = itertools.product([0.0], (0.2, 0.4, 0.6, 0.8), (0.6, 0.85))
    point = max(map(np.array, grid), key=evaluate)
    radius = np.minimum(_REACH / np.sqrt(len(sizes) - memory), _WIDEST)
    for _ in range(_SCOUTING_ROUNDS):
        point, _, _, inside = _climb(evaluate, point, radius, _CORNERS_AND_FACES)
        if inside:
            break
    for _ in range(_FINAL_ROUNDS):
        point, value, curvature, inside = _climb(
            lambda p: evaluate(p, particles), point, radius, _BOX
        )
        peaked = bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 0)
        if inside and peaked:
            break
    a, b = parameters(point)
    found = {
        "hurst": point[2] if np.isfinite(value) else np.nan,
        "hurst_se": np.sqrt(np.linalg.inv(curvature)[2, 2]) if peaked else np.nan,
        "larch_a": a * unit,
        "larch_c": b[0],
        "loglik": value - (len(sizes) - memory) * np.log(unit),
        "flags": Flag.at_bound * bool(((point <= _LOW) | (point >= _HIGH)).any())
        | Flag.not_converged * (not (inside and peaked)),
    }
    return {name: np.array([value]) for name, value in found.items()}


def _climb(
    evaluate: Callable[[Array], float], around: Array, radius: Array, design: Array
) -> tuple[Array, float, Array, bool]:
    """Fit a quadratic in a box. Give its best point there, that point's value, minus its Hessian,
    and whether the point is clear of every side of the box that is not a bound.
    """
    centre = np.clip(around, _LOW + radius, _HIGH - radius)
    values = np.array([evaluate(centre + radius * x) for x in design])
    rows, columns = np.triu_indices(3)

    def features(x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x, x[:, rows] * x[:, columns]])

    coefficients = np.linalg.pinv(features(design)) @ values
    upper = np.zeros((3, 3))
    upper[rows, columns] = coefficients[4:]
    curvature = -(upper + upper.T)
    # The maximum on a box is a stationary point of one of its faces.
    candidates = _BOX.copy()
    for x in candidates:
        free = x == 0
        pull = (coefficients[1:4] - curvature @ x)[free]
        if free.any() and np.isfinite(pull).all():
            x[free] = np.clip(np.linalg.pinv(curvature[free][:, free]) @ pull, -1, 1)
    heights = features(candidates) @ coefficients
    best = candidates[heights.argmax()]
    point = np.clip(np.round(centre + radius * best, 12), _LOW, _HIGH)
    inside = ((np.abs(best) < 1) | (point <= _LOW) | (point >= _HIGH)).all()
    return point, float(heights.max()), curvature / np.outer(radius, radius), bool(inside)
