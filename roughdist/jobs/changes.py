"""What an update did, or would do."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from roughdist.messages import counted


@dataclass(frozen=True)
class Changes:
    """Counts of new labels, of values, and of the tiles of each analysis that are recomputed.

    `tiles` is empty if the store does not change. `details` are sentences that name the dates and
    assets, and say why more is recomputed than the new data call for, if it is.
    """

    new_assets: int
    new_dates: int
    added: int
    revised: int
    erased: int
    tiles: Mapping[str, int]
    details: tuple[str, ...] = ()
    dry_run: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        if not self.tiles:
            return "\n".join([*self.details, "Nothing is new; the store is unchanged."])
        tiles = ", ".join(f"{name} {count:,}" for name, count in self.tiles.items())
        lines = [
            f"{counted(self.new_dates, 'new date')}, {counted(self.new_assets, 'new asset')}; "
            f"{counted(self.added, 'value')} added, {self.revised:,} revised, "
            f"{self.erased:,} erased.",
            *self.details,
            f"Tiles {'to recompute' if self.dry_run else 'recomputed'}: {tiles}.",
        ]
        return "\n".join(lines + ["This was a dry run; the store is unchanged."] * self.dry_run)
