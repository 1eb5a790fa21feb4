"""The Monte Carlo studies. Each takes a count of replications and a seed, and yields figures.

Every panel is lazy, so the work runs on whichever Dask scheduler is in force. Slow methods take
a stated fraction of the replications, which shows in their Monte Carlo errors.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from roughdist import simulate
from roughdist.analyses.bianchi import bianchi
from roughdist.analyses.fit import fit
from roughdist.analyses.hypotheses import lr_test
from roughdist.estimators.table import METHODS
from roughdist.inference.constancy import WINDOWS
from roughdist.processes.larch import weights
from roughdist.replication import stresses
from roughdist.replication.estimates import by_method
from roughdist.replication.rows import Figure, Figures, accuracy, coverage, mean_of

_FOU_DT = 1 / 250
_BIANCHI_SAMPLES = 100
# The first two have no standard error, and the rest are models of a noisy measure.
_COVERED_ELSEWHERE = (
    "dfa",
    "rescaled_range",
    "whittle_noise",
    "fou_noise",
    "variogram_noise",
    "gmm",
)


def _draw(process: Callable[..., Any], n: int, count: int, seed: int, **model: Any) -> Any:
    """Names key the random streams, so each setting gets draws of its own."""
    count = max(count, 4)
    names = [f"{process.__name__} {n} {model} {i}" for i in range(count)]
    return process(n, assets=names, seed=seed, chunks=min(-(-count // 4), 128), **model)


def _known_sigma(hurst: float, count: int, seed: int, method: str, **options: Any) -> Figures:
    """The fGn papers' design: 2,000 increments at unit scale, which is known."""
    panel = _draw(simulate.fbm, 2001, count, seed, hurst=hurst, dt=1)
    setting = " ".join([f"H={hurst}", method, *(f"{k}={v}" for k, v in options.items())])
    options |= {"sigma": 1} if "sigma" in METHODS[method].options else {}
    fitted = fit(panel, methods=method, options={method: options}, dt=1)
    return accuracy(setting, fitted["hurst"].values[0], hurst)


def fgn(count: int, seed: int) -> Figures:
    methods = ("gph", "local_whittle", "ml", "ml_one_step", "whittle", "whittle_paxson", "cof")
    for hurst, method in itertools.product((0.1, 0.2, 0.3, 0.7, 0.8, 0.9), methods):
        yield from _known_sigma(hurst, count, seed, method)


def truncation(count: int, seed: int) -> Figures:
    for hurst, terms in itertools.product((0.1, 0.2), (2000, 5000, 20000)):
        yield from _known_sigma(hurst, count, seed, "whittle_truncated", terms=terms)


def bandwidth(count: int, seed: int) -> Figures:
    for hurst, method in itertools.product((0.1, 0.2), ("gph", "local_whittle")):
        for exponent in (0.5, 0.6, 0.7, 0.8):
            yield from _known_sigma(hurst, count, seed, method, bandwidth=exponent)


def mean(count: int, seed: int) -> Figures:
    for hurst, method in itertools.product((0.1, 0.2), ("ml", "ml_plugin", "ml_profile")):
        yield from _known_sigma(hurst, count, seed, method)


def fou(count: int, seed: int) -> Figures:
    methods = ["fou_whittle_paxson", "fou_mcl", "fou_cof"]
    for (hurst, kappa, variance), n in itertools.product(
        ((0.1, 1, 0.2), (0.2, 5, 1)), (2000, 4000)
    ):
        model = {"hurst": hurst, "kappa": kappa, "sigma": variance**0.5, "dt": _FOU_DT}
        fitted = fit(
            _draw(simulate.fou, n, count, seed, **model), methods=methods, dt=_FOU_DT
        ).compute()
        for method in methods:
            one, setting = fitted.sel(estimator=method), f"n={n} H={hurst} kappa={kappa} {method}"
            yield from accuracy(setting, one["hurst"].values, hurst, "H ")
            yield from accuracy(setting, one["kappa"].values, kappa, "kappa ")
            yield from accuracy(setting, one["sigma"].values ** 2, variance, "sigma^2 ")


