"""How far each kernel is from its floor, and how its cost grows from 2,000 to 20,000 levels.

The floor is one real FFT a series, window or draw; for Bianchi's estimator, one copy of the data.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from timing import best, spelled, verdict

import roughdist as rd

LENGTHS = (2000, 20_000)
MOST_GROWTH = {"ml": 15}


def transform(n: int) -> float:
    rows = np.random.default_rng(0).standard_normal((max(65_536 // n, 2), n))
    return best(lambda: fft.rfft(rows), 50) / len(rows)


def copy(n: int) -> float:
    rows = np.ones((4_000_000 // n, n))
    return best(rows.copy) / len(rows)


def fit(method: str) -> Callable[[Any], Any]:
    return partial(rd.fit, methods=method)


def a_window_each(n: int) -> float:
    return transform(500) * (n - 498)


# The work, the levels to time it on, and the floor for a series of n increments.
KERNELS: dict[str, tuple[Callable[[Any], Any], int, Callable[[int], float]]] = {
    "whittle": (fit("whittle"), 4_000_000, transform),
    "local_whittle": (fit("local_whittle"), 4_000_000, transform),
    "cof": (fit("cof"), 4_000_000, copy),
    "fou_whittle": (fit("fou_whittle"), 4_000_000, transform),
    "ml": (fit("ml"), 1_000_000, transform),
    "rolling whittle": (rd.rolling, 100_000, a_window_each),
    "rolling ml": (partial(rd.rolling, methods="ml"), 100_000, a_window_each),
    "rolling ml, robust": (
        partial(rd.rolling, methods="ml", errors="robust"),
        100_000,
        a_window_each,
    ),
    "rolling scaling": (partial(rd.rolling, methods="scaling"), 100_000, a_window_each),
    "rolling lr_test": (partial(rd.lr_test, windows=500, null="shared"), 40_000, a_window_each),
    "lr_test": (rd.lr_test, 10_000, lambda n: 1000 * transform(n)),
    "bianchi": (partial(rd.bianchi, scale=1), 4_000_000, copy),
}


def main() -> None:
    warnings.simplefilter("ignore", rd.DataWarning)
    line = "{:<20}{:>18}{:>14}{:>18}  {}"
    print(line.format("", "a series of 2,000", "× its floor", "of 20,000", "growth"))
    for name, (work, cells, floor) in KERNELS.items():
        costs = []
        for n in LENGTHS:
            panel = rd.simulate.fbm(n + 1, hurst=0.2, assets=max(cells // n, 1)).values
            costs.append(best(partial(work, panel)) / len(panel))
        distance, growth = costs[0] / floor(LENGTHS[0]), costs[1] / costs[0]
        grown = verdict(growth, most=MOST_GROWTH[name]) if name in MOST_GROWTH else f"{growth:.1f}"
        print(
            line.format(name, spelled(costs[0]), f"{distance:.1f}", spelled(costs[1]), grown),
            flush=True,
        )


if __name__ == "__main__":
    main()
