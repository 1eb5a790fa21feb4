"""Our figures beside the published ones, with their Monte Carlo errors."""

import csv
import functools
from collections.abc import Iterator
from importlib import resources
from typing import NamedTuple

import numpy as np

from roughdist.arrays import Array

PAPER_REPLICATIONS = 1000


class Figure(NamedTuple):
    """`error` is our Monte Carlo error. `paper_error` is the one that the paper's figure has."""

    setting: str
    quantity: str
    value: float
    error: float = 0.0
    paper_error: float = 0.0


class Row(NamedTuple):
    """`gap` is the difference beyond the paper's rounding, in Monte Carlo errors of a difference.

    Where nothing is random, it is 0 if ours rounds to the published digits, and else infinite.
    """

    study: str
    setting: str
    quantity: str
    ours: float
    error: float
    published: float
    gap: float
    source: str


@functools.cache
def published() -> dict[tuple[str, str, str], tuple[str, str]]:
    """Each figure as printed, and its table. A bare year is a paper of Shi, Yu and Zhang."""
    lines = (resources.files(__package__) / "published.csv").read_text("utf-8").splitlines()
    return {(a, b, c): (value, source) for a, b, c, value, source in csv.reader(lines[1:])}


def beside_published(study: str, figure: Figure) -> Row:
    setting, quantity, value, error, paper_error = figure
    printed, source = published().get((study, setting.partition(" (")[0], quantity), ("nan", ""))
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    excess = np.maximum(abs(value - float(printed)) - rounding, 0)
    with np.errstate(divide="ignore"):
        gap = excess / np.hypot(error, paper_error) if excess else 0.0
    return Row(
        study, setting, quantity, float(value), float(error), float(printed), float(gap), source
    )


def mean_of(setting: str, quantity: str, draws: Array, paper: int = PAPER_REPLICATIONS) -> Figure:
    """A mean over our replications, where the paper took `paper` of them."""
    spread = float(np.std(draws, ddof=1))
    return Figure(
        setting, quantity, float(np.mean(draws)), spread / len(draws) ** 0.5, spread / paper**0.5
    )


def accuracy(setting: str, estimates: Array, truth: float, prefix: str = "") -> Iterator[Figure]:
    """Bias, standard deviation and RMSE over the replications that gave an estimate."""
    errors = estimates[np.isfinite(estimates)] - truth
    yield mean_of(setting, f"{prefix}bias", errors)
    for name, squares in (("sd", (errors - errors.mean()) ** 2), ("rmse", errors**2)):
        square = mean_of(setting, prefix + name, squares)
        root = square.value**0.5
        yield Figure(
            setting, prefix + name, root, square.error / (2 * root), square.paper_error / (2 * root)
        )


def coverage(setting: str, estimates: Array, errors: Array, truth: float) -> Figure:
    """How often the 95% interval holds the truth. No interval counts as a miss."""
    return mean_of(setting, "coverage", np.abs(estimates - truth) <= 1.96 * errors)
