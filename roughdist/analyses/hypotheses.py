"""Tests over a panel against a simulated fBm: of mean reversion, and of steady local variation."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from roughdist import checks
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.analyses.engine.inputs import PanelLike
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.tile import Reach, Tile, Windows, date_key
from roughdist.arrays import Columns
from roughdist.errors import InputError
from roughdist.estimators.estimator import default_estimator, screen
from roughdist.estimators.samples import Samples, gather
from roughdist.flags import Flag
from roughdist.inference import bootstrap, constancy, likelihood_ratio
from roughdist.inference.null_table import tabulated_null
from roughdist.processes import gaussian
from roughdist.processes.streams import stream

# With fewer draws no p-value can reach 5%.
_FEWEST_DRAWS = 19
_PAPERS = "fou_whittle"
_COMMON = ("p_value", "critical_value", "hurst", "nobs", "flags")


def lr_test(
    panel: PanelLike,
    *,
    estimator: Literal["fou_whittle", "fou_cosine", "fou_noise"] = "fou_whittle",
    draws: int = 999,
    null: Literal["asset", "shared"] = "asset",
    seed: int = 0,
    windows: Sequence[int] | int | None = None,
    step: int = 1,
) -> xr.Dataset:
    """Test whether each asset reverts to a mean: fBm (the null) against the fOU process.

    The statistic is ``n·(D₀ − D₁) ≥ 0``, the fall in Whittle's contrast D of the n increments
    when ``kappa > 0`` is allowed. A small p-value is evidence of mean reversion.

    **Use ``estimator="fou_noise"`` on realized volatility.** The default is the paper's test,
    whose null has no daily averaging and no measurement noise, and it takes them for mean
    reversion: at the 5% level, it rejects about 60% of 2,000-day paths of fBm that are measured by
    78 returns a day.

    Parameters
    ----------
    panel
        Levels (log volatility), as for `fit`. It needs 64 observations.
    estimator
        The likelihood, and with it the null. "fou_whittle" is the paper's, on the periodogram,
        with ``kappa·dt ≤ ln2/2``. "fou_cosine" tests the same null on the cosine transform, which
        has more power at small H; noise misleads it too. The null of "fou_noise" is the daily
        average of fBm plus white noise of any variance, and it allows ``kappa·dt ≤ 0.07``.
    draws
        Simulated samples of the null. ``p = (1 + #{draws ≥ statistic}) / (1 + draws)``, so no
        p-value is below ``1/(1 + draws)``.
    null
        "asset" simulates at each sample's own length and parameters, as the paper does. "shared"
        interpolates on a grid of them; use it for many assets, and with `windows`. For
        "fou_whittle" the grid is simulated with `draws`. For the other two it is a table that
        comes with the package: `draws` and `seed` play no part, and p-values resolve to 1e-5.
    seed
        Of the simulation. An asset's draws depend only on this, its name and the date.
    windows
        Test each trailing window of these lengths, and not the whole series.
    step
        With `windows`, keep every step-th date of the panel, counted from the first.

    Returns
    -------
    xarray.Dataset
        With the dimension (asset), or (window, asset, time) with `windows`: `statistic`,
        `p_value`, the 5% `critical_value`, `q_value` across assets, the null's `hurst` (and its
        `noise_variance`, for "fou_noise"), `nobs` and `flags`. A series that is too short or
        constant gets NaN and a flag.

    See Also
    --------
    fit : The rate of reversion, from the same estimators.

    References
    ----------
    Shi, Yu and Zhang (2023b), section 5.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fou(2000, hurst=0.2, kappa=20, assets=["A", "B"])
    >>> tested = rd.lr_test(panel, estimator="fou_cosine", null="shared")
    >>> (tested["p_value"] < 1e-5).values
    array([ True,  True])
    """
    plan = LrPlan(
        estimator=estimator, draws=draws, null=null, seed=seed, windows=windows, step=step
    )
    return evaluate(plan, panel)


def constancy_test(panel: PanelLike, *, draws: int = 999, seed: int = 0) -> xr.Dataset:
    """Test whether each asset's local variation is as steady as that of fBm (the null).

    Bianchi offers this as a test that H is constant, but **it detects a change of scale, and
    hardly a change of H**. On 2,000 days at the 5% level, it rejects about 95% of the time when
    the size of the increments rises by a fifth and H stays, and about 6% when H goes from 0.1 to
    0.3 and their size stays. Real volatility nearly always fails it. To ask whether H changed,
    use `break_test`.

    The statistic is the slope of the log variance of Bianchi's H(t) on the log window, over the
    paper's 16 windows. It is about −1 for fBm, and flatter when the local variation drifts.

    Parameters
    ----------
    panel
        Levels (log volatility or log price), as for `fit`. It needs 600 observations.
    draws
        Simulated paths of fBm, of the same length and Whittle's H. The p-value is one-sided,
        ``(1 + #{draws ≥ slope}) / (1 + draws)``, so none is below ``1/(1 + draws)``.
    seed
        Of the simulation. An asset's draws depend only on this and its name.

    Returns
    -------
    xarray.Dataset
        With the dimension (asset): `slope`, `p_value`, the 5% `critical_value`, `q_value` across
        assets, the null's `hurst`, `nobs` and `flags`. A series that is too short or constant
        gets NaN and a flag.

    See Also
    --------
    break_test : Whether H changed, and when, whatever the scale did.

    References
    ----------
    Bianchi (2005), eq. 21.

    Examples
    --------
    H is 0.5 throughout, and the steps double in size half way:

    >>> import numpy as np
    >>> import roughdist as rd
    >>> steps = np.random.default_rng(0).standard_normal(1000) * np.repeat([1, 2], 500)
    >>> rd.constancy_test(steps.cumsum(), draws=99)["p_value"].values
    array([0.01])
    """
    return evaluate(ConstancyPlan(draws=draws, seed=seed), panel)


class LrPlan(Plan):
    name = "lr_test"

    def __init__(
        self, *, draws: Any, null: Any, seed: Any, windows: Any, step: Any, estimator: Any = _PAPERS
    ) -> None:
        self.estimator = checks.choice("estimator", estimator, likelihood_ratio.ESTIMATORS)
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
        if self.estimator != _PAPERS:  # left out by default, as in the stores that predate it
            self.settings["estimator"] = self.estimator
        self.noisy = self.estimator == "fou_noise"
        names = ["statistic", *_COMMON, *["noise_variance"] * self.noisy]
        self.outputs = dict.fromkeys(names, tuple(self.coords))

    def seconds(self, dates: int) -> float:
        fits = 1 + (self.draws if self.null == "asset" else 0)
        search = 8e-5 if self.noisy else 1e-5
        return fits * sum(search + 2e-8 * length for length in self.windows or [dates])

    def compute(self, tile: Tile) -> Columns:
        out = self.blank(tile)
        if self.reach is None:
            samples, doubts = tile.whole()
            tested = self._test(samples, likelihood_ratio.MINIMUM, lambda i: (tile.names[i],))
            tested["flags"] |= doubts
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
            tested["flags"] |= windows.doubts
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
        found = likelihood_ratio.statistics(samples[index], self.estimator)
        solved = np.isfinite(found["statistic"])
        flags[index] = np.where(solved, found.pop("flags"), Flag.not_converged)
        index, found = index[solved], {name: column[solved] for name, column in found.items()}
        n = samples.lengths[index] - 1
        if self.null == "asset":
            streams = (stream(self.seed, self.name, *key(i)) for i in index.tolist())
            found |= likelihood_ratio.own_null(self.estimator, found, n, self.draws, streams)
        elif self.estimator == _PAPERS:
            n = n if self.windows else likelihood_ratio.grid_length(n)
            found |= likelihood_ratio.shared_null(
                found["statistic"], found["hurst"], n, self.draws, self.seed
            )
        else:
            found |= tabulated_null(self.estimator, found, n)
        found.pop("ratio", None)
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
        samples, doubts = tile.whole()
        fitted = default_estimator("whittle")(samples, at_least=constancy.MINIMUM)
        out["nobs"][:], out["flags"][:] = samples.lengths, fitted["flags"] | doubts
        for i in np.flatnonzero(np.isfinite(fitted["hurst"])).tolist():
            increments, hurst = np.diff(samples.series(i)), fitted["hurst"][i]
            slope = constancy.slopes(increments[None])[0]
            if not np.isfinite(slope):
                out["flags"][i] |= Flag.not_converged.value
                continue
            n, rng = len(increments), stream(self.seed, self.name, tile.names[i])
            null = bootstrap.simulate_null(
                constancy.slopes, gaussian.fgn(n, hurst), n, self.draws, rng
            )
            out["slope"][i], out["p_value"][i] = slope, bootstrap.p_value(null, slope)
            out["critical_value"][i], out["hurst"][i] = bootstrap.critical_value(null), hurst
        return out
