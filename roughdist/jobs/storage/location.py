"""Where a store lives: a folder or a URL, as files that appear whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from roughdist.errors import InputError, RoughdistError, StoreError
from roughdist.messages import failures_explained, redact

# Bookkeeping of a job in progress. A finished store has none.
JOB = "_job"
_SCRATCH = f"{JOB}/scratch"
_S3_ENVIRONMENT = {
    "key": "AWS_ACCESS_KEY_ID",
    "secret": "AWS_SECRET_ACCESS_KEY",
    "token": "AWS_SESSION_TOKEN",
}


def portable_options(url: object, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Storage options with this machine's settings filled in, since workers inherit none."""
    protocol, found, _ = str(url).partition("://") if isinstance(url, str) else ("", "", "")
    if not found:
        return {}
    options = {**fsspec.config.conf.get(protocol, {}), **(given or {})}
    if protocol in ("s3", "s3a"):
        client = options.get("client_kwargs", {})
        if not {"key", "anon", "profile", "aws_access_key_id"} & {*options, *client}:
            options |= {k: os.environ[v] for k, v in _S3_ENVIRONMENT.items() if v in os.environ}
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        if endpoint and "endpoint_url" not in {*options, *client}:
            options["endpoint_url"] = endpoint
    return options


@dataclass(frozen=True, repr=False)
class Place:
    """Keys are relative paths. `prefix` makes a folder inside the store a place of its own."""

    url: str
    options: dict[str, Any] = field(default_factory=dict)
    prefix: str = ""

    @classmethod
    def of(cls, store: Any, storage_options: Mapping[str, Any] | None = None) -> "Place":
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise InputError("the store must be a path or URL, such as 'results.zarr'")
        if not isinstance(storage_options, Mapping | None):
            raise InputError("storage_options must be a table of the file system's options")
        url = os.fspath(store).removeprefix("file://")
        if "://" not in url:  # absolute, because workers have their own working folder
            return cls(os.path.abspath(os.path.expanduser(url)))
        return cls(url.rstrip("/"), portable_options(url, storage_options))

    def __repr__(self) -> str:
        return redact(self.url)

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def filesystem(self) -> Any:
        if self.local:
            return LocalFileSystem()
        return fsspec.url_to_fs(self.url, **{**self.options, "use_listings_cache": False})[0]

    def path(self, key: str = "") -> str:
        root = self.url if self.local else self.filesystem._strip_protocol(self.url)
        return "/".join(part for part in (root, self.prefix, key) if part)

    def inside(self, prefix: str) -> "Place":
        return replace(self, prefix=prefix)

    def get(self, key: str) -> bytes | None:
        try:
            if self.local:
                return Path(self.path(key)).read_bytes()
            return bytes(self.filesystem.cat_file(self.path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, files: Mapping[str, Any], *, exclusive: bool = False) -> None:
        """Write files. With `exclusive`, raise FileExistsError rather than replace one."""
        if self.local:
            self._put_local(files, exclusive)
        else:
            contents = {self.path(key): bytes(content) for key, content in files.items()}
            self.filesystem.pipe(contents, **({"mode": "create"} if exclusive else {}))

    def _put_local(self, files: Mapping[str, Any], exclusive: bool) -> None:
        # Synced before it is named, so that not even a power cut leaves a torn file.
        scratch = Path(self.url, _SCRATCH)
        scratch.mkdir(exist_ok=True)
        drafts = {key: scratch / uuid.uuid4().hex for key in files}
        try:
            for key, draft in drafts.items():
                draft.write_bytes(files[key])
            # Syncing only once all are written lets the disk take them together.
            for key, draft in drafts.items():
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                target = Path(self.path(key))
                target.parent.mkdir(parents=True, exist_ok=True)
                if exclusive:
                    target.touch(exist_ok=False)
                draft.replace(target)
        except BaseException:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
            raise

    def sync(self) -> None:
        """Make the names of the files written so far survive a power cut."""
        if self.local and os.name == "posix":
            for folder, _, _ in os.walk(self.path()):
                with contextlib.suppress(OSError):  # some network file systems cannot
                    descriptor = os.open(folder, os.O_RDONLY)
                    try:
                        os.fsync(descriptor)
                    finally:
                        os.close(descriptor)

    def keys(self, folder: str = "") -> set[str]:
        """Every file, or every file under a folder."""
        start = len(self.path()) + 1
        if self.local:
            walked = os.walk(self.path(folder))
            paths = [f"{top}/{n}".replace(os.sep, "/") for top, _, names in walked for n in names]
        else:
            paths = self.filesystem.find(self.path(folder))
        return {path[start:] for path in paths if path[start:] and not path.endswith("/")}

    def entries(self) -> set[str]:
        """The names at the top. A plain file counts as its own entry."""
        try:
            listed = self.filesystem.ls(self.path(), detail=False)
        except FileNotFoundError:
            return set()
        return {entry.rstrip("/").rpartition("/")[2] for entry in listed} - {""}

    def remove(self, keys: Iterable[str]) -> None:
        paths = [self.path(key) for key in keys]
        if self.local:
            for path in paths:
                Path(path).unlink(missing_ok=True)
        elif paths:
            self.filesystem.rm(paths)

    def move_to(self, target: "Place", keys: Iterable[str]) -> None:
        """Each file is at its source or its target at every moment. Sources may stay behind."""
        pairs = {self.path(key): target.path(key) for key in keys}
        if self.local:
            for source, destination in pairs.items():
                os.replace(source, destination)
        elif pairs:
            self.filesystem.copy(list(pairs), list(pairs.values()))

    @contextlib.contextmanager
    def explained(self, action: str) -> Any:
        """Report the file system's failures as a StoreError that shows no credential."""
        passing: RoughdistError | None = None
        try:
            with failures_explained(action, self.url, self.options):
                try:
                    yield
                except RoughdistError as error:
                    passing = error
                    raise
        except InputError as error:
            raise (error if error is passing else StoreError(str(error))) from None
