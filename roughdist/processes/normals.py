"""Standard normals in bulk."""

import numpy as np

from roughdist.arrays import Array
from roughdist.jit import kernel


@kernel
def fill_normal(rng: np.random.Generator, out: Array) -> None:
    """The draws of ``rng.standard_normal(out=out)``. Numba's build of it is twice as fast."""
    for row in out:
        for j in range(len(row)):
            row[j] = rng.standard_normal()
