"""However the data are split into nightly files, the store is that of a run from scratch."""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest

import roughdist as rd
from roughdist.jobs.study import ANALYSES
from roughdist.panels.option_checks import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::roughdist.DataWarning")


def variance_ratio(levels):
    return np.log2(np.var(levels[2:] - levels[:-2]) / np.var(np.diff(levels))) / 2


ASSETS = ["AAA", "BBB", "CCC"]
FORECASTS = {"window": 80, "horizons": [1, 4]}
TABLES = {
    "clean": {},
    "fit": {"methods": ["whittle", "ml"], "errors": "robust", "dt": "auto"},
    "rolling": {"methods": ["whittle", variance_ratio], "windows": [64, 90], "step": 3},
    "rolling, robust": {"methods": ["ml"], "windows": [64], "errors": "robust", "dt": "auto"},
    "bianchi": {"calibration": 64, "refit": 5},
    "lr_test": {"draws": 19, "windows": [100], "null": "shared", "step": 7},
    "constancy_test": {"draws": 19},
    "break_test": {},
    "backtest": {"models": ["fbm", "pooled"], "refit": 3, **FORECASTS},
    "forecast": {"models": ["pooled", "ewma"], **FORECASTS},
    "larch_sensitivity": {},
}
# Each input, with the analyses beside `fit` that it is put through.
CASES = {
    "variance": ({"kind": "variance"}, ["clean", "backtest", "rolling, robust"]),
    "volatility": ({"kind": "volatility"}, ["lr_test"]),
    "log-variance": ({"kind": "log-variance"}, ["forecast", "break_test"]),
    "log-volatility": ({"kind": "log-volatility"}, ["constancy_test"]),
    "ohlc": ({"kind": "ohlc", "measure": "garman-klass"}, ["bianchi"]),
    "intraday": ({"kind": "intraday"}, []),
    "overnight": ({"kind": "intraday", "overnight": True, "clip": [1e-5, 2e-4]}, ["rolling"]),
    "price": ({"kind": "price"}, ["larch_sensitivity"]),
    "return": ({"kind": "return"}, ["rolling"]),
    "log-return": ({"kind": "log-return"}, ["bianchi"]),
}


def history(kind, days, rng):
    """A long table of that kind, with holes and a late listing. `day` numbers each row's date."""
    level = rd.simulate.fou(days, hurst=0.2, kappa=5, mean=-4.6, assets=ASSETS).to_series()
    table = level.rename("level").reset_index().rename(columns={"asset": "ticker", "time": "date"})
    table["day"] = table["date"].rank(method="dense").astype(int) - 1
    listed = (table["ticker"] != "CCC") | (table["day"] > days - 30)
    table = table[listed & (rng.random(len(table)) > 0.03)]
    if kind == "intraday":
        clock = pd.DataFrame({"clock": pd.timedelta_range("10h", periods=6, freq="5min")})
        table = table.merge(clock, how="cross")
        table["date"] += table.pop("clock")
    volatility = np.exp(table.pop("level"))
    returns = volatility * rng.standard_normal(len(table)) / (2.5 if kind == "intraday" else 1)
    price = 50 * np.exp(returns.groupby(table["ticker"]).cumsum())
    if kind == "ohlc":
        ends = np.sort([price, price * np.exp(returns)], axis=0)
        bar = {"low": ends[0] / (1 + volatility), "high": ends[1] * (1 + volatility)}
        return table.assign(open=price, close=price * np.exp(returns), **bar)
    values = {
        "variance": volatility**2 * (rng.random(len(table)) > 0.02),  # zeros are dropped
        "volatility": volatility,
        "log-variance": 2 * np.log(volatility),
        "log-volatility": np.log(volatility),
        "return": np.expm1(returns),
        "log-return": returns,
    }
    return table.assign(value=values.get(kind, price))


def nights(table, rng):
    """The first file, and then one day, a stretch that overlaps it, and two days that were held
    back or wrong.
    """
    day, days = table["day"], table["day"].max() + 1
    first = int(rng.integers(days - 60, days - 35))
    late, wrong = rng.choice(np.arange(first - 40, first), 2, replace=False)
    start = table[(day < first) & (day != late)].copy()
    mistaken = (start["day"] == wrong) & (start["ticker"] == "AAA")
    start.loc[mistaken, table.columns[3:]] *= 1 + rng.random((mistaken.sum(), 1)) / 50
    later = [table[day == first], table[day >= first - rng.integers(-1, 3)]]
    later.insert(rng.integers(3), table[day.isin([late, wrong])])
    return [start, *later]


def check(stored, case, analyses, seed):
    reading, rng = CASES[case][0], np.random.default_rng(seed)
    table = history(reading["kind"], 650 if "constancy_test" in analyses else 330, rng)
    stamps = rng.choice(["%Y-%m-%d", "%d/%m/%Y"]) + " %H:%M" * (reading["kind"] == "intraday")
    numbers = itertools.count()

    def as_file(rows):
        path = stored.folder / f"{next(numbers)}.csv"
        rows.drop(columns="day").to_csv(path, index=False, date_format=stamps)
        return path

    def study(rows):
        tables = {name.split(",")[0]: TABLES[name] for name in ("fit", *analyses)}
        chunks = {"asset": 2, "time": int(rng.choice([48, 100, 300]))}
        tables |= {"chunks": chunks, "labels": {"source": sectors}}
        return {"input": {"source": as_file(rows), **reading}, **tables}

    sectors = stored.folder / "sectors.csv"
    sectors.write_text("ticker,sector\nAAA,oil\nBBB,gas\nCCC,coal\n")
    first, *later = nights(table, rng)
    stored.run(study(first))
    for path in map(as_file, later):
        stored.update(path, methods=variance_ratio)
    assert not stored.update(path, methods=variance_ratio).tiles
    stored.assert_as_from_scratch(study(table))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_any_split_into_nightly_files_gives_the_store_of_a_run_from_scratch(stored, case):
    check(stored, case, CASES[case][1], zlib.crc32(case.encode()))


def test_every_kind_and_every_analysis_takes_part():
    assert {reading["kind"] for reading, _ in CASES.values()} == set(KINDS)
    assert {"fit"}.union(*(analyses for _, analyses in CASES.values())) >= set(ANALYSES)
