"""The study that `analyze` runs: what suits real data, less what this panel cannot bear."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from roughdist.analyses.engine.time_step import calendar_of
from roughdist.estimators.estimator import default_estimator
from roughdist.estimators.table import QUADRATIC_LIMIT
from roughdist.forecasts.benchmarks import HAR_MINIMUM
from roughdist.inference import breaks, likelihood_ratio
from roughdist.jobs.study import describe_source
from roughdist.messages import counted
from roughdist.reports.answers import MOVERS_OVER

Tables = dict[str, dict[str, Any]]

SHORTEST_WINDOW = default_estimator("ml").minimum

_HEADING = (
    "The study that `roughdist analyze` ran. To run it again, changed or not:",
    "    roughdist run study.toml -o another.zarr",
    "Each table takes the keyword arguments of the Python function of its name.",
)
_COMMENTS = {
    "input": "The data, and the options of read_panel that were given.",
    "labels": "A table of labels for the assets, such as their sectors.",
    "clean": "Replace spikes and drop stale repeats, from the past alone. The store keeps the "
    "panel as it came, and forecasts are scored against that.",
    "fit": "One H for each asset, from all its data. ml is the exact likelihood of the series as "
    "measured; fou_noise allows for mean reversion and for measurement noise. Robust errors allow "
    "for fat tails and a clustering scale.",
    "rolling": "H(t), from the last `windows` observations up to each date.",
    "bianchi": "Bianchi's local H(t). It reacts within weeks, and it also moves with the size of "
    "the daily changes.",
    "break_test": "Did H change, and when?",
    "lr_test": "Does the series revert to a mean (fOU), or wander freely (fBm)?",
    "constancy_test": "Bianchi's test, which detects a change in the size of the daily changes.",
    "backtest": "Forecasts on every date, from the past alone, scored against log_har. pooled is "
    "one regression for the whole panel. The last date holds tomorrow's forecasts.",
}


def recommended(window: int) -> Tables:
    return {
        "clean": {"spikes": 5.0, "stale": True},
        "fit": {"methods": ["ml", "fou_noise"], "errors": "robust"},
        "rolling": {"methods": ["ml"], "windows": [window], "errors": "robust"},
        "bianchi": {"calibration": window},
        "break_test": {},
        "lr_test": {"estimator": "fou_noise", "null": "shared"},
        "backtest": {"models": ["pooled", "log_har"], "window": window, "horizons": [1, 5, 20]},
    }


class Fitted(NamedTuple):
    """A study's tables, and a sentence for each thing that was left out of them."""

    tables: Tables
    left_out: list[str]

    def leave_out(self, names: list[str], reason: str) -> None:
        if dropped := [name for name in names if self.tables.pop(name, None) is not None]:
            self.left_out.append(f"Left out {', '.join(dropped)}: {reason}.")

    def replace_method(self, old: str, new: str, reason: str) -> None:
        fit = self.tables["fit"]
        fit["methods"] = [new if method == old else method for method in fit["methods"]]
        if self.tables.get("lr_test", {}).get("estimator") == old:
            self.tables["lr_test"]["estimator"] = new
        self.left_out.append(f"Left out the fit by {old}, and used {new}: {reason}.")


def fitted_to(panel: xr.DataArray, tables: Tables) -> Fitted:
    study = Fitted({name: dict(table) for name, table in tables.items()}, [])
    lengths, (window,) = panel.count("time").values, tables["rolling"]["windows"]
    longest = int(lengths.max())
    if panel.attrs.get("quantity") == "log price":
        study.leave_out(["clean", "backtest"], "they are made for volatility, and these are prices")
        study.replace_method("fou_noise", "fou_cosine", "a price is not a noisy daily average")
    if (panel.sizes["time"] if panel.chunks else longest) > QUADRATIC_LIMIT:
        study.replace_method("ml", "whittle_cosine", "ml is too slow on so long a series")
    has = f"the longest series has {longest:,}"
    for name, least in (("break_test", breaks.MINIMUM), ("lr_test", likelihood_ratio.MINIMUM)):
        if longest < least:
            study.leave_out([name], f"it needs {least:,} observations, and {has}")
    if longest < window:
        shorter = f". --window {longest // 2} would fit" * (longest // 2 >= SHORTEST_WINDOW)
        study.leave_out(
            ["rolling", "bianchi", "backtest"],
            f"a window is {window:,} observations, and {has}{shorter}",
        )
    elif short := int((lengths < window).sum()):
        study.left_out.append(
            f"Left out of H(t) and the forecasts: {counted(short, 'asset')} with fewer than "
            f"{window:,} observations."
        )
    if window < (least := max(tables["backtest"]["horizons"]) + HAR_MINIMUM):
        study.leave_out(["backtest"], f"log_har needs a --window of at least {least}")
    if "rolling" in study.tables and longest < (least := window + MOVERS_OVER):
        study.left_out.append(f"Left out the movers: they need {least:,} observations, and {has}.")
    horizons = study.tables.get("backtest", {}).get("horizons", ())
    if unscored := [str(horizon) for horizon in horizons if longest < window + horizon]:
        study.left_out.append(
            f"Left out the backtest's scores at horizon {', '.join(unscored)}: no forecast so far "
            "ahead has an outcome yet."
        )
    if len(lengths) == 1:
        study.left_out.append("Left out the market and its sectors: there is only one asset.")
    if calendar_of(panel["time"].values):
        for name in {"fit", "rolling", "backtest"} & set(study.tables):
            study.tables[name]["dt"] = "auto"
    return study


def as_toml(study: Fitted) -> str:
    parts = ["\n".join(f"# {line}" for line in _HEADING), *map(_comment, study.left_out)]
    for name, table in study.tables.items():
        if "source" in table:  # a URL may hold credentials
            table = table | {"source": describe_source(table["source"])}
        keys = [f"{key} = {_value(value)}" for key, value in table.items()]
        parts.append("\n".join([_comment(_COMMENTS[name]), f"[{name}]", *keys]))
    return "\n\n".join(parts) + "\n"


def _comment(words: str) -> str:
    return textwrap.fill(words, 96, initial_indent="# ", subsequent_indent="# ")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    # TOML reads JSON's strings, whole numbers and booleans, except for a bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
