import os
import subprocess
import sys
import threading
from unittest import mock

import dask
import pytest
import support
from distributed import Client, LocalCluster, Security

import roughdist as rd
from roughdist.jobs.storage.location import Place

pytestmark = pytest.mark.slow


@pytest.fixture
def tls(tmp_path):
    """Dask's own configuration for TLS, as environment variables."""
    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_ca_file)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    prefix = "DASK_DISTRIBUTED__COMM__"
    settings = {f"{prefix}TLS__CA_FILE": tmp_path / "cert.pem", f"{prefix}REQUIRE_ENCRYPTION": True}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        settings |= {
            f"{prefix}TLS__{role}__{part.upper()}": tmp_path / f"{part}.pem"
            for part in ("cert", "key")
        }
    return os.environ | {name: str(value) for name, value in settings.items()}


def test_an_existing_scheduler_with_tls(tls, tmp_path):
    port, program = support.free_port(), [sys.executable, "-m", "dask"]
    address, private = (
        f"tls://127.0.0.1:{port}",
        ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    scheduler = [*program, "scheduler", "--host", address, *private]
    worker = [*program, "worker", address, "--host", "127.0.0.1", "--no-nanny", *private]
    run = [
        *support.COMMAND,
        "run",
        support.write_study(tmp_path),
        "-o",
        tmp_path / "out",
        "--cluster",
        address,
    ]
    with (
        support.started(scheduler, tmp_path / "scheduler.log", env=tls) as first,
        support.started(worker, tmp_path / "worker.log", env=tls) as second,
    ):
        support.wait_until(lambda: support.listening(port), "the scheduler")
        refused = subprocess.run(run, capture_output=True, text=True)
        subprocess.run(run, env=tls, check=True, timeout=180)
        support.assert_on_loopback([first, second])
        assert len(support.alive([first, second])) == 2
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)
    assert "cannot start on the cluster" in refused.stderr
    support.assert_rolling_is_right(tmp_path / "out")


def test_workers_that_cannot_reach_the_store_are_found_before_any_work(
    client, monkeypatch, tmp_path
):
    # To the workers' threads, the path is another, empty folder, as on a node without the mount.
    real = Place.path

    def path(place, key=""):
        on_worker = threading.current_thread().name == "IO loop"
        return real(place, key).replace("shared", "unmounted") if on_worker else real(place, key)

    monkeypatch.setattr(Place, "path", path)
    with pytest.raises(rd.JobError, match=r"does not see .* every worker mounts"):
        rd.run(support.study(), tmp_path / "shared", client=client)
    assert not list(tmp_path.iterdir())


def test_a_task_has_one_blas_thread_whatever_the_worker_started_with(tmp_path):
    def threads(window):
        import numpy  # noqa: F401
        import threadpoolctl

        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
        mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="2"),
        LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert list(client.run(threads, None).values()) == [min(os.cpu_count(), 2)]
        tables = support.study(backtest={"models": [threads], "window": 30})
        forecasts = rd.run(tables, tmp_path, client=client)["backtest"]["forecast"]
        assert forecasts.max() == 1
