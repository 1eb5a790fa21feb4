"""Time and memory of `ingest` on a long file, against pyarrow merely reading the CSV.

    python benchmarks/ingest.py [--rows 25000000] [--order date] [--repeats 3]

Each measurement runs in a fresh process. Times leave out imports, and are the best of the
repeats; memory is the process's peak. Exits with 1 if a target is missed.
"""

import argparse
import importlib
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

DAYS = 5000
ROWS_A_WRITE = 1_000_000
MOST_GIGABYTES = 2.0
MOST_TIMES_PYARROW = 2.0
MOST_TIMES_A_TENTH = 12.0


def write_files(stem: Path, rows: int, order: str) -> None:
    """Made-up variances as `date,ticker,rv`, in CSV and in Parquet."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    assets = -(-rows // DAYS)
    dates = pa.array(np.busday_offset(np.datetime64("2000-01-03"), np.arange(DAYS)))
    tickers = pa.array([f"T{number:05}" for number in range(assets)])
    schema = pa.schema({"date": pa.date32(), "ticker": pa.string(), "rv": pa.float64()})
    unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
    random = np.random.default_rng(0)
    with (
        pyarrow.csv.CSVWriter(f"{stem}.csv", schema, write_options=unquoted) as text,
        pyarrow.parquet.ParquetWriter(f"{stem}.parquet", schema) as parquet,
    ):
        for start in range(0, rows, ROWS_A_WRITE):
            row = np.arange(start, min(start + ROWS_A_WRITE, rows))
            asset, day = divmod(row, DAYS) if order == "asset" else divmod(row, assets)[::-1]
            variances = np.exp(random.normal(-9, 1, len(row)))
            table = pa.table([dates.take(day), tickers.take(asset), variances], schema=schema)
            text.write_table(table)
            parquet.write_table(table)


def read_with_pyarrow(path: Path) -> tuple[float, float]:
    import pyarrow.csv

    return measured(lambda: pyarrow.csv.read_csv(path))


def ingest(path: Path) -> tuple[float, float]:
    from roughdist import ingest

    for loaded_on_first_use in ("dask.array", "distributed", "pyarrow.parquet", "zarr"):
        importlib.import_module(loaded_on_first_use)
    return measured(lambda: ingest(path, path.with_suffix(".zarr"), kind="variance"))


def measured(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the peak resident memory in gigabytes."""
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def best_of(repeats: int, function: Callable[..., Any], path: Path) -> tuple[float, float]:
    times, peaks = zip(*(in_fresh_process(function, path) for _ in range(repeats)), strict=True)
    print(f"{function.__name__:18} {path.name:14} {min(times):7.2f} s {max(peaks):6.2f} GB")
    return min(times), max(peaks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=25_000_000)
    parser.add_argument("--order", choices=["asset", "date"], default="asset", help="of the rows")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    checks = []
    with tempfile.TemporaryDirectory() as folder:
        full, tenth = Path(folder, "full"), Path(folder, "tenth")
        in_fresh_process(write_files, full, arguments.rows, arguments.order)
        in_fresh_process(write_files, tenth, arguments.rows // 10, arguments.order)
        size = full.with_suffix(".csv").stat().st_size / 1e9
        print(f"{arguments.rows:,} rows by {arguments.order}, {size:.2f} GB of CSV")
        baseline, _ = best_of(arguments.repeats, read_with_pyarrow, full.with_suffix(".csv"))
        for suffix in (".csv", ".parquet"):
            seconds, peak = best_of(arguments.repeats, ingest, full.with_suffix(suffix))
            shorter, _ = best_of(arguments.repeats, ingest, tenth.with_suffix(suffix))
            checks += [
                (f"{suffix} peak memory, GB", peak, MOST_GIGABYTES),
                (
                    f"{suffix} time over pyarrow's on the CSV",
                    seconds / baseline,
                    MOST_TIMES_PYARROW,
                ),
                (f"{suffix} time over a tenth of the rows", seconds / shorter, MOST_TIMES_A_TENTH),
            ]
    for name, found, most in checks:
        print(f"{name:42} {found:6.2f}  at most {most:g}: {'met' if found <= most else 'MISSED'}")
    return int(any(found > most for _, found, most in checks))


if __name__ == "__main__":
    sys.exit(main())
