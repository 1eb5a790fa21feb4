"""From a client to a cluster that can work: its first worker, its Python and its dashboard."""

import contextlib
import logging
import re
import sys
import threading
import urllib.request

import dask
import pytest
import support
from distributed import Client, LocalCluster

import roughdist as rd
from roughdist.jobs.cluster import dashboard, session

pytestmark = pytest.mark.slow
STUDY = support.study(rolling={"windows": [64]})


@contextlib.contextmanager
def own_client(workers, **options):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    options = {"scheduler_kwargs": {"dashboard": False}, **loopback, **options}
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_that_adapts_from_zero_runs_and_returns_to_zero(tmp_path):
    with own_client(0) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=2)
        rd.run(STUDY, tmp_path / "out", client=client)
        support.wait_until(lambda: not client.nthreads(), "the workers to retire", 30)
    support.assert_rolling_is_right(tmp_path / "out")


def test_dasks_own_limit_ends_the_wait_for_a_worker(tmp_path):
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "100ms"}),
        own_client(0) as client,
        pytest.raises(rd.JobError, match="no worker came"),
    ):
        rd.run(STUDY, tmp_path / "out", client=client)


def test_a_cluster_that_stops_ends_the_wait_for_a_worker(tmp_path):
    def stop_once_asked():
        support.wait_until(lambda: client.cluster.scheduler.tasks, "a task")
        client.cluster.close()

    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}), own_client(0) as client:
        stopper = threading.Thread(target=stop_once_asked)
        stopper.start()
        with pytest.raises(rd.JobError, match="stopped before a worker joined"):
            rd.run(STUDY, tmp_path / "out", client=client)
        stopper.join()


@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_another_python_is_refused_before_any_code_is_sent(client, monkeypatch, tmp_path, who):
    found = client.get_versions()
    theirs = found["scheduler"] if who == "scheduler" else next(iter(found["workers"].values()))
    theirs["host"] = theirs["host"] | {"python": "3.99.1.final.0"}
    monkeypatch.setattr(client, "get_versions", lambda: found)
    for sender in ("run", "run_on_scheduler", "submit", "get", "compute"):
        monkeypatch.setattr(client, sender, lambda *a, **k: pytest.fail("code was sent"))
    here = f"{sys.version_info.major}.{sys.version_info.minor}"
    with pytest.raises(rd.JobError, match=f"the {who} .*Python 3.99, and this client .* {here}"):
        rd.run(STUDY, tmp_path / "out", client=client)


def test_another_patch_release_of_python_will_do(client, monkeypatch, tmp_path):
    found = client.get_versions()
    patched = f"{sys.version_info.major}.{sys.version_info.minor}.99.final.0"
    found["scheduler"]["host"] = found["scheduler"]["host"] | {"python": patched}
    monkeypatch.setattr(client, "get_versions", lambda: found)
    rd.run(STUDY, tmp_path / "out", client=client)
    support.assert_rolling_is_right(tmp_path / "out")


def test_the_link_that_is_printed_shows_the_dashboard(client, tmp_path, capsys):
    rd.run(STUDY, tmp_path / "out", client=client)
    (link,) = re.findall(r"Dashboard: (\S+)", capsys.readouterr().err)
    assert link.startswith("http://127.0.0.1:")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"Bokeh" in opener.open(link, timeout=60).read()


def test_there_is_no_link_to_a_dashboard_that_is_off_or_lacks_bokeh(monkeypatch):
    with own_client(0) as client:
        assert dashboard.dashboard_link(client) is None
    monkeypatch.setitem(sys.modules, "distributed.dashboard.scheduler", None)
    routes = "distributed.scheduler.http.routes"  # Dask adds its apology to this list
    with (
        dask.config.set({routes: list(dask.config.get(routes))}),
        own_client(0, scheduler_kwargs={"dashboard": True}) as client,
    ):
        assert client.dashboard_link
        assert dashboard.dashboard_link(client) is None


def test_there_is_no_link_to_a_dashboard_out_of_reach(client):
    closed = f"http://127.0.0.1:{support.free_port()}/status"
    with dask.config.set({"distributed.dashboard.link": closed}):
        assert dashboard.dashboard_link(client) is None


def test_a_local_cluster_has_a_dashboard_for_someone_who_is_watching(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(session, "_on_screen", lambda: True)
    rd.run(STUDY, tmp_path / "out", workers=1)
    assert "Dashboard: http://127.0.0.1:" in capsys.readouterr().err
