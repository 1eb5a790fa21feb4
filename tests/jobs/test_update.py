import shutil

import numpy as np
import pytest
import support
import xarray as xr
from support import PANEL, assert_same_results, files_of, study, write_variances

import roughdist as rd

pytestmark = pytest.mark.slow
ROLLING = {"rolling": {"windows": [64]}}


@pytest.mark.parametrize("lazy", [False, True])
def test_new_days_new_tickers_and_revisions_equal_a_run_from_scratch(stored, finished, lazy):
    old = PANEL[:3, :250].drop_isel(time=200).copy()
    old[1, 180] += 0.5
    stored.run(study(old))
    new = PANEL[[2, 3, 0, 4, 1]]
    changes = stored.update(new.chunk(asset=2) if lazy else new)
    assert (changes.new_assets, changes.new_dates, changes.revised) == (2, 51, 1)
    assert_same_results(rd.open_results(stored.store), rd.open_results(finished))
    before = files_of(stored.store)
    assert not stored.update(new).tiles
    assert files_of(stored.store) == before
    assert not (stored.store / "_job").exists()


def test_only_the_tiles_that_change_are_recomputed(stored, finished):
    stored.run(study(PANEL[:, :-1]))
    before = stored.files()
    stored.update(PANEL[:, -1:])
    after = stored.files()
    for folder in ("rolling/hurst", "bianchi/hurst", "backtest/actual"):
        redone = {
            name[-3:]
            for name in after
            if name.startswith(f"{folder}/c") and after[name] != before[name]
        }
        assert redone == {"0.2", "1.2", "2.2"}
    assert_same_results(rd.open_results(stored.store), rd.open_results(finished))
    # Day 180 is in the second block of 128 days, and so are the 63 days whose windows hold it.
    assert stored.update(PANEL[2:3, 180:181] + 1).tiles["rolling"] == 1


def test_a_file_is_read_as_the_stores_input_was_but_for_its_end(stored, tmp_path):
    table = write_variances(tmp_path / "rv.csv")
    reading = {"source": str(table), "kind": "variance", "end": "2000-12"}
    stored.run(study(**ROLLING) | {"input": reading})
    stored.update(table)
    support.assert_rolling_is_right(stored.store)


def test_a_blank_erases_only_where_a_series_is_restated(stored):
    stored.run(study(**ROLLING))
    blanked = PANEL.copy()
    blanked[0, 280] = np.nan
    with pytest.warns(rd.DataWarning, match="blank for 1 stored value, which the store keeps"):
        stored.update(blanked[:, 279:282])
    with pytest.warns(rd.DataWarning, match="keeps"):
        stored.update(blanked, blanks="keep")
    np.testing.assert_array_equal(stored.level(), PANEL)
    assert stored.update(blanked).erased == 1
    blanked[1, 290] = np.nan
    assert stored.update(blanked[:, 290:291], blanks="erase").erased == 1
    assert_same_results(
        rd.open_results(stored.store), stored.run(study(blanked, **ROLLING), "scratch")
    )


def test_a_new_tickers_history_erases_nothing_of_the_others(stored):
    stored.run(study(PANEL[:4, :-1], **ROLLING))
    sparse = PANEL.copy()
    sparse[:4, :-1] = np.nan
    stored.update(sparse)
    np.testing.assert_array_equal(stored.level(), PANEL)


@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_dropped_values_are_counted_once(stored, tmp_path):
    zeros = PANEL.copy()
    zeros[0, [250, 295]] = -np.inf
    files = [
        write_variances(tmp_path / f"{i}.csv", part)
        for i, part in enumerate([zeros[:, :290], zeros[:, 285:], zeros])
    ]
    stored.run(study(**ROLLING) | {"input": {"source": str(files[0]), "kind": "variance"}})
    for path in (files[1], files[1], files[2]):
        stored.update(path)
        assert rd.open_results(stored.store)["panel"]["dropped"].values.tolist() == [2, 0, 0, 0, 0]


