"""Jobs on Google Cloud Storage and Azure, against their emulators on loopback.

Given no credentials, gcsfs and adlfs would look for a cloud's metadata server. So every file system
here has an explicit endpoint, and is anonymous or has a dummy key.
"""

import base64
import json
import logging
import os
import subprocess
import sys
import uuid
from types import SimpleNamespace

import fsspec
import pytest
import support
from support import PANEL

import roughdist as rd
from roughdist.jobs.storage import clouds
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.lock import Claim, claimed

pytestmark = pytest.mark.slow
KEY = base64.b64encode(b"a dummy key for the emulator").decode()
# It stops the job for good on the last day of the last asset, unless the gate is open.
MODEL = """
import pathlib, time

def gated(window):
    if abs(window[-1] - {level!r}) < 1e-9 and not pathlib.Path({folder!r}, "open").exists():
        pathlib.Path({folder!r}, "waiting").touch()
        time.sleep(300)
    return window[-1]
"""
# By default it queues five connections, and a burst of copies then waits minutes on TCP's retries.
GCS_EMULATOR = """
import runpy, socketserver

socketserver.TCPServer.request_queue_size = 1024
runpy.run_module("gcp_storage_emulator", run_name="__main__")
"""
TABLES = """end = "{end}"
[rolling]
windows = [64]
[backtest]
models = ["cloud_gate:gated"]
window = 40
horizons = [1]
[chunks]
asset = 3
"""


