import dask
import numpy as np
import pytest
import support
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import roughdist as rd

PANEL = rd.simulate.fou(300, hurst=0.15, kappa=5, mean=-4, assets=["A", "B", "C"])
seeds = st.integers(0, 2**32 - 1)


def dirty(seed):
    rng, values = np.random.default_rng(seed), PANEL.values.copy()
    values += rng.choice([0, -3, 4, 9], values.shape, p=[0.93, 0.04, 0.02, 0.01])
    for row, day in np.argwhere(rng.random(values.shape) < 0.05):
        values[row, day] = values[row, day - 1]
    values[rng.random(values.shape) < 0.05] = np.nan
    return PANEL.copy(data=values)


def by_the_docstring(row, spikes, stale):
    out, seen, sizes, latest = row.copy(), [], [], None
    for day in np.flatnonzero(np.isfinite(row)):
        y = row[day]
        if seen and y == seen[-1]:
            out[day] = np.nan if stale else latest
            continue
        if seen:
            m, n = np.median(seen[-5:]), len(sizes)
            if n >= 5:
                s = 1.4826 * np.median(sizes[-100:])
                s = s if n >= 20 else np.sqrt(np.mean(np.square(sizes))) * (1 + 2 / n)
                slow = np.median(seen[-21:])
                low = y - m < -spikes * s and y - slow < -spikes * s / 2
                high = y - m > 1.6 * spikes * s and y - slow > 0.8 * spikes * s
                out[day] = m if low or high else y
            sizes.append(abs(y - m))
        seen.append(y)
        latest = out[day]
    return out


@given(seed=seeds, spikes=st.sampled_from([1.0, 2.5, 5.0]), stale=st.booleans())
@pytest.mark.slow
def test_the_kernel_follows_the_stated_rule(seed, spikes, stale):
    panel = dirty(seed)[:1]
    expected = by_the_docstring(panel.values[0], spikes, stale)
    np.testing.assert_allclose(rd.clean(panel, spikes=spikes, stale=stale)[0], expected, rtol=1e-15)


@pytest.mark.slow
@given(seed=seeds, date=st.integers(1, 299))
def test_no_cleaned_value_depends_on_a_later_day_or_another_asset(seed, date):
    panel = dirty(seed)
    xr.testing.assert_identical(rd.clean(panel[1:2, :date]), rd.clean(panel)[1:2, :date])


def test_a_drop_is_replaced_sooner_than_a_rise_of_the_same_size():
    y = np.tile([0.0, 0.1, 0.2], 50)
    # Against medians of .1, two days in three are .1 away, so s is .148.
    for last, expected in ((-0.7, 0.1), (-0.6, -0.6), (1.2, 1.2), (1.3, 0.1)):
        assert rd.clean(np.append(y, last)).values[0, -1] == pytest.approx(expected)


def test_sound_days_after_a_run_of_outliers_are_left_alone():
    y = PANEL.values[0].copy()
    y[200:203] -= 9
    assert np.flatnonzero(rd.clean(y).values[0] != y).tolist() == [200, 201, 202]


def test_an_outlier_in_the_second_week_is_caught_and_clean_days_hardly_ever():
    panel = rd.simulate.fbm(2000, hurst=0.15, assets=100)
    assert (rd.clean(panel) != panel).mean() < 5e-5
    panel[:, 10] -= 15 * panel.diff("time").std()
    assert (rd.clean(panel) != panel)[:, 10].mean() > 0.95


def test_each_half_of_the_rule_can_be_turned_off():
    y = PANEL.values[0].copy()
    y[100:102], y[200] = y[100] - 9, y[199]
    assert np.flatnonzero(rd.clean(y, spikes=None).values[0] != y).tolist() == [101, 200]
    kept = rd.clean(y, stale=False).values[0]
    assert np.flatnonzero(kept != y).tolist() == [100, 101]
    assert kept[100] == kept[101] == np.median(y[95:100])


def test_the_labels_are_the_panels_own_in_its_own_order():
    panel = dirty(0).assign_coords(sector=("asset", ["x", "y", "x"]))
    cleaned = rd.clean(panel)
    assert cleaned.attrs == panel.attrs | {
        "cleaned": "spikes beyond 5 scales replaced, repeats dropped"
    }
    shuffled = np.random.default_rng(0).permutation(300)
    for view in (lambda p: p.T, lambda p: p[:, shuffled], lambda p: p[1]):
        xr.testing.assert_identical(rd.clean(view(panel)), view(cleaned))
    assert rd.fit(cleaned).attrs["cleaned"] == cleaned.attrs["cleaned"]
    xr.testing.assert_identical(panel.drop_vars("sector"), dirty(0))


def test_a_lazy_panel_stays_lazy_and_its_chunks_change_nothing():
    panel = dirty(1)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        lazy = [f(panel.chunk(asset=2, time=70)) for f in (rd.clean, rd.clean_changes)]
    xr.testing.assert_identical(lazy[0].compute(), rd.clean(panel))
    xr.testing.assert_identical(lazy[1].compute(), rd.clean_changes(panel))


def test_the_record_of_changes():
    panel = PANEL.copy()
    panel[1, 100], panel[2, 50], panel[0, 7] = -20, PANEL.values[2, 49], np.nan
    found = rd.clean_changes(panel)
    assert np.argwhere(found["change"].values).tolist() == [[1, 100], [2, 50]]
    assert found.isel(asset=1, time=100).to_dataarray().values.tolist() == [
        1,
        -20,
        np.median(PANEL.values[1, 95:100]),
    ]
    np.testing.assert_equal(
        found.isel(asset=2, time=50).to_dataarray().values, [2, PANEL.values[2, 49], np.nan]
    )
    assert found["original"].count() == 2


def test_prices_are_questioned_and_wrong_arguments_named():
    with pytest.warns(rd.DataWarning, match="a crash looks like a spike"):
        rd.clean(PANEL.assign_attrs(quantity="log price"))
    with pytest.raises(rd.InputError, match="spikes must be a number"):
        rd.clean(PANEL, spikes=-1)
    with pytest.raises(rd.InputError, match="stale must be true or false"):
        rd.clean(PANEL, stale="no")


@pytest.mark.slow
def test_a_store_keeps_the_panel_as_it_came_and_an_update_equals_a_fresh_run(client, tmp_path):
    panel, on = dirty(2), {"client": client, "progress": False}
    tables = {"clean": {}, "fit": {}, "rolling": {"methods": ["cof"], "windows": [64]}}
    whole = rd.run(support.study(panel, **tables), tmp_path / "whole", **on)
    np.testing.assert_array_equal(whole["panel"]["level"], panel)
    np.testing.assert_array_equal(whole["clean"]["change"], rd.clean_changes(panel)["change"])
    expected = rd.rolling(rd.clean(panel), **tables["rolling"])
    np.testing.assert_allclose(whole["rolling"]["hurst"], expected["hurst"], atol=1e-7)
    # The update revises a spike, which changes the record and no cleaned value.
    row, day = np.argwhere(whole["clean"]["change"].values[:, :100] == 1)[0]
    first = panel[:, :280].copy()
    first[row, day] *= 1.001
    rd.run(support.study(first, **tables), tmp_path / "nightly", **on)
    rd.update(tmp_path / "nightly", panel, **on)
    support.assert_same_results(rd.open_results(tmp_path / "nightly"), whole)
