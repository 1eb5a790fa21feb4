"""Adding an analysis, a method or a window to a store, and keeping all that it has."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from roughdist.analyses.engine.plan import Plan
from roughdist.errors import InputError
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.revision import Revision
from roughdist.jobs.steps.changed_tiles import Todo
from roughdist.jobs.steps.patch_tiles import Reuse
from roughdist.jobs.steps.write_frame import choose_tile_shapes
from roughdist.jobs.storage.staging import Change
from roughdist.jobs.storage.store import DERIVED_GROUPS, Store
from roughdist.jobs.stored_study import functions_of, with_functions
from roughdist.jobs.study import ANALYSES, Study, differences, load_study

# The settings that may gain entries, and the dimensions that those label.
_GROWING = {"methods": "estimator", "windows": "window", "models": "model", "horizons": "horizon"}
# These are compared by what they give, since the same data may come from another file.
_SOURCES = ("input", "labels")


def other_settings(stored: Mapping[str, Any], wanted: Mapping[str, Any], extend: bool) -> list[str]:
    """Each setting that differs, in words. With `extend`, additions are no difference."""
    stored, wanted = ({n: t for n, t in s.items() if n not in _SOURCES} for s in (stored, wanted))
    if not extend:
        return differences(stored, wanted)
    # Cleaning changes every other analysis, so it is no addition.
    shared = {name: table for name, table in wanted.items() if name in stored or name == "clean"}
    for name in shared.keys() & stored.keys() & ANALYSES.keys():
        shared[name] = _cut_down(shared[name], _listed(stored[name]))
    if "score" in shared and additions(stored, wanted).get("backtest", {}).get("models"):
        # The default benchmark depends on the models.
        shared["score"] = shared["score"] | {"benchmark": stored["score"]["benchmark"]}
    return differences(stored, shared)


def additions(
    stored: Mapping[str, Any], wanted: Mapping[str, Any]
) -> dict[str, dict[str, list[Any]]]:
    """Each analysis that is new or has other lists, with the labels that it gains by setting."""
    found: dict[str, dict[str, list[Any]]] = {}
    for name in (name for name in ANALYSES if name in wanted):
        old, new = _listed(stored.get(name, {})), _listed(wanted[name])
        if name not in stored or old != new:
            gained = {key: [x for x in new[key] if x not in old[key]] for key in old.keys() & new}
            found[name] = {key: gained[key] for key in _GROWING if gained.get(key)}
    return found


def extend_store(
    session: Session,
    store: Store,
    study: Study,
    panel: xr.DataArray,
    present: set[str],
    checksums: Mapping[str, int],
) -> None:
    """Compute what the study adds, what the store lacks, and what has other numerics."""
    stored, wanted = store.attrs["settings"], study.settings
    added = additions(stored, wanted)
    shapes = store.attrs["tile_shapes"]
    if added:
        chosen = choose_tile_shapes(study, panel, session.threads())
        shapes = shapes | {name: chosen[name] for name in added}
    settings = wanted | {"input": stored["input"]}
    labels = {str(name): label.values.tolist() for name, label in panel.coords.items()}
    digest = hashlib.sha256(json.dumps([settings, labels], default=str).encode()).hexdigest()
    words = f"extension by {_in_words(added)}" if added else "recomputation"
    kept = {key: store.attrs[key] for key in ("revision", "inferred") if key in store.attrs}
    revision = Revision(
        store,
        study,
        panel,
        Change("run", words, digest),
        kept | {"settings": settings, "tile_shapes": shapes, "panel_checksums": checksums},
        sessions="last_price" in store.arrays("panel"),
    )
    for name in study.plans:
        if revision.outdated(name, growing=name in added):
            revision.compute(name)
        elif name in added:
            revision.compute(name, reuse=_reuse(store, study, name, added[name]))
        else:
            missing: Todo = dict.fromkeys(store.missing_tiles(name, present), 0)
            revision.compute(name, missing)
    revision.derived |= set(store.missing_derived(present))
    if stored.get("score") != wanted.get("score"):
        revision.derived |= set(DERIVED_GROUPS)
    if added:
        session.say(f"Extending {store.place} by {_in_words(added)}")
    revision.carry_out(session)


def _reuse(store: Store, study: Study, name: str, gained: Mapping[str, list[Any]]) -> Reuse | None:
    """The stored results, and plans for just the rest. None if the analysis must be done whole."""
    # A model's fit may serve all of its horizons at once.
    if not gained or "horizons" in gained:
        return None
    listed, parts = _listed(study.settings[name]), []
    for key, labels in gained.items():
        try:
            parts.append(_part(study, name, listed | {key: labels}))
        except InputError:  # such as a window that is too short for these methods alone
            return None
        listed[key] = [label for label in listed[key] if label not in labels]
    stored = {_GROWING[k]: v for k, v in _listed(store.attrs["settings"][name]).items()}
    return Reuse(store.tiled(name), study.plans[name].coords | stored, parts)


def _part(study: Study, name: str, labels: Mapping[str, list[Any]]) -> Plan:
    tables = with_functions(
        {name: _cut_down(study.settings[name], labels)}, functions_of(study, name)
    )
    plan = load_study(tables | {"input": {"source": None}}).plans[name]
    plan.cleaning = study.plans[name].cleaning
    return plan


def _listed(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The labels in each of a table's lists."""
    return {key: [*map(_label, table[key])] for key in _GROWING if table.get(key)}


def _label(entry: Any) -> Any:
    return entry["name"] if isinstance(entry, dict) else entry


def _cut_down(table: Mapping[str, Any], labels: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The table with only these labels in its lists, wherever it has them all."""
    table = dict(table)
    for key, wanted in labels.items():
        entries = {_label(entry): entry for entry in table.get(key) or ()}
        if entries.keys() >= set(wanted):
            table[key] = [entries[label] for label in wanted]
    if "methods" in labels and "options" in table:
        table["options"] = {m: o for m, o in table["options"].items() if m in labels["methods"]}
    return table


def _in_words(added: Mapping[str, Mapping[str, list[Any]]]) -> str:
    def gains(lists: Mapping[str, list[Any]]) -> str:
        return "; ".join(f"{key} {', '.join(map(str, labels))}" for key, labels in lists.items())

    return ", ".join(f"{name} ({gains(lists)})" if lists else name for name, lists in added.items())
