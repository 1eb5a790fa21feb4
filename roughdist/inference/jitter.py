"""Whether a rolling path of H moves more from day to day than new data can explain."""

import numpy as np

from roughdist.arrays import Array

_FEWEST_CHANGES = 30
# In units of 1/window: the most that an efficient estimate moves in a day, in root mean square.
_SOUND_CHANGE = 1.4


def jitters(paths: Array, window: int, step: int) -> Array:
    """Which rows jitter; none, unless a fifth of them do.

    At a window of 500 the limit is five times the daily change of exact ML. Whittle passes it
    on Gaussian fBm from H = 0.15 up, and the limit follows the window as that case does.
    """
    limit = 4.6 * (window / 500) ** 0.24
    excess = np.full(len(paths), np.nan)
    for row, path in enumerate(paths):
        changes = window * np.diff(path[np.isfinite(path)])
        if len(changes) >= _FEWEST_CHANGES:
            # A short path's mean is less sure.
            surely = np.mean(changes**2) / (1 + 4 / np.sqrt(len(changes)))
            excess[row] = surely - (step - 1) * _SOUND_CHANGE**2
    found = excess > limit**2
    return found & (5 * found.sum() >= np.isfinite(excess).sum())
