"""The loops of `common_hurst`: a descent over a grid of H, with the noise profiled out."""

import math

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

Side = tuple[float, Array, Array, Array, Array]
_FIRST_STRIDE = 16


@subroutine
def _deviance(side: Side, node: int, a: float, offset: float, largest: float) -> float:
    """``n·(log mean(c²/f) + mean log f)`` at the best ratio r of noise, by Newton in log r."""
    n, power, weight, frequency, table = side
    shape = np.empty(len(power))
    for k in range(len(shape)):
        shape[k] = table[node, 0, k] / (a * a + frequency[k] ** 2) + table[node, 1, k]
    ratio, scale = 0.3, 1.0
    for _ in range(60):
        scale = second = third = mean = square = 0.0
        for k in range(len(shape)):
            inverse = 1 / (shape[k] + ratio)
            term, share = power[k] * inverse, weight[k] * inverse
            scale, second, third = scale + term, second + term * inverse, third + term * inverse**2
            mean, square = mean + share, square + share * inverse
        slope, stretch = mean - second / scale, ratio + offset
        curvature = 2 * third / scale - (second / scale) ** 2 - square + slope / stretch
        # Where it is not convex, take the longest step downhill.
        step = min(max(-slope / (stretch * max(curvature, 1e-300)), -1.0), 1.0)
        moved = min(max(stretch * math.exp(step) - offset, 0.0), largest)
        if not abs(moved - ratio) > 1e-5 * stretch:
            break
        ratio = moved
    total = math.log(scale)
    for k in range(len(shape)):
        total += weight[k] * math.log(shape[k] + ratio)
    return n * total


@kernel
def loss_from_sharing(
    first: Side, second: Side, node: int, a: float, offset: float, largest: float
) -> float:
    """The least sum of the two deviances, less the sum of their own least values."""
    nodes = len(first[4])
    known = np.full((2, nodes), np.inf)
    loss, shared = 0.0, node
    # Both sides, and then each alone from where the two came to rest, so the loss is not negative.
    for low, high in ((0, 2), (0, 1), (1, 2)):
        at, least, stride = shared, np.inf, _FIRST_STRIDE
        while stride:
            before = at
            for trial in (before, min(before + stride, nodes - 1), max(before - stride, 0)):
                total = 0.0
                for which in range(low, high):
                    if known[which, trial] == np.inf:
                        side = second if which else first
                        known[which, trial] = _deviance(side, trial, a, offset, largest)
                    total += known[which, trial]
                if total < least:
                    at, least = trial, total
            if at == before:
                stride //= 2
        if high - low == 2:
            shared = at
        else:
            loss += known[low, shared] - least
    return loss
