"""The options that methods take: their defaults, their checks, and the lengths that they need."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from roughdist import checks
from roughdist.errors import InputError


@dataclass(frozen=True)
class Option:
    default: Any
    check: Callable[[str, Any], Any]
    meaning: str


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _block_sizes(name: str, values: Any) -> list[int]:
    sizes = checks.several(name, values, partial(checks.whole, least=3))
    if len(sizes) < 2:
        raise InputError(f"{name} needs two block sizes or more, to give a slope")
    return sorted(sizes)


def past_the_blocks(options: Mapping[str, Any]) -> int:
    return int(max(64, max(options["scales"] or [0]) + 2))


def twice_the_lags(options: Mapping[str, Any]) -> int:
    return int(max(64, 2 * options["lags"]))


def twice_the_long_lags(options: Mapping[str, Any]) -> int:
    ratio = options["ratio"] or math.ceil((2 * options["lags"]) ** (1 / 3))
    return int(max(64, 2 * options["lags"] * ratio))


def terms(default: int) -> dict[str, Option]:
    return {"terms": Option(default, partial(checks.whole, most=10**9), "aliases summed each side")}


def twice_the_memory(options: Mapping[str, Any]) -> int:
    return int(max(2 * options["memory"], options["memory"] + 64))


MEMORY = {"memory": Option(100, partial(checks.whole, least=2), "past returns that count, P")}
SIGMA = {"sigma": Option(None, checks.number, "hold sigma at this value, in the units of dt")}
BANDWIDTH = {"bandwidth": Option(0.6, partial(checks.number, below=1), "use n^this frequencies")}
LAGS = partial(checks.whole, least=2, most=250)
SCALES = {"scales": Option(None, _block_sizes, "the blocks' sizes, nolds's nvals")}
