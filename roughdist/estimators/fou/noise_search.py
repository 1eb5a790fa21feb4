"""The search of `fou_noise`: Newton's method in a box, on the condensed cosine transform.

A point is H, ``log(r + offset)`` and ``log(a² + offset)``. The contrast can have several minima in
a, so it is minimised over the other two on a ladder of rates, and each dip is then polished.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

# The frequencies, 2 − 2cos λ there, the table of aliases, and the two offsets.
Model = tuple[Array, Array, Array, Array]

# Ordinates an octave; each octave's frequencies are twice those of the one before.
_ORDER = 12
_LONGEST_STEPS = (0.25, 2.0, 1.5)
# The spacing of the ladder in log a², and the gain in the likelihood ratio that is left on a rung.
_RUNG, _ROUGHLY = 0.8, 0.1
# The rows of `work`: the aliases and their slopes; then 1/f, and the derivatives of f over f.
_ALIASES, _INVERSE, _FIRST, _SECOND, _ROWS = 0, 4, 5, 8, 11
# The rows of `local`.
_GRADIENT, _HESSIAN, _INFORMATION = 0, 1, 4


@subroutine
def _fill_aliases(hurst: float, a2: float, table: Array, work: Array) -> None:
    """The aliases' sum, its two derivatives in H, and its slope in a²."""
    total, in_hurst = work[_ALIASES], work[_ALIASES + 1]
    twice, in_a2 = work[_ALIASES + 2], work[_ALIASES + 3]
    for k in range(len(total)):
        total[k] = in_hurst[k] = twice[k] = in_a2[k] = 0.0
    # Chebyshev's polynomial in 2H − 1 and its derivatives, of this degree and the one before.
    x = 2 * hurst - 1
    (t, t1, t2), before = (1.0, 0.0, 0.0), (x, 2.0, 0.0)
    for degree in range(table.shape[1]):
        for k in range(len(total)):
            last = a2 * table[2, degree, k]
            rest = table[1, degree, k] + last
            term = table[0, degree, k] + a2 * rest
            total[k] += t * term
            in_hurst[k] += t1 * term
            twice[k] += t2 * term
            in_a2[k] += t * (rest + last)
        after = (
            2 * x * t - before[0],
            2 * x * t1 + 4 * t - before[1],
            2 * x * t2 + 8 * t1 - before[2],
        )
        (t, t1, t2), before = after, (t, t1, t2)


@subroutine
def _fill_density(point: Array, model: Model, work: Array) -> None:
    frequency, gain, table, offsets = model
    hurst, noise, rate = point[0], np.exp(point[1]), np.exp(point[2])
    ratio, a2 = noise - offsets[0], rate - offsets[1]
    _fill_aliases(hurst, a2, table, work)
    powers, slopes, octave = work[_INVERSE], work[_FIRST], 2.0 ** (-1 - 2 * hurst)
    for k in range(_ORDER):
        slopes[k] = -2 * np.log(frequency[k])
        powers[k] = np.exp(slopes[k] * (0.5 + hurst))
    for k in range(_ORDER, len(gain)):
        powers[k], slopes[k] = powers[k - _ORDER] * octave, slopes[k - _ORDER] - 2 * np.log(2.0)
    for k in range(len(gain)):
        damping = 1 / (a2 + frequency[k] * frequency[k])
        own, in_hurst, in_rate = gain[k] * powers[k] * damping, slopes[k], -rate * damping
        inverse = 1 / (own + work[_ALIASES, k] + ratio)
        work[_INVERSE, k] = inverse
        work[_FIRST, k] = (own * in_hurst + work[_ALIASES + 1, k]) * inverse
        work[_FIRST + 1, k] = noise * inverse
        work[_FIRST + 2, k] = (own * in_rate + rate * work[_ALIASES + 3, k]) * inverse
        work[_SECOND, k] = (own * in_hurst * in_hurst + work[_ALIASES + 2, k]) * inverse
        work[_SECOND + 1, k] = own * in_hurst * in_rate * inverse
        work[_SECOND + 2, k] = 2 * own * in_rate * in_rate * inverse


@subroutine
def _contrast(power: Array, weight: Array, work: Array, local: Array) -> tuple[float, float]:
    """``log mean(I/f) + mean(log f)`` and ``mean(I/f)``; the derivatives go into `local`."""
    inverse, share, excess = work[_INVERSE], work[_ALIASES], work[_ALIASES + 1]
    scale = value = 0.0
    for k in range(len(power)):
        scale += power[k] * inverse[k]
    for k in range(len(power)):
        value -= weight[k] * np.log(inverse[k])
    per_scale = 1 / scale
    for k in range(len(power)):
        share[k] = power[k] * inverse[k] * per_scale
        excess[k] = weight[k] - share[k]
    for i in range(3):
        for j in range(i + 1):
            one, other = work[_FIRST + i], work[_FIRST + j]
            w_i = w_j = w_ij = s_i = s_j = s_ij = 0.0
            for k in range(len(power)):
                w, s = weight[k] * one[k], share[k] * one[k]
                w_i, w_j, w_ij = w_i + w, w_j + weight[k] * other[k], w_ij + w * other[k]
                s_i, s_j, s_ij = s_i + s, s_j + share[k] * other[k], s_ij + s * other[k]
            local[_GRADIENT, i] = w_i - s_i
            local[_HESSIAN + i, j] = local[_HESSIAN + j, i] = 2 * s_ij - w_ij - s_i * s_j
            local[_INFORMATION + i, j] = local[_INFORMATION + j, i] = w_ij - w_i * w_j
    twice_hurst = mixed = twice_rate = 0.0
    for k in range(len(power)):
        twice_hurst += excess[k] * work[_SECOND, k]
        mixed += excess[k] * work[_SECOND + 1, k]
        twice_rate += excess[k] * work[_SECOND + 2, k]
    local[_HESSIAN, 0] += twice_hurst
    local[_HESSIAN, 2] += mixed
    local[_HESSIAN + 2, 0] += mixed
    local[_HESSIAN + 1, 1] += local[_GRADIENT, 1]
    local[_HESSIAN + 2, 2] += local[_GRADIENT, 2] + twice_rate
    return value + np.log(scale), scale


