"""Where S3, Google Cloud Storage and Azure differ: packages, credentials and copies."""

import asyncio
import contextlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import fsspec
from fsspec.asyn import sync

from roughdist.errors import InputError
from roughdist.zarr_files.remote import AZURE_PROTOCOLS

Options = dict[str, Any]
_S3_ENVIRONMENT = {
    "key": "AWS_ACCESS_KEY_ID",
    "secret": "AWS_SECRET_ACCESS_KEY",
    "token": "AWS_SESSION_TOKEN",
}
_AZURE_SECRETS = ("connection_string", "account_key", "sas_token", "client_secret")
_AZURE_NAMES = ("account_name", "client_id", "tenant_id")
_COPIES_WATCHED_AT_ONCE = 32
_COPY_POLL_SECONDS = 0.5
_COPY_TIMEOUT_SECONDS = 600


def _s3_environment(options: Options) -> Options:
    named, found = {*options, *options.get("client_kwargs", {})}, {}
    if not {"key", "anon", "profile", "aws_access_key_id"} & named:
        found = {k: os.environ[v] for k, v in _S3_ENVIRONMENT.items() if v in os.environ}
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_url" not in named:
        found["endpoint_url"] = endpoint
    return found


def _gcs_environment(options: Options) -> Options:
    emulator, token = os.environ.get("STORAGE_EMULATOR_HOST", ""), options.get("token")
    if emulator not in ("", "default") and "endpoint_url" not in options:
        # Without a token, gcsfs would ask Google who we are, even for an emulator.
        endpoint = emulator if "://" in emulator else f"http://{emulator}"
        return {"endpoint_url": endpoint, "token": token or "anon"}
    key_file = token or os.environ.get("GOOGLE_APPLICATION_CREDENTIALS")
    # The key itself must travel, since the workers lack its file. Anything else is left to gcsfs.
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        key = json.loads(Path(key_file or "").read_text())
        if key["type"] in ("service_account", "authorized_user"):
            return {"token": key}
    return {}


def _azure_environment(options: Options) -> Options:
    chosen = {*_AZURE_SECRETS, "credential", "anon"} & set(options)
    wanted = ("account_name",) if chosen else _AZURE_SECRETS + _AZURE_NAMES
    found = {key: os.environ.get(f"AZURE_STORAGE_{key.upper()}") for key in wanted}
    return {key: value for key, value in found.items() if value and key not in options}


class _Cloud(NamedTuple):
    protocols: tuple[str, ...]
    package: str
    extra: str
    environment: Callable[[Options], Options]


_CLOUDS = (
    _Cloud(("s3", "s3a"), "s3fs", "s3", _s3_environment),
    _Cloud(("gs", "gcs"), "gcsfs", "gcs", _gcs_environment),
    _Cloud(AZURE_PROTOCOLS, "adlfs", "azure", _azure_environment),
)


def portable_options(url: object, given: Mapping[str, Any] | None) -> Options:
    """Storage options with this machine's settings filled in, since workers inherit none."""
    protocol, found, rest = url.partition("://") if isinstance(url, str) else ("", "", "")
    if not found:
        return {}
    cloud = next((cloud for cloud in _CLOUDS if protocol in cloud.protocols), None)
    options: Options = {}
    for name in (*(cloud.protocols if cloud else ()), protocol):
        options |= fsspec.config.conf.get(name, {})
    options |= given or {}
    if cloud is None:
        return options
    if find_spec(cloud.package) is None:
        raise InputError(f"a {protocol}:// URL needs: pip install 'roughdist[{cloud.extra}]'")
    inherited = cloud.environment(options)
    if "@" in rest.partition("/")[0]:  # Azure's long form, container@account, names its account
        inherited.pop("account_name", None)
    return options | inherited


def wait_for_copies(filesystem: Any, url: str, targets: Sequence[str]) -> None:
    """Azure answers a request for a copy at once, and may finish it, or fail, later."""
    if url.partition("://")[0] in AZURE_PROTOCOLS:
        for first in range(0, len(targets), _COPIES_WATCHED_AT_ONCE):
            batch = targets[first : first + _COPIES_WATCHED_AT_ONCE]
            sync(filesystem.loop, _all_copied, filesystem, batch)


async def _all_copied(filesystem: Any, targets: Sequence[str]) -> None:
    await asyncio.gather(*(_copied(filesystem, target) for target in targets))


async def _copied(filesystem: Any, target: str) -> None:
    blob = filesystem.service_client.get_blob_client(*target.split("/", 1))
    clock = asyncio.get_running_loop().time
    deadline = clock() + _COPY_TIMEOUT_SECONDS
    while (copy := (await blob.get_blob_properties()).copy).status == "pending":
        if clock() > deadline:
            break
        await asyncio.sleep(_COPY_POLL_SECONDS)
    if copy.status not in ("success", None):
        reason = f" ({copy.status_description})" if copy.status_description else ""
        raise OSError(f"Azure reports the copy to {target} as {copy.status}{reason}")
