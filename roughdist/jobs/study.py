"""A study: its input, and a table of arguments for each analysis. Checked before any work."""

import contextlib
import glob
import inspect
import json
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

from roughdist import checks
from roughdist.analyses.backtest import BacktestPlan, backtest
from roughdist.analyses.bianchi import BianchiPlan, bianchi
from roughdist.analyses.breaks import BreakPlan, break_test
from roughdist.analyses.clean import CleanPlan, clean
from roughdist.analyses.engine.inputs import as_panel
from roughdist.analyses.engine.mistakes import mistakes
from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.time_step import TRADING_DAY, is_auto, time_step
from roughdist.analyses.fit import FitPlan, RollingPlan, fit, rolling
from roughdist.analyses.forecast import ForecastPlan, forecast
from roughdist.analyses.hypotheses import ConstancyPlan, LrPlan, constancy_test, lr_test
from roughdist.analyses.score import score
from roughdist.analyses.scoring import Scoring
from roughdist.analyses.sensitivity import SensitivityPlan, larch_sensitivity
from roughdist.errors import InputError, unknown
from roughdist.jobs.asset_labels import LABEL_KEYS, with_labels
from roughdist.messages import redact, warn
from roughdist.panels.inferred import plain_keyword
from roughdist.panels.options import check_options
from roughdist.panels.read import read_panel
from roughdist.user_code.function import comparable

ANALYSES: dict[str, tuple[Callable[..., Any], Callable[..., Plan]]] = {
    "clean": (clean, CleanPlan),
    "fit": (fit, FitPlan),
    "rolling": (rolling, RollingPlan),
    "bianchi": (bianchi, BianchiPlan),
    "lr_test": (lr_test, LrPlan),
    "constancy_test": (constancy_test, ConstancyPlan),
    "break_test": (break_test, BreakPlan),
    "backtest": (backtest, BacktestPlan),
    "forecast": (forecast, ForecastPlan),
    "larch_sensitivity": (larch_sensitivity, SensitivityPlan),
}
_TABLES = ("input", "labels", *ANALYSES, "score", "chunks")
_PATHS = (("input", "source"), ("labels", "source"), ("score", "members"))


@dataclass(frozen=True)
class Study:
    source: Any
    # The keywords of `read_panel` that were given. They may hold credentials.
    reading: dict[str, Any] = field(repr=False)
    plans: dict[str, Plan]
    scoring: Scoring | None
    chunks: dict[str, int]
    # The keywords of each analysis whose dt is "auto", until `dated` has seen the dates.
    undated: dict[str, dict[str, Any]] = field(default_factory=dict)
    # The source of the assets' labels, and how to read it.
    labels: dict[str, Any] = field(default_factory=dict, repr=False)
    # The analyses whose dt was given as "auto", settled or not.
    automatic_dt: tuple[str, ...] = ()

    @property
    def settings(self) -> dict[str, Any]:
        """As plain JSON, with the defaults filled in and no credential."""
        tables = {"input": _described({"source": self.source, **self.reading})}
        if self.labels:
            tables["labels"] = _described(self.labels)
        tables |= {name: plan.settings for name, plan in self.plans.items()}
        tables |= {name: tables[name] | {"dt": "auto"} for name in self.undated}
        if self.scoring:
            tables["score"] = self.scoring.settings
        return dict(json.loads(json.dumps(tables, default=plain_keyword)))

    def dated(self, panel: xr.DataArray) -> "Study":
        """The study with "auto" replaced by the panel's dt, and checked against its labels."""
        plans, levels = dict(self.plans), as_panel(panel)
        for name, keywords in self.undated.items():
            with _within(f"[{name}]"):
                plans[name] = ANALYSES[name][1](**keywords | {"dt": time_step("auto", panel)})
            plans[name].cleaning = self.plans[name].cleaning
        for plan in plans.values():
            plan.check(levels)
        return replace(self, plans=plans, undated={})

    def settled(self, panel: xr.DataArray) -> "Study":
        """As `dated`, with a warning of whatever seems wrong with the panel's values."""
        study, levels = self.dated(panel), as_panel(panel)
        steps = dict.fromkeys(plan.dt for plan in study.plans.values() if plan.dt) or [None]
        for message in dict.fromkeys(text for dt in steps for text in mistakes(levels, dt)):
            warn(message)
        return study

    def labelled(self, panel: xr.DataArray) -> xr.DataArray:
        return with_labels(panel, **self.labels) if self.labels else panel


def load_study(study: Any, reading: Mapping[str, Any] | None = None) -> Study:
    """From a TOML file or a mapping of the same shape. `reading` overrides keys of its input."""
    if isinstance(study, Mapping):
        return _checked(study, "the study", reading or {})
    if not isinstance(study, str | os.PathLike):
        raise InputError("the study must be the path of a TOML file, or a dict of its tables")
    path = Path(study)
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the study {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is not a study in TOML: {error}. A study starts with the line [input]."
        ) from None
    for table, key in _PATHS:
        if isinstance(tables.get(table), dict) and key in tables[table]:
            tables[table][key] = _beside(path.parent, tables[table][key])
    return _checked(tables, str(path), reading or {})


