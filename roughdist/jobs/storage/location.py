"""Where a store lives: a folder or a URL, as files that appear whole or not at all."""

import contextlib
import errno
import glob
import os
import posixpath
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from roughdist.errors import InputError, RoughdistError, StoreError, some
from roughdist.jobs.storage.clouds import portable_options, wait_for_copies
from roughdist.messages import failures_explained, redact
from roughdist.zarr_files.remote import write_files

# Bookkeeping of a job in progress. A finished store has none.
JOB = "_job"
_SCRATCH = f"{JOB}/scratch"
# How a file system says that it cannot sync a folder, as some on a network cannot.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.ENOENT)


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
            write_files(self.filesystem, contents, **({"mode": "create"} if exclusive else {}))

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
            for folder, _ in _walk(self.path()):
                _sync_folder(folder)

    def keys(self, folder: str = "") -> set[str]:
        """Every file, or every file under a folder. A listing that fails is an error."""
        start = len(self.path()) + 1
        if self.local:
            walked = _walk(self.path(folder))
            paths = [f"{top}/{name}" for top, names in walked for name in names]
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
        """Delete whichever of the files exist. One that stays is an error."""
        keys = list(keys)
        if self.local:
            for key in keys:
                Path(self.path(key)).unlink(missing_ok=True)
        elif keys:
            self._remove_remote(keys)

    def _remove_remote(self, keys: list[str]) -> None:
        filesystem, paths = self.filesystem, [self.path(key) for key in keys]
        if any(map(glob.has_magic, paths)):  # `rm` would take them for patterns
            for path in paths:
                with contextlib.suppress(FileNotFoundError):
                    filesystem.rm_file(path)
        else:
            with contextlib.suppress(FileNotFoundError):
                filesystem.rm(paths)
        # S3 refuses a bulk delete key by key, inside an answer that s3fs takes for a success.
        folders = {key.partition("/")[0] for key in keys}
        listed = [posixpath.commonpath(keys)] if len(folders) == 1 else folders
        if kept := set(keys) & set().union(*map(self.keys, listed)):
            raise PermissionError(
                f"the storage refused to delete {some(sorted(kept), 2)}. "
                "Give these credentials the right to delete"
            )

    def move_to(self, target: "Place", keys: Iterable[str]) -> None:
        """Each file is at its source or its target at every moment. Sources may stay behind."""
        if not self.local:
            self.copy_to(target, keys)
            return
        for key in keys:
            destination = Path(target.path(key))
            destination.parent.mkdir(parents=True, exist_ok=True)
            os.replace(self.path(key), destination)

    def copy_to(self, target: "Place", keys: Iterable[str]) -> None:
        """On return the files are at both places, each whole."""
        if self.local:
            for key in keys:
                self._link_to(target, key)
        elif pairs := {self.path(key): target.path(key) for key in keys}:
            self.filesystem.copy(list(pairs), list(pairs.values()))
            wait_for_copies(self.filesystem, self.url, list(pairs.values()))

    def _link_to(self, target: "Place", key: str) -> None:
        # A link is as good as a copy, since a file is only ever replaced, never rewritten.
        source, destination = Path(self.path(key)), Path(target.path(key))
        destination.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, destination)
        except FileExistsError:
            if not destination.samefile(source):
                target.put({key: source.read_bytes()})
        except OSError:  # this file system has no links
            target.put({key: source.read_bytes()})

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


def _walk(folder: str) -> Iterator[tuple[str, list[str]]]:
    """Each folder and its files. `os.walk` would pass over one that it fails to list."""
    try:
        entries = _listing(folder)
    except NotADirectoryError:
        return
    except FileNotFoundError:
        if not os.path.isdir(folder):
            return
        entries = _listing(folder)  # it was made this instant, or a network file system slipped
    yield folder, [name for name, is_folder in entries if not is_folder]
    for name, is_folder in entries:
        if is_folder:
            yield from _walk(f"{folder}/{name}")


def _listing(folder: str) -> list[tuple[str, bool]]:
    with os.scandir(folder) as entries:
        return [(entry.name, entry.is_dir(follow_symlinks=False)) for entry in entries]


def _sync_folder(folder: str) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
