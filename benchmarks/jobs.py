"""A stored job at scale: ragged simulated tickers by 5,000 days, on one worker and on two.

`python benchmarks/jobs.py TICKERS` changes the universe from 5,000. Each job has a process and a
cluster of its own, started before the clock is. Memory is the peak resident size. On a virtual
machine the host may withhold the cores; that share is printed, and so is the processor time used.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from timing import verdict

import roughdist as rd

DAYS = 5000
ANALYSES: dict[str, Any] = {
    "fit": {"methods": ["whittle", "fou_whittle"]},
    "rolling": {},
    "bianchi": {},
}


def warm_up() -> None:
    """Load the compiled kernels, and build the tables for series of these lengths."""
    kernels(rd.simulate.fbm(DAYS, hurst=0.1, assets=16, ragged=True))


def time_the_tiles(dask_worker: Any) -> None:
    """Have a worker add up the time that it spends in the kernels during the job."""
    from roughdist.analyses.engine import evaluate

    compute, dask_worker.kernel_seconds = evaluate.compute_tile, 0.0

    def timed(*arguments: Any) -> Any:
        started, columns = time.perf_counter(), compute(*arguments)
        dask_worker.kernel_seconds += time.perf_counter() - started
        return columns

    evaluate.compute_tile = timed


def kernels(panel: Any) -> None:
    warnings.simplefilter("ignore", rd.DataWarning)  # rolling whittle jitters at this H
    for name, keywords in ANALYSES.items():
        getattr(rd, name)(panel, **keywords)


def clocks(processes: list[psutil.Process]) -> np.ndarray:
    """Seconds: of the wall clock, that these processes have run, and that the host withheld."""
    used = sum(sum(process.cpu_times()[:2]) for process in processes)
    return np.array([time.perf_counter(), used, getattr(psutil.cpu_times(), "steal", 0)])


def kernel_seconds(source: str) -> list[float]:
    """The analyses in memory on one core, a block at a time, without reading or writing."""
    warm_up()
    panel, total = rd.read_panel(source), np.zeros(3)
    for first in range(0, len(panel), 32):
        block = panel[first : first + 32].compute()
        total -= clocks([psutil.Process()])
        kernels(block)
        total += clocks([psutil.Process()])
    return total.tolist()


def job(source: str, workers: int) -> dict[str, Any]:
    from roughdist.jobs.cluster.connect import connected

    started = time.perf_counter()
    with connected(None, None, workers) as client, tempfile.TemporaryDirectory() as folder:
        client.run(warm_up)
        client.run(time_the_tiles)
        setup, store = time.perf_counter() - started, Path(folder, "results.zarr")
        processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
        peaks, done = [0] * len(processes), threading.Event()

        def watch() -> None:
            while not done.wait(0.1):
                peaks[:] = map(max, peaks, (process.memory_info().rss for process in processes))

        study, run = {"input": {"source": source}, **ANALYSES}, rd.run
        threading.Thread(target=watch, daemon=True).start()
        before = clocks(processes)
        run(study, store, client=client, progress=False)
        taken, used, withheld = clocks(processes) - before
        done.set()
        return {
            "seconds": taken,
            "used": used,
            "kernels": sum(client.run(lambda dask_worker: dask_worker.kernel_seconds).values()),
            "withheld": withheld / (used + withheld),
            "setup": setup,
            "client": peaks[0] / 1e9,
            "worker": max(peaks[1:]) / 1e9,
            "tiles": sum(total for _, total in rd.status(store).tiles.values()),
            "tasks": client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks),
            "stored": sum(path.stat().st_size for path in store.rglob("*")) / 1e9,
        }


def in_new_process(*arguments: Any) -> Any:
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


def main(tickers: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = {}
        for count, workers in ((tickers // 10, 2), (tickers, 2), (tickers, 1)):
            source = Path(folder, f"{count}.zarr")
            if not source.exists():
                rd.ingest(
                    rd.simulate.fbm(DAYS, hurst=0.1, assets=count, ragged=True, chunks=32), source
                )
            one = found[count, workers] = in_new_process("--job", source, workers)
            print(
                f"{count:,} tickers, {workers} worker(s): {one['seconds']:.1f} s after "
                f"{one['setup']:.1f} s of start-up; {one['tiles']} tiles, {one['tasks']} tasks, "
                f"{one['stored']:.2f} GB stored; worker {one['worker']:.2f} GB, "
                f"client {one['client']:.2f} GB; {one['used']:.1f} s of processor time, "
                f"{one['withheld']:.0%} withheld by the host",
                flush=True,
            )
        alone, alone_used, _ = in_new_process("--kernels", source)
    small, large, single = found.values()
    print("two workers' speed-up:", verdict(single["seconds"] / large["seconds"], least=1.7))
    print("a worker's memory, GB:", verdict(max(large["worker"], single["worker"]), most=1.5))
    print("time, for ten times the tickers:", verdict(large["seconds"] / small["seconds"], most=11))
    print(f"a worker's memory, for ten times the tickers: {large['worker'] / small['worker']:.2f}")
    overhead = verdict(large["seconds"] / (alone / 2), most=1.3)
    print(f"two workers' time over half of the kernels' {alone:.1f} s:", overhead)
    print(f"over half of their time within the job: {2 * large['seconds'] / large['kernels']:.2f}")
    print(f"the job's processor time over the kernels': {large['used'] / alone_used:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        print(json.dumps(job(sys.argv[2], int(sys.argv[3]))))
    elif sys.argv[1:2] == ["--kernels"]:
        print(json.dumps(kernel_seconds(sys.argv[2])))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
