import gc
import os
import runpy
import sys

import dask
import pytest
import support
from dask_gateway import Gateway

from roughdist.jobs.cluster.connect import connected

pytestmark = pytest.mark.slow


def test_a_cluster_is_created_scaled_used_and_shut_down(gateway, tmp_path):
    address, server = gateway
    run = [*support.COMMAND, "run", support.write_study(tmp_path), "-o", tmp_path / "out"]
    environment = os.environ | {"DASK_GATEWAY__ADDRESS": address}

    def workers():
        return support.alive(server.children(), lambda process: "worker" in process.cmdline())

    with support.started(
        [*run, "--cluster", "gateway", "--workers", 2], tmp_path / "log", env=environment
    ) as job:
        support.wait_until(lambda: len(workers()) == 2 or job.poll() is not None, "two workers")
        support.wait_until(
            lambda: (tmp_path / "out" / "zarr.json").exists() or job.poll() is not None, "the store"
        )
        support.assert_on_loopback([server, *server.children(recursive=True)])
        assert job.wait(180) == 0, (tmp_path / "log").read_text()
    support.assert_rolling_is_right(tmp_path / "out")
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert Gateway(address).list_clusters() == []
    support.wait_until(lambda: not workers(), "the workers to end")


def test_the_configuration_sets_only_options_that_the_server_has():
    from dask_gateway_server.app import DaskGateway
    from dask_gateway_server.backends.base import ClusterConfig
    from dask_gateway_server.proxy import Proxy
    from traitlets.config import Config

    config = Config()
    path = support.ROOT / "deploy" / "gateway" / "local_config.py"
    runpy.run_path(str(path), {"get_config": lambda: config})
    owners = {owner.__name__: owner for owner in (DaskGateway, ClusterConfig, Proxy)}
    assert set(config) == set(owners)
    for name, owner in owners.items():
        assert set(config[name]) <= set(owner.class_trait_names(config=True))


def test_collecting_a_closed_cluster_raises_nothing(gateway, monkeypatch):
    gc.collect()  # what earlier tests left
    raised = []
    monkeypatch.setattr(sys, "unraisablehook", lambda failure: raised.append(failure.exc_value))
    with dask.config.set({"gateway.address": gateway[0]}), connected(None, "gateway", 1):
        pass
    gc.collect()
    assert raised == []
