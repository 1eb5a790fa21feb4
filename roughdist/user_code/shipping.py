"""Sending a user's function, so that a worker runs the very code that was fingerprinted.

Pickle sends a module's function by name. The worker's module may then differ from the client's:
edited since the worker imported it, or with a global that the client has set.
"""

import contextlib
import pickle
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from roughdist.errors import JobError
from roughdist.user_code.fingerprint import Fingerprint, fingerprint
from roughdist.user_code.libraries import is_importable

# Every task carries the copy.
_LARGEST_COPY = 1 << 20
_registry = threading.Lock()
# Fingerprints that this process's modules were found to match, before any call could fill a cache.
_confirmed: set[str] = set()


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    # Why it could not be pickled.
    failure: str | None = None
    # If it names modules: the fingerprint that they must give, and a copy to use otherwise.
    digest: str | None = None
    copy: bytes | None = None

    @classmethod
    def of(cls, function: Callable[..., Any], mark: Fingerprint) -> "Parcel":
        try:
            pickled = cloudpickle.dumps(function)
        except Exception as error:  # raised here, it would be lost among Dask's own attempts
            return cls(b"", f"{type(error).__name__}: {error}")
        modules = set(filter(is_importable, mark.modules))
        if not modules:
            return cls(pickled)
        return cls(pickled, None, mark.digest, _by_value(function, modules))

    def unpack(self, label: str) -> Any:
        if self.failure:
            raise JobError(
                f"{label} cannot be sent to the workers ({self.failure}). Open files, locks and "
                "connections inside the function, or define it at the top of a module."
            )
        try:
            function = pickle.loads(self.pickled)
            if self.digest is None or self.digest in _confirmed:
                return function
            if fingerprint(function).digest == self.digest:
                _confirmed.add(self.digest)
                return function
            reason = "its module there has other code or other values"
        except Exception as error:  # importing a module can raise anything
            reason = f"{type(error).__name__}: {error}"
        if self.copy:
            with contextlib.suppress(Exception):
                return pickle.loads(self.copy)
        raise JobError(
            f"a worker cannot load {label} as the client has it ({reason}). Install the same "
            "module on the workers and restart them, and pass settings with functools.partial."
        )


def _by_value(function: Callable[..., Any], names: set[str]) -> bytes | None:
    with _registry, contextlib.ExitStack() as stack:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            copy = bytes(cloudpickle.dumps(function))
        except Exception:
            return None
    return copy if len(copy) <= _LARGEST_COPY else None
