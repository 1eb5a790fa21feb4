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


Figures = Iterator[Figure]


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


class Printed(NamedTuple):
    """A figure as its table prints it. A bare year is a paper of Shi, Yu and Zhang.

    `uncounted` says why it is no evidence: it repeats a figure that is counted elsewhere, or it is
    one fit, which almost any estimator would come near.
    """

    value: str = "nan"
    source: str = ""
    uncounted: str = ""


@functools.cache
def published() -> dict[tuple[str, str, str], list[Printed]]:
    """By study, setting and quantity. The two fGn papers each simulated the same settings."""
    lines = (resources.files(__package__) / "published.csv").read_text("utf-8").splitlines()
    figures: dict[tuple[str, str, str], list[Printed]] = {}
    for study, setting, quantity, *printed in csv.reader(lines[1:]):
        figures.setdefault((study, setting, quantity), []).append(Printed(*printed))
    return figures


def beside_published(study: str, figure: Figure) -> Iterator[Row]:
    """A row for each paper that prints the figure, or one row if none does."""
    setting, quantity, value, error, paper_error = figure
    for printed, source, uncounted in published().get((study, setting, quantity), [Printed()]):
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        excess = np.maximum(abs(value - float(printed)) - rounding, 0)
        with np.errstate(divide="ignore"):
            gap = excess / np.hypot(error, paper_error) if excess else 0.0
        if uncounted:
            gap, source = np.nan, f"{source} ({uncounted})"
        numbers = float(value), float(error), float(printed), float(gap)
        yield Row(study, setting, quantity, *numbers, source)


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
