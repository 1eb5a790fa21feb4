"""The study that made a store, rebuilt from its settings around a new source."""

from collections.abc import Mapping
from typing import Any

from roughdist.analyses.backtest import resolve_models
from roughdist.errors import InputError, StoreError
from roughdist.jobs.storage.store import Store
from roughdist.jobs.study import Study, differences, load_study


def stored_study(store: Store, source: Any, reading: Mapping[str, Any], models: Any) -> Study:
    settings = store.attrs["settings"]
    attrs = store.arrays("panel")["level"].metadata["attributes"]
    stored = {key: attrs[key] for key in ("kind", "measure") if key in attrs} | settings["input"]
    if reading.get("kind", stored.get("kind")) != stored.get("kind"):
        stored = {key: stored[key] for key in ("start", "where") if key in stored}
    tables = settings | {"input": stored | {"source": source, "end": None}}
    if "backtest" in settings:
        listed = _with_own_models(store, settings["backtest"]["models"], models)
        tables["backtest"] = settings["backtest"] | {"models": listed}
    study = load_study(tables, reading)
    before, now = (
        {"models": s.get("backtest", {}).get("models")} for s in (settings, study.settings)
    )
    if found := differences(before, now, "backtest."):
        raise StoreError(
            f"{store.place} was made with another model: {'; '.join(found)}. "
            "Pass the original, or run from scratch into another path."
        )
    return study


def _with_own_models(store: Store, stored: list[Any], given: Any) -> list[Any]:
    """The stored list of models, with the functions that the caller passes in their places."""
    own = {m.name: m.function for m in resolve_models(given) if not isinstance(m, str)}
    for model in stored:
        if isinstance(model, dict) and model["name"] not in own:
            raise InputError(
                f"the backtest in {store.place} has your model {model['name']!r}, and a store "
                "holds no code. Pass it again with models= (--model MODULE:FUNCTION)."
            )
    return [{m["name"]: own[m["name"]]} if isinstance(m, dict) else m for m in stored]
