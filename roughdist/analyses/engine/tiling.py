"""The size of tiles: long enough to outweigh a task's overhead, small enough to share and redo."""

import math

import numpy as np

from roughdist.analyses.engine.plan import Plan
from roughdist.analyses.engine.variables import VARIABLES

MOST_ASSETS = 256
# A nightly update rewrites the last block of dates, so it is kept to about four years.
MOST_DATES = 1024
_MOST_SECONDS = 4.0
_MOST_BYTES = 32 << 20
_TILES_A_WORKER = 4


def tile_shape(plan: Plan, assets: int, dates: int, workers: int = 0) -> tuple[int, int]:
    """Assets and stamps a tile, in powers of two so that different analyses' tiles nest."""
    stamps = 1 if plan.reach is None else math.ceil(dates / plan.step)
    rows, columns = min(MOST_ASSETS, _power_of_two(assets)), min(MOST_DATES, _power_of_two(stamps))
    cell_bytes = sum(
        math.prod(plan.leading_shape(name)) * np.dtype(VARIABLES[name].dtype).itemsize
        for name in plan.outputs
    )

    def too_big() -> bool:
        memory = rows * max(columns * cell_bytes, 8 * dates)
        return memory > _MOST_BYTES or rows * columns * plan.seconds(dates) > _MOST_SECONDS

    def too_few() -> bool:
        return math.ceil(assets / rows) * math.ceil(stamps / columns) < _TILES_A_WORKER * workers

    while rows > 1 and too_big():
        rows //= 2
    while columns > 1 and columns * plan.seconds(dates) > _MOST_SECONDS:
        columns //= 2
    while too_few() and (rows > 1 or columns > 16):
        if columns > 256 or rows == 1:
            columns //= 2
        else:
            rows //= 2
    return rows, columns


def panel_rows(assets: int, dates: int) -> int:
    """Assets in a stored chunk of levels, which spans every date."""
    return min(MOST_ASSETS, _power_of_two(assets), _power_of_two(_MOST_BYTES // (16 * dates) + 1))


def split(sizes: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Chunk sizes cut down to at most `most`, with the empty ones dropped."""
    return tuple(min(most, size - start) for size in sizes for start in range(0, size, most))


def _power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()