@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_a_blank_restated_as_zero_is_counted(stored, tmp_path):
    panel = PANEL.copy()
    panel[0, 250] = np.nan
    source = write_variances(tmp_path / "rv.csv", panel)
    stored.run(study(**ROLLING) | {"input": {"source": str(source), "kind": "variance"}})
    panel[0, 250] = -np.inf
    assert stored.update(write_variances(source, panel)).tiles == {"rolling": 0}
    assert rd.open_results(stored.store)["panel"]["dropped"].values.tolist() == [1, 0, 0, 0, 0]
    assert not stored.update(source).tiles


def test_own_models_are_passed_again_and_must_be_the_same(stored):
    def mean(window):
        return window.mean()

    tables = {"backtest": {"models": ["naive", mean], "window": 40}}
    stored.run(study(PANEL[:, :-5], **tables))
    with pytest.raises(rd.InputError, match="your model 'mean'"):
        stored.update(PANEL)
    with pytest.raises(rd.StoreError, match="another model"):
        stored.update(PANEL, models={"mean": lambda window: window[0]})
    stored.update(PANEL, models=[mean])
    assert_same_results(rd.open_results(stored.store), stored.run(study(**tables), "scratch"))


def test_data_of_another_quantity_are_refused(stored, finished):
    shutil.copytree(finished, stored.store)
    with pytest.raises(rd.InputError, match="holds log price"):
        stored.update(rd.simulate.larch(10, hurst=0.7))
    assert rd.status(stored.store).complete


def test_scores_cut_by_year_gain_the_new_year(stored):
    tables = {"backtest": {"models": ["fbm", "naive"], "window": 64, "horizons": 1}}
    tables["score"] = {"periods": "year", "hurst_bins": [0.2]}
    tables["chunks"] = {"asset": 5}
    stored.run(study(PANEL[:, :250], **tables))
    stored.update(PANEL)
    results = rd.open_results(stored.store)
    assert results["league"]["period"].values.tolist() == ["2000", "2001"]
    assert_same_results(results, stored.run(study(**tables), "scratch"))
    assert "from 0.2" in rd.report(stored.store, stored.store.with_name("page.html")).read_text(
        "utf-8"
    )


def test_a_new_day_computes_that_day_alone_and_own_methods_are_passed_again(stored, tmp_path):
    log = tmp_path / "calls"

    def spread(levels):
        with open(log, "a") as file:
            file.write(".")
        return np.diff(levels).std()

    tables = {"rolling": {"methods": ["whittle", spread], "windows": [64]}}
    stored.run(study(PANEL[:, :-1], **tables))
    with pytest.raises(rd.InputError, match=r"your method 'spread'.*methods= .--method"):
        stored.update(PANEL[:, -1:])
    with pytest.raises(rd.StoreError, match="another method"):
        stored.update(PANEL[:, -1:], methods={"spread": lambda levels: 0.5})
    log.write_text("")
    stored.update(PANEL[:, -1:], methods=[spread])
    assert len(log.read_text()) == (PANEL[:, -1].notnull() & (PANEL.count("time") >= 64)).sum()
    stored.assert_as_from_scratch(study(**tables))


def test_a_method_that_raises_is_reported_once_with_its_words(stored):
    def touchy(levels):
        raise ZeroDivisionError("no room")

    with pytest.warns(rd.DataWarning, match="touchy raised ZeroDivisionError: no room") as said:
        stored.run(study(fit={"methods": [touchy]}))
    assert sum("no room" in str(warning.message) for warning in said) == 1
    assert not (stored.store / "_job").exists()


