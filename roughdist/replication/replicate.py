"""Rerun the papers' studies, and set our figures beside theirs."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from roughdist import checks
from roughdist.errors import InputError
from roughdist.replication.empirical import empirical
from roughdist.replication.rows import Row, beside_published
from roughdist.replication.studies import STUDIES

NAMES = (*STUDIES, "empirical")


def replicate(
    studies: Sequence[str] | str | None = None,
    *,
    replications: int = 1000,
    seed: int = 0,
    data: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Rerun the papers' studies on the current Dask scheduler. All of them take some minutes.

    `studies` are any of "fgn", "truncation", "bandwidth", "mean", "fou", "lr", "bianchi", "larch",
    "noise", "coverage" and, given the folder `data`, "empirical".

    Returns a row a figure: `ours`, its Monte Carlo `error`, the `published` figure and its
    `source`, and the `gap` between them in Monte Carlo errors of a difference. On real data the
    gap is 0 if ours rounds to the published digits, and infinite if not.
    """
    count, seed = checks.whole("replications", replications, 10), checks.whole("seed", seed, 0)
    rows = []
    for name in chosen(studies, data):
        figures = STUDIES[name](count, seed) if name in STUDIES else empirical(Path(data or ""))
        rows += [beside_published(name, figure) for figure in figures]
    return pd.DataFrame(rows, columns=list(Row._fields))


def chosen(studies: Sequence[str] | str | None, data: object) -> list[str]:
    if studies is None:
        return list(NAMES if data else STUDIES)
    names = checks.several("studies", studies, lambda _, name: checks.choice("study", name, NAMES))
    if "empirical" in names and not data:
        raise InputError("the empirical study needs the folder of real data: data= (--data)")
    return names
