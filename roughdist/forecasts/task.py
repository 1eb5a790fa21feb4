"""What a forecasting model is given.

A model maps a `Task` to columns with a row an origin: `forecast` and `forecast_sd` with a
column a horizon, `flags`, and the parameters it used.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.estimators.estimator import Estimator
from roughdist.estimators.samples import Samples
from roughdist.forecasts.target import Target


@dataclass(frozen=True)
class Task:
    """Forecast from each window of `origins`, with parameters from window `which` of `refits`."""

    origins: Samples
    refits: Samples
    which: Array
    horizons: tuple[int, ...]
    estimator: Estimator
    fou_estimator: Estimator
    # One of `TARGETS`.
    target: str
    # The pooled models, by name, already given the same origins and their whole past.
    pooled: Mapping[str, Callable[[], Columns]]

    @property
    def window(self) -> int:
        return int(self.origins.lengths[0])

    def outcomes(self, horizon: int) -> Samples:
        """The refits' windows, with each level replaced by the outcome that is reached there."""
        reached = Target.of(self.target, horizon).reached(self.refits.values)
        return Samples(reached, self.refits.starts, self.refits.lengths)

    @cached_property
    def stepwise(self) -> "Task":
        """The task of forecasting the level at every step up to the longest horizon."""
        return replace(self, horizons=tuple(range(1, max(self.horizons) + 1)), target="point")

    def windows(self) -> Iterator[tuple[Array, Array]]:
        """Batches of origins and their levels, contiguous for BLAS."""
        return ((index, np.ascontiguousarray(rows)) for index, rows in self.origins.batches())

    def held(self, fitted: Columns) -> Columns:
        """The refits' columns, held until the next refit."""
        return {name: column[self.which] for name, column in fitted.items()}

    @cached_property
    def rough_fit(self) -> Columns:
        """H and sigma at each origin. Without a sigma of the method's own, the one-step scale is
        the root mean square increment.
        """
        fitted, dt = self.estimator(self.refits), self.estimator.dt
        lacking = np.flatnonzero(np.isnan(fitted["sigma"]) & np.isfinite(fitted["hurst"]))
        for index, rows in self.refits[lacking].batches():
            scale = np.sqrt(np.mean(np.diff(rows) ** 2, axis=1))
            fitted["sigma"][lacking[index]] = scale / dt ** fitted["hurst"][lacking[index]]
        kept = ("hurst", "sigma", "noise_variance", "flags")
        return self.held({name: fitted[name] for name in kept if name in fitted})
