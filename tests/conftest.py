import logging
import os
import sys
import urllib.request
from pathlib import Path

import pytest
import support
from hypothesis import HealthCheck, settings

import roughdist as rd
from roughdist.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# The tests run side by side, and what they start must find this environment's commands.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# gcsfs is to seek no metadata server, nor ask about a bucket over gRPC, which no emulator speaks.
os.environ |= {"NO_GCE_CHECK": "true", "GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT": "false"}


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files, which the project may not ship."""
    folder = os.environ.get("ROUGHDIST_DATA")
    if not folder:
        pytest.skip("ROUGHDIST_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def client():
    """A real cluster within this process: it starts at once, and sees what a test patches."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            silence_logs=logging.CRITICAL,
            **loopback,
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="session")
def finished(client, tmp_path_factory):
    """A store of `support.study()`, which tests must not change."""
    store = tmp_path_factory.mktemp("finished") / "results.zarr"
    rd.run(support.study(), store, client=client, progress=False)
    return store


@pytest.fixture
def command(capsys):
    """Run the command line in this process; give its exit code, output and error text."""

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def gateway(tmp_path_factory):
    """The address and the process of a real Dask Gateway."""
    folder, port = tmp_path_factory.mktemp("gateway"), support.free_port()
    server = ["dask-gateway-server", "-f", support.ROOT / "deploy" / "gateway" / "local_config.py"]
    address, environment = f"http://127.0.0.1:{port}", os.environ | {"GATEWAY_PORT": str(port)}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def healthy():
        try:
            return opener.open(f"{address}/api/health", timeout=5).status == 200
        except OSError:
            return False

    with support.started(server, folder / "log", env=environment, cwd=folder) as process:
        support.wait_until(healthy, "Dask Gateway")
        yield address, process
