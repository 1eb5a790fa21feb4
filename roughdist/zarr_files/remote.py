"""Writing and opening files at a URL, around two faults of the file systems."""

from collections.abc import Mapping
from typing import Any

import fsspec
from fsspec import AbstractFileSystem
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore

AZURE_PROTOCOLS = ("abfs", "abfss", "az")


def write_files(filesystem: AbstractFileSystem, files: Mapping[str, bytes], **options: Any) -> None:
    """Write each content to its path."""
    together = dict(files)
    if "gcs" in filesystem.protocol:
        # gcsfs ends a small upload with a bare line feed, and a server may drop a carriage return
        # before it. With a chunk of the file's own size, it uploads in the other way.
        for path in [path for path, content in files.items() if content.endswith(b"\r")]:
            filesystem.pipe_file(path, together.pop(path), chunksize=len(files[path]), **options)
    if together:
        filesystem.pipe(together, **options)


def zarr_store(url: str, storage_options: Mapping[str, Any] | None) -> FsspecStore:
    """The files at a URL, for Zarr to read."""
    options = dict(storage_options or {})
    if url.partition("://")[0] not in AZURE_PROTOCOLS:
        return FsspecStore.from_url(url, storage_options=options, read_only=True)
    # Made asynchronous, as Zarr would make it, adlfs prints a traceback when Python exits.
    filesystem, path = fsspec.url_to_fs(url, **options | {"use_listings_cache": False})
    wrapped = AsyncFileSystemWrapper(filesystem, asynchronous=True)
    return FsspecStore(wrapped, read_only=True, path=path)
