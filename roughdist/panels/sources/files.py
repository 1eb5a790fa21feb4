"""From paths, URLs, folders, globs and archives to files, each known by its first bytes."""

import bz2
import dataclasses
import gzip
import io
import lzma
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from roughdist.errors import InputError, some
from roughdist.messages import counted, redact, warn
from roughdist.panels.sources.formats import format_of

_PACKINGS = r"gz|bz2|xz|zst|zip|tar|tgz"
_FORMATS = r"csv|tsv|txt|tab|dat|psv|parquet|pq|xlsx|xlsm|xlsb|xls|ods|nc|nc4|feather|arrow"
_STATISTICAL = r"rds|rda|rdata|dta"
_EXTENSIONS = re.compile(rf"(\.({_FORMATS}|{_STATISTICAL}))?(\.({_PACKINGS}))*$", re.IGNORECASE)
_STATISTICAL_FILE = re.compile(rf"\.({_STATISTICAL})$", re.IGNORECASE)
_NEVER_DATA = re.compile(
    r"(^|/)([._]_|~\$|__MACOSX|_success|_(common_)?metadata|\.rdata$|readme|licen[cs]e)"
)


def _zstandard(stream: IO[bytes]) -> IO[bytes]:
    return io.BytesIO(pa.CompressedInputStream(stream, "zstd").read())


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": _zstandard,
}


@dataclass(frozen=True)
class File:
    label: str  # for messages: free of credentials
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    name: str | None
    format: str = "text"
    constants: Mapping[str, str] = field(default_factory=dict)


def name_of(path: str) -> str:
    """BRK.B for prices/BRK.B.csv.gz."""
    return _EXTENSIONS.sub("", re.split(r"[/\\]", path.rstrip("/"))[-1])


def file_of_bytes(content: bytes, label: str, name: str | None) -> File:
    return File(label, partial(io.BytesIO, content), name)


def files_at(filesystem: AbstractFileSystem, path: str, url: str) -> list[File]:
    """The file, or the data files of a folder or glob, in order of their paths."""
    label = redact(url)
    if url.startswith(("http://", "https://")):
        # Many servers cannot send part of a file.
        return [file_of_bytes(filesystem.cat_file(path), label, unquote(name_of(label)))]
    if filesystem.isfile(path):
        return [File(label, partial(filesystem.open, path, "rb"), name_of(label))]
    if filesystem.isdir(path):
        root = path.rstrip("/")
        paths = _data_files(sorted(filesystem.find(path)), root, label)
    elif isinstance(filesystem, LocalFileSystem) and filesystem.exists(path):  # a pipe
        with open(path, "rb") as pipe:
            return [file_of_bytes(pipe.read(), label, None)]
    elif magic := re.search(r"[*?\[]", path):
        root = posixpath.dirname(path[: magic.start()])
        found = filesystem.glob(path, detail=True)
        paths = sorted(match for match, about in found.items() if about["type"] != "directory")
        label = posixpath.dirname(re.split(r"[*?\[]", label)[0]) or "."
        if not paths:
            raise InputError(f"no file matches {redact(url)}")
    else:
        raise FileNotFoundError(path)
    openers = {
        found.removeprefix(root).lstrip("/"): partial(filesystem.open, found, "rb")
        for found in paths
    }
    return _family(openers, label.rstrip("/"))


def _data_files(paths: Sequence[str], root: str, label: str) -> list[str]:
    """Leave out what is not data. A leading dot hides a file, unless it is `.SPX.csv`."""
    kept: list[str] = []
    others: list[str] = []
    for path in paths:
        inner = path.removeprefix(root).lstrip("/")
        has_extension = _EXTENSIONS.sub("", inner) != inner
        hidden = re.search(r"(^|/)\.[^/]*/" if has_extension else r"(^|/)\.", inner)
        if "zarr.json" in inner:
            raise InputError(f"{label} holds a Zarr store, {inner.split('/')[0]}. Name the files")
        if not hidden and not _NEVER_DATA.search(inner.lower()):
            (kept if has_extension else others).append(path)
    if plain := [path for path in kept if not _STATISTICAL_FILE.search(path)]:
        # Beside other data, R's and Stata's files are mostly the same data again.
        kept, others = plain, [*others, *filter(_STATISTICAL_FILE.search, kept)]
    if not kept:
        only = f", only {some(map(posixpath.basename, others), 3)}" if others else ""
        raise InputError(f"{label} holds no CSV, Parquet, Excel, R, Stata or NetCDF file{only}")
    if others:
        names = some(posixpath.basename(path) for path in others)
        warn(f"{label}: left out {counted(len(others), 'file')} of another format: {names}")
    return kept


def _family(openers: Mapping[str, Any], label: str) -> list[File]:
    """Files by their paths inside one folder or archive."""
    names = [name_of(inner) for inner in openers]
    if len(names) > 1 and len(set(names)) == 1 and all("/" in inner for inner in openers):
        names = [inner.split("/")[-2] for inner in openers]  # AAPL/prices.csv, MSFT/prices.csv
    files = []
    for name, (inner, opener) in zip(names, openers.items(), strict=True):
        parts = (re.fullmatch(r"(\w+)=(.+)", folder) for folder in inner.split("/")[:-1])
        constants = {part[1]: unquote(part[2]) for part in parts if part}
        files.append(File(f"{label}/{inner}", opener, name, constants=constants))
    return files


def unpacked(file: File) -> Iterator[File]:
    """The file with its format found and its compression undone, or an archive's members."""
    with file.open() as stream:
        start = stream.read(262)
    for signature, decompress in _DECOMPRESSORS.items():
        if start.startswith(signature):
            opener = partial(_through, file.open, decompress)
            yield from unpacked(dataclasses.replace(file, open=opener))
            return
    format = format_of(start, file.label)
    if format == "zip":
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.namelist() if not member.endswith("/")]
        if {"[Content_Types].xml", "mimetype"}.isdisjoint(members):
            openers = {member: partial(_zip_member, file.open, member) for member in members}
            yield from _members(openers, file)
            return
        format = "workbook"
    if start[257:] == b"ustar":
        yield from _members(_tar_members(file), file)
    else:
        yield dataclasses.replace(file, format=format)


def _members(openers: Mapping[str, Any], archive: File) -> Iterator[File]:
    names = list(openers)
    if len(names) != 1:
        names = _data_files(sorted(names), "", archive.label)
    for member in _family({name: openers[name] for name in names}, archive.label):
        yield from unpacked(member)


def _tar_members(file: File) -> dict[str, Any]:
    """A compressed tar can only be read from its start, so its members are kept in memory."""
    openers = {}
    with file.open() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                openers[posixpath.normpath(member.name)] = partial(io.BytesIO, content.read())
    return openers


@contextmanager
def _through(opener: Callable[[], Any], decompress: Callable[[IO[bytes]], Any]) -> Iterator[Any]:
    with opener() as stream, decompress(stream) as content:
        yield content


@contextmanager
def _zip_member(opener: Callable[[], Any], member: str) -> Iterator[IO[bytes]]:
    with opener() as stream, zipfile.ZipFile(stream) as archive:
        try:
            content = archive.open(member)
        except RuntimeError as error:  # a password, or a rare compression
            raise InputError(f"cannot unpack {member}: {error}. Unpack it first") from None
        with content:
            yield content
