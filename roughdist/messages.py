"""Wording shared by the readers: option names, warnings, and text free of credentials."""

import json
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from urllib.parse import unquote

from roughdist.errors import DataWarning, InputError, RoughdistError

_USER_INFO = re.compile(r"(?<=://)([^\s'\"?]*)@")
_QUERY = re.compile(r"(://[^\s'\"?]*)\?([^\s'\"]*=[^\s'\"]*)")


def option(name: str, value: object = ...) -> str:
    """An option as both Python and the command line spell it."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"{name}= ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    if isinstance(value, Mapping):
        words = [f"{key}={item}" for key, item in value.items()]
    else:
        words = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    typed = " ".join(
        f"{flag} {word}" if re.fullmatch(r"[\w.,:=/+-]+", word) else f"{flag} '{word}'"
        for word in words
    )
    return f"{name}={json.dumps(value, ensure_ascii=False)} ({typed})"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def warn(message: str) -> None:
    """Raise a DataWarning that points at the caller's line, not at ours."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("roughdist."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, DataWarning, stacklevel=depth)


def redact(text: object) -> str:
    """The text without the user, password and query of any URL in it."""
    return _QUERY.sub(r"\1", _USER_INFO.sub("", str(text)))


@contextmanager
def failures_explained(
    action: str, location: object, storage_options: Mapping[str, object] | None
) -> Iterator[None]:
    """Turn a file system's failure into an InputError that shows no credential."""
    try:
        yield
    except RoughdistError:
        raise
    except Exception as error:
        # Each remote file system has exceptions of its own; on a local path they would be bugs.
        if isinstance(error, Warning) or not (isinstance(error, OSError) or "://" in str(location)):
            raise
        reason = redact(error) or type(error).__name__
        if isinstance(error, FileNotFoundError):
            reason = "there is no such file, or it is not open to you"
        secrets = [*_strings_in(storage_options), *_secrets_in(str(location))]
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) > 3:
                reason = reason.replace(secret, "***").replace(unquote(secret), "***")
        raise InputError(f"cannot {action} {redact(location)}: {reason}") from None


def _secrets_in(url: str) -> Iterator[str]:
    for user_info in _USER_INFO.findall(url):
        yield from user_info.split(":", 1)
    for _, query in _QUERY.findall(url):
        yield from (pair.partition("=")[2] for pair in query.split("&"))


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _strings_in(item)
