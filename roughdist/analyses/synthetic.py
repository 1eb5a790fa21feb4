"""Labels, seeds and chunks around a sampler: the panel that every simulator returns."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.variables import labels
from roughdist.arrays import Array
from roughdist.estimators.samples import slabs
from roughdist.processes.gaussian import Sampler
from roughdist.processes.streams import stream

_FIRST_DAY = "2000-01-03"
_NORMALS_AT_ONCE = 1 << 20
_MISSING_SHARE = 0.01


def synthetic_panel(
    make_sampler: Callable[..., Sampler],
    parameters: tuple[Any, ...],
    *,
    n: int,
    scale: float,
    shift: float = 0.0,
    quantity: str,
    assets: Any,
    seed: Any,
    ragged: bool,
    chunks: Any,
) -> xr.DataArray:
    """``shift + scale·path`` for each asset, from a stream keyed by the seed and its name."""
    block = functools.partial(
        _block,
        recipe=(make_sampler, parameters),
        n=n,
        scale=scale,
        shift=shift,
        seed=checks.whole("seed", seed, 0),
        ragged=bool(ragged),
    )
    return labelled_panel(block, n, assets, chunks, quantity)


def labelled_panel(
    block: Callable[[Array], Array], n: int, assets: Any, chunks: Any, quantity: str
) -> xr.DataArray:
    """The panel whose rows `block` makes from their names. It is lazy if `chunks` is given."""
    if isinstance(assets, int | np.integer):
        names = labels([f"S{i:05d}" for i in range(checks.whole("assets", assets))])
    else:
        names = labels(checks.several("assets", assets, lambda _, name: str(name)))
    if chunks is None:
        data = block(names)
    else:
        import dask.array as da

        blocks = da.from_array(names, chunks=checks.whole("chunks", chunks))
        data = blocks.map_blocks(
            block, new_axis=1, chunks=(blocks.chunks[0], (n,)), meta=np.empty((0, 0))
        )
    days = np.busday_offset(np.array(_FIRST_DAY, "M8[D]"), np.arange(n))
    # Nanoseconds, as read_panel gives, reach only to the year 2262.
    times = days.astype("datetime64[ns]" if n < 65_000 else "datetime64[s]")
    attrs = {"long_name": f"simulated {quantity}", "units": "1", "quantity": quantity}
    return xr.DataArray(data, {"asset": names, "time": times}, ("asset", "time"), "level", attrs)


@functools.lru_cache(maxsize=2)
def _sampler(make_sampler: Callable[..., Sampler], parameters: tuple[Any, ...]) -> Sampler:
    return make_sampler(*parameters)


def _block(
    names: Array, *, recipe: Any, n: int, scale: float, shift: float, seed: int, ragged: bool
) -> Array:
    sampler, levels = _sampler(*recipe), np.empty((len(names), n))
    for part in slabs(np.arange(len(names)), _NORMALS_AT_ONCE // sampler.normals):
        noise = np.empty((len(part), sampler.normals))
        for row, name in zip(noise, names[part], strict=True):
            stream(seed, "simulate", name).standard_normal(out=row)
        levels[part] = shift + scale * sampler.paths(noise)
    if ragged:
        for row, name in zip(levels, names, strict=True):
            rng = stream(seed, "calendar", name)
            row[: rng.integers(n // 2 + 1)] = np.nan
            row[rng.random(n) < _MISSING_SHARE] = np.nan
    return levels