@pytest.fixture(scope="module")
def gcs(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("gcs"), support.free_port()
    server = [sys.executable, "-c", GCS_EMULATOR, "start", "--in-memory", "--quiet"]
    options = {"endpoint_url": f"http://127.0.0.1:{port}", "token": "anon"}
    address = ["--host", "127.0.0.1", "--port", port]
    with support.started([*server, *address], folder / "log", cwd=folder) as process:
        support.wait_until(lambda: support.listening(port), "the emulator of GCS")
        support.assert_on_loopback([process])
        yield "gs", options, {"FSSPEC_GCS": json.dumps(options)}


@pytest.fixture(scope="module")
def azure(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("azure"), support.free_port()
    server = [*support.need("azurite-blob"), "--disableTelemetry", "--inMemoryPersistence"]
    server += ["--skipApiVersionCheck", "--silent", "--blobHost", "127.0.0.1", "--blobPort", port]
    connection = (
        f"DefaultEndpointsProtocol=http;AccountName=dummy;AccountKey={KEY};"
        f"BlobEndpoint=http://127.0.0.1:{port}/dummy;"
    )
    environment = os.environ | {"AZURITE_ACCOUNTS": f"dummy:{KEY}"}
    with support.started(server, folder / "log", cwd=folder, env=environment) as process:
        support.wait_until(lambda: support.listening(port), "Azurite")
        support.assert_on_loopback([process])
        variables = {"AZURE_STORAGE_CONNECTION_STRING": connection}
        yield "az", {"connection_string": connection}, variables


@pytest.fixture(params=["gcs", "azure"])
def cloud(request, monkeypatch):
    """A new bucket, with the options and the environment variables that reach it."""
    assert os.environ["NO_GCE_CHECK"] == "true"
    assert os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] == "false"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    protocol, options, variables = request.getfixturevalue(request.param)
    files, name = fsspec.filesystem(protocol, **options, use_listings_cache=False), uuid.uuid4().hex
    files.mkdir(name)
    url = f"{protocol}://{name}"
    return SimpleNamespace(url=url, options=options, variables=variables, files=files)


only_azure = pytest.mark.parametrize("cloud", ["azure"], indirect=True)


def test_run_kill_resume_and_update(cloud, client, tmp_path, monkeypatch, caplog, capfd):
    caplog.set_level(logging.INFO)
    last = PANEL[4, -11]
    gate = MODEL.format(level=last.item(), folder=str(tmp_path))
    (tmp_path / "cloud_gate.py").write_text(gate)
    study = support.write_study(tmp_path, TABLES.format(end=str(last["time"].values)[:10]))
    store, reach = f"{cloud.url}/results.zarr", {"storage_options": cloud.options}

    paths = os.pathsep.join([str(tmp_path), str(support.ROOT)])
    environment = os.environ | cloud.variables | {"PYTHONPATH": paths}
    line = [*support.COMMAND, "run", study, "-o", store, "--workers", 1]
    with support.started(line, tmp_path / "log", env=environment) as job:
        support.wait_until(lambda: (tmp_path / "waiting").exists() or job.poll() is not None, "it")
        assert job.poll() is None, (tmp_path / "log").read_text()
        assert f"process {job.pid}" in rd.status(store, **reach).job
        family = job.children(recursive=True)
        support.ask([job, *family], lambda process: process.kill())
        job.wait(60)
    killed = rd.status(store, **reach)
    assert (killed.state, killed.job) == ("unfinished", None)
    assert sum(done for done, _ in killed.tiles.values()) > 0

    (tmp_path / "open").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cloud_gate", raising=False)
    assert rd.run(study, store, client=client, **reach)["rolling"].sizes["time"] == 290

    cloud.files.put(str(tmp_path / "rv.csv"), f"{cloud.url}/rv.csv")
    source, models = f"{cloud.url}/rv.csv", ["cloud_gate:gated"]
    assert rd.update(store, source, models=models, client=client, **reach).new_dates == 10
    support.assert_rolling_is_right(store, **reach)

    # A new process reads it, and has nothing to add when it exits.
    read = f"import roughdist as rd; rd.open_results({store!r})['rolling']['hurst'].values"
    outcome = subprocess.run([sys.executable, "-c", read], env=environment, capture_output=True)
    assert (outcome.returncode, outcome.stderr) == (0, b"")

    stored = {name: cloud.files.cat_file(name) for name in cloud.files.find(store)}
    assert not [name for name in stored if "_job" in name]
    said = caplog.text + "".join(capfd.readouterr()) + (tmp_path / "log").read_text()
    assert "Resuming" in said
    assert KEY.encode() not in b"".join(stored.values()) + said.encode()


def test_a_panel_store_is_written_there_and_read_by_the_workers(cloud, client, tmp_path):
    panel, reach = f"{cloud.url}/panel.zarr", {"storage_options": cloud.options}
    rd.ingest(support.write_variances(tmp_path / "rv.csv"), panel, kind="variance", **reach)
    tables = support.study(rolling={"windows": [64]}) | {"input": {"source": panel, **reach}}
    rd.run(tables, tmp_path / "out", client=client)
    support.assert_rolling_is_right(tmp_path / "out")


def test_files_are_copied_and_removed_by_their_very_names(cloud):
    place, twin = (Place.of(f"{cloud.url}/{name}", cloud.options) for name in ("p/a[1]", "p/a1"))
    for each in (place, twin):
        each.put({"x/0": b"first", "x/1": b"second"})
    place.copy_to(place.inside("kept"), ["x/0"])
    place.remove(["x/0", "x/never"])
    assert place.keys() == {"x/1", "kept/x/0"}
    assert (place.get("kept/x/0"), place.get("x/0")) == (b"first", None)
    twin.remove(["x/never", "y/never"])
    assert twin.keys() == {"x/0", "x/1"}


def test_every_last_byte_arrives(cloud):
    place = Place.of(f"{cloud.url}/out", cloud.options)
    files = {str(i): b"ab" + end for i, end in enumerate([b"", b"\r", b"\n", b"\r\n", b"\0"])}
    place.put(files)
    assert {key: place.get(key) for key in files} == files


def test_a_second_job_and_other_peoples_objects_are_refused(cloud, client):
    reach = {"client": client, "storage_options": cloud.options}
    with (
        claimed(Place.of(f"{cloud.url}/busy", cloud.options)),
        pytest.raises(rd.StoreError, match="another job"),
    ):
        rd.run(support.study(), f"{cloud.url}/busy", **reach)
    cloud.files.pipe(f"{cloud.url}/mine/notes.txt", b"mine")
    for path in ("mine", "mine/notes.txt"):
        with pytest.raises(rd.StoreError, match="left as it is"):
            rd.run(support.study(), f"{cloud.url}/{path}", **reach)
    with pytest.raises(rd.StoreError, match=r"cannot write \w+://no-such-bucket"):
        rd.run(support.study(), cloud.url.partition("//")[0] + "//no-such-bucket/out", **reach)


@only_azure  # the emulator of GCS ignores the condition on a write
def test_a_claim_is_exclusive(cloud):
    place = Place.of(f"{cloud.url}/out", cloud.options)
    with claimed(place) as claim, pytest.raises(FileExistsError):
        Claim(place, claim.number).beat(first=True)


@only_azure
@pytest.mark.parametrize("end", ["success", "failed", "pending"])
def test_a_copy_that_azure_finishes_later_is_waited_for(cloud, monkeypatch, end):
    from azure.storage.blob.aio import BlobClient

    # Azurite copies at once, so its answers are changed to those of a slow copy.
    real, states = BlobClient.get_blob_properties, ["pending", "pending"]

    async def properties(blob, **options):
        found = await real(blob, **options)
        found.copy.status = states.pop() if states else end
        return found

    place = Place.of(f"{cloud.url}/out", cloud.options)
    place.put({"x": b"content"})
    monkeypatch.setattr(BlobClient, "get_blob_properties", properties)
    monkeypatch.setattr(clouds, "_COPY_POLL_SECONDS", 0.01)
    if end == "pending":
        monkeypatch.setattr(clouds, "_COPY_TIMEOUT_SECONDS", 0.2)
    if end == "success":
        place.move_to(place.inside("new"), ["x"])
        assert states == []
    else:
        with pytest.raises(OSError, match=f"the copy to .*/new/x as {end}"):
            place.move_to(place.inside("new"), ["x"])
