"""An update that is staged beside a store: taking it up again, and moving it in."""

from roughdist.errors import StoreError
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.store import ROOT, STAGING, Store


def resumable(store: Store, digest: str, discard: bool) -> Store | None:
    """The staged update, if it is this one. Any other is refused, or cleared away."""
    staged, staging = store.staged(), store.place.inside(STAGING)
    if staged and staged.attrs["update"]["digest"] == digest:
        if staged.frame_keys() <= staging.keys():
            return staged
    elif staged and not discard:
        raise StoreError(
            f"{store.place} has an unfinished update from {staged.attrs['update']['source']}, "
            "with other data. Repeat that update first, or drop it with discard_unfinished=True "
            "(--discard-unfinished)."
        )
    _clear(staging)
    return None


def move_in(store: Store, staged: Store) -> Store:
    """Safe to repeat after a crash at any point. The root is replaced last."""
    store.with_attrs(complete=False)
    staged.place.move_to(store.place, sorted(staged.place.keys() - {ROOT}))
    store = Store(store.place, staged.root).with_attrs(changed_tiles=None, update=None)
    _clear(staged.place)
    return store


def _clear(staging: Place) -> None:
    # Without its root, what is left is no update, and the next one clears it.
    staging.remove(staging.keys() & {ROOT})
    staging.remove(staging.keys())
