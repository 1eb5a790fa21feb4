"""The pooled model: its cost beside rolling Whittle's, and a worker's memory in a job.

`python benchmarks/forecasts.py TICKERS` changes the job's universe from 5,000.
"""

import os
import sys
import tempfile
import threading
import warnings
from pathlib import Path

import psutil
from timing import seconds, spelled, verdict

import roughdist as rd

ASSETS, DAYS, JOB_DAYS = 1000, 1258, 5000


def cost() -> None:
    panel = rd.simulate.fbm(DAYS, hurst=0.1, assets=ASSETS)
    works = (lambda: rd.rolling(panel), lambda: rd.backtest(panel, models="pooled"))
    # In turns, so that a change in the machine's pace touches both.
    times = [[seconds(work) for work in works] for _ in range(3)]
    rolling, pooled = map(min, zip(*times, strict=True))
    print(f"{ASSETS:,} assets by {DAYS:,} days: pooled at three horizons takes {spelled(pooled)}")
    print(f"over rolling whittle's {spelled(rolling)}:", verdict(pooled / rolling, most=3))
    forecasts = rd.backtest(panel, models=["pooled", "ewma"])
    for function in (rd.score, rd.league):
        taken = seconds(lambda function=function: function(forecasts, benchmark="ewma"))  # type: ignore[misc]
        print(f"{function.__name__} of two models: {spelled(taken)}")
    print(f"forecast: {spelled(seconds(lambda: rd.forecast(panel)))}", flush=True)


def memory(tickers: int) -> None:
    from roughdist.jobs.cluster.connect import connected

    with tempfile.TemporaryDirectory() as folder, connected(None, None, 2) as client:
        source, store = Path(folder, "panel.zarr"), Path(folder, "results.zarr")
        panel = rd.simulate.fbm(JOB_DAYS, hurst=0.1, assets=tickers, ragged=True, chunks=32)
        rd.ingest(panel, source)
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        sizes, done = [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.1):
                sizes.extend(worker.memory_info().rss for worker in workers)

        threading.Thread(target=watch, daemon=True).start()
        study = {"input": {"source": source}, "backtest": {"models": ["pooled"]}}
        taken = seconds(lambda: rd.run(study, store, client=client, progress=False))
        done.set()
    print(
        f"a job of {tickers:,} tickers by {JOB_DAYS:,} days, scored: {spelled(taken)} on 2 workers"
    )
    print("a worker's memory, GB:", verdict(max(sizes) / 1e9, most=1.5))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.DataWarning)
    cost()
    memory(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
