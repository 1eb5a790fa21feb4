"""Simulate the table that `null_table.py` reads. It takes about ten minutes on one core.

Run ``python -m roughdist.inference.make_null_table > roughdist/inference/null_quantiles.csv``
after any change to the statistics of `fou_cosine` or `fou_noise`.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from roughdist.inference.likelihood_ratio import simulated
from roughdist.inference.null_table import LEVELS, LONGEST, SMOOTHEST
from roughdist.processes.streams import stream

# Counts of increments.
LENGTHS = (63, 127, 255, 511, 1999, LONGEST)
# By estimator: the draws for each row, and the values of H and of the noise ratio.
DESIGNS = {
    "fou_cosine": (20_000, (0.001, 0.04, 0.15, 0.3, 0.5, 0.7, 0.8, SMOOTHEST), (0,)),
    "fou_noise": (8_000, (0.001, 0.15, 0.4, 0.7, SMOOTHEST), (0, 0.5, 5, 50, 1_000, 100_000)),
}


def row(estimator: str, n: int, hurst: float, ratio: float) -> str:
    rng = stream(0, "null table", estimator, n, hurst, ratio)
    null = simulated(estimator, n, hurst, ratio, DESIGNS[estimator][0], rng)
    quantiles = (f"{round(q, 4):.4g}" for q in np.quantile(null, 1 - LEVELS))
    return ",".join([estimator, str(n), str(hurst), str(ratio), *quantiles])


def lines() -> Iterator[str]:
    yield ",".join(["estimator", "n", "hurst", "ratio", *map(str, LEVELS)])
    for estimator, (_, hursts, ratios) in DESIGNS.items():
        for n, hurst, ratio in itertools.product(LENGTHS, hursts, ratios):
            yield row(estimator, n, hurst, ratio)


if __name__ == "__main__":
    for line in lines():
        print(line, flush=True)
