"""Least squares of an outcome on three regressors, in each window afresh.

Running sums would be faster still, but a variance of another magnitude would leave its rounding in
them.
"""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel


@kernel
def least_squares(regressors: Array, outcomes: Array, starts: Array, n: int) -> Array:
    """For the `n` pairs from each start: the intercept, three slopes and the residuals' squares.

    They are NaN where the regressors are collinear.
    """
    found = np.full((len(starts), 5), np.nan)
    for row, start in enumerate(starts):
        a, b = regressors[0, start : start + n], regressors[1, start : start + n]
        c, y = regressors[2, start : start + n], outcomes[start : start + n]
        mean_a = mean_b = mean_c = mean_y = 0.0
        for t in range(n):
            mean_a, mean_b = mean_a + a[t], mean_b + b[t]
            mean_c, mean_y = mean_c + c[t], mean_y + y[t]
        mean_a, mean_b, mean_c, mean_y = mean_a / n, mean_b / n, mean_c / n, mean_y / n
        aa = ab = ac = bb = bc = cc = ay = by = cy = 0.0
        for t in range(n):
            da, db, dc, dy = a[t] - mean_a, b[t] - mean_b, c[t] - mean_c, y[t] - mean_y
            aa, ab, ac = aa + da * da, ab + da * db, ac + da * dc
            bb, bc, cc = bb + db * db, bc + db * dc, cc + dc * dc
            ay, by, cy = ay + da * dy, by + db * dy, cy + dc * dy
        # Gaussian elimination. The pivots' shares multiply to the correlations' determinant.
        b_on_a, c_on_a = ab / aa, ac / aa
        b_left, bc_left, by_left = bb - b_on_a * ab, bc - b_on_a * ac, by - b_on_a * ay
        c_on_b = bc_left / b_left
        c_left = cc - c_on_a * ac - c_on_b * bc_left
        if not (b_left / bb) * (c_left / cc) > 1e-12:
            continue
        slope_c = (cy - c_on_a * ay - c_on_b * by_left) / c_left
        slope_b = by_left / b_left - c_on_b * slope_c
        slope_a = ay / aa - b_on_a * slope_b - c_on_a * slope_c
        intercept = mean_y - slope_a * mean_a - slope_b * mean_b - slope_c * mean_c
        squares = 0.0
        for t in range(n):
            squares += (y[t] - intercept - slope_a * a[t] - slope_b * b[t] - slope_c * c[t]) ** 2
        found[row, 0], found[row, 1], found[row, 2] = intercept, slope_a, slope_b
        found[row, 3], found[row, 4] = slope_c, squares
    return found
