"""Which release's numerics filled a store, so that no job joins their values to others."""

from roughdist.errors import StoreError
from roughdist.jobs.storage.store import Store

# Raise this with any correction or new flag that changes a stored result by more than rounding.
# A store without the attribute has 1, which lacks the flag `stale` and weighs `league` otherwise.
NUMERICS = 2
UNKNOWN = 0


def other_numerics(store: Store) -> str | None:
    """Why none of the store's results can stand beside new ones, if that is so."""
    found = store.attrs.get("numerics", 1)
    if found > NUMERICS:
        release = store.attrs["versions"]["roughdist"]
        raise StoreError(
            f"{store.place} was filled by a later roughdist ({release}), whose results differ "
            "from this one's. Upgrade roughdist."
        )
    if found == NUMERICS:
        return None
    if found == UNKNOWN:
        return "The store's root was lost, so all results are recomputed from the stored panel."
    return (
        f"The stored results have the numerics of an earlier roughdist ({found}, against "
        f"{NUMERICS} here), so all are recomputed from the stored panel."
    )