def describe_source(source: Any) -> Any:
    if isinstance(source, list | tuple):
        return [describe_source(one) for one in source]
    if isinstance(source, str | os.PathLike):
        return redact(os.fspath(source))
    return f"a {type(source).__name__}"


def _described(table: Mapping[str, Any]) -> dict[str, Any]:
    described = {key: value for key, value in table.items() if key != "storage_options"}
    return described | {"source": describe_source(table["source"])}


def differences(
    stored: Mapping[str, Any], wanted: Mapping[str, Any], prefix: str = ""
) -> list[str]:
    """Each setting that differs, in words."""
    stored, wanted = comparable(stored, wanted)
    found = []
    for key in dict.fromkeys([*stored, *wanted]):
        old, new = stored.get(key), wanted.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            found += differences(old, new, f"{prefix}{key}.")
        elif key == "dt" and is_auto(new):  # compared again once the dates are read
            continue
        elif old != new and not prefix:
            found.append(f"[{key}] is only in the {'store' if key in stored else 'study'}")
        elif old != new:
            found.append(
                f"{prefix}{key} is {json.dumps(old)} in the store, and {json.dumps(new)} now"
            )
    return found


def _checked(tables: Mapping[str, Any], label: str, reading: Mapping[str, Any]) -> Study:
    with _within(label):
        for name, table in tables.items():
            checks.choice("table", name, _TABLES)
            if not isinstance(table, Mapping):
                raise InputError(f"{name} must be a table: write [{name}] on a line of its own")
        if "source" not in tables.get("input", {}):
            raise InputError('it names no data. Add an [input] table with source = "FILE"')
        if not set(ANALYSES) & set(tables):
            raise InputError(f"it asks for no analysis. Add a table: [{'], ['.join(ANALYSES)}]")
        if "score" in tables and "backtest" not in tables:
            raise InputError("[score] scores a backtest. Add a [backtest] table")
    with _within(f"{label}, [input]"):
        given = {**tables["input"], **reading}
        check_options(**_keywords(read_panel, given, also="source"))
        source = given.pop("source")
    with _within(f"{label}, [labels]"):
        labels = {
            checks.choice("key", k, LABEL_KEYS): v for k, v in tables.get("labels", {}).items()
        }
        if "labels" in tables and "source" not in labels:
            raise InputError('it names no table. Add source = "FILE"')
    plans, undated = {}, {}
    for name, (function, plan) in ANALYSES.items():
        if name in tables:
            with _within(f"{label}, [{name}]"):
                keywords = _keywords(function, tables[name], without="clean")
                if is_auto(keywords.get("dt")):
                    undated[name], keywords = keywords, keywords | {"dt": TRADING_DAY}
                plans[name] = plan(**keywords)
            if "clean" in plans:
                plans[name].cleaning = plans["clean"].cleaning
    with _within(f"{label}, [score]"):
        scoring = (
            _scoring(tables.get("score", {}), plans["backtest"]) if "backtest" in plans else None
        )
    with _within(f"{label}, [chunks]"):
        chunks = {
            checks.choice("key", key, ("asset", "time")): checks.whole(key, size, most=1 << 16)
            for key, size in tables.get("chunks", {}).items()
        }
    return Study(source, given, plans, scoring, chunks, undated, labels, tuple(undated))


def _scoring(table: Mapping[str, Any], forecasts: Plan) -> Scoring:
    models, keywords = forecasts.coords["model"], _keywords(score, table, without="hurst")
    if "benchmark" not in table and keywords["benchmark"] not in models:
        keywords["benchmark"] = "naive" if "naive" in models else models[0]
    checks.choice("benchmark", keywords["benchmark"], models)
    scoring = Scoring(**keywords)
    scoring.cuts.check(models)
    return scoring


def _keywords(
    function: Callable[..., Any], table: Mapping[str, Any], also: str = "", without: str = ""
) -> dict[str, Any]:
    """The function's keyword-only arguments: the table's values, and defaults for the rest."""
    parameters = inspect.signature(function).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    defaults.pop(without, None)
    for key in table:
        if key not in defaults and key != also:
            raise unknown("key", key, filter(None, [also, *defaults]))
    return {key: table.get(key, default) for key, default in defaults.items()}


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _beside(folder: Path, source: Any) -> Any:
    """A relative path is looked for beside the study, and then in the working folder."""
    if isinstance(source, list):
        return [_beside(folder, one) for one in source]
    if not isinstance(source, str) or "://" in source or source.startswith("~"):
        return source
    here, beside = (os.path.join(glob.escape(str(top)), source) for top in (".", folder))
    found_beside = (folder / source).exists() or glob.glob(beside)
    return str(folder / source) if found_beside or not glob.glob(here) else source
