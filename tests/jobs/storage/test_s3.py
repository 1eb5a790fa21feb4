import logging
import os
import subprocess
import sys
import uuid

import pytest
import s3fs
import support
from support import PANEL

import roughdist as rd
from roughdist.jobs.storage.location import Place
from roughdist.jobs.storage.lock import Claim, claimed, running_job

pytestmark = pytest.mark.slow
KEY, SECRET = "dummy-key-4f2a", "dummy-secret-9c7e"


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    port = support.free_port()
    server = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with support.started(server, tmp_path_factory.mktemp("moto") / "log"):
        support.wait_until(lambda: support.listening(port), "moto")
        yield {"key": KEY, "secret": SECRET, "endpoint_url": f"http://127.0.0.1:{port}"}


@pytest.fixture
def files(options):
    return s3fs.S3FileSystem(**options, use_listings_cache=False)


@pytest.fixture
def bucket(files):
    name = f"s3://{uuid.uuid4().hex}"
    files.mkdir(name)
    return name


def test_input_output_and_update_with_no_credential_stored_or_logged(
    client, options, files, bucket, tmp_path, caplog, capfd
):
    caplog.set_level(logging.INFO)
    files.put(str(support.write_variances(tmp_path / "rv.csv")), f"{bucket}/rv.csv")
    rd.ingest(
        f"{bucket}/rv.csv",
        f"{bucket}/panel.zarr",
        kind="variance",
        end="2000-12",
        storage_options=options,
    )
    tables = support.study(rolling={"windows": [64]})
    tables["input"] = {"source": f"{bucket}/panel.zarr", "storage_options": options}
    store = f"{bucket}/results.zarr"
    rd.run(tables, store, client=client, storage_options=options)
    rd.update(store, f"{bucket}/rv.csv", client=client, storage_options=options)
    support.assert_rolling_is_right(store, storage_options=options)
    stored = files.cat(files.find(store))
    assert not [name for name in stored if "_job" in name]
    everything = b"".join(stored.values()) + (caplog.text + "".join(capfd.readouterr())).encode()
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


def test_the_environments_credentials_travel_to_workers_that_have_none(
    options, bucket, tmp_path, gateway
):
    variables = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": options["endpoint_url"],
    }
    environment = os.environ | variables | {"DASK_GATEWAY__ADDRESS": gateway[0]}
    run = [
        "run",
        support.write_study(tmp_path),
        "-o",
        f"{bucket}/out.zarr",
        "--cluster",
        "gateway",
        "--workers",
        "1",
    ]
    subprocess.run([*support.COMMAND, *run], env=environment, check=True, timeout=240)
    support.assert_rolling_is_right(f"{bucket}/out.zarr", storage_options=options)


def test_a_claim_is_exclusive_and_other_objects_are_left_alone(client, options, files, bucket):
    place = Place.of(f"{bucket}/out.zarr", options)
    with claimed(place) as claim, pytest.raises(FileExistsError):
        Claim(place, claim.number).beat(first=True)
    files.pipe(f"{bucket}/out.zarr/mine.txt", b"mine")
    for path in ("out.zarr", "out.zarr/mine.txt"):
        with pytest.raises(rd.StoreError, match="left as it is"):
            rd.run(support.study(PANEL), f"{bucket}/{path}", client=client, storage_options=options)


def test_a_missing_bucket_is_a_clear_error(client, options):
    with pytest.raises(rd.StoreError, match="cannot write s3://no-such-bucket") as failure:
        rd.run(
            support.study(), "s3://no-such-bucket/out.zarr", client=client, storage_options=options
        )
    assert SECRET not in str(failure.value)


@pytest.fixture
def deletes_refused(monkeypatch):
    """S3's answer to a bulk delete by a role that may not delete: a success that lists errors."""
    real = s3fs.S3FileSystem._call_s3

    async def call(self, method, *arguments, **keywords):
        if method == "delete_objects":
            asked = keywords["Delete"]["Objects"]
            return {"Errors": [{**key, "Code": "AccessDenied"} for key in asked]}
        return await real(self, method, *arguments, **keywords)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", call)


@pytest.mark.parametrize("keys", [["a/0"], ["a/0", "a/1"], ["a/0", "top", "gone"]])
def test_a_refused_delete_is_an_error(options, bucket, deletes_refused, keys):
    place = Place.of(f"{bucket}/out.zarr", options).inside("inner")
    place.put(dict.fromkeys(["a/0", "a/1", "top"], b""))
    place.remove(["a/gone"])
    with pytest.raises(rd.StoreError, match="refused to delete a/0"), place.explained("update"):
        place.remove(keys)


def test_a_claim_that_cannot_be_deleted_does_not_block_the_next_job(
    options, bucket, deletes_refused
):
    place = Place.of(f"{bucket}/out.zarr", options)
    for number in (1, 2):
        with claimed(place) as claim:
            assert (claim.number, bool(running_job(place))) == (number, True)
        assert running_job(place) is None
