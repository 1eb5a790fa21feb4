"""The Oxford-Man indices: other authors' figures, and what each method and test says of them."""

from pathlib import Path

import numpy as np
import xarray as xr

from roughdist.analyses.backtest import backtest
from roughdist.analyses.breaks import break_test
from roughdist.analyses.clean import clean
from roughdist.analyses.fit import fit
from roughdist.analyses.hypotheses import constancy_test, lr_test
from roughdist.errors import InputError
from roughdist.panels.read import read_panel
from roughdist.replication.estimates import by_method
from roughdist.replication.rows import Figure, Figures, published

LIBRARY = Path("oxfordman", "indices31_long.csv.gz")
OLD_LIBRARY = Path("oxfordman", "spx_old_layout.csv")
_METHODS = ["ml", "fou_noise", "variogram_noise", "gmm"]


def has_indices(folder: Path) -> bool:
    return (folder / LIBRARY).exists() or (folder / OLD_LIBRARY).exists()


def indices(folder: Path, seed: int) -> Figures:
    if not has_indices(folder):
        raise InputError(f"{folder} holds neither {LIBRARY} nor {OLD_LIBRARY}. Check --data.")
    if (folder / OLD_LIBRARY).exists():
        yield from forecast_errors(folder / OLD_LIBRARY)
    if (folder / LIBRARY).exists():
        panel = read_panel(folder / LIBRARY, kind="variance").chunk(asset=4)
        yield from scaling(panel)
        yield from _estimates(clean(panel))
        yield from _verdicts(panel, seed)


def forecast_errors(path: Path) -> Figures:
    """The mean squared error of the log, over the variance of the whole series."""
    panel = read_panel(path, kind="variance", value="SPX2.rv", end="2014-03-31")
    found = backtest(panel, models=["rfsv", "log_har"], estimator="scaling").squeeze("asset")
    ratios = ((found["forecast"] - found["actual"]) ** 2).mean("time") / float(panel.var())
    for (model, horizon), ratio in ratios.transpose("model", "horizon").to_series().items():  # type: ignore[misc]
        yield Figure(f"S&P 500 {model} horizon={horizon}", "error ratio", ratio)


def scaling(panel: xr.DataArray) -> Figures:
    found = fit(panel, methods="scaling", options={"scaling": {"lags": 100}})["hurst"].values[0]
    for asset, hurst in zip(panel["asset"].values, found, strict=True):
        if ("indices", setting := f"{asset} scaling lags=100", "H") in published():
            yield Figure(setting, "H", hurst)


def _estimates(panel: xr.DataArray) -> Figures:
    for method, hurst, errors in by_method(panel, _METHODS):
        for asset, value in zip(panel["asset"].values, hurst, strict=True):
            yield Figure(f"{asset} {method}", "H", value)
        yield Figure(f"median {method}", "H", np.nanmedian(hurst))
        yield Figure(f"median {method}", "standard error", np.nanmedian(errors))


def _verdicts(raw: xr.DataArray, seed: int) -> Figures:
    """The papers' tests take the series as they came, and the others take them cleaned."""
    panel = clean(raw)
    breaks = break_test(panel).compute()
    p_values = {
        "constancy_test raw": constancy_test(raw, draws=199, seed=seed)["p_value"],
        "break_test": breaks["p_value"],
        "break_test noise_p_value": breaks["noise_p_value"],
        "lr_test raw fou_whittle": lr_test(raw, null="shared", seed=seed)["p_value"],
    }
    for estimator in ("fou_cosine", "fou_noise"):
        found = lr_test(panel, estimator=estimator, null="shared")
        p_values[f"lr_test {estimator}"] = found["p_value"]
    for test, column in p_values.items():
        values = column.values
        for asset, value in zip(panel["asset"].values, values, strict=True):
            yield Figure(f"{asset} {test}", "p-value", value)
        yield Figure(test, "indices rejected at 5%", float(np.sum(values <= 0.05)))
