"""Run a study on a cluster into one store, or resume it."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import xarray as xr
from distributed import Client

from roughdist.analyses.engine.inputs import as_panel
from roughdist.errors import StoreError
from roughdist.jobs.cluster.connect import check_cluster
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.results import open_results
from roughdist.jobs.steps.compute_tiles import fill
from roughdist.jobs.steps.copy_panel import copy_panel, other_input
from roughdist.jobs.steps.write_frame import choose_tile_shapes, write_frame
from roughdist.jobs.storage.location import JOB, Place
from roughdist.jobs.storage.lock import claimed
from roughdist.jobs.storage.store import ROOT, Store
from roughdist.jobs.study import Study, differences, load_study


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    *,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Run a study into a Zarr store, and return the results as `open_results` does.

    If the job is stopped or killed, the same call resumes it and redoes only unfinished tiles.
    A store of other settings or other input is refused, and nothing is ever overwritten.

    Parameters
    ----------
    study
        A TOML file, or a dict of the same shape: an `input` table with `source` and the keywords
        of `read_panel`, and a table of keywords for each analysis.
    store, storage_options
        A path or URL that the workers can reach too, and fsspec's options for a URL.
    client
        Any `distributed.Client`. It is left running.
    cluster, workers
        Without a client: a scheduler's address, "gateway", "slurm" or "local" (the default), and
        how many workers to start. By default that is one a core locally, and two elsewhere.
    progress
        Show a progress bar and notes on standard error.
    """
    check_cluster(client, cluster, workers)
    place = Place.of(store, storage_options)
    run_study(load_study(study), place, client, cluster, workers, progress)
    return open_results(store, storage_options=storage_options)


def run_study(
    study: Study,
    place: Place,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    progress: bool = True,
    panel: xr.DataArray | None = None,
) -> None:
    with place.explained("write"):
        _earlier_store(place, study)  # refuse at once, before a long read
    panel = study.read() if panel is None else panel
    study, levels = study.settled(panel), as_panel(panel)
    with place.explained("write"), claimed(place) as claim, contextlib.ExitStack() as stack:
        session = Session(stack, claim, client, cluster, workers, progress)
        store = _earlier_store(place, study)
        present = place.keys()
        if store is None or _frame_unfinished(store, present):
            shapes = choose_tile_shapes(study, levels, session.threads())
            place.remove(key for key in present - {ROOT} if not key.startswith(f"{JOB}/"))
            store, present = write_frame(place, study, panel, shapes), set()
        todo = {group: store.missing_tiles(group, present) for group in ("panel", *study.plans)}
        if present:
            _check_input(session, store, study, panel, todo["panel"])
            left = sum(len(todo[name]) for name in study.plans)
            if store.attrs["complete"]:
                if not (left or todo["panel"] or store.missing_derived(present)):
                    session.say(f"{place} is complete already")
                    return
                store = store.with_attrs(complete=False)
            total = sum(len(store.tiles(name)) for name in study.plans)
            session.say(f"Resuming {place}: {total - left:,} of {total:,} tiles are done")
        copy_panel(session, store, panel, todo["panel"])
        fill(session, store, study, todo)
        claim.confirm()
        store.with_attrs(complete=True)


def _earlier_store(place: Place, study: Study) -> Store | None:
    """The store to resume, or None if the place is free. Anything else is refused."""
    store = Store.find(place)
    if store is None:
        ours = all(key.startswith((f"{JOB}/claims/", f"{JOB}/scratch/")) for key in place.keys(JOB))
        if place.entries() - {JOB} or not ours:
            raise StoreError(
                f"{place} holds something other than a results store, and is left as it is. "
                "Choose another path."
            )
        return None
    if store.staged():
        raise StoreError(f"{place} has an unfinished update. Run that `roughdist update` again.")
    # The input is compared by its values, later: the same data may come from another file.
    if found := differences(
        store.attrs["settings"] | {"input": {}}, study.settings | {"input": {}}
    ):
        raise StoreError(
            f"{place} was made with other settings: {'; '.join(found)}. "
            "Use those settings, or another path."
        )
    return store


def _frame_unfinished(store: Store, present: set[str]) -> bool:
    frame = store.frame_keys()
    if frame <= present:
        return False
    if any(not key.startswith(f"{JOB}/") for key in present - frame - {ROOT}):
        raise StoreError(
            f"{store.place} is damaged: it lacks {min(frame - present)}. Restore it from a copy, "
            "or run into another path."
        )
    return True


def _check_input(
    session: Session, store: Store, study: Study, panel: xr.DataArray, unwritten: list[Any]
) -> None:
    written = sorted(set(store.tiles("panel")) - set(unwritten))
    if found := other_input(session, store, panel, written):
        stored, wanted = (s["input"] for s in (store.attrs["settings"], study.settings))
        options = "".join(f"; {text}" for text in differences(stored, wanted, "input."))
        remedy = "add it with `roughdist update`" if store.attrs["complete"] else "restore it"
        raise StoreError(
            f"{store.place} was made from other input: {found}{options}. "
            f"If the data have changed, {remedy}; or use another path."
        )