@subroutine
def _solve(local: Array, free: Array, damping: float, system: Array) -> bool:
    """Newton's step for the free coordinates, into the last column of `system`.

    `damping` times the information is added to the Hessian. False if that is not convex.
    """
    for i in range(3):
        for j in range(3):
            added = damping * (local[_INFORMATION + i, j] + 1e-14 * (i == j))
            system[i, j] = local[_HESSIAN + i, j] + added if free[i] and free[j] else i == j
        system[i, 3] = -local[_GRADIENT, i] * free[i]
    for i in range(3):
        if not system[i, i] > 0:
            return False
        for other in range(3):
            factor = (other != i) * system[other, i] / system[i, i]
            for j in range(4):
                system[other, j] -= factor * system[i, j]
    for i in range(3):
        system[i, 3] /= system[i, i]
    return True


@subroutine
def _step(point: Array, local: Array, bounds: Array, free: Array, system: Array) -> float:
    """Find a step down that leaves by no face of the box, and return the share of it to take."""
    for i in range(3):
        free[i] &= point[i] != bounds[int(local[_GRADIENT, i] < 0), i]
    blocked = True
    while blocked:
        damping = 0.0
        while not _solve(local, free, damping, system):
            damping = max(4 * damping, 0.1)
            if damping > 1e12:
                return 0.0
        blocked = False
        for i in range(3):
            if free[i] and point[i] == bounds[int(system[i, 3] > 0), i]:
                free[i], blocked = False, True
    share = 1.0
    for i in range(3):
        if system[i, 3] != 0:
            room = abs(bounds[int(system[i, 3] > 0), i] - point[i])
            # A hair past the face, so that clipping lands on it.
            share = min(share, min(room + 1e-12, _LONGEST_STEPS[i]) / abs(system[i, 3]))
    return share


@subroutine
def _descend(
    found: Array,
    vary_rate: np.bool_,
    enough: float,
    sample: tuple[Array, Array],
    bounds: Array,
    model: Model,
    scratch: tuple[Array, Array, Array, Array, Array],
) -> None:
    """Go down from the point ``found[:3]``, and leave the contrast and the scale after it.

    It ends when a step is within rounding of the minimum, or would gain less than `enough`.
    """
    work, local, system, trial, free = scratch
    found[3], share = np.inf, 0.0
    for i in range(3):
        trial[i] = found[i]
    for _ in range(200):
        _fill_density(trial, model, work)
        value, scale = _contrast(sample[0], sample[1], work, local)
        if value <= found[3] + 1e-13:
            found[3], found[4] = value, scale
            for i in range(3):
                found[i], free[i] = trial[i], vary_rate or i < 2
            share = _step(found, local, bounds, free, system)
        else:
            share /= 3
        if share < 1e-14:
            return
        gain = longest = 0.0
        for i in range(3):
            trial[i] = min(max(found[i] + share * system[i, 3], bounds[0, i]), bounds[1, i])
            gain -= local[_GRADIENT, i] * system[i, 3] / 2
            longest = max(longest, abs(system[i, 3]))
        if longest < 1e-8:
            return
        if share == 1 and gain < enough:
            found[0], found[1], found[3] = trial[0], trial[1], found[3] - gain
            return


@kernel
def search(
    power: Array, weight: Array, n: Array, starts: Array, bounds: Array, model: Model
) -> tuple[Array, Array]:
    """Each sample's minimum with ``a = 0`` and its global one, and the information at the second.

    A minimum is a row of the point, the contrast and the scale.
    """
    rungs = 2 + int((bounds[1, 2] - bounds[0, 2]) / _RUNG)
    found, information = np.empty((len(power), 2, 5)), np.empty((len(power), 3, 3))
    ladder, dip, local = np.empty((rungs, 5)), np.empty(5), np.empty((7, 3))
    work = np.empty((_ROWS, power.shape[1]))
    scratch = work, local, np.empty((3, 4)), np.empty(3), np.empty(3, np.bool_)
    for row in range(len(power)):
        sample = power[row], weight[min(row, len(weight) - 1)]
        found[row], information[row] = np.nan, np.nan
        for k in range(rungs):
            for i in range(2):
                ladder[k, i] = ladder[k - 1, i] if k else starts[row, i]
            ladder[k, 2] = bounds[0, 2] + (bounds[1, 2] - bounds[0, 2]) * k / (rungs - 1)
            ladder[k, 2] = bounds[1, 2] if k == rungs - 1 else ladder[k, 2]
            enough = _ROUGHLY / n[row] if k else -1.0
            _descend(ladder[k], np.bool_(False), enough, sample, bounds, model, scratch)
        least = np.inf
        for k in range(rungs):
            if not ladder[k, 3] <= min(ladder[max(k - 1, 0), 3], ladder[min(k + 1, rungs - 1), 3]):
                continue
            for i in range(3):
                dip[i] = ladder[k, i]
            _descend(dip, np.bool_(True), -1.0, sample, bounds, model, scratch)
            if -np.inf < dip[3] < least:  # squares that underflow give minus infinity
                least = dip[3]
                for i in range(5):
                    found[row, 0, i], found[row, 1, i] = ladder[0, i], dip[i]
                for i in range(9):
                    information[row, i // 3, i % 3] = local[_INFORMATION + i // 3, i % 3]
    return found, information