def test_a_dry_run_says_what_the_update_then_does_and_touches_nothing(stored):
    stored.run(study(PANEL[:4, :-2], fit={}, **ROLLING))
    new, before = PANEL.copy(), files_of(stored.store)
    new[2, 180] += 1
    nowhere = f"tcp://127.0.0.1:{support.free_port()}"
    foreseen = rd.update(stored.store, new, dry_run=True, cluster=nowhere)
    assert files_of(stored.store) == before
    added = int(PANEL.count() - PANEL[:4, :-2].count())
    # Of 3 by 3 rolling tiles: the new asset's three, the others' last, and the revised one.
    assert str(foreseen).splitlines() == [
        f"2 new dates, 1 new asset; {added} values added, 1 revised, 0 erased.",
        "New dates: 2001-02-22, 2001-02-23.",
        "New assets: E.",
        "Revised or erased: C (from 2000-09-11).",
        "Tiles to recompute: fit 3, rolling 6.",
        "This was a dry run; the store is unchanged.",
    ]
    done = stored.update(new)
    assert done == foreseen
    assert str(done).endswith("\nTiles recomputed: fit 3, rolling 6.")


@pytest.mark.parametrize("text", ["", "date,A,B\n", "date,A,B\n2001-02-26,,\n"])
def test_a_holidays_empty_file_changes_nothing(stored, tmp_path, text):
    source = write_variances(tmp_path / "rv.csv")
    stored.run(study(fit={}) | {"input": {"source": source, "kind": "variance"}})
    before = files_of(stored.store)
    source.write_text(text)
    assert str(stored.update(source)) == "Nothing is new; the store is unchanged."
    assert files_of(stored.store) == before


@pytest.mark.parametrize(("date", "side"), [("2201-02-26", "end"), ("1901-02-26", "start")])
def test_a_far_date_is_refused_until_it_is_vouched_for(stored, date, side):
    stored.run(study(fit={}))
    stray = PANEL[:, -1:].assign_coords(time=[np.datetime64(date, "ns")])
    with pytest.raises(rd.InputError, match=f"date {date}, .*2000-01-03 to 2001-02-23.*--{side}"):
        stored.update(stray)
    assert stored.results().attrs["revision"] == 0
    assert stored.update(stray, **{side: date}).new_dates == 1


@pytest.mark.filterwarnings("error::roughdist.DataWarning")
def test_a_file_in_other_units_is_questioned(stored):
    stored.run(study(PANEL[:, :100], fit={}))
    night = PANEL[:, 100:101].dropna("asset")
    for factor in (100, 0.01):
        with pytest.warns(rd.DataWarning, match=f"volatility of {len(night)} of .*units"):
            stored.update(night.copy(data=night.values + np.log(factor)), dry_run=True)
    crash = night.copy(data=night.values + np.log(3))
    crash[0] += 5  # and one bad print
    assert stored.update(crash, dry_run=True).added == len(night) > 2


def test_the_study_of_an_updated_store_is_told_why_it_differs(stored):
    stored.run(study(PANEL[:, :-1], fit={}))
    stored.update(PANEL)
    with pytest.raises(rd.StoreError, match=r"has been updated.* lacks 1 date"):
        stored.run(study(PANEL[:, :-1], fit={}))


def test_the_order_of_day_and_month_and_a_lone_series_name_are_kept(stored, tmp_path):
    series = np.exp(2 * PANEL[0].dropna("time")).to_series().rename("rv").rename_axis("date")
    last = series.index[(series.index.day < 13) & (series.index.day != series.index.month)][-1]
    series = series[:last]
    series[:-1].to_csv(tmp_path / "history.csv", date_format="%d/%m/%Y")
    series[-1:].to_csv(tmp_path / "today.csv", date_format="%d/%m/%Y")
    stored.run({"input": {"source": tmp_path / "history.csv", "kind": "variance"}, "fit": {}})
    stored.update(tmp_path / "today.csv")
    np.testing.assert_allclose(stored.level(), [np.log(series) / 2])
    np.testing.assert_array_equal(stored.level()["time"], series.index)


