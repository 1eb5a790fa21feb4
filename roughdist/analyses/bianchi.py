"""Bianchi's local Hurst exponent over a panel."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import PanelLike
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Series, Tile
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.estimators.bianchi.local import (
    LocalEstimator,
    Request,
    Scales,
    one_scale,
    paper_scale,
    whittle_scales,
)
from roughdist.estimators.samples import BATCH_VALUES, Samples


def bianchi(
    panel: PanelLike,
    *,
    windows: Sequence[int] | int = (30,),
    lag: int = 1,
    power: float = 1,
    scale: str | float = "trailing",
    length: int | None = None,
    calibration: int = 500,
    refit: int = 21,
    step: int = 1,
) -> xr.Dataset:
    """The local Hurst exponent H(t) of Bianchi (2005), eq. 7, from `windows` + 1 observations.

    ``H = (ln K − ln(S/E_k)/k) / ln((n−1)/q)``, where S is the window's mean of
    ``|y_{j+q} − y_j|^k`` and ``E_k = E|N(0,1)|^k``. It measures local variation alone, so a
    change in the volatility of volatility moves it too.

    Parameters
    ----------
    panel
        Levels (log volatility or log price), as for `fit`.
    windows
        Lengths of the window, in the asset's own steps.
    lag, power
        q and k of the formula.
    scale
        How K and n are set. "trailing" takes them from `whittle` on earlier observations, and
        sees no future. "full" takes them from `whittle` on the whole series. "paper" follows
        the paper's Remark 3.7, which suits log prices. A number is K itself.
    length
        n, when `scale` is a number. By default it is the series' length, which sees the future.
    calibration, refit
        A "trailing" scale is fitted to the last `calibration` observations, every `refit`.
    step
        Keep every step-th date of the panel, counted from the first.

    Returns
    -------
    xarray.Dataset
        With the dimensions (window, asset, time), and lazy if the panel is: `hurst`, `hurst_se`,
        `nobs`, `flags` and, if it was estimated, `scale`. A result that sees the future has the
        attribute `look_ahead`.

    Examples
    --------
    >>> import roughdist as rd
    >>> local = rd.bianchi(rd.simulate.fbm(3000, hurst=0.3), windows=30)
    >>> round(float(local["hurst"].mean()), 1)
    0.3
    """
    plan = BianchiPlan(
        windows=windows,
        lag=lag,
        power=power,
        scale=scale,
        length=length,
        calibration=calibration,
        refit=refit,
        step=step,
    )
    return evaluate(plan, panel)


class BianchiPlan(Plan):
    name = "bianchi"
    reach: Reach

    def __init__(self, **given: Any) -> None:
        lag, power = checks.whole("lag", given["lag"]), checks.number("power", given["power"])
        windows = checks.several(
            "windows", given["windows"], lambda n, v: checks.whole(n, v, lag + 1)
        )
        self.locals = [LocalEstimator(window, lag, power) for window in windows]
        self.scale, self.length = given["scale"], given["length"]
        if isinstance(self.scale, str):
            checks.choice("scale", self.scale, ("trailing", "full", "paper"))
            if self.length is not None:
                raise InputError(f"length goes with a numeric scale, not with {self.scale!r}")
        else:
            self.scale = checks.number("scale", self.scale)
            if self.length is not None:
                self.length = checks.whole("length", self.length, lag + 2)
        self.calibration = checks.whole("calibration", given["calibration"], max(64, lag + 2))
        self.refit = checks.whole("refit", given["refit"])
        self.step = checks.whole("step", given["step"])
        self.settings = {"windows": windows, "lag": lag, "power": power} | {
            key: getattr(self, key) for key in ("scale", "length", "calibration", "refit", "step")
        }
        self.coords = {"window": windows}
        estimated = ["scale"] if isinstance(self.scale, str) else []
        self.outputs = dict.fromkeys(
            ["hurst", "hurst_se", *estimated, "nobs", "flags"], ("window",)
        )
        if self.scale == "trailing":
            self.reach = Reach(max(*windows, self.calibration + self.refit), counted=True)
        elif self.length is not None:
            self.reach = Reach(max(windows))
        else:
            self.reach = Reach(None)
            source = "the scale K and the length n come" if estimated else "the length n comes"
            self.look_ahead = f"This result sees the future: {source} from the whole sample."

    def seconds(self, dates: int) -> float:
        return 5e-8 * len(self.locals) + 1e-8 * self.calibration / self.refit

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        series = [(row, one) for row, one in enumerate(tile.series(self.reach)) if len(one.levels)]
        size = max(BATCH_VALUES // 2 // min(len(tile.times), 2 * tile.width * self.step), 1)
        for start in range(0, len(series), size):
            self._fill(out, dict(series[start : start + size]), np.arange(tile.width))
        return out

    def _fill(self, out: Columns, series: dict[int, Series], columns: Array) -> None:
        zeros = np.zeros(len(columns), int)
        trailing = list(self._trailing(list(series.values()))) if self.scale == "trailing" else []
        for j, local in enumerate(self.locals):
            scaled = trailing or [
                (self._whole(one.levels, local), zeros[: len(one.ends)], one.ends)
                for one in series.values()
            ]
            pairs = list(zip(series.items(), scaled, strict=True))
            requests = [
                Request(row, one.levels, scales, one.ends, which, columns[one.slots])
                for (row, one), (scales, which, _) in pairs
            ]
            local.write(requests, {name: array[j] for name, array in out.items()})
            for (row, one), (_, _, firsts) in pairs:
                if one.doubtful:
                    used: Any = (np.minimum(firsts, one.ends - local.window), one.ends)
                    used = (0, len(one.levels) - 1) if self.scale in ("full", "paper") else used
                    out["flags"][j, row, one.slots] |= one.doubts(*used)

    def _whole(self, levels: Array, local: LocalEstimator) -> Scales:
        if self.scale == "full":
            return whittle_scales(Samples.of_rows(levels[None]), len(levels))
        if self.scale == "paper":
            return paper_scale(levels, local)
        return one_scale(math.log(self.scale), 0.0, 0, self.length or len(levels))

    def _trailing(self, series: list[Series]) -> Iterator[tuple[Scales, Array, Array]]:
        """For each series: its scales, the one in force at each end, and where that one starts."""
        refits = [one.refits(self.calibration, self.refit) for one in series]
        fitted, done = whittle_scales(Samples.joined([s for s, _ in refits]), self.calibration), 0
        for samples, which in refits:
            own = slice(done, done + len(samples))
            done += len(samples)
            scales = Scales(fitted.log[own], fitted.variance[own], fitted.flags[own], fitted.n)
            yield scales, which, samples.starts[which]
