"""A change to a store that is computed beside it, and then moved in: an update or an extension."""

import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from roughdist.errors import StoreError
from roughdist.jobs.cluster.session import Session
from roughdist.jobs.numerics import other_numerics
from roughdist.jobs.steps.changed_tiles import Todo
from roughdist.jobs.steps.compute_tiles import fill_derived, fill_tiles
from roughdist.jobs.steps.joins import unchecked_joins
from roughdist.jobs.steps.patch_tiles import Reuse
from roughdist.jobs.steps.write_frame import make_frame
from roughdist.jobs.storage.damage import in_threads
from roughdist.jobs.storage.staging import Change, Staged, begin, commit, folder_for, staged_on
from roughdist.jobs.storage.store import DERIVED_GROUPS, Store
from roughdist.jobs.study import Study
from roughdist.zarr_files.chunks import Index


class Revision:
    """Nothing is written before `carry_out`.

    `panel` has the labels that the store will have, and `attrs` the root's attributes that differ
    from those of a run from scratch. The same change, if it was begun before, is taken up again.
    """

    def __init__(
        self,
        store: Store,
        study: Study,
        panel: xr.DataArray,
        change: Change,
        attrs: Mapping[str, Any],
        *,
        sessions: bool,
    ) -> None:
        self.store, self.study, self.panel, self.change = store, study, panel, change
        attrs, begun = {"stamp": uuid.uuid4().hex, **attrs}, staged_on(store)
        if unchecked_joins(store):
            attrs.setdefault("unchecked_joins", True)
        if begun and begun.change.digest == change.digest:
            attrs |= {key: begun.store.attrs[key] for key in ("stamp", "tile_shapes")}
        root, self._frame = make_frame(study, panel, attrs["tile_shapes"], sessions, attrs)
        self.staged = Store(folder_for(store, attrs["stamp"]), root, store.place)
        self.todo: dict[str, Todo] = {group: {} for group in ("panel", *study.plans)}
        self.reuse: dict[str, Reuse] = {}
        self.derived: set[str] = set()

    def outdated(self, group: str, *, growing: bool = False) -> bool:
        """Whether none of the group's results will do. If `growing`, it may gain variables."""
        if other_numerics(self.store) or group not in self.store.groups or self.redated(group):
            return True
        old, new = (_definitions(side, group) for side in (self.store, self.staged))
        return not (old.items() <= new.items() if growing else old == new)

    def redated(self, group: str) -> bool:
        """Whether the group's dt changes, as "auto" does with the calendar."""
        sides = (self.store, self.staged)
        return len({side.attrs["settings"].get(group, {}).get("dt") for side in sides}) > 1

    def compute(self, group: str, todo: Todo | None = None, reuse: Reuse | None = None) -> None:
        """Ask for these tiles of a group, or else for all."""
        self.todo[group] = dict.fromkeys(self.staged.tiles(group), 0) if todo is None else todo
        if reuse:
            self.reuse[group] = reuse
        if self.todo[group]:
            self.derived |= {group, *(DERIVED_GROUPS if group == "backtest" else ())}

    def carry_out(
        self, session: Session, write_panel: Callable[[Store, list[Index]], None] | None = None
    ) -> Store:
        groups = self.staged.groups
        derived = [
            g for g in groups if g in self.derived or (g in DERIVED_GROUPS and self.outdated(g))
        ]
        counts = {g: len(self.todo[g]) if g in self.todo else int(g in derived) for g in groups}
        attrs = self.staged.attrs | {"changed_tiles": counts}
        staged = Store(
            self.staged.place, self.staged.root | {"attributes": attrs}, self.store.place
        )
        frame, present = self._changed_frame(), staged.place.keys()
        begin(self.store, staged, self.change, frame)
        keys = {group: staged.tile_keys(group, list(todo)) for group, todo in self.todo.items()}

        def missing(group: str) -> list[Index]:
            return [tile for tile, files in keys[group].items() if not files <= present]

        if write_panel:
            write_panel(staged, missing("panel"))
        whole, patched = {}, {}
        for name in self.study.plans:
            todo = {tile: self.todo[name][tile] for tile in missing(name)}
            patches = {tile: kept for tile, kept in todo.items() if self._patches(name, kept)}
            whole[name] = sorted(todo.keys() - patches.keys())
            if patches:
                patched[name] = (self.reuse[name], patches)
        fill_tiles(session, staged, self.study, self.panel, whole, patched)
        present = staged.place.keys()
        if unpatched := {name: tiles for name in patched if (tiles := missing(name))}:
            session.say("Some stored chunks are damaged, so their tiles are computed whole")
            fill_tiles(session, staged, self.study, self.panel, unpatched)
        lacking = [group for group in derived if not staged.derived_keys(group) <= present]
        fill_derived(session, staged, self.study, lacking)
        files = set(frame).union(
            *(files for tiles in keys.values() for files in tiles.values()),
            *map(staged.derived_keys, derived),
        )
        session.claim.confirm()
        return commit(self.store, staged, self.change, files)

    def _patches(self, group: str, kept: int) -> bool:
        """Whether any stored value of a tile can be used."""
        reuse = self.reuse.get(group)
        return reuse is not None and (kept > 0 or reuse.coords != self.study.plans[group].coords)

    def _changed_frame(self) -> dict[str, bytes]:
        stored = in_threads(partial(self.store.place.get, key) for key in self._frame)
        pairs = zip(self._frame.items(), stored, strict=True)
        return {key: content for (key, content), old in pairs if content != old}


def unfinished(store: Store, begun: Staged) -> StoreError:
    """The refusal to start on a store that another change has yet to finish with."""
    command = {"run": "run --extend"}.get(begun.change.command, begun.change.command)
    if command == "undo":
        return StoreError(f"{store.place} has an unfinished undo. Run `roughdist undo` again.")
    return StoreError(
        f"{store.place} has an unfinished {begun.change.words}. Run that `roughdist {command}` "
        "again, or give it up with `roughdist undo`."
    )


def _definitions(store: Store, group: str) -> dict[str, str]:
    """Each variable's type, dimensions and attributes, which a new flag changes too."""
    keys = ("data_type", "dimension_names", "attributes")
    return {
        name: repr([a.metadata[key] for key in keys]) for name, a in store.arrays(group).items()
    }
