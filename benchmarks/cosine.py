"""The methods on the cosine transform beside their periodogram twins, and the shared nulls.

A test of mean reversion is timed on its first call in a new process, so its set-up counts.
"""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from timing import best, seconds, spelled, verdict

import roughdist as rd

TWINS = {"whittle_cosine": "whittle", "fou_cosine": "fou_whittle", "fou_noise": "whittle_noise"}
ASSETS = 2000


def ragged(count: int) -> np.ndarray:
    """Noisy fBm of distinct lengths from 1,000 to 3,000."""
    rng = np.random.default_rng(0)
    values = rd.simulate.fbm(3000, hurst=0.15, assets=count).values
    values = values + rng.normal(0, 0.2, values.shape)
    lengths = rng.choice(np.arange(1000, 3001), count, replace=False)
    return np.where(np.arange(3000) < lengths[:, None], values, np.nan)


def methods() -> None:
    panel = ragged(400)
    long = panel[np.isfinite(panel).sum(axis=1) >= 2000, :2000]
    cases = {
        "fit, 2,000 days": (partial(rd.fit, long), len(long)),
        "fit, ragged": (partial(rd.fit, panel), len(panel)),
        "rolling, window 500": (partial(rd.rolling, long[:4]), 4 * 1501),
    }
    for method, twin in TWINS.items():
        for case, (analysis, fits) in cases.items():
            ours, theirs = (best(partial(analysis, methods=m)) / fits for m in (method, twin))
            print(f"{method}, {case}: {spelled(ours)} a fit, {ours / theirs:.2f} of {twin}'s")


def shared_null(estimator: str) -> None:
    panel = ragged(ASSETS)
    ours = seconds(lambda: rd.lr_test(panel, estimator=estimator, null="shared")) / ASSETS
    import whittlehurst

    increments = [np.diff(row[np.isfinite(row)]) for row in panel[:60]]
    peer = best(lambda: [whittlehurst.whittle(x) for x in increments]) / len(increments)
    print(
        f"lr_test, {estimator}, shared null, {ASSETS:,} ragged assets: {spelled(ours)} an asset; "
        f"in fits of whittlehurst.whittle, {verdict(ours / peer, most=3)}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.DataWarning)
    if sys.argv[1:]:
        shared_null(sys.argv[1])
    else:
        methods()
        for name in ("fou_cosine", "fou_noise"):
            sys.stdout.flush()
            subprocess.run([sys.executable, __file__, name], check=True)
