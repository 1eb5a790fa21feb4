"""Bianchi's local Hurst exponent over a panel."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.evaluate import evaluate
from roughdist.analyses.plan import Plan
from roughdist.analyses.tile import Reach, Series, Tile
from roughdist.arrays import Array, Columns
from roughdist.errors import InputError
from roughdist.estimators.bianchi import LocalEstimator, paper_scale, whittle_scale
from roughdist.estimators.estimator import screen
from roughdist.estimators.samples import Samples, bends
from roughdist.estimators.semiparametric import outside_unit_interval
from roughdist.flags import FLAG_DTYPE, Flag

_UNFITTED = Flag.no_data | Flag.too_short | Flag.constant | Flag.not_converged


def bianchi(
    panel: Any,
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
    ``|y_{j+q} − y_j|^k``, q is `lag`, k is `power` and ``E_k = E|N(0,1)|^k``. It measures local
    variation alone, so a change in the volatility of volatility moves it too.

    `scale` sets K and n:

    - ``"trailing"``: from `whittle` on the last `calibration` observations, refitted every
      `refit`. It sees no future.
    - ``"full"``: from `whittle` on the whole series.
    - ``"paper"``: the paper's Remark 3.7, which suits log prices.
    - a number: that K, with n the series' length unless `length` is given.

    A result that sees the future says so in its `look_ahead` attribute. Returns a Dataset
    (window, asset, time) of `hurst`, `hurst_se`, `nobs`, `flags` and, if estimated, `scale`.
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


class _Scale(NamedTuple):
    """ln K with its variance and flags, for a whole series or for each of its observations."""

    log: Any
    variance: Any
    flags: Any
    n: int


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
        series = {i: one for i, one in enumerate(tile.series(self.reach)) if len(one.levels)}
        if not series:
            return out
        for (row, one), scale in zip(
            series.items(), self._scales(list(series.values())), strict=True
        ):
            for j, local in enumerate(self.locals):
                columns = _local(one, local, scale or _paper(one, local))
                for name in out:
                    out[name][j, row, one.slots] = columns[name][one.stamped]
        return out

    def _scales(self, series: list[Series]) -> Iterator[_Scale | None]:
        """Each series' scale; None for the paper's, which depends on the window."""
        if self.scale == "trailing":
            yield from self._trailing(series)
        elif self.scale == "full":
            fitted = whittle_scale(
                Samples.joined([Samples.of_rows(s.levels[None]) for s in series])
            )
            for i, one in enumerate(series):
                flags = fitted["flags"][i] | one.long_gap(0, len(one.levels))
                yield _Scale(fitted["log_scale"][i], fitted["variance"][i], flags, len(one.levels))
        elif self.scale == "paper":
            yield from (None for _ in series)
        else:
            log = np.log(self.scale)
            yield from (_Scale(log, None, 0, self.length or len(one.levels)) for one in series)

    def _trailing(self, series: list[Series]) -> Iterator[_Scale]:
        refits = [one.refits(self.calibration, self.refit) for one in series]
        fitted, done = whittle_scale(Samples.joined([samples for samples, _ in refits])), 0
        for one, (samples, which) in zip(series, refits, strict=True):
            at = np.zeros(len(one.levels), int)
            at[one.stamped] = which
            gaps = one.long_gap(samples.starts[at], np.arange(len(at)))
            at += done
            done += len(samples)
            flags = fitted["flags"][at] | gaps
            yield _Scale(fitted["log_scale"][at], fitted["variance"][at], flags, self.calibration)


def _paper(series: Series, local: LocalEstimator) -> _Scale:
    n = len(series.levels)
    unfit = screen(Samples.of_rows(series.levels[None]), local.window + 2)[0]
    log, variance, flags = (np.nan, np.nan, unfit) if unfit else paper_scale(series.levels, local)
    return _Scale(log, variance, FLAG_DTYPE(flags) | series.long_gap(0, n), n)


def _local(series: Series, local: LocalEstimator, scale: _Scale) -> Columns:
    """The columns for every observation of the series."""
    levels, window = series.levels, local.window
    n = max(scale.n, local.lag + 2)  # a series shorter than this has no full window anyway
    hurst = local.hurst(levels, scale.log, n)
    flags = outside_unit_interval(hurst)
    flags[:window] = Flag.too_short
    flat = _flat_windows(levels, window)
    hurst[flat], flags[flat] = np.nan, Flag.constant
    flags |= scale.flags
    if not np.isfinite(hurst[window:].sum()):
        failed = ~np.isfinite(hurst)
        flags[failed] &= ~FLAG_DTYPE(Flag.out_of_range)
        hurst[failed], flags[failed & (flags & _UNFITTED == 0)] = np.nan, Flag.not_converged
    if len(series.holes):
        ends = np.arange(len(levels))
        flags |= series.long_gap(ends - window, ends)
    nobs = np.full(len(levels), window + 1, np.int32)
    nobs[:window] = np.arange(1, min(window, len(levels)) + 1)
    columns = {"hurst": hurst, "hurst_se": local.standard_error(hurst, n), "nobs": nobs}
    if scale.variance is not None:
        columns["hurst_se"] = np.sqrt(
            columns["hurst_se"] ** 2 + scale.variance / local.span(n) ** 2
        )
        columns["scale"] = np.broadcast_to(np.exp(scale.log), len(levels))
    return columns | {"flags": flags}


def _flat_windows(levels: Array, window: int) -> Array:
    """The ends of the windows whose increments are all equal."""
    # Every window holds one of these triples, and on real data they settle the matter.
    width = window - 1
    if len(levels) <= window:
        return np.empty(0, int)
    probes = np.stack([levels[k : len(levels) - 2 + k : width] for k in range(3)], axis=1)
    if bends(probes).all():
        return np.empty(0, int)
    ends = np.arange(window, len(levels))
    return ends[Samples.of_windows(levels, ends, window + 1).constant()]
