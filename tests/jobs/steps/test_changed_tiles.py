"""What an update leaves alone is checked against the analyses themselves, run before and after."""

import numpy as np
import pytest

import roughdist as rd
from roughdist.analyses.engine.evaluate import evaluate
from roughdist.jobs.steps.changed_tiles import Calendars, changed_tiles, pooled_tiles, united
from roughdist.jobs.steps.merge_panel import Merge, TileMerge
from roughdist.jobs.study import load_study

PANEL = rd.simulate.fou(160, hurst=0.2, kappa=10, mean=-4, assets=4)
PANEL[1, 100:125] = np.nan
PANEL[2, 50:58] = PANEL[2, 49]
WIDTH = 16


def plan_of(name, **tables):
    return load_study({"input": {"source": None}, **tables}).plans[name]


def todo_of(plan, old, new):
    times = Calendars(old["time"].values, np.union1d(old["time"], new["time"]))
    stored = {"level": old.values, "dropped": np.zeros(len(old), int)}
    merge = Merge(stored, times.old, new["time"].values, times.new, "erase", "levels")
    merged = TileMerge(merge, 0, len(new), np.arange(len(new)), np.zeros(len(new), int))(new.values)
    return changed_tiles(plan, (2, WIDTH), merged, 0, times)


def test_a_new_day_and_a_revision_reach_just_the_windows_that_hold_them():
    plan, revised = plan_of("rolling", rolling={"windows": 64}), PANEL.copy()
    assert todo_of(plan, PANEL[:, :-1], PANEL) == {(0, 9): 15, (1, 9): 15}
    assert todo_of(plan, PANEL, PANEL) == {}
    revised[3, 70] += 1  # in the windows that end on the days 70 to 133
    assert todo_of(plan, PANEL, revised) == {(1, 4): 6} | {(1, c): 0 for c in range(5, 9)}
    assert todo_of(plan_of("fit", fit={}), PANEL, revised) == {(1,): 0}
    assert todo_of(plan_of("fit", fit={}), PANEL[:3], PANEL) == {(1,): 0}


def test_a_pooled_result_changes_for_every_asset_from_that_date_on():
    dated, undated = plan_of("rolling", rolling={}), plan_of("fit", fit={})
    assert pooled_tiles(dated, (2, WIDTH), 3, 20, 40) == {
        (0, 1): 4,
        (0, 2): 0,
        (1, 1): 4,
        (1, 2): 0,
    }
    assert pooled_tiles(undated, (2,), 3, 39, 40) == {(0,): 0, (1,): 0}
    assert pooled_tiles(undated, (2,), 3, 40, 40) == {}
    assert united([{(0, 1): 4, (0, 2): 0}, {(0, 1): 2}]) == {(0, 1): 2, (0, 2): 0}


BACKTEST = {"models": ["naive"], "window": 20, "horizons": [1, 6], "refit": 4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("rolling", {"rolling": {"windows": 64, "step": 3}}),
        ("bianchi", {"bianchi": {"windows": 5, "calibration": 64, "refit": 7}}),
        ("bianchi", {"bianchi": {"windows": 5, "scale": "full"}}),
        ("backtest", {"backtest": BACKTEST}),
        ("backtest", {"backtest": BACKTEST, "clean": {}}),
        ("clean", {"clean": {}}),
    ],
)
def test_no_value_that_is_kept_would_have_changed(name, tables):
    plan, rng = plan_of(name, **tables), np.random.default_rng(0)
    after = evaluate(plan, PANEL, checked=True)
    for _ in range(25):
        old = PANEL[:, : rng.choice([110, 128, 159, 160])].copy()
        for _ in range(rng.integers(3)):
            old[rng.integers(4), rng.integers(old.shape[1])] = rng.choice([np.nan, -3.0])
        if rng.random() < 0.2:
            old = old.drop_isel(time=rng.integers(old.shape[1]))
        kept = np.ones((4, after.sizes["time"]), bool)
        for (block, column), count in todo_of(plan, old, PANEL).items():
            kept[2 * block : 2 * block + 2, column * WIDTH + count : (column + 1) * WIDTH] = False
        before = evaluate(plan, old, checked=True)
        dates = before.sizes["time"]
        assert not kept[:, dates:].any()
        for key in plan.outputs:
            sides = (
                result[key].values[..., :dates][..., kept[:, :dates]] for result in (before, after)
            )
            np.testing.assert_allclose(*sides, atol=1e-7)
