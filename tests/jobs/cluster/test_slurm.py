import contextlib
import getpass
import os
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest
import support

pytestmark = pytest.mark.slow

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ReturnToService=2
KillWait=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=brief Nodes=ALL MaxTime=1 State=UP
"""


@pytest.fixture(scope="module")
def slurm():
    """A one-node Slurm of these tests' own. Yields a function that runs its commands."""
    munged, controller, node, _ = support.need("munged", "slurmctld", "slurmd", "sbatch")
    if os.geteuid() or not socket.gethostbyname(socket.gethostname()).startswith("127."):
        skip = pytest.fail if os.environ.get("ROUGHDIST_NO_SKIPS") else pytest.skip
        skip("a test Slurm needs root, and a host name that resolves to loopback")
    with contextlib.ExitStack() as stack:
        # A socket's path must be short, which pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        facts = {
            "host": socket.gethostname().partition(".")[0],
            "user": getpass.getuser(),
            "folder": folder,
        }
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(ports=[support.free_port() for _ in "ab"], **facts)
        )
        environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "INTERFACE": "lo"}

        def run(*command, env=None, **options):
            options["env"] = environment | (env or {})
            return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = [munged, "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(support.started(munge, folder / "munged.log"))
        support.wait_until((folder / "munge.socket").exists, "munge")
        daemons = [
            stack.enter_context(
                support.started([daemon, "-D"], folder / f"{i}.log", env=environment)
            )
            for i, daemon in enumerate((controller, node))
        ]
        support.wait_until(
            lambda: run("sinfo", "-h", "-o", "%t").stdout.strip() == "idle", "Slurm", 60
        )
        support.assert_on_loopback(daemons)
        stack.callback(run, "scancel", "--partition", "main")
        yield run


def test_the_batch_script_runs_a_study_on_slurm_workers(slurm, tmp_path):
    script = support.ROOT / "deploy" / "slurm" / "run-study.sbatch"
    study, store = support.write_study(tmp_path), tmp_path / "out"
    job = slurm(
        "sbatch", "--parsable", "-o", "log", script, study, store, "2", cwd=tmp_path
    ).stdout.strip()

    def ended():
        return not slurm("squeue", "-h").stdout.strip()

    support.wait_until(lambda: (store / "zarr.json").exists() or ended(), "the store")
    listed = [line.split()[0] for line in slurm("scontrol", "listpids").stdout.splitlines()[1:]]
    support.assert_on_loopback(support.ask(map(int, listed), psutil.Process).values())
    support.wait_until(ended, "the job and its workers to end")
    assert "ExitCode=0:0" in slurm("scontrol", "show", "job", job).stdout, (
        tmp_path / "log"
    ).read_text()
    assert slurm("scontrol", "show", "job").stdout.count("JobName=dask-worker") >= 2
    support.assert_rolling_is_right(store)


def run_on(slurm, folder, tables="[fit]\n", **settings):
    """The command's outcome, with these of dask-jobqueue's settings."""
    settings |= {
        "interface": "lo",
        "memory": "2GB",
        "scheduler_options__dashboard_address": "127.0.0.1:0",
        "worker_extra_args": "['--dashboard-address', '127.0.0.1:0']",
    }
    variables = {f"DASK_JOBQUEUE__SLURM__{k.upper()}": v for k, v in settings.items()}
    variables["DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT"] = "1s"
    variables["PYTHONPATH"] = os.pathsep.join([str(folder), str(support.ROOT)])
    line = ["run", support.write_study(folder, tables), "-o", "out", "--cluster", "slurm"]
    outcome = slurm(*support.COMMAND, *line, "--workers", "1", env=variables, cwd=folder)
    support.wait_until(lambda: not slurm("squeue", "-h").stdout.strip(), "an empty queue", 30)
    assert (outcome.returncode, "Traceback" in outcome.stderr) == (2, False), outcome.stderr
    return outcome.stderr


@pytest.mark.parametrize(
    ("settings", "causes"),
    [
        (
            {"python": "/no/python", "log_directory": "logs"},
            ["FAILED", "ExitCode=127", "/no/python: No such file"],
        ),
        ({"queue": "absent"}, ["sbatch did not take", "invalid partition specified: absent"]),
        ({"queue": "brief"}, ["pending: Partition"]),
    ],
)
def test_workers_that_cannot_start_end_the_job_with_the_cause(slurm, tmp_path, settings, causes):
    message = run_on(slurm, tmp_path, **settings)
    assert [cause for cause in causes if cause not in message] == [], message


def test_so_do_workers_that_cannot_replace_a_lost_one(slurm, tmp_path):
    (tmp_path / "fatal.py").write_text(
        "import os, pathlib, time\n"
        "def model(window):\n"
        "    pathlib.Path('broken').touch()\n"
        "    os.system('scancel --signal=KILL --full $SLURM_JOB_ID')\n"
        "    time.sleep(60)\n"
    )
    prologue = ["if [ -e broken ]; then echo the module is gone >&2; exit 3; fi"]
    tables = '[backtest]\nmodels = ["fatal:model"]\nwindow = 40\n'
    message = run_on(slurm, tmp_path, tables, job_script_prologue=repr(prologue))
    assert "ExitCode=3" in message, message
    assert "the module is gone" in message
