"""The errors and warnings that users see. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class RoughdistError(Exception):
    """Base of every error that roughdist raises on purpose."""


class InputError(RoughdistError, ValueError):
    """A file, argument or study key is wrong. Nothing was computed or written."""


class StoreError(RoughdistError):
    """A store is missing, unfinished, in use, or belongs to another job."""


class JobError(RoughdistError):
    """A cluster cannot do the job, or some tiles failed. Finished tiles are kept."""


class DataWarning(UserWarning):
    """The data were read, but values were dropped or look wrong."""


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a misspelt name, suggesting the nearest valid one."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    valid = f" Choose from: {some(choices, 25)}." if choices else " There are none to choose from."
    return InputError(f"unknown {what} {name!r}.{hint}{valid}")


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    names = list(names)
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
