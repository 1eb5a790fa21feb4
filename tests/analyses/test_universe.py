"""Coordinates on `asset`, aggregates and movers."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import roughdist as rd
from roughdist.jobs.study import load_study

SECTORS = ["Oil", "Banks", "Oil", "Oil", "Banks", "Oil"]
PANEL = rd.simulate.fou(260, hurst=0.3, kappa=5, assets=list("ABCDEF"), ragged=True)
PANEL = PANEL.assign_coords(sector=("asset", SECTORS), size=("asset", np.arange(6.0)))
PATHS = rd.rolling(PANEL, methods=["cof", "gph"], windows=[64, 80])


@pytest.mark.parametrize(
    "analysis",
    [
        rd.fit,
        rd.clean,
        rd.clean_changes,
        rd.data_quality,
        lambda p: rd.fit(p.chunk(asset=2)),
        lambda p: rd.rolling(p, methods="cof", windows=64),
        lambda p: rd.bianchi(p, scale=1),
        lambda p: rd.lr_test(p, draws=19),
        lambda p: rd.score(rd.backtest(p, models=["naive"], window=64), benchmark="naive"),
    ],
)
def test_coordinates_survive(analysis):
    found = analysis(PANEL)
    assert found["sector"].values.tolist() == SECTORS
    assert found["size"].values.tolist() == [0, 1, 2, 3, 4, 5]


def test_one_selected_asset_keeps_its_coordinates_and_a_clash_is_said():
    assert rd.fit(PANEL.sel(asset="B"))["sector"].values.tolist() == ["Banks"]
    with pytest.warns(rd.DataWarning, match="'sigma' has the name of a result"):
        assert rd.fit(PANEL.rename(size="sigma"))["sigma"].dims == ("estimator", "asset")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_aggregates_are_numpys_quantiles():
    market, sectors = rd.aggregate(PATHS), rd.aggregate(PATHS, by="sector")
    assert market["median"].dims == ("estimator", "window", "time")
    assert sectors["median"].dims == ("estimator", "window", "sector", "time")
    cases = [(market, list("ABCDEF")), (sectors.sel(sector="Banks"), ["B", "E"])]
    for found, assets in [*cases, (sectors.sel(sector="Oil"), list("ACDF"))]:
        hurst = PATHS["hurst"].sel(asset=assets).values
        for name, q in {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}.items():
            np.testing.assert_allclose(found[name], np.nanquantile(hurst, q, axis=2), atol=1e-15)
        np.testing.assert_array_equal(found["count"], np.isfinite(hurst).sum(axis=2))


def test_an_aggregate_is_lazy_and_does_not_depend_on_chunks_or_order():
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        lazy = rd.aggregate(
            PATHS.isel(asset=[4, 2, 0, 5, 3, 1]).chunk(asset=2, time=70), by="sector"
        )
    xr.testing.assert_identical(lazy.compute(), rd.aggregate(PATHS, by="sector"))


def test_only_the_members_of_the_day_count():
    members = xr.ones_like(PANEL, bool)
    members[1:, 230:] = False
    found = rd.aggregate(PATHS, members=members)["median"]
    np.testing.assert_array_equal(found[..., 230:], PATHS["hurst"][:, :, 0, 230:])
    np.testing.assert_array_equal(found[..., :230], rd.aggregate(PATHS)["median"][..., :230])


def test_groups_may_be_a_mapping_and_assets_without_one_are_named():
    fits = rd.fit(PANEL)
    with pytest.warns(rd.DataWarning, match="4 assets with no group: B, D, E, F"):
        found = rd.aggregate(fits, by={"A": "x", "C": "x", "Z": "y"})
    assert found["group"].values.tolist() == ["x"]
    assert found["median"].item() == pytest.approx(fits["hurst"][0, [0, 2]].mean().item())
    with pytest.raises(rd.InputError, match="Did you mean 'sector'"):
        rd.aggregate(fits, by="secter")
    with pytest.raises(rd.InputError, match="needs estimates of H"):
        rd.aggregate(rd.data_quality(PANEL))


def test_look_ahead_is_passed_on():
    paths = rd.bianchi(PANEL, scale="full")
    for found in (rd.aggregate(paths), rd.aggregate(paths["hurst"]), rd.movers(paths)):
        assert found.attrs["look_ahead"] == paths.attrs["look_ahead"]


def made_up(rows, error=0.02, step=1):
    hurst = np.array(rows, float)[None]
    dims = ("window", "asset", "time")
    return xr.Dataset(
        {"hurst": (dims, hurst), "hurst_se": (dims, np.full(hurst.shape, error))},
        {
            "window": [100],
            "asset": list("ABCDE")[: len(rows)],
            "time": pd.bdate_range("2020", periods=hurst.shape[-1]),
        },
        {"settings": f'{{"step": {step}}}'},
    )


def test_movers_by_hand():
    rise, fall, gone = np.linspace(0.1, 0.11, 11), np.linspace(0.3, 0.2, 11), np.full(11, np.nan)
    gone[:6], holiday = 0.2, np.append(rise[:-1] * 2, np.nan)
    paths = made_up([rise, gone, fall, holiday])
    table = rd.movers(paths, over=2)
    assert table.index.tolist() == ["C", "D", "A", "B"]
    np.testing.assert_allclose(table["change"], [-0.02, 0.004, 0.002, np.nan])
    # A and D: √(2·.02²·2/100). C: its two daily changes of .01 are more than the model allows.
    np.testing.assert_allclose(table["change_se"], [0.01 * np.sqrt(2), 0.004, 0.004, np.nan])
    p = 2 * stats.norm.sf([np.sqrt(2), 1, 0.5])
    np.testing.assert_allclose(table["p_value"][:3], p)
    np.testing.assert_allclose(table["q_value"][:3], stats.false_discovery_control(p))
    assert table["z"].iloc[0] == pytest.approx(-np.sqrt(2))
    assert table.loc["C", ["hurst_before", "hurst_after"]].tolist() == pytest.approx([0.22, 0.2])
    assert table.loc["D", ["since", "time"]].tolist() == list(paths.indexes["time"][[7, 9]])
    assert rd.flag_names(table.loc["B", "flags"]) == ["no_data"]
    assert rd.flag_names(rd.movers(paths, over=11).loc["A", "flags"]) == ["too_short"]


def test_a_path_that_always_swings_is_no_news_and_a_step_is_allowed_for():
    swinging = made_up([np.tile([0.1, 0.1, 0.3, 0.3], 20)], step=5)
    assert rd.movers(swinging, over=8)["z"].item() == pytest.approx(1)


def test_movers_chooses_its_path_and_shows_the_coordinates():
    table = rd.movers(PATHS, over=5, estimator="gph", window=80)
    path = PATHS["hurst"].sel(estimator="gph", window=80, asset="B").dropna("time").values
    assert table.loc["B", ["sector", "change"]].tolist() == ["Banks", path[-1] - path[-6]]
    with pytest.raises(rd.InputError, match="no window 90; they have: 64, 80"):
        rd.movers(PATHS, window=90)
    with pytest.raises(rd.InputError, match="compares two dates"):
        rd.movers(rd.fit(PANEL))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
@pytest.mark.parametrize("method", ["ml", "whittle"])
def test_noise_is_not_news(method):
    panel = rd.simulate.fbm(700, hurst=0.15, assets=300)
    z = rd.movers(rd.rolling(panel, methods=method, windows=250))["z"]
    assert 0.8 < z.std() < 1.1


def labelled_by(tmp_path, text):
    (tmp_path / "sectors.csv").write_text(text)
    tables = {"input": {"source": PANEL[:3].reset_coords(drop=True)}, "fit": {}}
    study = load_study(tables | {"labels": {"source": str(tmp_path / "sectors.csv")}})
    return study.labelled(study.source)


def test_a_study_takes_labels_from_a_table(tmp_path):
    with pytest.warns(rd.DataWarning, match="no row for 1 asset: B"):
        panel = labelled_by(
            tmp_path, "sector,ticker,P/E,rank\nOil,C,9.5,1\nBanks,A,,2\nGas,Z,1,3\n"
        )
    assert panel["sector"].values.tolist() == ["Banks", "", "Oil"]
    np.testing.assert_array_equal(panel["P_E"], [np.nan, np.nan, 9.5])
    np.testing.assert_array_equal(panel["rank_label"], [2, np.nan, 1])
    with pytest.raises(rd.InputError, match=r"sectors\.csv names none of the assets"):
        labelled_by(tmp_path, "ticker,sector\nX,Oil\n")
