"""A panel with its spikes replaced and its stale repeats dropped, and a record of the changes."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from roughdist.analyses.engine.cleaning import Cleaning
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import Panel, PanelLike, as_panel
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile
from roughdist.analyses.engine.variables.cleaning import Change
from roughdist.arrays import Columns
from roughdist.messages import warn


def clean(
    panel: PanelLike, *, spikes: float | Literal[False] | None = 5.0, stale: bool = True
) -> xr.DataArray:
    """Replace spikes and drop stale repeats, judging each day by the asset's own past alone.

    Let m be the median of the five observations before y, and s 1.4826 times the median of the
    last 100 values of ``|y − m|``. A spike has ``y − m < −spikes·s`` or ``y − m > 1.6·spikes·s``,
    and lies at least half as far from the median of the last 21. It is replaced by m. This is
    Hampel's (1974) rule on a trailing window; the wider upper limit spares real news. The first
    six observations are never replaced.

    Parameters
    ----------
    panel
        Log volatility.
    spikes
        The lower limit, in units of s. None or False leaves spikes alone.
    stale
        Make missing a value that equals the observation before it, as a forward fill leaves.

    Returns
    -------
    The panel with the same labels, lazy if it was, and the rule in its attribute `cleaned`.
    `clean_changes` shows what changed.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fou(300, hurst=0.15, kappa=5, mean=-4)
    >>> panel[0, 200] -= 10
    >>> int((rd.clean(panel) != panel).sum())
    1
    """
    cleaning, levels = Cleaning.checked(spikes, stale), as_panel(panel)
    _question_prices(cleaning, levels)
    data = cleaning.of(levels.data)
    result = xr.DataArray(data, {"asset": levels.assets, "time": levels.times}, ("asset", "time"))
    if isinstance(panel, xr.DataArray):
        result = _labelled_like(panel, result)
    return result.assign_attrs(cleaned=str(cleaning))


def clean_changes(
    panel: PanelLike, *, spikes: float | Literal[False] | None = 5.0, stale: bool = True
) -> xr.Dataset:
    """What `clean` does to each asset on each date. A study's `[clean]` table stores the same.

    Parameters
    ----------
    panel, spikes, stale
        As for `clean`. The panel is the one that has not been cleaned.

    Returns
    -------
    A Dataset (asset, time), lazy if the panel is. `change` is 0 for a value left alone, 1 for a
    spike and 2 for a stale repeat. Where it is not 0, `original` is the value as it came and
    `replacement` the value that took its place, which is missing for a repeat.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fou(300, hurst=0.15, kappa=5, mean=-4, assets=["A"])
    >>> panel[0, 200] -= 10
    >>> panel[0, 250] = panel.values[0, 249]
    >>> rd.clean_changes(panel).to_dataframe().query("change > 0")[["change"]]
                      change
    asset time
    A     2000-10-09       1
          2000-12-18       2
    """
    return evaluate(CleanPlan(spikes=spikes, stale=stale), panel)


class CleanPlan(Plan):
    name = "clean"
    # The tile arrives cleaned, so a day's record needs no other day.
    reach: Reach = Reach(0)
    cleaning: Cleaning

    def __init__(self, *, spikes: Any, stale: Any) -> None:
        self.cleaning = Cleaning.checked(spikes, stale)
        self.settings = {"spikes": self.cleaning.spikes or False, "stale": self.cleaning.stale}
        self.coords, self.outputs = {}, dict.fromkeys(["change", "original", "replacement"], ())

    def check(self, panel: Panel) -> None:
        _question_prices(self.cleaning, panel)

    def seconds(self, dates: int) -> float:
        return 2e-7

    def compute(self, tile: Tile) -> Columns:
        out, before, after = self.blank(tile), tile.raw[:, tile.stamps], tile.rows[:, tile.stamps]
        changed = np.isfinite(before) & (before != after)
        out["original"][changed], out["replacement"][changed] = before[changed], after[changed]
        out["change"][changed] = np.where(np.isnan(after[changed]), Change.stale, Change.spike)
        return out


def _question_prices(cleaning: Cleaning, panel: Panel) -> None:
    if cleaning.spikes and panel.quantity == "log price":
        warn(
            "cleaning is made for log volatility, but this panel holds log prices, in which a "
            "crash looks like a spike and is replaced. Set spikes to false to drop repeats alone."
        )


def _labelled_like(panel: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """The result in the panel's own order of dates and of dimensions, with all its labels."""
    if not panel.get_index("time").is_monotonic_increasing:
        result = result.isel(time=panel.get_index("time").argsort().argsort())
    values = result.variable if panel.ndim == 2 else result.variable[0]
    return panel.copy(deep=False, data=values.transpose(*panel.dims).data)
