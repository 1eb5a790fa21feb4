"""The coarse fingerprint, which is all that the earliest stores hold of a user's model.

It is part of their format: any change here would make them refuse an unchanged model.
"""

import hashlib
import inspect
from types import CodeType
from typing import Any

import numpy as np


def outline(function: Any) -> str:
    try:
        return hashlib.blake2b(_describe(function).encode(), digest_size=8).hexdigest()
    except ValueError:  # a variable of its closure is unassigned, so no such store can hold it
        return ""


def _describe(thing: Any, depth: int = 0) -> str:
    """Text that is the same in every process, and free of addresses and line numbers."""
    if depth > 4:
        return ""
    parts: list[Any]
    if isinstance(thing, CodeType):
        parts = [thing.co_code.hex(), *thing.co_names, *thing.co_consts]
    elif inspect.isfunction(thing):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        named = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        own = [v for v in named if getattr(v, "__module__", thing.__module__) == thing.__module__]
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *own]
    elif hasattr(thing, "func") and hasattr(thing, "keywords"):
        parts = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, dict):
        parts = sorted(thing.items(), key=lambda item: str(item[0]))
    elif isinstance(thing, list | tuple):
        parts = list(thing)
    elif isinstance(thing, np.ndarray):
        return repr(thing.tolist())
    elif isinstance(thing, str | int | float | None):
        return repr(thing)
    elif inspect.ismethod(thing):
        parts = [thing.__func__, getattr(thing.__self__, "__dict__", None)]
    elif callable(thing) and not hasattr(thing, "__name__"):  # an object with parameters
        parts = [type(thing).__call__, getattr(thing, "__dict__", None)]
    else:
        return str(getattr(thing, "__name__", type(thing).__name__))
    return "(" + ",".join(_describe(part, depth + 1) for part in parts) + ")"
