"""`roughdist analyze` as a user runs it, on two workers, from its start to the written report.

`python benchmarks/analyze.py stocks` runs the 504 stocks under ROUGHDIST_DATA, and `large` runs
5,000 ragged simulated tickers by 5,000 days from a panel store; by default both run. A small run
comes first, so that the kernels are compiled. Memory is the peak resident size.
"""

import contextlib
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from timing import verdict

import roughdist as rd

TICKERS = DAYS = 5000


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    client_gb: float
    worker_gb: float
    report_mb: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, and {self.processor_seconds:.1f} s of processor time; a worker "
            f"{self.worker_gb:.2f} GB, the client {self.client_gb:.2f} GB; "
            f"a report of {self.report_mb:.1f} MB"
        )


def analyze(source: Path, *flags: str) -> Run:
    output, peaks = source.with_suffix(".analysis"), {}
    line = ["analyze", str(source), "-o", str(output), "--workers", "2", "--quiet", *flags]
    started, before = time.perf_counter(), os.times()
    client = psutil.Popen([sys.executable, "-m", "roughdist", *line], stdout=subprocess.DEVNULL)
    while client.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in (client, *client.children(recursive=True)):
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss / 1e9)
        time.sleep(0.2)
    seconds = time.perf_counter() - started
    if client.returncode:
        sys.exit(f"analyze failed on {source.name}")
    used = sum(os.times()[2:4]) - sum(before[2:4])
    report = (output / "report.html").stat().st_size / 1e6
    return Run(seconds, used, peaks.pop(client.pid), max(peaks.values()), report)


def simulated(path: Path, tickers: int, days: int) -> Path:
    layout = {"assets": tickers, "ragged": True, "chunks": 32}
    rd.ingest(rd.simulate.fou(days, hurst=0.1, kappa=2, sigma=0.6, mean=-4.5, **layout), path)
    return path


def stocks(folder: Path) -> None:
    if not (data := os.environ.get("ROUGHDIST_DATA")):
        print("504 stocks: left out, since ROUGHDIST_DATA does not name the folder of real data")
        return
    with tarfile.open(Path(data, "prices", "stocks504.tar.gz")) as archive:
        archive.extractall(folder / "stocks", filter="data")
    run = analyze(folder / "stocks", "--kind", "ohlc")
    print(f"504 stocks: {run}")
    print("seconds:", verdict(run.seconds, most=60), flush=True)


def large(folder: Path) -> None:
    run = analyze(simulated(folder / "large.zarr", TICKERS, DAYS))
    print(f"{TICKERS:,} tickers by {DAYS:,} days: {run}")
    print("a worker's memory, GB:", verdict(run.worker_gb, most=1.5))
    print("the report, MB:", verdict(run.report_mb, most=15))


def main(names: list[str]) -> None:
    parts = {"stocks": stocks, "large": large}
    if set(names) - set(parts):
        sys.exit("usage: python benchmarks/analyze.py [stocks] [large]")
    with tempfile.TemporaryDirectory() as folder:
        print(f"8 tickers by 1,000 days: {analyze(simulated(Path(folder, 'small.zarr'), 8, 1000))}")
        for name in names or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