def lr(count: int, seed: int) -> Figures:
    """Size and power at 5%. Each sample's own null is dear, so it is run for size alone."""

    def rejections(n: int, hurst: float, kappa: int, samples: int, null: Any, draws: int) -> Figure:
        panel = _draw(simulate.fou, n + 1, samples, seed, hurst=hurst, kappa=kappa, dt=_FOU_DT)
        p = lr_test(panel, null=null, draws=draws, seed=seed)["p_value"].values
        return mean_of(f"n={n} H={hurst} kappa={kappa} ({null} null)", "rejections", p <= 0.05)

    for n, hurst in ((2000, 0.1), (2000, 0.2), (2000, 0.3), (1000, 0.2), (3000, 0.2)):
        for kappa in (0, 1, 5, 10):
            yield rejections(
                n, hurst, kappa, count * (1 if kappa else 4), "shared", max(5 * count, 100) - 1
            )
        if n == 2000:
            yield rejections(n, hurst, 0, 2 * count, "asset", 99)


def bianchi_tables(count: int, seed: int) -> Figures:
    samples = count * _BIANCHI_SAMPLES // 1000

    def local(n: int, hurst: float) -> xr.Dataset:
        panel = _draw(simulate.fbm, n, samples, seed, hurst=hurst, dt=1 / (n - 1))
        return bianchi(panel, windows=WINDOWS, scale=1)

    line = np.linalg.pinv(np.vander(np.log(WINDOWS), 2))
    for hurst in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7):
        variances = local(4096, hurst)["hurst"].var("time").values
        average = variances.mean(axis=1, keepdims=True)
        # The regression is on the mean variances; this is each sample's share in it.
        shares = line @ (np.log(average) + variances / average - 1)
        for name, draws in zip(("slope", "intercept"), shares, strict=True):
            yield mean_of(f"H={hurst}", name, draws, _BIANCHI_SAMPLES)
    quantiles = {10: 1.644854, 5: 1.959964, 2.5: 2.241403, 1: 2.575829}
    for n in (1024, 2048, 4096, 8192, 16384):
        estimates = local(n, 0.5)["hurst"]
        # Eq. 22, at H = ½.
        z = abs(estimates - 0.5) / np.sqrt((np.pi / 2 - 1) / estimates["window"]) * np.log(n - 1)
        limits = xr.DataArray(list(quantiles.values()), {"level": list(quantiles)})
        outside = (100 * (z > limits).sum("time") / z.count("time")).compute()
        for window, level in itertools.product(WINDOWS, quantiles):
            draws = outside.sel(window=window, level=level).values
            yield mean_of(
                f"n={n} window={window}", f"% outside the {level}% band", draws, _BIANCHI_SAMPLES
            )


