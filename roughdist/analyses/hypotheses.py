"""Bootstrap tests over a panel: fBm against fOU, and the constancy of H."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile, Windows, date_key
from roughdist.arrays import Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import default_estimator, screen
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.inference import bootstrap, constancy, likelihood_ratio
from roughdist.processes.streams import stream

# With fewer draws no p-value can reach 5%.
_FEWEST_DRAWS = 19
_COMMON = ("p_value", "critical_value", "hurst", "nobs", "flags")


def lr_test(
    panel: Any,
    *,
    draws: int = 999,
    null: str = "asset",
    seed: int = 0,
    windows: Sequence[int] | int | None = None,
    step: int = 1,
) -> xr.Dataset:
    """Test fBm (the null) against mean-reverting fOU: Shi, Yu and Zhang (2023b), section 5.

    The statistic is ``n·(D₀ − D₁) ≥ 0``, the fall in Whittle's contrast of the n increments when
    ``0 ≤ kappa·dt ≤ ln2/2`` is allowed. ``p = (1 + #{draws ≥ statistic}) / (1 + draws)``.

    ``null="asset"`` simulates fGn at each sample's own length and H, as the paper does.
    ``null="shared"`` simulates once on a grid of H and interpolates; use it with `windows`.

    Returns a Dataset (asset), or (window, asset, time) with `windows`, of `statistic`, `p_value`,
    the 5% `critical_value`, `q_value` across assets, the null's `hurst`, `nobs` and `flags`.
    """
    return evaluate(LrPlan(draws=draws, null=null, seed=seed, windows=windows, step=step), panel)


def constancy_test(panel: Any, *, draws: int = 999, seed: int = 0) -> xr.Dataset:
    """Test that H is constant in time (the null): Bianchi (2005), eq. 21.

    `slope` is that of the log variance of H(t) on the log window, over the paper's 16 windows;
    it is about −1 for fBm. The one-sided p-value, for a slope too flat, comes from fBm paths of
    the same length and Whittle H. It needs 600 observations. Returns a Dataset (asset).
    """
    return evaluate(ConstancyPlan(draws=draws, seed=seed), panel)


class LrPlan(Plan):
    name = "lr_test"

    def __init__(self, *, draws: Any, null: Any, seed: Any, windows: Any, step: Any) -> None:
        self.draws = checks.whole("draws", draws, _FEWEST_DRAWS)
        self.null = checks.choice("null", null, ("asset", "shared"))
        self.seed = checks.whole("seed", seed, 0)
        self.windows, self.coords = None, {}
        if windows is not None:
            self.windows = checks.several(
                "windows", windows, lambda name, v: checks.whole(name, v, likelihood_ratio.MINIMUM)
            )
            self.coords, self.reach = {"window": self.windows}, Reach(max(self.windows) - 1)
        self.step = checks.whole("step", step)
        if self.step != 1 and not self.windows:
            raise InputError("step thins a rolling test; give windows too, or leave step out")
        keys = ("draws", "null", "seed", "windows", "step")
        self.settings = {key: getattr(self, key) for key in keys}
        self.outputs = dict.fromkeys(["statistic", *_COMMON], tuple(self.coords))

    def seconds(self, dates: int) -> float:
        fits = 1 + (self.draws if self.null == "asset" else 0)
        return fits * sum(1e-5 + 2e-8 * length for length in self.windows or [dates])

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        if self.reach is None:
            samples, long_gap = tile.whole()
            tested = self._test(samples, likelihood_ratio.MINIMUM, lambda i: (tile.names[i],))
            tested["flags"] |= long_gap
            for name, column in tested.items():
                out[name][:] = column
            return out
        series, dates = list(tile.series(self.reach)), tile.times[tile.stamps]
        for j, window in enumerate(self.coords["window"]):
            windows = Windows(series, window, tile.width)

            def key(i: int, cells: Any = windows.cells) -> tuple[Any, ...]:
                row, column = divmod(cells[i], len(dates))
                return tile.names[row], date_key(dates[column])

            tested = self._test(windows.samples, window, key)
            tested["flags"] |= windows.long_gap
            for name, column in tested.items():
                windows.put(out[name][j], column)
        return out

    def _test(
        self, samples: Samples, minimum: int, key: Callable[[int], tuple[Any, ...]]
    ) -> Columns:
        flags = screen(samples, minimum)
        index = np.flatnonzero(flags == 0)
        if len(index) == 0:
            return {"flags": flags, "nobs": samples.lengths}
        found = likelihood_ratio.statistics(samples[index])
        solved = np.isfinite(found["statistic"])
        flags[index] = np.where(solved, found.pop("flags"), Flag.not_converged)
        index, found = index[solved], {name: column[solved] for name, column in found.items()}
        n, observed = samples.lengths[index] - 1, (found["statistic"], found["hurst"])
        if self.null == "asset":
            streams = (stream(self.seed, self.name, *key(i)) for i in index.tolist())
            found |= likelihood_ratio.own_null(*observed, n, self.draws, streams)
        else:
            n = n if self.windows else likelihood_ratio.grid_length(n)
            found |= likelihood_ratio.shared_null(*observed, n, self.draws, self.seed)
        return gather(len(samples), [(index, found)]) | {"flags": flags, "nobs": samples.lengths}


class ConstancyPlan(Plan):
    name = "constancy_test"

    def __init__(self, *, draws: Any, seed: Any) -> None:
        self.draws, self.seed = (
            checks.whole("draws", draws, _FEWEST_DRAWS),
            checks.whole("seed", seed, 0),
        )
        self.settings = {"draws": self.draws, "seed": self.seed}
        self.coords, self.outputs = {}, dict.fromkeys(["slope", *_COMMON], ())

    def seconds(self, dates: int) -> float:
        return 6e-8 * dates * self.draws

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        samples, long_gap = tile.whole()
        fitted = default_estimator("whittle")(samples, at_least=constancy.MINIMUM)
        out["nobs"][:], out["flags"][:] = samples.lengths, fitted["flags"] | long_gap
        for i in np.flatnonzero(np.isfinite(fitted["hurst"])).tolist():
            increments, hurst = np.diff(samples.series(i)), fitted["hurst"][i]
            slope = constancy.slopes(increments[None])[0]
            if not np.isfinite(slope):
                out["flags"][i] |= Flag.not_converged.value
                continue
            rng = stream(self.seed, self.name, tile.names[i])
            null = bootstrap.simulate_null(
                constancy.slopes, len(increments), hurst, self.draws, rng
            )
            out["slope"][i], out["p_value"][i] = slope, bootstrap.p_value(null, slope)
            out["critical_value"][i], out["hurst"][i] = bootstrap.critical_value(null), hurst
        return out
