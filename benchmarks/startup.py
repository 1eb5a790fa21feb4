"""How soon the command line answers."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best, verdict

import roughdist as rd

DEPENDENCIES = (
    "import numpy, scipy.fft, scipy.special, pandas, xarray, dask.array, distributed, zarr"
)


def run(*arguments: str) -> None:
    # An empty cache each time, as on a fresh install.
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )


def main() -> None:
    print("--help, seconds:", verdict(best(lambda: run("-m", "roughdist", "--help")), most=0.3))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "levels.csv"))
        rd.simulate.fbm(2000, hurst=0.2, assets=10).T.to_pandas().to_csv(path)
        fit = best(lambda: run("-m", "roughdist", "fit", path, "--kind", "log-volatility"))
    imports = best(lambda: run("-c", DEPENDENCIES))
    print(
        f"first fit {fit:.2f} s, over {imports:.2f} s of imports:", verdict(fit / imports, most=2)
    )


if __name__ == "__main__":
    main()
