"""Bring a finished store up to date: stage what changes beside it, then move that in."""

import contextlib
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from distributed import Client

from roughdist import checks
from roughdist.analyses.backtest import ModelSpec
from roughdist.analyses.fit import MethodLike
from roughdist.errors import InputError, StoreError, some
from roughdist.jobs.asset_labels import with_labels
from roughdist.jobs.changes import Changes
from roughdist.jobs.cluster.connect import check_cluster
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.new_data import NewData, Survey
from roughdist.jobs.numerics import other_numerics
from roughdist.jobs.results import status_of
from roughdist.jobs.revision import Revision, unfinished
from roughdist.jobs.steps.joins import unchecked_joins
from roughdist.jobs.steps.patch_tiles import Reuse
from roughdist.jobs.steps.read_input import read_input, relabelled, same_labels
from roughdist.jobs.steps.write_frame import outline
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.lock import claimed
from roughdist.jobs.storage.staging import Change, drop, move_in, staged_on, tidy
from roughdist.jobs.storage.store import Store
from roughdist.jobs.stored_study import Functions, given_functions, stored_study
from roughdist.jobs.study import Study, describe_source
from roughdist.messages import counted, warn
from roughdist.panels.keywords import ReadKeywords
from roughdist.panels.panel import Reading, describe_reading
from roughdist.panels.read import Source
from roughdist.panels.sequel import Earlier

_KINDS_OF_CHANGE = ("added", "revised", "erased", "recounted", "repriced")


@dataclass(frozen=True)
class _Request:
    source: Any
    keywords: Mapping[str, Any]
    blanks: str
    functions: Functions
    labels: Any
    discard: bool
    progress: bool

    @property
    def label(self) -> str:
        described = describe_source(self.source)
        return some(described, 3) if isinstance(described, list) else str(described)


def update(
    store: str | os.PathLike[str],
    source: Source,
    *,
    blanks: Literal["auto", "keep", "erase"] = "auto",
    dry_run: bool = False,
    methods: Sequence[MethodLike] | MethodLike | None = None,
    models: Sequence[ModelSpec] | ModelSpec | None = None,
    labels: str | os.PathLike[str] | None = None,
    discard_unfinished: bool = False,
    client: Client | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
    **reading: Unpack[ReadKeywords],
) -> Changes:
    """Add new days, new tickers and revised values to a store, computing only what they change.

    The results equal those of a run from scratch, with new tickers last. Repeating an update
    changes nothing, and after a crash the same call finishes it. `undo` takes it back.

    Parameters
    ----------
    store
        The path or URL of a finished store.
    source
        The new data alone, or the whole history again. It is read as the store's input was,
        without its `end`. A new date far from the rest is refused, unless `start` or `end` is
        given.
    blanks
        What becomes of a stored value that the source leaves blank: "keep" it, "erase" it, or,
        with "auto", erase it only inside the span of a series of which the source restates most.
    dry_run
        Only say what would change. Nothing is written, and no cluster is used.
    methods, models
        The study's own methods and models, if it has any. A store holds no code.
    labels
        A table of the assets' labels, such as sectors, to replace the stored ones. Without it,
        new assets are looked up in the study's `[labels]`.
    discard_unfinished
        Drop an unfinished update that was begun with other data, rather than refuse.
    client, cluster, workers, storage_options, progress
        As in `run`.
    **reading
        Keywords of `read_panel`, which override those of the store's input.

    Returns
    -------
    Changes
        The counts `new_assets`, `new_dates`, `added`, `revised` and `erased`, and the `tiles`
        recomputed for each analysis. It prints as a few sentences.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(200, hurst=0.1, assets=3)
    >>> _ = rd.run({"input": {"source": panel[:, :-1]}, "fit": {}}, "results.zarr", workers=1)
    >>> changes = rd.update("results.zarr", panel[:, -1:], dry_run=True)
    >>> changes.new_dates, changes.added
    (1, 3)
    """
    check_cluster(client, cluster, workers)
    checks.choice("blanks", blanks, ("auto", "keep", "erase"))
    place, keywords = Place.of(store, storage_options), dict[str, Any](reading)
    if storage_options and "://" in str(describe_source(source)):
        keywords["storage_options"] = storage_options
    functions = given_functions(methods, models)
    request = _Request(source, keywords, blanks, functions, labels, discard_unfinished, progress)
    with place.explained("read"):
        found = Store.open(place)
        if dry_run:
            return replace(_update(None, found, request), dry_run=True)
    with place.explained("update"), claimed(place) as claim, contextlib.ExitStack() as stack:
        session = Session(stack, claim, client, cluster, workers, progress)
        found, finished = Store.open(place), []
        if (begun := staged_on(found)) and begun.sealed and begun.change.command != "undo":
            found = move_in(found, begun.store)
            finished.append(f"The {begun.change.words}, which had been stopped, is finished.")
        changes = _update(session, found, request)
        return replace(changes, details=(*finished, *changes.details))