def larch(count: int, seed: int) -> Figures:
    def recovery(setting: str, panel: Any, method: str, hurst: float, memory: int = 100) -> Figures:
        options = {} if method == "larch_whittle" else {method: {"memory": memory}}
        fitted = fit(panel, methods=method, options=options)[["hurst", "hurst_se"]].compute()
        estimates, errors = fitted["hurst"].values[0], fitted["hurst_se"].values[0]
        yield from accuracy(f"{setting} {method}", estimates, hurst)
        yield coverage(f"{setting} {method}", estimates, errors, hurst)

    for n in (1000, 5000):
        clean = _draw(simulate.larch, n + 1, count // 2, seed, hurst=0.7)
        for method in ("larch", "larch_whittle"):
            yield from recovery(f"n={n} H=0.7", clean, method, 0.7)
    # The increments of Brownian motion are independent errors in the returns.
    walk = _draw(simulate.fbm, 5001, count // 10, seed, hurst=0.5, dt=1).data
    for share in (0.1, 0.3):
        noisy = clean[: len(walk)].copy(data=clean.data[: len(walk)] + share * walk)
        yield from recovery(f"n=5000 H=0.7 noise={share}", noisy, "larch", 0.7)
    for hurst in (0.6, 0.8):
        panel = _draw(simulate.larch, 4001, count // 25, seed, hurst=hurst, memory=50)
        yield from recovery(f"n=4000 P=50 H={hurst}", panel, "larch_unsigned", hurst, 50)
    yield from _larch_table(count // 20, seed)


def _larch_table(count: int, seed: int) -> Figures:
    """The paper prints one fit a row, at c = 1, which is not stationary. Ours has c·‖b‖ = ½."""
    rows = (
        (50, 0.1, 0.5),
        (100, 1, 0.7),
        (500, 0.8, 0.8),
        (500, 0.9, 0.6),
        (500, 0.2, 0.9),
        (1000, 0.8, 0.7),
    )
    for memory, a, hurst in rows:
        c = round(0.5 / float(np.linalg.norm(weights(hurst, 1, memory))), 3)
        panel = _draw(
            simulate.larch, 1001 + memory, count, seed, hurst=hurst, a=a, c=c, memory=memory
        )
        fitted = fit(panel, methods="larch", options={"larch": {"memory": memory}}).compute()
        for name, variable in (("a", "larch_a"), ("H", "hurst")):
            yield mean_of(f"P={memory} a={a} H={hurst}", name, fitted[variable].values[0], 1)


def noise(count: int, seed: int) -> Figures:
    """2,000 days of 78 returns, with log volatility of one-day scale 0.3."""
    for hurst in (0.05, 0.1, 0.2, 0.3, 0.5, 0.7):
        panel = _draw(simulate.realized, 2000, count // 4, seed, hurst=hurst, sigma=0.3, dt=1)
        fitted = fit(panel, methods=["whittle", "whittle_noise"], dt=1).compute()
        for method, estimates in zip(
            fitted["estimator"].values, fitted["hurst"].values, strict=True
        ):
            yield mean_of(f"H={hurst} {method}", "mean", estimates)
        yield coverage(f"H={hurst} whittle_noise", estimates, fitted["hurst_se"].values[1], hurst)


def intervals(count: int, seed: int) -> Figures:
    """Coverage at 2,000 levels with sigma estimated; the fOU methods on fOU with kappa 5."""
    rows = {name: row for name, row in METHODS.items() if name not in _COVERED_ELSEWHERE}
    family = {m: [n for n, row in rows.items() if row.model == m] for m in ("fBm", "fOU")}
    batches: list[Any] = [
        (simulate.fbm, {}, family["fBm"], 2 * count),
        (simulate.fou, {"kappa": 5}, [m for m in family["fOU"] if m != "fou_ml"], 2 * count),
        (simulate.fou, {"kappa": 5}, ["fou_ml"], count // 10),
    ]
    for hurst, (process, model, methods, samples) in itertools.product(
        (0.05, 0.1, 0.2, 0.3, 0.5, 0.7), batches
    ):
        panel = _draw(process, 2000, samples, seed, hurst=hurst, **model)
        for method, estimates, errors in by_method(panel, methods):
            yield coverage(f"H={hurst} {method}", estimates, errors, hurst)


STUDIES: dict[str, Callable[[int, int], Figures]] = {
    "fgn": fgn,
    "truncation": truncation,
    "bandwidth": bandwidth,
    "mean": mean,
    "fou": fou,
    "lr": lr,
    "bianchi": bianchi_tables,
    "larch": larch,
    "noise": noise,
    "coverage": intervals,
    "robust": stresses.robust,
    "breaks": stresses.breaks,
    "reversion": stresses.reversion,
    "baselines": stresses.baselines,
    "measurement": stresses.measurement,
}
