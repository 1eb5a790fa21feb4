"""One new day against the full run: 3,000 simulated tickers by 5,000 days, on two workers.

`python benchmarks/nightly.py TICKERS` changes the universe. The cluster is up and its kernels are
loaded before either clock starts. The day comes as a CSV file of one row.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from jobs import clocks
from timing import verdict

import roughdist as rd

DAYS, NIGHTS = 5000, 3
ANALYSES: dict[str, Any] = {"fit": {}, "rolling": {}, "bianchi": {}}


def warm_up() -> None:
    warnings.simplefilter("ignore", rd.DataWarning)
    panel = rd.simulate.fbm(DAYS, hurst=0.1, assets=16, ragged=True)
    for name in ANALYSES:
        getattr(rd, name)(panel)


def main(tickers: int) -> None:
    from roughdist.jobs.cluster.connect import connected

    warnings.simplefilter("ignore", rd.DataWarning)
    levels = rd.simulate.fou(DAYS + NIGHTS, hurst=0.1, kappa=2, mean=-4, assets=tickers)
    with connected(None, None, 2) as client, tempfile.TemporaryDirectory() as folder:
        client.run(warm_up)
        processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
        source, store, tonight = (Path(folder, n) for n in ("in.zarr", "out.zarr", "today.csv"))
        rd.ingest(levels[:, :DAYS], source)

        def timed(work: Callable[..., Any], *arguments: Any) -> np.ndarray:
            before = clocks(processes)
            work(*arguments, client=client, progress=False)
            return (clocks(processes) - before)[:2]

        full, nights = timed(rd.run, {"input": {"source": source}, **ANALYSES}, store), []
        for day in range(DAYS, DAYS + NIGHTS):
            levels[:, [day]].T.to_pandas().rename_axis("date").to_csv(tonight)
            nights.append(timed(rd.update, store, tonight))
    night = np.median(nights, axis=0)
    print(f"{tickers:,} tickers: the full run takes {full[0]:.1f} s, {full[1]:.1f} s of processor")
    print(f"one new day, the median of {NIGHTS}: {night[0]:.2f} s, {night[1]:.2f} s of processor")
    print("one new day over the full run:", verdict(night[0] / full[0], most=0.2))
    print(f"the same in processor time: {night[1] / full[1]:.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