def _update(session: Session | None, store: Store, request: _Request) -> Changes:
    """Without a session, only find what would change."""
    _check_finished(store)
    study = stored_study(store, request.source, request.keywords, request.functions)
    old = outline(store.coordinates("panel"), store.level.metadata["attributes"])
    reading = _read(session, store, study, old, request)
    data = NewData(store, study, old, reading, request.blanks, request.label)
    data.question_dates(request.keywords)
    data.panel = _labelled(data, request.labels)
    data.study = study = study.dated(data.panel)
    survey = data.survey(session)
    data.question_units(survey)
    counts, grown = survey.counts, [data.panel.sizes[dim] - old.sizes[dim] for dim in old.dims]
    if counts["passed_over"]:
        warn(
            f"{request.label} is blank for {counted(counts['passed_over'], 'stored value')}, which "
            "the store keeps. To withdraw them, use blanks='erase' (--blanks erase)"
        )
    change = Change("update", f"update from {request.label}", survey.digest)
    idle = not any([*grown, *map(counts.get, _KINDS_OF_CHANGE)]) and same_labels(old, data.panel)
    idle &= not _checks_old_joins(data)
    _make_way(session, store, data, change, request.discard, idle)
    changes = Changes(grown[0], grown[1], counts["added"], counts["revised"], counts["erased"], {})
    if idle:
        return changes
    if lacking := data.unlabelled():
        warn(f"the new {some(lacking)} lack some labels. Give them with labels= (--labels FILE)")
    revision, reasons = _revision(data, survey, change, reading.inferred)
    if session:
        revision.carry_out(session, partial(data.write, session))
    tiles = {name: len(revision.todo[name]) for name in study.plans}
    return replace(changes, tiles=tiles, details=(*data.details(survey), *reasons))


def _check_finished(store: Store) -> None:
    begun, progress = staged_on(store), status_of(store)
    if begun and (begun.sealed or not store.attrs["complete"]):
        raise unfinished(store, begun)
    if progress.state in ("unfinished", "damaged"):
        raise StoreError(
            f"{store.place} is {progress.state}, and must be whole before updating. "
            f"{progress.remedy}"
        )


def _read(
    session: Session | None, store: Store, study: Study, old: xr.DataArray, request: _Request
) -> Reading:
    """The source as a panel. One that holds nothing, as on a holiday, has no assets or dates."""
    levels = store.level[:, :][0] if len(old) == 1 else None
    inferred, assets = store.attrs.get("inferred", {}), old["asset"].values.tolist()
    reading = read_input(study, Earlier(inferred, assets, old["time"].values, levels))
    panel = reading.panel
    if panel is not None and not _is_blank(panel, reading, old, request.blanks):
        if request.progress:
            print(describe_reading(panel.attrs), file=sys.stderr, flush=True)
        return reading
    nothing = old.isel(asset=[], time=[])
    return Reading(nothing.copy(data=np.empty((0, 0))), reading.inferred)


def _is_blank(panel: xr.DataArray, reading: Reading, old: xr.DataArray, blanks: str) -> bool:
    if panel.chunks is not None or np.isfinite(panel.values).any() or panel["dropped"].any():
        return False
    if reading.sessions and np.isfinite(reading.sessions["last_price"]).any():
        return False
    return blanks != "erase" or not np.isin(panel["time"], old["time"]).any()


