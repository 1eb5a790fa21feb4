"""The papers' estimates on real data, for the series that a data folder holds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from roughdist.analyses.bianchi import bianchi
from roughdist.analyses.fit import fit
from roughdist.analyses.hypotheses import constancy_test
from roughdist.errors import InputError
from roughdist.panels.read import read_panel
from roughdist.replication.rows import Figure, published

_PRICES = Path("prices", "sp500_index.csv")
_PAPER_SCALE = 0.7096


def has_series(folder: Path) -> bool:
    return any(folder.glob("risklab/*.csv")) or (folder / _PRICES).exists()


def empirical(folder: Path) -> Iterator[Figure]:
    """`folder` holds Risk Lab's volatilities in risklab/*.csv, or prices/sp500_index.csv."""
    if not has_series(folder):
        raise InputError(f"{folder} holds neither risklab/*.csv nor {_PRICES}. Check --data.")
    for path in sorted(folder.glob("risklab/*.csv")):
        yield from _volatility(path)
    if (folder / _PRICES).exists():
        yield from _index(folder / _PRICES)


def _volatility(path: Path) -> Iterator[Figure]:
    with path.open(errors="replace") as file:
        where = {"Type": "QMLE-Trade"} if "Type" in file.readline() else None
    panel = read_panel(path, kind="volatility", where=where, start="2012", end="2019")
    wanted = [(*s.split(" ", 1), q) for study, s, q in published() if study == "empirical"]
    wanted = [row for row in wanted if row[0] in panel.get_index("asset")]
    if not wanted:
        return
    fitted = fit(
        panel.chunk(asset=1), methods=sorted({method for _, method, _ in wanted})
    ).compute()
    variables = {"H": fitted["hurst"], "kappa": fitted["kappa"], "sigma^2": fitted["sigma"] ** 2}
    for asset, method, quantity in wanted:
        value = variables[quantity].sel(asset=asset, estimator=method)
        yield Figure(f"{asset} {method}", quantity, float(value))


def _index(path: Path) -> Iterator[Figure]:
    prices = read_panel(path, kind="price", start="1982-10-20", end="2004-05-27").chunk()
    path_of_h = bianchi(prices, scale=_PAPER_SCALE)["hurst"].values
    found: dict[str, Any] = {
        "slope": constancy_test(prices, draws=19)["slope"].values[0],
        "K": bianchi(prices, scale="paper")["scale"].max().values,
        "mean": np.nanmean(path_of_h),
        "sd": np.nanstd(path_of_h, ddof=1),
        "min": np.nanmin(path_of_h),
        "max": np.nanmax(path_of_h),
    }
    return (Figure("S&P 500 bianchi", name, float(value)) for name, value in found.items())
