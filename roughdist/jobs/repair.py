"""Taking up a store that a run has begun, or that is damaged: its root, its labels, its panel."""

import datetime
import json
import uuid
from typing import Any

import numpy as np
import xarray as xr

from roughdist.errors import StoreError
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.numerics import UNKNOWN
from roughdist.jobs.steps.blocks import on_blocks
from roughdist.jobs.steps.copy_panel import (
    checksum,
    copy_panel,
    other_labels,
    other_values,
    rows_of,
)
from roughdist.jobs.steps.write_frame import outline
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.staging import UNDO
from roughdist.jobs.storage.store import DERIVED_GROUPS, FORMAT, Store
from roughdist.jobs.storage.writer import TileWriter
from roughdist.jobs.study import Study, differences
from roughdist.messages import warn
from roughdist.panels.quality import QUALITY_VARIABLES, quality_of_rows
from roughdist.zarr_files.chunks import Index
from roughdist.zarr_files.frame import ROOT

_FROM_THE_LEVELS = QUALITY_VARIABLES.keys() - {"dropped"}


def rebuilt_root(place: Place, study: Study) -> Store:
    """A store whose root is lost, as far as the other documents describe it. It is not written."""
    present = place.keys()
    keys = [k for k in present if k.endswith(f"/{ROOT}") and k.split("/")[0] not in (JOB, UNDO)]
    try:
        nodes = {key.removesuffix(f"/{ROOT}"): json.loads(place.get(key) or b"") for key in keys}
        groups = sorted((path for path in nodes if "/" not in path), key="panel".__ne__)
        settings = {
            group: json.loads(nodes[group]["attributes"]["settings"])
            for group in groups
            if group not in ("panel", "league")
        }
    except (ValueError, KeyError):
        raise StoreError(
            f"{place} is damaged in its {ROOT} and in other metadata. Restore it from a copy, or "
            "run into another path."
        ) from None
    attrs: dict[str, Any] = {
        "roughdist_format": FORMAT,
        "complete": False,
        "revision": 1,  # it may have been updated
        "stamp": uuid.uuid4().hex,
        "numerics": UNKNOWN,
        "groups": groups,
        "settings": {"input": study.settings["input"], **settings},
        "written": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    index = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = {
        "attributes": attrs,
        "zarr_format": 3,
        "consolidated_metadata": index,
        "node_type": "group",
    }
    store = Store(place, root)
    attrs["tile_shapes"] = {"panel": [store.level.chunks[0]]}
    for group in store.analyses:
        array = next(iter(store.tiled(group).values()))
        attrs["tile_shapes"][group] = list(array.chunks[array.dims.index("asset") :])
    return store


def stored_labels(store: Store, intact: set[str], given: xr.DataArray) -> xr.DataArray:
    """A stand-in for the store's panel. Damaged labels come from another group, or the input."""
    labels, coords = store.label_arrays("panel"), {}
    if all(array.chunk_keys() <= intact for array in labels.values()):
        return outline(store.coordinates("panel"), store.level.metadata["attributes"])
    for name, wanted in labels.items():
        copies = ((group, store.label_arrays(group).get(name)) for group in store.groups)
        usable = [
            g for g, a in copies if a and a.shape == wanted.shape and a.chunk_keys() <= intact
        ]
        if usable:
            coords[name] = store.coordinates(usable[0], [name])[name].variable
        elif name in given.coords and given[name].shape == wanted.shape:
            coords[name] = given[name].variable
        else:
            raise _needs_the_history(store, f"its {name} labels")
    return outline(xr.Dataset(coords=coords), store.level.metadata["attributes"])


def check_input(
    session: Session,
    store: Store,
    study: Study,
    panels: tuple[xr.DataArray, xr.DataArray],
    intact: set[str],
    *,
    may_lag: bool,
) -> xr.DataArray:
    """Refuse an input that is not the store's panel, and give it with the store's labels.

    `panels` are the store's stand-in and the input. With `may_lag`, an input may be from before
    the store's updates, as long as the store's own panel is whole.
    """
    stored, panel = panels
    updated, unwritten = store.attrs["revision"] > 0, _unwritten(store, intact)
    fewer = updated and may_lag and not unwritten
    if updated and set(stored["asset"].values) == set(panel["asset"].values):
        panel = panel.sel(asset=stored["asset"].values)  # updates put new assets last
    found = other_labels(stored, panel, fewer=fewer)
    if found and updated and unwritten:
        raise _needs_the_history(store, f"its panel, and the input is not that panel: {found}")
    if not found:
        if fewer:
            panel = panel.reindex(asset=stored["asset"].values, time=stored["time"].values)
        written = [tile for tile in store.tiles("panel") if store.level.key((*tile, 0)) in intact]
        found = other_values(session, store, panel, written, fewer=fewer)
        if found and fewer:
            warn(f"{store.place} keeps its own, updated panel, although in the input {found}")
            return panel
    if found:
        before, now = (settings["input"] for settings in (store.attrs["settings"], study.settings))
        options = "".join(f"; {text}" for text in differences(before, now, "input."))
        remedy = "add it with `roughdist update`" if store.attrs["complete"] else "restore it"
        if updated and not may_lag:
            raise StoreError(
                f"{store.place} is complete, and has been updated, so that it differs from this "
                f"input: {found}{options}. Bring in new data with `roughdist update`, add analyses "
                "with extend=True (--extend), or use another path."
            )
        raise StoreError(
            f"{store.place} was made from other input: {found}{options}. "
            f"If the data have changed, {remedy}; or use another path."
        )
    return panel


def restore_panel(
    session: Session,
    store: Store,
    study: Study,
    panel: xr.DataArray,
    sessions: Any,
    intact: set[str],
) -> tuple[dict[str, int], set[str]]:
    """Write what the store's panel lacks. Gives its checksums, and the files that still count."""
    unwritten, checksums = _unwritten(store, intact), store.attrs.get("panel_checksums", {})
    lost = [tile for tile in unwritten if store.level.key((*tile, 0)) not in intact]
    results = {key for key in intact & store.all_keys() - store.frame_keys() if key[:6] != "panel/"}
    if lost and results:
        # These levels cannot be compared with the input, so results from others must not stay.
        found = on_blocks(session, panel.data, [(rows_of(store, tile), checksum) for tile in lost])
        others = [
            t for t, sum_ in zip(lost, found, strict=True) if checksums.get(str(t[0])) != sum_
        ]
        doubtful = _results_of(store, study, others) & results
        store.place.remove(sorted(doubtful))
        intact = intact - doubtful
    written = copy_panel(session, store, panel, sessions, unwritten)
    measured = {name: store.arrays("panel")[name] for name in _FROM_THE_LEVELS}
    for tile in set(store.missing_tiles("panel", intact)) - set(unwritten):
        rows = rows_of(store, tile)
        quality = quality_of_rows(store.level[rows[0] : rows[-1] + 1, :], panel["time"].values)
        TileWriter(store, measured)(tile, quality)
    return checksums | {str(tile[0]): value for tile, value in written.items()}, intact


def _unwritten(store: Store, intact: set[str]) -> list[Index]:
    """The tiles of the panel that only the input can give."""
    measured = (store.arrays("panel")[name].chunk_keys() for name in _FROM_THE_LEVELS)
    return store.missing_tiles("panel", intact.union(*measured))


def _results_of(store: Store, study: Study, tiles: list[Index]) -> set[str]:
    """The files of every result that depends on these tiles of the panel."""
    if not tiles:
        return set()
    rows = np.concatenate([rows_of(store, tile) for tile in tiles])
    keys = set().union(*map(store.derived_keys, {*store.analyses, *DERIVED_GROUPS}))
    for group in store.analyses:
        blocks = set((rows // store.tile_shape(group)[0]).tolist())
        own = [t for t in store.tiles(group) if t[0] in blocks or study.plans[group].pooled]
        keys = keys.union(*store.tile_keys(group, own).values())
    return keys


def _needs_the_history(store: Store, what: str) -> StoreError:
    return StoreError(
        f"{store.place} is damaged in {what}. Give the whole history, up to its last update, as "
        "the study's source; or restore the store from a copy."
    )
