"""Coverage, size and power on series that have the faults of real data. No paper prints these.

Panels are cleaned, and errors are robust, unless a setting says "raw".
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from roughdist.analyses.breaks import break_test
from roughdist.analyses.clean import clean
from roughdist.analyses.fit import fit
from roughdist.analyses.hypotheses import constancy_test, lr_test
from roughdist.analyses.synthetic import synthetic_panel
from roughdist.processes.realized import realized_log_volatility
from roughdist.replication.estimates import by_method
from roughdist.replication.rows import Figure, Figures, accuracy, coverage, mean_of
from roughdist.replication.scenarios import (
    DAYS,
    DISTORTIONS,
    DT,
    FAULTS,
    GAUSSIAN,
    REALIZED,
    SHOCKS,
    Scenario,
)

_LEVEL = 0.05


def robust(count: int, seed: int) -> Figures:
    """The coverage of the methods for real data, beside that of the papers' on the raw series."""

    def compared(name: str, scenario: Scenario, methods: list[str], papers: str) -> Figures:
        setting, panel = _setting(name, scenario), scenario.panel(2 * count, seed).persist()
        # In memory, since workers would print the warnings that a raw series earns.
        yield from _coverages(f"{setting} raw", panel.compute(), [papers], scenario.hurst, "model")
        yield from _coverages(setting, clean(panel), methods, scenario.hurst, "robust")

    for hurst, (name, scenario) in itertools.product((0.05, 0.15, 0.3), (SHOCKS | FAULTS).items()):
        yield from compared(name, scenario.but(hurst=hurst), ["ml", "whittle_cosine"], "whittle")
    for hurst, kappa in ((0.1, 0), (0.3, 0), (0.1, 5), (0.3, 5), (0.7, 5)):
        scenario = GAUSSIAN.but(hurst=hurst, kappa=kappa)
        yield from compared("gaussian", scenario, ["fou_cosine"], "fou_whittle")
    for name in ("cluster_om", "like_rl"):
        scenario = (SHOCKS | FAULTS)[name].but(kappa=5)
        yield from compared(name, scenario, ["fou_cosine"], "fou_whittle")
    for (name, scenario), (hurst, kappa) in itertools.product(
        REALIZED.items(), ((0.15, 0), (0.05, 5), (0.15, 5), (0.3, 5))
    ):
        yield from compared(
            name, scenario.but(hurst=hurst, kappa=kappa), ["fou_noise"], "whittle_noise"
        )


