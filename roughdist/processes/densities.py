"""Spectral densities at unit scale and unit step; fBm is the fOU process with ``a = 0``.

Arguments broadcast. Frequencies are in radians a step, in (0, π].
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma, zeta

from roughdist.arrays import Array

FORMS = ("exact", "paxson", "truncated", "taylor")
TURN = 2 * np.pi


def spectral_constant(hurst: ArrayLike) -> Array:
    """``C_H = Γ(2H + 1)·sin(πH)/2π``."""
    hurst = np.asarray(hurst)
    return gamma(2 * hurst + 1) * np.sin(np.pi * hurst) / TURN


def difference_gain(frequency: ArrayLike) -> Array:
    """``2 − 2cos λ``, in a form that does not cancel near zero."""
    return 4 * np.sin(np.asarray(frequency) / 2) ** 2


def level_density(
    frequency: ArrayLike, hurst: ArrayLike, a: ArrayLike = 0.0, form: str = "exact", terms: int = 0
) -> Array:
    """``C_H·Σ_k |λ + 2πk|^(1−2H) / (a² + (λ + 2πk)²)``: Shi, Yu and Zhang (2023b), eq. 5.

    `truncated` keeps ``|k| ≤ terms``, `paxson` adds their eq. 8's estimate of the rest, and
    `taylor` keeps ``k = 0`` alone.
    """
    frequency, hurst, a = (np.asarray(x, dtype=float) for x in (frequency, hurst, a))
    if form == "taylor":
        return spectral_constant(hurst) * _near_aliases(frequency, hurst, a, 0)
    # Beyond this alias the series in a² converges by a digit a term or faster.
    near = math.ceil(float(a.max(initial=0)) / 2) + 1
    if form != "exact" and terms <= near:
        total = _near_aliases(frequency, hurst, a, terms)
    else:
        total = _near_aliases(frequency, hurst, a, near) + far_aliases(frequency, hurst, a, near)
        if form != "exact":
            total = total - far_aliases(frequency, hurst, a, terms)
    if form == "paxson":
        total = total + _paxson_remainder(frequency, hurst, a, terms)
    return spectral_constant(hurst) * total


def increment_density(
    frequency: ArrayLike, hurst: ArrayLike, a: ArrayLike = 0.0, form: str = "exact", terms: int = 0
) -> Array:
    """The density of fGn (``a = 0``) or of differenced fOU: ``(2 − 2cos λ)`` times the levels'."""
    gain = np.square(frequency) if form == "taylor" else difference_gain(frequency)
    return gain * level_density(frequency, hurst, a, form, terms)


def averaged_level_shape(frequency: Array, hurst: Array) -> Array:
    """``(2 − 2cos λ)·Σ_k |λ + 2πk|^(−3−2H)``: daily averages of fBm, without ``C_H``."""
    aliases = frequency ** (-3 - 2 * hurst) + far_aliases(frequency, hurst + 1, np.zeros(()), 0)
    return difference_gain(frequency) * aliases


def _near_aliases(frequency: Array, hurst: Array, a: Array, last: int) -> Array:
    aliases = (np.abs(frequency + TURN * k) for k in range(-last, last + 1))
    return np.asarray(sum(alias ** (1 - 2 * hurst) / (a**2 + alias**2) for alias in aliases))


def far_aliases(frequency: Array, hurst: Array, a: Array, last: int) -> Array:
    """The terms with ``|k| > last``, as a power series in a² of Hurwitz zeta functions."""
    ratio = (float(a.max(initial=0)) / (TURN * (last + 0.5))) ** 2
    count = math.ceil(math.log(1e-17) / math.log(ratio)) if ratio > 0 else 1
    turns = frequency / TURN
    total = np.zeros(())
    for j in reversed(range(count)):
        power = 1 + 2 * hurst + 2 * j
        both_sides = zeta(power, last + 1 + turns) + zeta(power, last + 1 - turns)
        total = both_sides * TURN**-power - a**2 * total
    return total


def _paxson_remainder(frequency: Array, hurst: Array, a: Array, terms: int) -> Array:
    """The mean of the integrals that bound the omitted terms from above and below."""
    total = np.zeros(())
    for inner in (TURN * terms - frequency, TURN * terms + frequency):
        outer = inner + TURN
        lower = outer ** (-2 * hurst) * (1 / hurst - a**2 / ((1 + hurst) * outer**2))
        total = total + (lower + inner ** (-2 * hurst) / hurst) / (8 * np.pi)
    return total
