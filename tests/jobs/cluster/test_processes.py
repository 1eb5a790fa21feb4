"""The command line on real worker processes, which are killed and interrupted."""

import contextlib
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import support

import roughdist as rd

pytestmark = pytest.mark.slow

# It waits at a gate on the last days of one asset, so that a test can strike mid-job.
MODEL = """
import os, pathlib, time

def gated(window):
    if abs(window[-1] - {level!r}) < 1e-9:
        pathlib.Path({folder!r}, f"waiting-{{os.getpid()}}").touch()
        while not pathlib.Path({folder!r}, "open").exists():
            time.sleep(0.05)
    return window[-1]
"""
TABLES = """
[rolling]
windows = [64]
[backtest]
models = ["gate:gated", "naive"]
window = 40
[chunks]
asset = 2
time = 128
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "gate.py").write_text(
        MODEL.format(level=support.PANEL[4, -1].item(), folder=str(tmp_path))
    )
    line = [
        *support.COMMAND,
        "run",
        support.write_study(tmp_path, TABLES),
        "-o",
        tmp_path / "out.zarr",
    ]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}

    @contextlib.contextmanager
    def start(workers=1):
        options = {"env": environment, "start_new_session": True}
        # A shell's background job ignores Ctrl-C, and so would all that it starts.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        with support.started([*line, "--workers", workers], tmp_path / "log", **options) as process:
            yield process

    return start


def waiting_worker(folder):
    (mark, *_) = support.wait_until(lambda: list(folder.glob("waiting-*")), "the gate")
    return psutil.Process(int(mark.name.partition("-")[2]))


def assert_finished(process, folder):
    assert process.wait(180) == 0, (folder / "log").read_text()
    support.assert_rolling_is_right(folder / "out.zarr")
    np.testing.assert_allclose(rd.open_results(folder / "out.zarr")["score"]["relative_mse"], 1)


def test_a_killed_worker_costs_nothing(job, tmp_path):
    with job(workers=2) as process:
        worker = waiting_worker(tmp_path)
        support.assert_on_loopback([process, *process.children(recursive=True)])
        worker.kill()
        (tmp_path / "open").touch()
        assert_finished(process, tmp_path)


@pytest.mark.parametrize(("how", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_job_leaves_no_process_and_resumes(job, tmp_path, command, how, code):
    with job() as process:
        waiting_worker(tmp_path)
        family = process.children(recursive=True)
        # Ctrl-C goes to the whole group; the kill, to the client alone.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        assert process.wait(60) == code
        support.wait_until(lambda: not support.alive(family), "the workers to end", 30)
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert command("status", tmp_path / "out.zarr")[0] == 1
    (tmp_path / "open").touch()
    with job() as process:
        assert_finished(process, tmp_path)
    assert "Resuming" in (tmp_path / "log").read_text()
    assert command("status", tmp_path / "out.zarr")[0] == 0


def test_a_script_needs_no_main_guard(tmp_path):
    support.write_study(tmp_path)
    (tmp_path / "script.py").write_text(
        "import roughdist\nprint('once')\nroughdist.run('study.toml', 'out', workers=1)\n"
    )
    assert (
        subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "once\n"
    )
    support.assert_rolling_is_right(tmp_path / "out")
