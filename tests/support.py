"""What the tests of jobs, back ends, reports and the manual share."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import roughdist as rd

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "roughdist"]
PANEL = rd.simulate.fou(
    300, hurst=0.2, kappa=10, mean=-4, assets=["A", "B", "C", "D", "E"], ragged=True
)
ANALYSES = {
    "fit": {"methods": ["whittle", "cof"]},
    "rolling": {"windows": [64]},
    "bianchi": {"calibration": 64},
    "lr_test": {"draws": 19},
    "backtest": {"models": ["fbm", "log_har"], "window": 80, "horizons": [1, 5], "refit": 3},
}


def study(source=PANEL, **tables):
    """A small study in several tiles: every analysis, unless some are named."""
    return {
        "input": {"source": source},
        "chunks": {"asset": 2, "time": 128},
        **(tables or ANALYSES),
    }


def write_variances(path, panel=PANEL):
    np.exp(2 * panel).T.to_pandas().rename_axis("date").to_csv(path)
    return path


def write_study(folder, tables="[fit]\n[rolling]\nwindows = [64]\n"):
    write_variances(folder / "rv.csv")
    (folder / "study.toml").write_text(f'[input]\nsource = "rv.csv"\nkind = "variance"\n{tables}')
    return folder / "study.toml"


def assert_rolling_is_right(store, **options):
    found = rd.open_results(store, **options)["rolling"]["hurst"]
    np.testing.assert_allclose(found, rd.rolling(PANEL, windows=64)["hurst"], atol=1e-7)


def assert_same_results(found, expected):
    assert set(found.children) == set(expected.children)
    for name in expected.children:
        ours, theirs = (tree[name].to_dataset().compute() for tree in (found, expected))
        xr.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


def files_of(store):
    return {
        p.relative_to(store).as_posix(): (p.read_bytes(), p.stat().st_mtime_ns)
        for p in store.rglob("*")
        if p.is_file()
    }


def need(*programs):
    """Skip without these system programs; in CI, which installs them, fail."""
    path = os.environ["PATH"] + os.pathsep + "/usr/sbin"
    found = [shutil.which(program, path=path) for program in programs]
    if not all(found):
        lacking = f"needs the system programs {', '.join(programs)}"
        (pytest.fail if os.environ.get("ROUGHDIST_NO_SKIPS") else pytest.skip)(lacking)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def ask(processes, question):
    """Each process's answer, leaving out those that have ended: one may end at any moment."""
    answers = {}
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            answers[process] = question(process)
    return answers


def alive(processes, where=lambda process: True):
    answers = ask(
        processes, lambda p: p.is_running() and p.status() != psutil.STATUS_ZOMBIE and where(p)
    )
    return [process for process, answer in answers.items() if answer]


def assert_on_loopback(processes):
    def listeners(process):
        sockets = [c for c in process.net_connections("tcp") if c.status == "LISTEN"]
        return {(c.laddr.ip, " ".join(process.cmdline())) for c in sockets}

    hosts = set().union(*ask(processes, listeners).values())
    assert {host for host, _ in hosts} == {"127.0.0.1"}, hosts


@contextlib.contextmanager
def started(command, log, **options):
    """A process that is ended on leaving, with its descendants."""
    with open(log, "w") as output:
        process = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, **options
        )
    try:
        yield process
    finally:
        family = ask([process], lambda p: [p, *p.children(recursive=True)]).get(process, [])
        for end in (psutil.Process.terminate, psutil.Process.kill):
            ask(alive(family), end)
            deadline = time.monotonic() + 5
            while alive(family) and time.monotonic() < deadline:
                time.sleep(0.05)
        process.poll()
