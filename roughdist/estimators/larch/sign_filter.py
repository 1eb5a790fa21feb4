"""The particle filter over the signs of LARCH returns."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine

# Added to σ², in units of the mean squared return, since real returns can be exactly zero.
FLOOR = 0.01


@subroutine
def _next(state: np.uint64) -> np.uint64:
    """Marsaglia's xorshift: the filter needs a bit a particle a day, and a library call is dear."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@kernel
def log_likelihood(sizes: Array, a: float, b: Array, particles: int, seed: int) -> float:
    """``log E_signs Π_{t≥P} N(size_t; 0, σ_t² + FLOOR)``, the signs being fair and independent.

    A particle is a history of signed returns. Each day it branches on yesterday's sign, and
    systematic resampling keeps half of the branches.

    One different choice of a branch changes all that follow. In single precision the rounding,
    which differs between processors, is enough to cause that, and in double precision it is not.
    """
    memory, state = len(b), np.uint64(seed)
    # Histories are rings, with return t in slot t mod P; yesterday's slot gets no weight.
    history = np.empty((particles, memory))
    rotating = np.empty(2 * memory)
    for slot in range(2 * memory):
        lag = memory - slot % memory
        rotating[slot] = b[lag - 1] if lag > 1 else 0.0
    for i in range(particles):
        for slot in range(memory):
            state = _next(state)
            history[i, slot] = sizes[slot] if state >> np.uint64(63) else -sizes[slot]
    signed, variances, density = np.empty((3, 2 * particles))
    offspring, total = np.empty(2 * particles, np.int64), 0.0
    for t in range(memory, len(sizes)):
        ring, newest = rotating[memory - t % memory :], (t - 1) % memory
        for i in range(particles):
            older, row = 0.0, history[i]
            for slot in range(memory):
                older += ring[slot] * row[slot]
            # In random order, or one offset would choose the same sign for every particle.
            state = _next(state)
            first = sizes[t - 1] * (2.0 * (state >> np.uint64(63)) - 1.0)
            signed[2 * i], signed[2 * i + 1] = first, -first
            variances[2 * i] = (a + older + b[0] * first) ** 2 + FLOOR
            variances[2 * i + 1] = (a + older - b[0] * first) ** 2 + FLOOR
        half_square = sizes[t] ** 2 / 2
        least, mass = half_square / variances.max(), 0.0
        for k in range(2 * particles):
            precision = 1 / variances[k]
            density[k] = np.exp(least - half_square * precision) * np.sqrt(precision)
            mass += density[k]
        total += np.log(mass / (2 * particles * np.sqrt(2 * np.pi))) - least
        if not mass > 0:
            return np.nan
        state = _next(state)
        position, drawn = (state >> np.uint64(12)) * 2.0**-52, 0
        for k in range(2 * particles):
            position += density[k] * (particles / mass)
            reached = min(int(position), particles) if k < 2 * particles - 1 else particles
            offspring[k], drawn = reached - drawn, reached
        vacant = 0
        for i in range(particles):
            kept, total_kept = offspring[2 * i], offspring[2 * i] + offspring[2 * i + 1]
            for copy in range(total_kept):
                target = i
                if copy:
                    while offspring[2 * vacant] + offspring[2 * vacant + 1]:
                        vacant += 1
                    target, vacant = vacant, vacant + 1
                    for slot in range(memory):
                        history[target, slot] = history[i, slot]
                history[target, newest] = signed[2 * i + (copy >= kept)]
    return total
