"""The warnings of a lazy result. Its values are known only to its tasks, so they give them."""

import sys
from collections.abc import Mapping

import numpy as np
import xarray as xr

from roughdist.analyses.engine.advice import ACROSS_ASSETS, BY_ASSET, advice
from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.labelling import label
from roughdist.analyses.engine.mistakes import mistakes
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Tile
from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Array, Columns
from roughdist.errors import DataWarning
from roughdist.messages import warn

# What this process has said of each result. Tasks get copies of the adviser, so it cannot keep it.
_SAID: dict[tuple[str, str], object] = {}


class Adviser(Opaque):
    """Says each thing once a process, for one result."""

    def __init__(self, plan: Plan, panel: Panel) -> None:
        self.plan, self.assets, self.key = plan, len(panel.assets), self.__dask_tokenize__()

    def watch(self, tile: Tile, columns: Columns) -> None:
        panel = Panel(tile.raw, tile.names, tile.times, tile.quantity)
        if tile.stamps.start == 0:
            found = mistakes(panel, self.plan.dt, self.assets)
            self._say({"mistakes": " ".join(found)} if found else {})
        dates = tile.times[tile.stamps.start : tile.stamps.stop]
        result = label(self.plan, panel._replace(times=dates), columns)
        self._say(advice(result, BY_ASSET) | tile.notes)

    def watching_q_values(self, result: xr.Dataset) -> xr.DataArray:
        """The lazy q-values, made to look at each cross-section as they are computed."""
        q = result["q_value"]
        names = [name for name in ("p_value", "statistic", "critical_value") if name in result]
        dims, attrs = q.dims, result.attrs

        def watch(q_values: Array, *others: Array) -> Array:
            arrays = dict(zip(["q_value", *names], [q_values, *others], strict=True))
            block = xr.Dataset({name: (dims, array) for name, array in arrays.items()}, attrs=attrs)
            self._say(advice(block, ACROSS_ASSETS))
            return q_values

        others = [result[name].data.rechunk(q.chunks) for name in names]
        return q.copy(data=q.data.map_blocks(watch, *others, meta=np.empty((0,) * q.ndim)))

    def _say(self, messages: Mapping[str, str]) -> None:
        for topic, message in messages.items():
            mine = object()
            if _SAID.setdefault((self.key, topic), mine) is not mine:
                continue
            if distributed := sys.modules.get("distributed"):
                distributed.warn(message, DataWarning)  # from a worker, it reaches the client
            else:
                warn(message)