def breaks(count: int, seed: int) -> Figures:
    """Size and power of `break_test`, and of `constancy_test` for comparison."""

    def both(name: str, found: xr.Dataset) -> Figures:
        yield _rejections(name, found["p_value"].values)
        yield _rejections(name, found["noise_p_value"].values, "rejections by noise_p_value")

    scales = {f"scale x{ratio:g}": Scenario(later_scale=ratio) for ratio in (1.2, 2, 0.5)}
    others = {f"gaussian H={hurst}": Scenario(hurst=hurst) for hurst in (0.05, 0.3)}
    for name, scenario in (SHOCKS | others | FAULTS | DISTORTIONS | REALIZED | scales).items():
        yield from both(name, break_test(clean(scenario.panel(2 * count, seed))).compute())
    changes = {
        f"H={before} to {after}": Scenario(hurst=before, later_hurst=after)
        for before, after in ((0.1, 0.15), (0.15, 0.25), (0.1, 0.3))
    }
    changes["78 returns H=0.1 to 0.3"] = REALIZED["78 returns"].but(hurst=0.1, later_hurst=0.3)
    noises = {"noise": DISTORTIONS["noise"], "range noise": DISTORTIONS["range noise"]} | REALIZED
    changes |= {f"{name}, noise x2": one.but(later_noise=2) for name, one in noises.items()}
    for name, scenario in changes.items():
        panel = scenario.panel(count, seed)
        found = break_test(clean(panel)).compute()
        yield from both(name, found)
        if scenario.later_hurst:
            days_off = np.abs(np.searchsorted(panel["time"], found["break_time"]) - DAYS // 2)
            yield _median(name, "median error of the date", days_off)
    for name in ("scale x1.2", "H=0.1 to 0.3"):
        panel = (scales | changes)[name].panel(max(count // 5, 4), seed)
        found = constancy_test(panel, draws=39, seed=seed)
        yield _rejections(f"{name} raw", found["p_value"].values, "rejections by constancy_test")


def reversion(count: int, seed: int) -> Figures:
    """Size and power of `lr_test` with the shared null, by each estimator."""

    def cases() -> Iterator[tuple[str, xr.DataArray]]:
        gaussian = ((0.1, 0), (0.3, 0), (0.1, 5), (0.2, 2.5))
        scenarios = [("gaussian", Scenario(hurst=h, kappa=kappa)) for h, kappa in gaussian]
        scenarios += [(name, (SHOCKS | FAULTS)[name]) for name in ("t5", "cluster_om", "like_rl")]
        for (name, scenario), kappa in itertools.product(REALIZED.items(), (0, 5)):
            scenarios += [(name, scenario.but(kappa=kappa))]
        for name, scenario in scenarios:
            yield _setting(name, scenario), scenario.panel(2 * count, seed)
        for hurst in (0.1, 0.3):
            yield f"intraday H={hurst}", _intraday(hurst, 0, count, seed)

    for setting, lazy in cases():
        panel = lazy.persist()
        found = lr_test(panel, null="shared", seed=seed)
        yield _rejections(f"{setting} raw fou_whittle", found["p_value"].values)
        for estimator in ("fou_cosine", "fou_noise"):
            found = lr_test(clean(panel), estimator=estimator, null="shared")
            yield _rejections(f"{setting} {estimator}", found["p_value"].values)


def baselines(count: int, seed: int) -> Figures:
    """The classical estimators beside the likelihood, on exact fBm."""
    methods = ["ml", "dfa", "rescaled_range"]
    for hurst in (0.05, 0.1, 0.2, 0.3, 0.5, 0.7):
        found = fit(Scenario(hurst=hurst).panel(count, seed), methods=methods)["hurst"].values
        for method, estimates in zip(methods, found, strict=True):
            yield from accuracy(f"H={hurst} {method}", estimates, hurst)


def measurement(count: int, seed: int) -> Figures:
    """The methods that allow for measurement error, on raw realized variance and on white noise."""

    def recovery(setting: str, panel: xr.DataArray, methods: list[str], hurst: float) -> Figures:
        for method, estimates, errors in by_method(panel, methods):
            yield from accuracy(f"{setting} {method}", estimates, hurst)
            yield coverage(f"{setting} {method}", estimates, errors, hurst)

    for hurst in (0.05, 0.1, 0.3):
        panel = _intraday(hurst, 5, count // 2, seed)
        methods = ["ml", "fou_noise", "variogram_noise", "gmm"]
        yield from recovery(f"intraday H={hurst} kappa=5", panel, methods, hurst)
    for hurst in (0.05, 0.1, 0.3):
        panel = Scenario(hurst=hurst, noise=0.16).panel(count, seed)
        yield from recovery(f"white noise H={hurst}", panel, ["ml", "variogram_noise"], hurst)


def _intraday(hurst: float, kappa: float, count: int, seed: int) -> xr.DataArray:
    """Log realized volatility from 78 simulated returns a day, at a one-day scale of 0.3."""
    return synthetic_panel(
        realized_log_volatility,
        (DAYS, hurst, 0.3, 78, kappa * DT),
        n=DAYS,
        scale=1.0,
        quantity="log volatility",
        assets=[f"intraday {hurst} {kappa} {i}" for i in range(count)],
        seed=seed,
        ragged=False,
        chunks=min(-(-count // 4), 250),
    )


def _setting(name: str, scenario: Scenario) -> str:
    return f"{name} H={scenario.hurst}" + f" kappa={scenario.kappa}" * bool(scenario.kappa)


def _coverages(
    setting: str, panel: xr.DataArray, methods: Sequence[str], hurst: float, errors: Any
) -> Figures:
    for method, estimates, standard_errors in by_method(panel, methods, errors):
        yield coverage(f"{setting} {method}", estimates, standard_errors, hurst)


def _rejections(setting: str, p_values: Any, quantity: str = "rejections") -> Figure:
    return mean_of(setting, quantity, p_values <= _LEVEL)


def _median(setting: str, quantity: str, draws: Any) -> Figure:
    """The error is half the distance between the order statistics one deviation to either side."""
    reach = 0.5 / len(draws) ** 0.5
    low, middle, high = np.quantile(draws, [0.5 - reach, 0.5, 0.5 + reach])
    return Figure(setting, quantity, float(middle), float(high - low) / 2)
