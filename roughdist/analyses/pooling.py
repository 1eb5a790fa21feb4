"""The pooled models' passes over a panel: at once in memory, or as Dask maps and sums."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.rereading import reread_after
from roughdist.analyses.engine.tiling import split
from roughdist.analyses.engine.worker import freed_memory_reused, single_blas_thread
from roughdist.arrays import Array
from roughdist.forecasts.pooled import regression
from roughdist.forecasts.pooled.features import Design
from roughdist.forecasts.pooled.regression import Pool

_CELLS_A_BLOCK = 1 << 20
_SUMMED_AT_ONCE = 4


def pools(designs: Mapping[str, Design], panel: Panel) -> Any:
    """Each model's `Pool`, by name; the dictionary is delayed if the panel is lazy."""
    if not panel.lazy:
        return {name: _in_memory(design, panel) for name, design in designs.items()}
    from dask import delayed

    found: dict[str, Any] = {}
    for name, design in designs.items():
        found[name] = _lazily(design, panel, list(found.values()))
    return delayed(dict)(**found)


def _in_memory(design: Design, panel: Panel) -> Pool:
    whole = (panel.data, panel.times)
    market = regression.market_means(design, _map(regression.market_sums, design, *whole))
    return regression.solve(design, market, _map(regression.product_sums, design, market, *whole))


def _lazily(design: Design, panel: Panel, earlier: list[Any]) -> Any:
    from dask import delayed

    times = delayed(panel.times, traverse=False)

    def total(function: Callable[..., Array], data: Any, *given: Any) -> Any:
        rows = split(data.chunks[0], max(_CELLS_A_BLOCK // data.shape[1], 1))
        blocks = data.rechunk((rows, -1)).to_delayed().ravel()
        each = delayed(partial(_map, function, design), name=function.__name__)
        parts = [each(*given, block, times) for block in blocks]
        while len(parts) > 1:
            starts = range(0, len(parts), _SUMMED_AT_ONCE)
            parts = [delayed(sum)(parts[start : start + _SUMMED_AT_ONCE]) for start in starts]
        return parts[0]

    first = reread_after(panel.data, earlier) if earlier else panel.data
    sums = total(regression.market_sums, first)
    market = delayed(partial(regression.market_means, design), name="market_means")(sums)
    products = total(regression.product_sums, reread_after(panel.data, market), market)
    return delayed(partial(regression.solve, design), name="regression")(market, products)


def _map(function: Callable[..., Array], *arguments: Any) -> Array:
    with single_blas_thread(), freed_memory_reused(), np.errstate(all="ignore"):
        return function(*arguments)
