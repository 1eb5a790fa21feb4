"""Pick between two fits, sample by sample."""

import numpy as np

from roughdist.arrays import Array, Columns


def choose(condition: Array, if_true: Columns, if_false: Columns) -> Columns:
    return {name: np.where(condition, if_true[name], if_false[name]) for name in if_false}
