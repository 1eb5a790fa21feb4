"""Run a study on a cluster into one store: start it, resume it, repair it or extend it."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import dask
import xarray as xr
from distributed import Client

from roughdist.analyses.engine.advice import ACROSS_ASSETS, BY_ASSET, advice
from roughdist.errors import StoreError
from roughdist.jobs.cluster.connect import check_cluster
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.extension import additions, extend_store, other_settings
from roughdist.jobs.numerics import other_numerics
from roughdist.jobs.repair import check_input, rebuilt_root, restore_panel, stored_labels
from roughdist.jobs.results import open_results
from roughdist.jobs.revision import unfinished
from roughdist.jobs.steps.compute_tiles import fill_derived, fill_tiles
from roughdist.jobs.steps.copy_panel import copy_panel
from roughdist.jobs.steps.read_input import read_input, relabelled, same_labels
from roughdist.jobs.steps.write_frame import choose_tile_shapes, make_frame, write_frame
from roughdist.jobs.storage.damage import Check, damaged_files, in_threads
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.lock import claimed
from roughdist.jobs.storage.staging import move_in, staged_on, tidy
from roughdist.jobs.storage.store import DERIVED_GROUPS, MIXED, Store, has_lost_its_root
from roughdist.jobs.study import Study, load_study
from roughdist.messages import counted, warn
from roughdist.panels.panel import Reading
from roughdist.zarr_files.frame import ROOT

# Of a dated result, advice reads no more assets than this.
_ASSETS_ADVISED_ON = 64


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    *,
    extend: bool = False,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Run a study into a Zarr store, and return the results as `open_results` does.

    If the job is stopped or killed, the same call resumes it and redoes only unfinished tiles. On
    a damaged store it redoes only the damaged ones. A store of other settings or other input is
    refused, and nothing is ever overwritten.

    Parameters
    ----------
    study
        A TOML file, or a dict of the same shape: an `input` table with `source` and the keywords
        of `read_panel`, and a table of keywords for each analysis.
    store, storage_options
        A path or URL that the workers can reach too, and fsspec's options for a URL.
    extend
        Let the study add analyses, methods, windows, models or horizons to a store, and compute
        only those. It must still ask for all that the store has.
    client
        Any `distributed.Client`. It is left running.
    cluster, workers
        Without a client: a scheduler's address, "gateway", "slurm" or "local" (the default), and
        how many workers to start. By default that is one a core locally, and two elsewhere.
    progress
        Show a progress bar and notes on standard error.

    Returns
    -------
    xarray.DataTree
        A lazy group for the panel, and one for each analysis.

    Raises
    ------
    InputError, StoreError, JobError
        If the study or its data are wrong; if the store belongs to another study or job; if the
        cluster fails, or some tiles do.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(200, hurst=0.1, assets=3)
    >>> study = {"input": {"source": panel}, "fit": {}}
    >>> results = rd.run(study, "results.zarr", workers=1, progress=False)
    >>> results["fit"]["hurst"].shape
    (1, 3)
    """
    check_cluster(client, cluster, workers)
    place = Place.of(store, storage_options)
    worked = run_study(load_study(study), place, client, cluster, workers, progress, extend=extend)
    results = open_results(store, storage_options=storage_options)
    for message in _advice(results) if worked else ():
        warn(message)
    return results


def run_study(
    study: Study,
    place: Place,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    progress: bool = True,
    panel: xr.DataArray | Reading | None = None,
    extend: bool = False,
) -> bool:
    """Whether there was anything to do. `panel` is the study's input, if it is read already."""
    with place.explained("write"):
        _earlier_store(place, study, extend)  # refuse at once, before a long read
    reading = Reading(panel, {}) if isinstance(panel, xr.DataArray) else panel or read_input(study)
    assert reading.panel is not None
    panel = reading.panel
    study = study.settled(panel)
    with place.explained("write"), claimed(place) as claim, contextlib.ExitStack() as stack:
        session = Session(stack, claim, client, cluster, workers, progress)
        store, present = _earlier_store(place, study, extend), place.keys()
        if store is None or _holds_only_a_frame(store, present):
            place.remove(key for key in present - {ROOT} if not key.startswith(f"{JOB}/"))
            _start(session, place, study, panel, reading)
            return True
        if (begun := staged_on(store)) and begun.sealed:
            store = move_in(store, begun.store)
        return _resume(session, store, study, panel, reading, extend)


def _earlier_store(place: Place, study: Study, extend: bool) -> Store | None:
    """The store to resume, or None if the place is free. Anything else is refused."""
    store = Store.find(place)
    if store is None and has_lost_its_root(place):
        store = rebuilt_root(place, study)
    if store is None:
        ours = all(key.startswith((f"{JOB}/claims/", f"{JOB}/scratch/")) for key in place.keys(JOB))
        if place.entries() - {JOB} or not ours:
            raise StoreError(
                f"{place} holds something other than a results store, and is left as it is. "
                "Choose another path."
            )
        return None
    begun = staged_on(store)
    if begun and begun.change.command != "run":
        raise unfinished(store, begun)
    if not begun and "moving" in store.attrs:
        raise StoreError(f"{place} {MIXED}")
    settings = (begun.store if begun and begun.sealed else store).attrs["settings"]
    if found := other_settings(settings, study.settings, extend):
        remedy = "Use those settings, or another path."
        if extend:
            remedy = f"An extension only adds, and asks for all that the store has. {remedy}"
        elif not other_settings(settings, study.settings, True):
            remedy = "To add these to it, use extend=True (--extend)."
        raise StoreError(f"{place} was made with other settings: {'; '.join(found)}. {remedy}")
    return store


