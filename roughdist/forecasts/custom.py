"""A user's own model: a plain function of the trailing window."""

import hashlib
import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import CodeType
from typing import Any

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.errors import InputError, JobError
from roughdist.forecasts.task import Task


@dataclass(frozen=True)
class CustomModel:
    """``function(window)``, ``function(window, horizon)`` or ``function(window, horizons)``."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any] | str, name: str | None = None) -> "CustomModel":
        """From a function, or from its address ``"package.module:function"``."""
        found = _imported(function) if isinstance(function, str) else function
        if not callable(found):
            raise InputError(f"the model {name or function!r} is not a function")
        own_name = getattr(getattr(found, "func", found), "__name__", type(found).__name__)
        model = cls(name or own_name.strip("<>"), found)
        if len(model.parameters) not in (1, 2):
            raise InputError(
                f"the model {model.name} must take (window) or (window, horizon), "
                f"not ({', '.join(model.parameters)})"
            )
        return model

    @property
    def parameters(self) -> list[str]:
        try:
            found = list(inspect.signature(self.function).parameters.values())
        except ValueError:  # a compiled function with no signature
            return ["window"]
        positional = [p for p in found if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        wanted = ("horizon", "horizons", "h")
        return [p.name for p in positional if p.default is p.empty or p.name in wanted]

    def fingerprint(self) -> str:
        """Tells this model from an edited one, by its code and its bound values."""
        return hashlib.blake2b(_describe(self.function).encode(), digest_size=8).hexdigest()

    def __call__(self, task: Task) -> Columns:
        out = np.empty((2, len(task.origins), len(task.horizons)))
        style = self.parameters[1:]
        for i in range(len(task.origins)):
            # Copies: a view would let the function alter the data, or reach past the window.
            window = task.origins.series(i)
            if style and style != ["horizons"]:
                for j, horizon in enumerate(task.horizons):
                    out[:, i, j : j + 1] = self._ask(1, window.copy(), horizon)
            else:
                extra = [task.horizons] if style else []
                out[:, i] = self._ask(len(task.horizons), window.copy(), *extra)
        return {"forecast": out[0], "forecast_sd": out[1]}

    def _ask(self, count: int, *arguments: Any) -> Array:
        try:
            answer = self.function(*arguments)
        except Exception as error:
            raise JobError(
                f"the model {self.name} raised {type(error).__name__}: {error}"
            ) from error
        parts = answer if isinstance(answer, tuple) else (answer, np.nan)
        try:
            if answer is None or len(parts) != 2:
                raise TypeError
            return np.array([np.broadcast_to(np.asarray(part, float), count) for part in parts])
        except (TypeError, ValueError):
            raise JobError(
                f"the model {self.name} returned {answer!r}. It must return a forecast of log "
                "volatility, or the tuple (forecast, standard deviation)."
            ) from None


def _imported(address: str) -> Any:
    module, _, name = address.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot load the model {address!r} ({error}). Write it as 'module:function', with "
            "the module installed or on PYTHONPATH, here and on the workers."
        ) from None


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
