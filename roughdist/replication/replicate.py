"""Rerun the papers' studies, and set our figures beside theirs."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from roughdist import checks
from roughdist.errors import DataWarning, InputError
from roughdist.replication.empirical import empirical, has_series
from roughdist.replication.indices import has_indices, indices
from roughdist.replication.rows import Figures, Row, beside_published
from roughdist.replication.studies import STUDIES

ON_REAL_DATA = ("empirical", "indices")
NAMES = (*STUDIES, *ON_REAL_DATA)


def replicate(
    studies: Sequence[str] | str | None = None,
    *,
    replications: int = 1000,
    seed: int = 0,
    data: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Rerun the papers' studies, and our own on the faults of real data.

    The work runs on the current Dask scheduler. All the studies together take some minutes.

    Parameters
    ----------
    studies
        By default all that can run.

        - The papers' tables: "fgn", "truncation", "bandwidth", "mean", "fou", "lr", "bianchi" and
          "larch".
        - Bias and coverage: "noise", "coverage", "baselines" and "measurement".
        - Under fat tails, clustering, outliers, stale days and noise: "robust" for coverage, and
          "breaks" and "reversion" for the size and power of the tests.
        - On real data: "empirical" and "indices".
    replications
        Of each setting. Slow methods take a fraction of this, and sizes and coverages a multiple.
    seed
        Of the simulations.
    data
        A folder with ``risklab/*.csv`` or ``prices/sp500_index.csv`` for "empirical", and with
        ``oxfordman/indices31_long.csv.gz`` or ``oxfordman/spx_old_layout.csv`` for "indices".

    Returns
    -------
    pandas.DataFrame
        A row a figure: its `study`, `setting` and `quantity`; `ours`, with its Monte Carlo `error`;
        the `published` figure and its `source`; and the `gap` between them, in Monte Carlo errors
        of a difference. A figure that two papers print has a row for each. On real data the gap is
        0 if ours rounds to the published digits, and infinite if not. It is NaN where nothing is
        published, or where the published figure is a repeat or a single fit.

    Examples
    --------
    >>> import roughdist as rd
    >>> rows = rd.replicate("truncation", replications=50)
    >>> rows.groupby("source")["gap"].count().to_dict()
    {'2022 Table 4': 18, '2023a Table 3': 18}
    """
    count, seed = checks.whole("replications", replications, 10), checks.whole("seed", seed, 0)
    rows: list[Row] = []
    for name in chosen(studies, data):
        with warnings.catch_warnings():
            if name in STUDIES:  # their series are spoilt on purpose
                warnings.simplefilter("ignore", DataWarning)
            for figure in _figures(name, count, seed, Path(data or "")):
                rows += beside_published(name, figure)
    return pd.DataFrame(rows, columns=list(Row._fields))


def _figures(name: str, count: int, seed: int, folder: Path) -> Figures:
    if name in STUDIES:
        return STUDIES[name](count, seed)
    return empirical(folder) if name == "empirical" else indices(folder, seed)


def chosen(studies: Sequence[str] | str | None, data: str | os.PathLike[str] | None) -> list[str]:
    if studies is None:
        if not data:
            return list(STUDIES)
        # With neither, "empirical" says what the folder lacks.
        found = {"empirical": has_series(Path(data)), "indices": has_indices(Path(data))}
        return [*STUDIES, *([name for name in found if found[name]] or ["empirical"])]
    names = checks.several("studies", studies, lambda _, name: checks.choice("study", name, NAMES))
    for name in names:
        if name in ON_REAL_DATA and not data:
            raise InputError(f"the {name} study needs the folder of real data: data= (--data)")
    return names
