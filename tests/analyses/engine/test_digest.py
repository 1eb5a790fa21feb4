"""A tile's digest changes with all that its results depend on, and with nothing else."""

import numpy as np
import pytest

from roughdist.analyses.engine.tile import Reach, Tile

ROWS = np.random.default_rng(0).normal(size=(2, 40))
DAYS = np.datetime64("2020-01-01") + 2 * np.arange(40)


def digest(reach, rows=ROWS, days=DAYS, names=("A", "B"), uncleaned=None):
    return Tile(rows, np.array(names), days, slice(20, 30, 1), uncleaned).digest(reach)


def replaced(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("reach", "first", "last"),
    [
        (Reach(5), 15, 29),
        (Reach(5, 3), 15, 32),
        (Reach(0), 20, 29),
        (Reach(None), 0, 39),
        (None, 0, 39),
    ],
)
def test_exactly_the_values_and_dates_within_reach_count(reach, first, last):
    base, within = digest(reach), list(range(first, last + 1))
    assert [t for t in range(40) if digest(reach, replaced(ROWS, (1, t), 9)) != base] == within
    later = [replaced(DAYS, t, DAYS[t] + 1) for t in range(40)]
    assert [t for t in range(40) if digest(reach, days=later[t]) != base] == within
    assert digest(reach, names=("A", "C")) != base
    assert digest(reach, days=DAYS.astype("M8[ns]")) == base


def test_a_missing_day_lengthens_the_reach():
    rows = replaced(ROWS, (0, 17), np.nan)
    assert digest(Reach(5), replaced(rows, (0, 14), 9)) != digest(Reach(5), rows)
    assert digest(Reach(5), replaced(rows, (0, 13), 9)) == digest(Reach(5), rows)


@pytest.mark.parametrize("counted", [False, True])
def test_the_count_of_earlier_observations_matters_only_to_a_refit_schedule(counted):
    reach = Reach(5, counted=counted)
    assert (digest(reach, replaced(ROWS, (0, 2), np.nan)) != digest(reach)) == counted


def test_a_stamp_on_which_nobody_has_a_value_still_counts():
    rows = replaced(ROWS, (slice(None), 25), np.nan)
    assert digest(Reach(5), rows, replaced(DAYS, 25, DAYS[25] + 1)) != digest(Reach(5), rows)


def test_values_that_cleaning_replaced_or_dropped_count():
    reach, rows = Reach(0, 3), replaced(ROWS, (0, 25), np.nan)
    base = digest(reach, rows, uncleaned=ROWS)
    changed = [
        digest(reach, rows, uncleaned=replaced(ROWS, (0, t), 9)) != base for t in (19, 25, 32, 33)
    ]
    assert changed == [False, True, True, False]
