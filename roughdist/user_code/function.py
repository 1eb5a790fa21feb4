"""A user's function, as a model or a method: its name, its record in a store, and its journey."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from roughdist.errors import InputError, JobError
from roughdist.user_code.fingerprint import Fingerprint, fingerprint
from roughdist.user_code.outline import outline
from roughdist.user_code.shipping import Parcel


class UserFunction:
    """`role` is the word for it in messages."""

    def __init__(self, function: Callable[..., Any], name: str, role: str) -> None:
        self.function, self.name, self.role = function, name, role

    @classmethod
    def of(
        cls, function: Callable[..., Any] | str, name: str | None = None, role: str = "model"
    ) -> "UserFunction":
        """From a function, or from its address ``"package.module:function"``."""
        found = _imported(function, role) if isinstance(function, str) else function
        if not callable(found):
            raise InputError(f"the {role} {name or function!r} is not a function")
        own_name = getattr(getattr(found, "func", found), "__name__", type(found).__name__)
        return cls(found, name or own_name.strip("<>"), role)

    @cached_property
    def function(self) -> Callable[..., Any]:
        """On a worker it is unpacked when first needed, so a scheduler never loads it."""
        return self._parcel.unpack(str(self))

    def __str__(self) -> str:
        return f"the {self.role} {self.name}"

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        function = self.function
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            raise JobError(f"{self} raised {type(error).__name__}: {error}") from error

    def parameters(self, *wanted: str) -> list[str]:
        """Its required positional parameters, and the optional ones that are `wanted`."""
        try:
            found = list(inspect.signature(self.function).parameters.values())
        except ValueError:  # a compiled function with no signature
            return ["window"]
        positional = [p for p in found if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        return [p.name for p in positional if p.default is p.empty or p.name in wanted]

    @cached_property
    def fingerprint(self) -> Fingerprint:
        return fingerprint(self.function)

    @cached_property
    def settings(self) -> dict[str, str]:
        """What a store keeps in place of the code. Compare two through `comparable`."""
        code = outline(self.function)
        return {"name": self.name, "code": code, "fingerprint": self.fingerprint.digest}

    @cached_property
    def _parcel(self) -> Parcel:
        return Parcel.of(self.function, self.fingerprint)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "role": self.role, "_parcel": self._parcel}


def comparable(stored: Any, wanted: Any) -> tuple[Any, Any]:
    """Two settings, with each user's function known by the best mark that the store has of it."""
    if isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        pairs = [comparable(*pair) for pair in zip(stored, wanted, strict=True)]
        return [old for old, _ in pairs], [new for _, new in pairs]
    if not (isinstance(stored, Mapping) and isinstance(wanted, Mapping)):
        return stored, wanted
    old, new = dict(stored), dict(wanted)
    if {"name", "code"} <= old.keys() and "fingerprint" in new:
        for record in (old, new):
            record.pop("code" if "fingerprint" in stored else "fingerprint", None)
    for key in old.keys() & new.keys():
        old[key], new[key] = comparable(old[key], new[key])
    return old, new


def _imported(address: str, role: str) -> Any:
    module, _, name = address.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(
            f"cannot load the {role} {address!r} ({error}). Write it as 'module:function', with "
            "the module installed or on PYTHONPATH, here and on the workers."
        ) from None
