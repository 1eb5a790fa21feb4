"""The loops of a likelihood whose covariance is a diagonal plus a term of low rank.

For ``R = D + sign·U·W·U'``, factorise ``L·L' = I + sign·√W·U'D⁻¹U·√W``. Then
``log|R| = log|D| + log|L·L'|`` and ``x'R⁻¹x = x'D⁻¹x − sign·|L⁻¹·√W·U'D⁻¹x|²``. The odd and the
even frequencies each have such a term, on the leading axis.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel, subroutine


@kernel
def chebyshev_moments(transforms: Array, cuts: Array, order: int) -> Array:
    """Each octave's ``Σ c_j·T_k`` over odd j and over even j, and its ``Σ c_j²·T_k``.

    The axes are (those three, row, octave·k). Octave i holds ``cuts[i] < j ≤ cuts[i + 1]``, and
    the last one ends at j = the rows' length.
    """
    count, size = transforms.shape
    octaves, chunk = len(cuts) - 1, 128
    moments = np.zeros((3, count, octaves * order))
    basis, terms = np.ones((order, chunk)), np.empty(chunk)
    for octave in range(octaves):
        stretch, stop = 2.0 ** (octaves - octave + 1) / size, cuts[octave + 1] + 1
        for start in range(cuts[octave] + 1, stop, 2 * chunk):
            for first in range(start, min(start + 2, stop)):
                width, parity = min((stop - first + 1) // 2, chunk), 1 - first % 2
                for i in range(width):
                    basis[1, i] = (first + 2 * i) * stretch - 3
                for k in range(2, order):
                    x, new, last, before = basis[1], basis[k], basis[k - 1], basis[k - 2]
                    for i in range(width):
                        new[i] = 2 * x[i] * last[i] - before[i]
                for row in range(count):
                    source = transforms[row, first:]
                    for i in range(width):
                        terms[i] = source[2 * i]
                    for k in range(order):
                        linear = square = 0.0
                        for i in range(width):
                            product = basis[k, i] * terms[i]
                            linear += product
                            square += product * terms[i]
                        moments[parity, row, octave * order + k] += linear
                        moments[2, row, octave * order + k] += square
    return moments


@subroutine
def _gram(sums: Array, poles: Array, i: int, j: int) -> float:
    """``Σ u_i·u_j/d`` for ``j ≤ i``, by partial fractions in a form that does not cancel."""
    if i == j:
        return sums[0, i]
    if poles[i] < 1:
        return (poles[i] * sums[1, i] - poles[j] * sums[1, j]) / (poles[i] - poles[j])
    return (sums[2, j] - sums[2, i]) / (poles[i] - poles[j])


@kernel
def factorise(sums: Array, poles: Array, roots: Array, signs: Array) -> tuple[Array, Array]:
    """Each L (parity, matrix, rank, rank), and each matrix's ``log|L·L'|``.

    The columns of U are ``u_i = sin λ/(poles[i] + 1 − cos λ)``, for poles that rise from 0. The
    `sums` (parity, matrix, 3, rank) are those of ``u_i²/d``, ``u_i·u_0/d`` and ``u_i·sin λ/d``.
    """
    rank = len(poles)
    factors, log_determinants = np.empty((2, len(signs), rank, rank)), np.zeros(len(signs))
    for parity in range(2):
        for matrix in range(len(signs)):
            factor, root, own = factors[parity, matrix], roots[parity, matrix], sums[parity, matrix]
            for j in range(rank):
                for i in range(j, rank):
                    rest = signs[matrix] * root[i] * root[j] * _gram(own, poles, i, j)
                    for k in range(j):
                        rest -= factor[i, k] * factor[j, k]
                    if j < i:
                        factor[i, j] = rest / factor[j, j]
                    else:
                        factor[j, j] = np.sqrt(1 + rest)
                        log_determinants[matrix] += np.log1p(rest)
    return factors, log_determinants


@kernel
def whitened_squares(factors: Array, roots: Array, projections: Array) -> Array:
    """``|L⁻¹·√W·z|²`` (matrix, sample), overwriting the z (parity, matrix, rank, sample)."""
    _, matrices, rank, count = projections.shape
    squares = np.zeros((matrices, count))
    for parity in range(2):
        for matrix in range(matrices):
            factor, z, total = factors[parity, matrix], projections[parity, matrix], squares[matrix]
            for i in range(rank):
                line, root = z[i], roots[parity, matrix, i]
                for sample in range(count):
                    line[sample] *= root
                for k in range(i):
                    weight = factor[i, k]
                    for sample in range(count):
                        line[sample] -= weight * z[k, sample]
                inverse = 1 / factor[i, i]
                for sample in range(count):
                    line[sample] *= inverse
                    total[sample] += line[sample] * line[sample]
    return squares
