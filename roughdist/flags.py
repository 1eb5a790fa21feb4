"""The bit field that says why a value is missing or doubtful."""

import enum
from typing import SupportsInt

import numpy as np
from numpy.typing import ArrayLike

from roughdist.arrays import Array

FLAG_DTYPE = np.uint16
LONG_GAP_DAYS = 30


class Flag(enum.IntEnum):
    """The first three explain a NaN. The rest are warnings, and keep the value if there is one."""

    no_data = 1
    too_short = 2
    constant = 4
    at_bound = 8
    not_converged = 16
    out_of_range = 32
    long_gap = 64
    rival_fit = 128
    stale = 256
    noise_rejected = 512

    def where(self, condition: ArrayLike) -> Array:
        """This flag where the condition holds, and 0 elsewhere."""
        return np.asarray(condition).astype(FLAG_DTYPE) * FLAG_DTYPE(self)


def flag_names(flags: SupportsInt) -> list[str]:
    """The names of the bits set in one `flags` value.

    Parameters
    ----------
    flags
        One cell of a result's `flags`.

    Returns
    -------
    The names, from the lowest bit up; none for a value that is not in doubt.

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.flag_names(72)
    ['at_bound', 'long_gap']
    """
    return [flag.name for flag in Flag if int(flags) & flag]
