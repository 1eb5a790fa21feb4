"""A study rebuilt from its settings, with the user's own functions back in their places."""

from collections.abc import Callable, Mapping
from typing import Any

from roughdist.analyses.backtest import resolve_models
from roughdist.errors import InputError, StoreError
from roughdist.estimators.estimator import resolve_methods
from roughdist.jobs.storage.store import Store
from roughdist.jobs.study import ANALYSES, Study, differences, load_study
from roughdist.user_code.function import UserFunction

# By the setting that lists them, and then by name.
Functions = Mapping[str, Mapping[str, Callable[..., Any]]]
_LISTS = ("methods", "models")


def stored_study(
    store: Store, source: Any, reading: Mapping[str, Any], functions: Functions
) -> Study:
    """The study that made a store, around a new source."""
    settings, attrs = store.attrs["settings"], store.level.metadata["attributes"]
    stored = {key: attrs[key] for key in ("kind", "measure") if key in attrs} | settings["input"]
    if (reading.get("kind") or stored.get("kind")) != stored.get("kind"):
        stored = {key: stored[key] for key in ("start", "where") if key in stored}
    for name, key, record in _records(settings):
        if record["name"] not in functions[key]:
            noun = key.removesuffix("s")
            raise InputError(
                f"the {name} in {store.place} has your {noun} {record['name']!r}, and a store "
                f"holds no code. Pass it again with {key}= (--{noun} MODULE:FUNCTION)."
            )
    tables = {name: table for name, table in settings.items() if name != "labels"}
    tables |= {name: tables[name] | {"dt": "auto"} for name in store.attrs.get("automatic_dt", ())}
    tables["input"] = stored | {"source": source, "end": None}
    given = {key: value for key, value in reading.items() if value is not None}
    study = load_study(with_functions(tables, functions), given)
    for name, key, _ in _records(settings):
        before, now = ({key: side[name][key]} for side in (settings, study.settings))
        if found := differences(before, now, f"{name}."):
            raise StoreError(
                f"{store.place} was made with another {key.removesuffix('s')}: {'; '.join(found)}. "
                "Pass the original, or run from scratch into another path."
            )
    return study


def given_functions(methods: Any, models: Any) -> Functions:
    """The user's own among the methods and models that a call names."""
    own_methods = resolve_methods(methods).values() if methods is not None else ()
    own_models = (model for model in resolve_models(models) if not isinstance(model, str))
    return {
        "methods": _by_name([method.user for method in own_methods if method]),
        "models": _by_name([model.user for model in own_models]),
    }


def functions_of(study: Study, name: str) -> Functions:
    """The user's own among the methods and models of one analysis."""
    estimators, models = (getattr(study.plans[name], key, ()) for key in ("estimators", "models"))
    return {
        "methods": _by_name([estimator.own.user for estimator in estimators if estimator.own]),
        "models": _by_name([model.user for model in models if not isinstance(model, str)]),
    }


def with_functions(settings: Mapping[str, Any], functions: Functions) -> dict[str, Any]:
    """Settings as a study's tables: each record of a function gives way to the function."""
    tables = dict(settings)
    for name, key, _ in _records(settings):
        listed = [
            {entry["name"]: functions[key][entry["name"]]} if isinstance(entry, dict) else entry
            for entry in settings[name][key]
        ]
        tables[name] = tables[name] | {key: listed}
    return tables


def _records(settings: Mapping[str, Any]) -> list[tuple[str, str, dict[str, str]]]:
    """Each record of a user's function, after its table and its key."""
    return [
        (name, key, entry)
        for name in ANALYSES
        for key in _LISTS
        for entry in settings.get(name, {}).get(key, ())
        if isinstance(entry, dict)
    ]


def _by_name(users: list[UserFunction]) -> dict[str, Callable[..., Any]]:
    return {user.name: user.function for user in users}
