"""The rules of docs/jobs.md, on rows that are written out: "." is a blank, and "-" no such date."""

import numpy as np
import pytest

from roughdist.jobs.steps import joins
from roughdist.jobs.steps.merge_panel import Merge, TileMerge

NAN = np.nan


def row(text):
    dates = [i for i, cell in enumerate(text) if cell != "-"]
    return np.array(dates), np.array([[NAN if text[i] == "." else float(text[i]) for i in dates]])


def spelt(values):
    return "".join("." if np.isnan(value) else f"{value:.0f}" for value in values)


def merged(stored, new, blanks="auto", join="levels", dropped=(0, 0)):
    (old_times, old), (new_times, values) = row(stored), row(new)
    arrays, times = (
        {"level": old, "dropped": np.array(dropped[:1])},
        np.union1d(old_times, new_times),
    )
    merge = Merge(arrays, old_times, new_times, times, blanks, join)
    return TileMerge(merge, 0, 1, np.array([0]), np.array(dropped[1:]))(values)


@pytest.mark.parametrize(
    ("new", "auto", "erase"),
    [
        # Over half of the six stored values are given again, so a blank between them erases.
        ("12.456", "12.456", "12.456"),
        ("1..456", "1..456", "1..456"),
        # Exactly half is not over half.
        ("1...56", "123456", "1...56"),
        # Blanks before the first value and after the last say nothing.
        (".2345.", "123456", ".2345."),
        (".2.456", "12.456", ".2.456"),
        # A restating file that lacks a date withdraws it; `erase` looks only at the file's dates.
        ("12-456", "12.456", "123456"),
        ("---4.6", "123456", "1234.6"),
        ("--.---", "123456", "12.456"),
        # New values do not count toward the half.
        ("---4.6789", "123456789", "1234.6789"),
    ],
)
def test_which_blanks_erase(new, auto, erase):
    keep = "123456789"[: len(auto)]
    for blanks, expected in {"auto": auto, "erase": erase, "keep": keep}.items():
        found = merged("123456", new, blanks)
        assert spelt(found.columns["level"][0]) == expected, blanks
        assert found.counts["erased"] == expected.count(".")


def test_values_are_counted_by_what_happens_to_them():
    found = merged("12.456-8", "--39.67-9", "keep")
    assert spelt(found.columns["level"][0]) == "123956789"
    assert +found.counts == {"added": 3, "revised": 1, "passed_over": 1}
    assert (found.first_changes[0], found.first_revisions[0]) == (2, 3)


def test_a_difference_in_the_last_digit_is_no_revision():
    (times, old), arrays = row("123"), {"dropped": np.zeros(1, int)}
    merge = Merge(arrays | {"level": old}, times, times, times, "auto", "levels")
    found = TileMerge(merge, 0, 1, np.array([0]), np.zeros(1, int))(old * [1, 1 + 1e-15, 1 + 1e-11])
    assert (found.counts["revised"], found.first_changes[0]) == (1, 2)
    assert found.columns["level"][0, 1] == 2


@pytest.mark.parametrize(
    ("new", "in_file", "expected"),
    [
        ("----.", 1, 3),  # a new day's zero adds to the two stored
        ("--.45", 1, 2),  # an overlap brings a zero that is counted already
        ("----.", 0, 2),  # a blank is not a dropped value
        ("1..45", 1, 1),  # the whole history has the true count
    ],
)
def test_the_count_of_dropped_values(new, in_file, expected):
    assert merged("1..4", new, dropped=(2, in_file)).columns["dropped"].tolist() == [expected]


@pytest.mark.parametrize(
    ("new", "expected", "counts"),
    [
        # The stored returns are 1, 2, a hole, and 1. A file's levels are its own running sum.
        ("----23", "13.467", {"added": 2}),
        ("---13", "13.46", {"added": 1}),
        ("-3--", "14.5", {"revised": 1}),
        ("--2-", "1356", {"added": 1}),
        ("13.4", "13.4", {}),
    ],
)
def test_returns_continue_the_stored_sum(new, expected, counts):
    found = merged("13.4", new, join="returns")
    assert (spelt(found.columns["level"][0]), +found.counts) == (expected, counts)


def test_the_overnight_return_runs_from_the_last_session_that_traded():
    layers = {
        "level": np.array([[NAN, NAN, NAN, -3.0, NAN]]),
        "session_variance": np.array([[0.01, NAN, 0.02, NAN, 0.03]]),
        "first_price": np.array([[90, NAN, 110, NAN, 120]]),
        "last_price": np.array([[100, NAN, 115, NAN, 125]]),
    }
    expected = [NAN, NAN, np.log(0.02 + np.log(110 / 100) ** 2) / 2, -3, NAN]
    layers["level"] = joins.with_overnight(layers, "realized-variance", None)
    np.testing.assert_allclose(layers["level"], [expected])
    # The fourth day has a level and no prices, so the fifth cannot be joined to it.
    assert joins.unjoined(layers).tolist() == [[False, False, False, False, True]]
