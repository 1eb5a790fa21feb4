"""The options that travel to the workers. No file system is made here, so nothing is contacted."""

import json
import os

import fsspec
import pytest

import roughdist as rd
from roughdist.jobs.storage import clouds
from roughdist.jobs.storage.clouds import portable_options

AMAZON = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": "secret"}
AZURE = {"AZURE_STORAGE_ACCOUNT_NAME": "name", "AZURE_STORAGE_ACCOUNT_KEY": "key"}
HERE = "http://127.0.0.1:9"


@pytest.fixture(autouse=True)
def bare_environment(monkeypatch):
    monkeypatch.setattr(fsspec.config, "conf", {})
    for name in list(os.environ):
        if name.startswith(("AZURE_", "GOOGLE_", "STORAGE_", "AWS_A", "AWS_S", "AWS_EN")):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("url", "variables", "given", "expected"),
    [
        ("s3://b", AMAZON, {}, {"key": "id", "secret": "secret"}),
        ("s3://b", AMAZON, {"anon": True}, {}),
        ("s3://b", AMAZON, {"client_kwargs": {"aws_access_key_id": "mine"}}, {}),
        ("s3://b", {"AWS_ENDPOINT_URL": HERE}, {}, {"endpoint_url": HERE}),
        ("s3://b", {"AWS_ENDPOINT_URL": HERE}, {"endpoint_url": "http://127.0.0.1:8"}, {}),
        ("gs://b", AMAZON | AZURE, {}, {}),
        ("gs://b", {"STORAGE_EMULATOR_HOST": HERE}, {}, {"endpoint_url": HERE, "token": "anon"}),
        (
            "gcs://b",
            {"STORAGE_EMULATOR_HOST": "127.0.0.1:9"},
            {"token": "mine"},
            {"endpoint_url": HERE},
        ),
        ("az://c", AZURE, {}, {"account_name": "name", "account_key": "key"}),
        ("az://c", AZURE, {"account_name": "mine"}, {"account_key": "key"}),
        ("abfs://c", AZURE, {"sas_token": "mine"}, {"account_name": "name"}),
        ("abfs://c@mine.dfs.core.windows.net/x", AZURE, {}, {"account_key": "key"}),
        ("az://c", {"AZURE_STORAGE_CONNECTION_STRING": "all"}, {}, {"connection_string": "all"}),
        ("memory://x", AMAZON, {"mine": 1}, {}),
    ],
)
def test_the_environment_fills_in_what_is_not_given(monkeypatch, url, variables, given, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert portable_options(url, given) == given | expected


def test_fsspecs_configuration_counts_under_each_name_of_a_protocol():
    fsspec.config.conf["gcs"] = {"token": "anon", "project": "theirs"}
    assert portable_options("gs://b", {"project": "mine"}) == {"token": "anon", "project": "mine"}
    assert portable_options("results.zarr", {"token": "anon"}) == {}


def test_a_google_key_travels_in_place_of_its_file(monkeypatch, tmp_path):
    key, path = {"type": "service_account", "private_key": "dummy"}, tmp_path / "key.json"
    path.write_text(json.dumps(key))
    assert portable_options("gs://b", {"token": str(path)}) == {"token": key}
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(path))
    assert portable_options("gs://b", None) == {"token": key}
    assert portable_options("gs://b", {"token": "anon"}) == {"token": "anon"}
    path.write_text(json.dumps({"type": "external_account"}))  # it means nothing elsewhere
    assert portable_options("gs://b", None) == {}


@pytest.mark.parametrize(("protocol", "extra"), [("s3", "s3"), ("gs", "gcs"), ("az", "azure")])
def test_a_missing_package_names_its_extra(monkeypatch, protocol, extra):
    monkeypatch.setattr(clouds, "find_spec", lambda name: None)
    with pytest.raises(rd.InputError, match=rf"pip install 'roughdist\[{extra}\]'"):
        portable_options(f"{protocol}://bucket/results.zarr", None)
