"""Checks of arguments. Each returns the value as a plain Python type, or raises `InputError`."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from roughdist.errors import InputError, unknown

T = TypeVar("T")


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def number(
    name: str, value: Any, above: float = 0, below: float = math.inf, *, closed: bool = False
) -> float:
    """A finite number between the limits; `closed` admits the limits themselves."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        real = float(value)
        if above < real < below or (closed and real in (above, below)):
            return real
    left, right = "[" if closed else "(", "]" if closed and below < math.inf else ")"
    raise InputError(f"{name} must be a number in {left}{above:g}, {below:g}{right}, not {value!r}")


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return str(value)


def several(name: str, values: Any, check: Callable[[str, Any], T]) -> list[T]:
    """One value or a list of distinct ones, each passed through `check`."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    checked = [check(f"each of {name}", value) for value in values]
    if not checked:
        raise InputError(f"{name} is empty; give at least one")
    for position, value in enumerate(checked):
        if value in checked[:position]:
            raise InputError(f"{name} lists {value!r} twice; give each once")
    return checked
