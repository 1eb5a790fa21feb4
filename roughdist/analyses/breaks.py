"""The test for a break in H, over a panel."""

import numpy as np
import xarray as xr

from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import PanelLike
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Tile
from roughdist.arrays import Columns
from roughdist.inference.breaks import find_breaks

_OUTPUTS = (
    *("statistic", "p_value", "break_time", "hurst_before", "hurst_after", "noise_p_value"),
    *("nobs", "flags"),
)


def break_test(panel: PanelLike) -> xr.Dataset:
    """Test that H is the same throughout each series (the null), against a break in H.

    The one-step errors of fBm at the series' own H are divided by their local scale and clipped
    at 3, which gives z. The likelihood's score for H is then ``s_t = z_t·Σ_k b_k·z_{t−k}``, and the
    statistic is ``max_t |Σ_{u≤t}(s_u − s̄)| / √Σ(s − s̄)²``. Under the null it follows Kolmogorov's
    law, so nothing is simulated. A change in the size of the daily moves, fat tails and clustering
    do not set it off. Spikes and stale repeats can, so pass real data through `clean` first.

    A change in the measurement noise, as when the data's vendor changes, also makes a series
    rougher or smoother. `noise_p_value` tells the two apart. It is also the one to read for a
    noisy measure whose signal waxes and wanes, which makes the measured H drift.

    Parameters
    ----------
    panel
        Levels, such as log volatility. A series needs 250 observations.

    Returns
    -------
    A Dataset (asset), which is lazy if the panel is. A series that is too short or constant has
    NaN, and a flag that says so.

    - `statistic` and `p_value`; `q_value` is the false-discovery rate across the assets.
    - `break_time`: the date of the first observation after the likeliest break, with at least 64
      on each side. It means nothing unless the test rejects. It is found from the whole series,
      so it could not have been known at the time. If the panel's times are numbers, so is this.
    - `hurst_before` and `hurst_after`: H by `whittle_cosine` on each side.
    - `noise_p_value`: of the likelihood ratio for the same change in H, in the model of
      `fou_noise`, with the noise and the scale free to differ on each side. It is never below
      `p_value`. If that is small and this is not, a change of noise could explain the break; so
      could a change of H too small to be told from one.
    - `nobs` and `flags`.

    Examples
    --------
    >>> import numpy as np
    >>> import roughdist as rd
    >>> rough, smooth = (rd.simulate.fbm(1000, hurst=h, dt=1).values[0] for h in (0.1, 0.4))
    >>> found = rd.break_test(np.concatenate([rough, rough[-1] + smooth])).isel(asset=0)
    >>> bool(found["p_value"] < 0.001), round(float(found["break_time"]), -2)
    (True, 1000.0)
    >>> round(float(found["hurst_before"]), 1), round(float(found["hurst_after"]), 1)
    (0.1, 0.4)
    """
    return evaluate(BreakPlan(), panel)


class BreakPlan(Plan):
    name = "break_test"

    def __init__(self) -> None:
        self.settings, self.coords, self.outputs = {}, {}, dict.fromkeys(_OUTPUTS, ())

    def seconds(self, dates: int) -> float:
        return 3e-4 + 2e-7 * dates

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        samples, doubts = tile.whole()
        found = find_breaks(samples)
        for row, position in enumerate(found.pop("position").tolist()):
            if position >= 0:
                out["break_time"][row] = tile.times[np.isfinite(tile.rows[row])][position]
        for name, column in found.items():
            out[name][:] = column
        out["nobs"][:] = samples.lengths
        out["flags"] |= doubts
        return out