def _holds_only_a_frame(store: Store, present: set[str]) -> bool:
    frame = store.frame_keys()
    others = (key for key in present - frame - {ROOT} if not key.startswith(f"{JOB}/"))
    return not frame <= present and not any(others)


def _start(
    session: Session, place: Place, study: Study, panel: xr.DataArray, reading: Reading
) -> None:
    shapes = choose_tile_shapes(study, panel, session.threads())
    attrs = {"inferred": reading.inferred}
    store = write_frame(place, *make_frame(study, panel, shapes, bool(reading.sessions), attrs))
    written = copy_panel(session, store, panel, reading.sessions, store.tiles("panel"))
    _finish(session, store, study, panel, set(), {str(t[0]): sum_ for t, sum_ in written.items()})


def _resume(
    session: Session,
    store: Store,
    study: Study,
    panel: xr.DataArray,
    reading: Reading,
    extend: bool,
) -> bool:
    place, present = store.place, store.place.keys()
    damaged = damaged_files(store, present, lambda checks: _checked(session, store, checks))
    intact = present - damaged
    stored = stored_labels(store, intact, panel)
    whole = store.attrs["complete"] and store.all_keys() <= intact
    given = check_input(session, store, study, (stored, panel), intact, may_lag=extend or not whole)
    labelled = relabelled(stored, stored, panel) if extend else stored
    outdated = other_numerics(store) if extend or not whole else None
    grows = bool(additions(store.attrs["settings"], study.settings))
    revising = outdated or grows or not same_labels(stored, labelled)
    if not revising and (begun := staged_on(store)):
        raise unfinished(store, begun)
    if whole and not revising:
        session.say(f"{place} is complete already")
        tidy(store)
        return False
    checksums = store.attrs.get("panel_checksums", {})
    if not whole:
        _announce(session, store, intact, damaged)
        store = store.with_attrs(complete=False)
        rows = panel.get_index("asset").get_indexer(given.get_index("asset"))
        sessions = {name: values[rows] for name, values in (reading.sessions or {}).items()}
        checksums, intact = restore_panel(session, store, study, given, sessions, intact)
    if revising:
        if outdated:
            session.say(outdated)
        extend_store(session, store, study, labelled, intact, checksums)
        return True
    if lacking := store.frame_keys() - intact:
        has_sessions = "last_price" in store.arrays("panel")
        _, frame = make_frame(study, stored, store.attrs["tile_shapes"], has_sessions, {})
        place.put({key: frame[key] for key in lacking})
    _finish(session, store, study, stored, intact, checksums)
    return True


def _checked(session: Session, store: Store, checks: list[Check]) -> list[Any]:
    """A remote store is read by the workers, unless they would be started for this alone."""
    if store.place.local or (store.attrs["complete"] and session.given_client is None):
        return in_threads(checks)
    return session.compute("verifying", [dask.delayed(check, pure=False)() for check in checks])


def _announce(session: Session, store: Store, intact: set[str], damaged: set[str]) -> None:
    if store.attrs["complete"] or damaged:
        files = (store.all_keys() - intact) if store.attrs["complete"] else damaged
        session.say(f"Repairing {store.place}: {counted(len(files), 'file')} damaged or missing")
    elif not other_numerics(store):
        total = sum(len(store.tiles(name)) for name in store.analyses)
        left = sum(len(store.missing_tiles(name, intact)) for name in store.analyses)
        session.say(f"Resuming {store.place}: {total - left:,} of {total:,} tiles are done")


def _finish(
    session: Session,
    store: Store,
    study: Study,
    panel: xr.DataArray,
    intact: set[str],
    checksums: Mapping[str, int],
) -> None:
    todo = {name: store.missing_tiles(name, intact) for name in study.plans}
    fill_tiles(session, store, study, panel, todo)
    fill_derived(session, store, study, store.missing_derived(intact))
    session.claim.confirm()
    store.with_attrs(complete=True, panel_checksums=checksums)


def _advice(results: xr.DataTree) -> list[str]:
    """What the analyses would have warned of in memory, once for each topic."""
    found: dict[str, str] = {}
    groups = (
        group.to_dataset() for name, group in results.children.items() if name not in DERIVED_GROUPS
    )
    with dask.config.set(scheduler="synchronous"):
        for group in sorted(groups, key=lambda group: "time" in group.dims):
            if "time" in group.dims and group.sizes["asset"] > _ASSETS_ADVISED_ON:
                first = group.isel(asset=slice(_ASSETS_ADVISED_ON))
                found = advice(group, ACROSS_ASSETS) | advice(first, BY_ASSET) | found
            else:
                found = advice(group) | found
    return list(found.values())
