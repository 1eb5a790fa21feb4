"""Control of the false-discovery rate across assets."""

import numpy as np

from roughdist.arrays import Array


def q_values(p_values: Array, axis: int) -> Array:
    """Benjamini and Hochberg's ``q_(i) = min_{j≥i} m·p_(j)/j``; NaNs are not counted in m."""
    p = np.moveaxis(p_values, axis, -1)
    order = np.argsort(p, axis=-1)
    tested = np.isfinite(p).sum(axis=-1, keepdims=True)
    scaled = np.take_along_axis(p, order, -1) * tested / np.arange(1, p.shape[-1] + 1)
    q = np.empty(p.shape)
    np.put_along_axis(q, order, np.fmin.accumulate(scaled[..., ::-1], axis=-1)[..., ::-1], -1)
    return np.moveaxis(q, -1, axis)
