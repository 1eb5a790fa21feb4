"""Every benchmark, as ratios within one run: `python benchmarks [PART...]`, on an idle machine.

The peers are no dependency of roughdist. Install them with
`pip install --no-deps whittlehurst stochastic==0.6.0 pyelw joblib nolds`.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

PARTS = (
    *("peers", "baselines", "cosine", "floors", "startup"),
    *("forecasts", "jobs", "nightly", "analyze", "ingest"),
)
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> int:
    parts = sys.argv[1:] or PARTS
    if set(parts) - set(PARTS):
        sys.exit(f"usage: python benchmarks [{'|'.join(PARTS)}]...")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    failed = 0
    for part in parts:
        print(f"\n== {part}", flush=True)
        script = Path(__file__).with_name(f"{part}.py")
        threads = {} if part == "ingest" else ONE_THREAD
        failed |= subprocess.call([sys.executable, script], env=os.environ | threads)
    return failed


if __name__ == "__main__":
    sys.exit(main())
