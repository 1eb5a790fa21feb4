"""Periodograms, condensed onto frequencies that do not depend on the sample's length.

A Whittle contrast is a mean of ``I(λ_j)·w(λ_j)`` with w smooth on every octave of (0, π].
Interpolating w at `ORDER` nodes an octave turns that mean into ``Σ_k power_k·w(μ_k)``, good to
1e-9. One table of w at the μ_k then serves every length, and ragged panels cost no more tables.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array
from roughdist.estimators.samples import BATCH_VALUES, Samples, groups, increments_of, slabs

ORDER = 12
_POINTS = np.cos(np.pi * (np.arange(ORDER) + 0.5) / ORDER)
MOMENTS_TO_NODES = np.linalg.inv(np.vander(_POINTS, increasing=True))
# The lowest octaves hold so few frequencies that one product for them all is faster.
_NARROW_OCTAVES = 3
# Sliding a transform by one step costs about this many times less than a fresh one.
_SLIDES_PER_TRANSFORM = 24


class Spectra(NamedTuple):
    """Samples whose lengths share an octave. `weight` has one row if they share a length."""

    octaves: int
    n: Array
    power: Array
    weight: Array


def frequencies(octaves: int) -> Array:
    """The nodes μ_k, an octave at a time from ``(π/2^octaves, π/2^(octaves−1)]`` up to π."""
    return (np.pi / 2.0 ** np.arange(octaves + 1, 1, -1)[:, None] * (3 + _POINTS)).ravel()


def periodogram(rows: Array) -> Array:
    """``|DFT|² / (2πn)`` at ``λ_j = 2πj/n``, ``j = 1..⌊n/2⌋``, along the last axis."""
    return _squared_transform(rows) / (2 * np.pi * rows.shape[-1])


def spectra(samples: Samples, *, differenced: bool) -> Iterator[tuple[Array, Spectra]]:
    """Positions of samples and their condensed periodograms, of the increments or the levels."""
    lengths = samples.lengths - differenced
    for octaves, index in groups(np.frexp(lengths)[1] - 1):
        group, n = samples[index], lengths[index]
        one_length = n.min() == n.max()
        power = np.empty((len(index), octaves * ORDER))
        weight = np.empty((1 if one_length else len(index), octaves * ORDER))
        for length, members in group.by_length():
            basis = _basis(length - differenced)
            weight[0 if one_length else members] = basis.weight
            for part, squares in _squares(group, members, differenced):
                power[part] = basis.condense(squares)
        yield index, Spectra(octaves, n, power, weight)


class _Basis:
    """For one length, each Fourier frequency's share in the nodes of its octave."""

    def __init__(self, n: int) -> None:
        shifts = np.arange(n.bit_length(), 0, -1)
        self.cuts, self.scale = n >> shifts, 1 / (2 * np.pi * n)
        self.to_nodes = MOMENTS_TO_NODES / (n // 2)
        stretch = np.repeat(2.0 ** (shifts[1:] + 2) / n, self.cuts[1:] - self.cuts[:-1])
        # Powers of each frequency's coordinate in its octave.
        self.powers = powers = np.empty((ORDER, n // 2))
        powers[0] = 1
        powers[1] = np.arange(1.0, n // 2 + 1) * stretch - 3
        np.multiply(powers[1], powers[1], out=powers[2])
        np.multiply(powers[1:3], powers[2], out=powers[3:5])
        np.multiply(powers[1:5], powers[4], out=powers[5:9])
        np.multiply(powers[1:4], powers[8], out=powers[9:])
        self.weight = self._at_nodes(powers)

    def condense(self, squares: Array) -> Array:
        if len(squares) == 1:  # too little work to repay building the bands
            return self._at_nodes(self.powers * squares) * self.scale
        power = np.empty((len(squares), len(self.weight)))
        for band, nodes, shares in self._bands:
            np.matmul(squares[:, band], shares, out=power[:, nodes])
        return power

    def _at_nodes(self, terms: Array) -> Array:
        return (np.add.reduceat(terms, self.cuts[:-1], axis=1).T @ self.to_nodes).ravel()

    @functools.cached_property
    def _bands(self) -> list[tuple[slice, slice, Array]]:
        """The diagonal blocks of the map from frequencies to nodes."""
        shares = self.powers.T @ (self.to_nodes * self.scale)
        blocks = np.split(shares, self.cuts[1:-1])
        joined = min(_NARROW_OCTAVES, len(blocks))
        lowest = np.zeros((self.cuts[joined], joined * ORDER))
        for octave in range(joined):
            lowest[self.cuts[octave] : self.cuts[octave + 1], _nodes(octave)] = blocks[octave]
        return [(slice(len(lowest)), slice(joined * ORDER), lowest)] + [
            (slice(*self.cuts[octave : octave + 2]), _nodes(octave), blocks[octave])
            for octave in range(joined, len(blocks))
        ]


def _nodes(octave: int) -> slice:
    return slice(octave * ORDER, (octave + 1) * ORDER)


_basis = functools.lru_cache(maxsize=4)(_Basis)


def _squared_transform(rows: Array) -> Array:
    transform = np.fft.rfft(rows)
    # Flat, so that NumPy runs one long loop rather than one a row.
    parts = transform.reshape(-1).view(float)
    np.square(parts, out=parts)
    return (parts[::2] + parts[1::2]).reshape(transform.shape)[..., 1:]


def _squares(samples: Samples, index: Array, differenced: bool) -> Iterator[tuple[Array, Array]]:
    """``|DFT|²`` of samples of one length, in batches."""
    length = int(samples.lengths[index[0]])
    near = min(_SLIDES_PER_TRANSFORM, length // 4)
    sliding = len(index) > 8 and np.median(np.abs(np.diff(samples.starts[index]))) < near
    for part in slabs(index, 2 * BATCH_VALUES // length):
        if sliding:
            from roughdist.estimators.numerics.sliding import sliding_squares

            yield part, sliding_squares(samples, part, differenced)
        else:
            rows = samples.rows(part)
            yield part, _squared_transform(increments_of(rows) if differenced else rows)
