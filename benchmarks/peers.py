"""Each kernel against its peer, through the public functions, on one core.

Every case runs in a new process, twice: with an empty Numba cache, to time compilation, and
then with a full one. Ours and the peer are timed in turn, and the best of each is kept. Where
the first call counts, each turn is a new process.
`python benchmarks/peers.py WORD` runs the cases whose names hold that word.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from timing import seconds, spelled, verdict

import roughdist as rd

WINDOW = 500
ROUNDS, FIRST_CALLS = 15, 5


class Case(NamedTuple):
    """`ours` does `units` pieces of work, and `peer` the first `peer_units` of them.

    Their answers must agree within `tolerance`, unless the peer does another, simpler job.
    """

    ours: Callable[[], Any]
    units: int
    peer: Callable[[], Any]
    peer_units: int
    tolerance: float | None
    target: dict[str, float]
    first_call_counts: bool = False


def levels(count: int, ragged: bool = False) -> np.ndarray:
    values = rd.simulate.fbm(5000 if ragged else 2001, hurst=0.2, assets=count).values
    if ragged:
        lengths = np.random.default_rng(0).choice(np.arange(1000, 5001), count, replace=False)
        values[np.arange(5000) >= lengths[:, None]] = np.nan
    return values


def loop(peer: str, rows: Any) -> Callable[[], list[float]]:
    import pyelw
    import whittlehurst

    def local_whittle(x: np.ndarray) -> float:
        return float(pyelw.LW().fit(x, m=int(len(x) ** 0.6)).d_hat_) + 0.5

    function = local_whittle if peer == "LW" else getattr(whittlehurst, peer)
    increments = [np.diff(row[np.isfinite(row)]) for row in rows]
    return lambda: [function(x) for x in increments]


def fits(
    method: str, count: int, ragged: bool, peer: str, tolerance: float | None, least: float
) -> Case:
    panel, some = levels(count, ragged), 8 if peer == "tdml" else 60

    def ours() -> Any:
        return rd.fit(panel, methods=method)["hurst"].values[0]

    return Case(ours, count, loop(peer, panel[:some]), some, tolerance, {"least": least}, ragged)


def one_at_a_time(dated: bool) -> Case:
    panel = levels(30)
    dates = pd.bdate_range("2000-01-03", periods=panel.shape[1])
    each = [pd.Series(row, dates, name=f"T{i}") if dated else row for i, row in enumerate(panel)]

    def ours() -> Any:
        return [rd.fit(y) for y in each]

    return Case(ours, len(panel), loop("whittle", panel), len(panel), None, {"most": 0.4})


def path(panel: np.ndarray, method: str = "whittle") -> Callable[[], Any]:
    """Rolls over the whole panel, and gives the first asset's H."""
    roll = partial(rd.rolling, panel, methods=method, windows=WINDOW)
    return lambda: roll()["hurst"].values[0, 0, 0, WINDOW - 1 :]


def windows_in(panel: np.ndarray) -> int:
    return len(panel) * (panel.shape[1] - WINDOW + 1)


def rolling(method: str, peer: str, tolerance: float, least: float) -> Case:
    panel, some = levels(50), 30 if peer == "tdml" else 100
    theirs = loop(peer, [panel[0, i : i + WINDOW] for i in range(some)])
    return Case(path(panel, method), windows_in(panel), theirs, some, tolerance, {"least": least})


def lr_test() -> Case:
    panel = levels(60)
    return Case(lambda: rd.lr_test(panel[:5]), 5, loop("whittle", panel), 60, None, {"most": 50})


def against_rolling(work: Callable[[np.ndarray], Any], most: float) -> Case:
    panel = levels(50)
    count = windows_in(panel)
    return Case(lambda: work(panel), count, path(panel), count, None, {"most": most})


def bianchi() -> Case:
    panel = levels(2000)
    frame = pd.DataFrame(panel.T)

    def with_pandas() -> Any:
        mean = frame.diff().abs().rolling(30).mean()
        return (-np.log(mean / np.sqrt(2 / np.pi)) / np.log(len(frame) - 1)).values[30:, 0]

    def ours() -> Any:
        return rd.bianchi(panel, scale=1)["hurst"].values[0, 0, 30:]

    return Case(ours, panel.size, with_pandas, panel.size, 1e-10, {"least": 2})