def test_labels_stay_and_new_assets_get_theirs(stored, tmp_path):
    table = tmp_path / "sectors.csv"
    table.write_text("ticker,GICS sector\nA,oil\nB,oil\nC,gas\nD,coal\n")
    sized = PANEL.assign_coords(size=("asset", [1.0, 2.0, 3.0, 4.0, 5.0]))

    def labels(name):
        return {str(group[name].values.tolist()) for group in stored.results().children.values()}

    stored.run(study(sized[:3], fit={}, **ROLLING) | {"labels": {"source": table}})
    with pytest.warns(rd.DataWarning) as said:
        stored.update(sized[3:])
    assert "the new E lack some labels" in str(said[-1].message)
    assert labels("GICS sector") == {"['oil', 'oil', 'gas', 'coal', '']"}
    assert labels("size") == {"[1.0, 2.0, 3.0, 4.0, 5.0]"}
    table.write_text("ticker,GICS sector\nA,oil\nB,wind\nC,gas\nD,coal\nE,sun\n")
    assert stored.update(PANEL, labels=table).tiles == {"fit": 0, "rolling": 0}
    assert labels("GICS sector") == {"['oil', 'wind', 'gas', 'coal', 'sun']"}
    assert "GICS sector" in stored.results()["fit"]["hurst"].coords


def test_the_store_keeps_the_time_step_that_it_found(stored):
    weeks = PANEL.assign_coords(time=PANEL["time"].values[0] + np.arange(300).astype("m8[W]"))
    stored.run(study(weeks[:, :-1], fit={"dt": "auto"}))
    stored.update(weeks[:, -1:])
    assert stored.results().attrs["settings"]["fit"]["dt"] == 1 / 52
    stored.assert_as_from_scratch(study(weeks, fit={"dt": 1 / 52}))


@pytest.mark.filterwarnings("ignore:the data are seven-day")
def test_an_automatic_time_step_follows_the_calendar(stored):
    first = PANEL["time"].values[0]
    coin = rd.simulate.fbm(420, hurst=0.2, assets=["COIN"]).reset_coords(drop=True)
    coin = coin.assign_coords(time=first + np.arange(420).astype("m8[D]")).assign_attrs(PANEL.attrs)
    both = xr.concat([PANEL[:2].reset_coords(drop=True), coin], "asset", join="outer")
    tables = {"fit": {"dt": "auto"}, "rolling": {"windows": [64]}}
    stored.run(study(PANEL[:2], **tables))
    assert "change the automatic dt of fit, so" in str(stored.update(coin))
    settings = stored.results().attrs["settings"]
    assert (settings["fit"]["dt"], settings["rolling"]["dt"]) == (1 / 365, 1 / 252)
    stored.assert_as_from_scratch(study(both, **tables))


def test_log_prices_from_another_origin_are_refused(stored):
    returns = PANEL.diff("time").T.to_pandas() / 50
    stored.run({"input": {"source": returns[:-5], "kind": "log-return"}, "fit": {}})
    whole = rd.read_panel(returns, kind="log-return")
    late = rd.read_panel(returns[100:], kind="log-return")
    for source, kind in ((late[:, -5:], None), (np.exp(returns.cumsum()[-5:]), "price")):
        with pytest.raises(rd.InputError, match="do not start from the same level"):
            stored.update(source, kind=kind)
    stored.update(whole[:, -5:-2])
    stored.update(rd.read_panel(returns[-2:], kind="log-return"))
    np.testing.assert_allclose(stored.level(), whole, atol=1e-14)


def test_the_whole_history_mends_a_sum_of_returns_that_was_restarted(stored):
    returns = PANEL.diff("time").T.to_pandas() / 50
    broken = rd.read_panel(returns, kind="log-return")
    broken[:, -5:] = rd.read_panel(returns[-5:], kind="log-return").values
    stored.run(study(broken, **ROLLING))
    assert stored.update(returns).revised == returns[-5:].notna().any().sum()
    stored.assert_as_from_scratch(study(rd.read_panel(returns, kind="log-return"), **ROLLING))
