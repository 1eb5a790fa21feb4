"""How much each return moves the LARCH estimate of H."""

from typing import Any

import numpy as np
import xarray as xr

from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel, PanelLike
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile
from roughdist.arrays import Columns
from roughdist.estimators.estimator import estimators, screen
from roughdist.estimators.larch.signed import sensitivity
from roughdist.estimators.samples import Samples


def larch_sensitivity(
    panel: PanelLike, *, memory: int = 100, smoothing: float = 0.01
) -> xr.Dataset:
    """The slope of `larch`'s H in each return: Levine, Torres and Viens (2009), section 4.

    Errors e_t in the returns move H by about ``Σ sensitivity_t·e_t``.

    Parameters
    ----------
    panel
        Log prices, in any form that `fit` takes.
    memory, smoothing
        The options of the method `larch`: the lags of its filter, and the smoothing of its poles.

    Returns
    -------
    xarray.Dataset
        With the dimensions (asset, time): `sensitivity`, stamped on the day a return ends, `nobs`
        and `flags`. It belongs to the whole sample's fit, and so has the attribute `look_ahead`.

    Examples
    --------
    >>> import roughdist as rd
    >>> slopes = rd.larch_sensitivity(rd.simulate.larch(1001, hurst=0.7))
    >>> int(slopes["sensitivity"].count())
    1000
    """
    return evaluate(SensitivityPlan(memory=memory, smoothing=smoothing), panel)


class SensitivityPlan(Plan):
    name = "larch_sensitivity"
    reach: Reach = Reach(None)
    look_ahead = "This result sees the future: it belongs to the fit of the whole sample."

    def __init__(self, **options: Any) -> None:
        (self.estimator,) = estimators("larch", {"larch": options}, 1.0)
        self.settings, self.coords = dict(self.estimator.options), {}
        self.outputs = dict.fromkeys(["sensitivity", "nobs", "flags"], ())

    def check(self, panel: Panel) -> None:
        self.estimator.check_quantity(panel.quantity)

    def seconds(self, dates: int) -> float:
        return self.estimator.seconds(dates) / dates

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        for row, series in enumerate(tile.series(self.reach)):
            levels = series.levels
            flags = screen(Samples.of_rows(levels[None]), self.estimator.minimum)[0]
            if not flags:
                slopes, flags = sensitivity(np.diff(levels), **self.settings)
                out["sensitivity"][row, series.slots] = np.append(np.nan, slopes)[series.ends]
            out["flags"][row, series.slots] = int(flags) | series.doubts(0, len(levels) - 1)
            out["nobs"][row, series.slots] = len(levels)
        return out
