"""An analysis with its arguments checked: what it returns, and how to compute one tile of it."""

import abc
from typing import Any, ClassVar

import numpy as np

from roughdist.analyses.engine.cleaning import Cleaning
from roughdist.analyses.engine.inputs import Panel
from roughdist.analyses.engine.tile import Reach, Tile
from roughdist.analyses.engine.variables import blank, dtype_of
from roughdist.analyses.engine.worker import Opaque
from roughdist.arrays import Columns


class Plan(Opaque, abc.ABC):
    """The constructor takes the public function's keywords, and does no work."""

    name: ClassVar[str]
    # The arguments, as JSON, with defaults filled in.
    settings: dict[str, Any]
    # Labels of the dimensions that come before asset and time.
    coords: dict[str, list[Any]]
    # Each variable, and which of those dimensions it has.
    outputs: dict[str, tuple[str, ...]]
    # None for one value an asset; otherwise the result is dated, on every `step`-th date.
    reach: Reach | None = None
    step = 1
    # How the result sees the future, if it does.
    look_ahead: str | None = None
    # Applied to each tile's rows before `compute` sees them.
    cleaning: Cleaning | None = None
    # The years between observations, if they affect the result.
    dt: float | None = None
    # Whether a value also depends on the other assets' observations up to its date.
    pooled = False

    def pool(self, panel: Panel) -> Any:
        """What every tile needs from the whole panel, if `pooled`; delayed, for a lazy panel."""

    def check(self, panel: Panel) -> None:
        """Refuse a panel that this analysis cannot take."""

    @abc.abstractmethod
    def seconds(self, dates: int) -> float:
        """The rough cost of one cell, on a panel with that many dates."""

    @abc.abstractmethod
    def compute(self, tile: Tile) -> Columns:
        """Every output, with axes (*leading, asset) or (*leading, asset, time)."""

    @property
    def cell_dims(self) -> tuple[str, ...]:
        return ("asset",) if self.reach is None else ("asset", "time")

    def leading_shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.outputs[name])

    def blank(self, tile: Tile) -> Columns:
        cells = (len(tile.names), tile.width)[: len(self.cell_dims)]
        return {
            name: np.full(self.leading_shape(name) + cells, blank(name), dtype_of(name, tile.times))
            for name in self.outputs
        }