# whittlehurst leaves out the Nyquist frequency, and the peers stop their searches early.
CASES: dict[str, Callable[[], Case]] = {
    "whittle": lambda: fits("whittle", 2000, False, "whittle", 2e-3, 200),
    "one series": lambda: one_at_a_time(False),
    "one series, dated": lambda: one_at_a_time(True),
    "whittle, ragged": lambda: fits("whittle", 1000, True, "whittle", 2e-3, 10),
    "rolling whittle": lambda: rolling("whittle", "whittle", 5e-3, 250),
    "ml": lambda: fits("ml", 500, False, "tdml", 2e-3, 150),
    "ml, ragged": lambda: fits("ml", 1000, True, "tdml", 2e-3, 6),
    "rolling ml": lambda: rolling("ml", "tdml", 2e-3, 1000),
    "rolling ml, cost": lambda: against_rolling(partial(rd.rolling, methods="ml"), 1.5),
    "rolling ml, robust": lambda: against_rolling(
        partial(rd.rolling, methods="ml", errors="robust"), 2.5
    ),
    "rolling scaling": lambda: against_rolling(partial(rd.rolling, methods="scaling"), 3),
    "clean": lambda: against_rolling(rd.clean, 0.5),
    "local_whittle": lambda: fits("local_whittle", 2000, False, "LW", 1e-5, 40),
    "fou_whittle": lambda: fits("fou_whittle", 2000, False, "whittle", None, 8),
    "fou_whittle, ragged": lambda: fits("fou_whittle", 1000, True, "whittle", None, 1),
    "lr_test": lr_test,
    "rolling lr_test": lambda: against_rolling(
        lambda p: rd.lr_test(p, windows=WINDOW, null="shared"), 15
    ),
    "backtest of fbm": lambda: against_rolling(lambda p: rd.backtest(p, models="fbm"), 5),
    "bianchi": bianchi,
}


def measure(name: str, rounds: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", rd.DataWarning)
    case = CASES[name]()
    for function in ("fit", "clean", "lr_test", "backtest", "bianchi"):
        getattr(rd, function)  # imports are not set-up
    found: dict[str, Any] = {"first": seconds(case.ours)}
    if not rounds:
        return found
    answers = case.peer()
    difference = None
    if case.tolerance is not None:
        difference = float(np.abs(case.ours()[: len(answers)] - answers).max())
        if not difference <= case.tolerance:
            sys.exit(f"{name}: the answers differ by {difference:.2g}")
    rounds = 1 if case.first_call_counts else rounds
    warm, peer = np.min([(seconds(case.ours), seconds(case.peer)) for _ in range(rounds)], axis=0)
    return found | {
        "warm": warm,
        "ours": (found["first"] if case.first_call_counts else warm) / case.units,
        "peer": peer / case.peer_units,
        "difference": difference,
        "target": case.target,
        "first_call_counts": case.first_call_counts,
    }


def in_new_process(name: str, rounds: int, cache: str) -> dict[str, Any]:
    command = [sys.executable, __file__, "--measure", name, str(rounds)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return dict(json.loads(output))


def main(word: str = "") -> None:
    line = "{:<21}{:>10}{:>10}{:>10}{:>10}{:>12}  {}"
    print(line.format("", "ours", "peer", "set-up", "compile", "differ by", "speed-up, or cost"))
    for name in (name for name in CASES if word in name):
        with tempfile.TemporaryDirectory() as cache:
            cold, found = (in_new_process(name, rounds, cache) for rounds in (0, ROUNDS))
            if found["first_call_counts"]:
                turns = [found, *(in_new_process(name, 1, cache) for _ in range(FIRST_CALLS - 1))]
                found |= {k: min(t[k] for t in turns) for k in ("first", "warm", "ours", "peer")}
            compiled = any(Path(cache).rglob("*.nbc"))
        speed_up = found["peer"] / found["ours"]
        ratio = speed_up if "least" in found["target"] else 1 / speed_up
        times = (spelled(found["ours"]), spelled(found["peer"]))
        apart = (
            f"{max(found['first'] - found['warm'], 0):.2f} s",
            f"{max(cold['first'] - found['first'], 0):.1f} s" if compiled else "none",
        )
        difference = "" if found["difference"] is None else f"{found['difference']:.0e}"
        print(
            line.format(name, *times, *apart, difference, verdict(ratio, **found["target"])),
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        main(*sys.argv[1:2])
