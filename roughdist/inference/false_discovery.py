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


def hidden_by_floor(p_values: Array, floor: float, overwhelming: Array) -> int:
    """How many of a cross-section's p-values miss a q-value of 5% only because of their floor.

    Some reach the floor by chance. They count if there are more than chance allows, at 1%;
    failing that, those count whose evidence is `overwhelming`.
    """
    from scipy.special import bdtrc

    held = np.isclose(p_values, floor, rtol=1e-9, atol=0) & (q_values(p_values, 0) > 0.05 + 1e-12)
    count = int(held.sum())
    if count and bdtrc(count - 1, int(np.isfinite(p_values).sum()), floor) < 0.01:
        return count
    return int((held & overwhelming).sum())