def _labelled(data: NewData, given: Any) -> xr.DataArray:
    """The merged panel with the labels that are given, or else new assets with the study's."""
    bare, table = data.panel.reset_coords(drop=True), data.store.attrs["settings"].get("labels")
    if given is not None:
        return relabelled(data.panel, data.panel, with_labels(bare, given))
    if table and data.unlabelled():
        with contextlib.suppress(InputError):  # the assets that still lack labels are named
            return relabelled(data.panel, with_labels(bare[len(data.old) :], **table), data.panel)
    return data.panel


def _checks_old_joins(data: NewData) -> bool:
    """Whether the source settles a doubt about the stored panel. One that stays is warned of."""
    if not unchecked_joins(data.store):
        return False
    if not data.restates_all():
        warn(
            f"{data.store.place} was updated by the first release of roughdist, which joined new "
            "returns to the stored ones wrongly unless it was given the whole history. Its panel "
            "and results may be wrong: update it once with the whole history"
        )
    return data.restates_all()


def _make_way(
    session: Session | None, store: Store, data: NewData, change: Change, discard: bool, idle: bool
) -> None:
    """An unfinished change is taken up if it is this one, and is never dropped unasked."""
    begun = staged_on(store)
    if begun is None:
        if session and idle:
            tidy(store)
        return
    if begun.change.digest == change.digest:
        return
    # Tiles with other numerics are of no use, so the same update starts again.
    same = begun.change.words == change.words and other_numerics(begun.store)
    if not discard and not (same and begun.store.level.shape == data.panel.shape):
        if begun.change.command != "update":
            raise unfinished(store, begun)
        raise StoreError(
            f"{store.place} has an unfinished {begun.change.words}, with other data. Repeat that "
            "update first, or drop it with discard_unfinished=True (--discard-unfinished)."
        )
    if session:
        drop(store, begun)


def _revision(
    data: NewData, survey: Survey, change: Change, inferred: Mapping[str, Any]
) -> tuple[Revision, list[str]]:
    """The work to do, and why it is more than the new data call for, if it is."""
    store, study = data.store, data.study
    sources = {
        name: t for name, t in store.attrs["settings"].items() if name in ("input", "labels")
    }
    attrs = {
        "revision": store.attrs["revision"] + 1,
        "settings": study.settings | sources,
        "tile_shapes": store.attrs["tile_shapes"],
        "inferred": inferred,
        "panel_checksums": {str(i): tile.checksum for i, tile in enumerate(survey.tiles)},
    }
    if unchecked_joins(store) and data.restates_all():
        attrs["unchecked_joins"] = False
    revision = Revision(store, study, data.panel, change, attrs, sessions=data.join == "overnight")
    if revision.outdated("panel") or len(data.times.new) > len(data.times.old):
        revision.compute("panel")
    else:
        size, stored = store.level.chunks[0], len(data.old)
        changed = [any(map(tile.counts.get, _KINDS_OF_CHANGE)) for tile in survey.tiles]
        grown = range(stored // size, len(changed)) if len(data.panel) > stored else ()
        revision.compute("panel", {(i,): 0 for i, c in enumerate(changed) if c or i in grown})
    outdated = [name for name in study.plans if revision.outdated(name)]
    for name, plan in study.plans.items():
        if name in outdated:
            revision.compute(name)
        else:
            revision.compute(name, survey.todo[name], Reuse(store.tiled(name), plan.coords, [plan]))
    return revision, _reasons(revision, outdated)


def _reasons(revision: Revision, outdated: list[str]) -> list[str]:
    """Why these analyses are computed whole."""
    if outdated and (numerics := other_numerics(revision.store)):
        return [numerics]
    redated = [name for name in outdated if revision.redated(name)]
    causes = {
        "The new dates change the automatic dt of {}": redated,
        "This roughdist defines {} otherwise": [name for name in outdated if name not in redated],
    }
    return [
        f"{cause.format(some(names))}, so those are recomputed whole."
        for cause, names in causes.items()
        if names
    ]
