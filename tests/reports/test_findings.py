"""Every sentence in full. The expected figures are worked out by hand from made-up results."""

import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import NAN

from roughdist.reports.answers import Answers
from roughdist.reports.findings import findings, screenful
from roughdist.reports.given import as_tree

FDR = "At a false-discovery rate of 5%,"
MEDIAN = "The median Hurst exponent H of log volatility over the whole sample is"
ROUGH = "The 95% interval lies below the 0.5 of a random walk, which means rough, for"


def said(topic, *results):
    return findings(Answers(as_tree(results))).get(topic)


def panel(assets=2, freq="B", **attrs):
    coords = {
        "asset": made_up.names(assets),
        "time": pd.date_range("2020-01-31", periods=4, freq=freq),
    }
    return xr.DataArray(np.arange(4.0 * assets).reshape(-1, 4), coords, attrs=attrs)


def test_the_median_leaves_out_bounds_and_rough_needs_the_whole_interval():
    # 0.48 + 1.96·0.01 is just under 0.5, and 0.481 + 1.96·0.01 just over.
    fits = made_up.fits(ml=[0.1, 0.2, 0.3, 0.48, 0.481, 0.001, NAN], flags=[0, 64, 0, 0, 0, 8, 2])
    assert said("fits", fits) == [
        f"{MEDIAN} 0.300 by ml (without the 1 of 6 fits on a bound), and the middle half lie from "
        f"0.200 to 0.480. {ROUGH} 4 of 5 assets.",
        "1 asset could not be fitted by ml; the flags say why.",
    ]


@pytest.mark.parametrize(
    ("fits", "expected"),
    [
        (made_up.fits(cof=[0.1, 0.6, 0.7]), [f"{MEDIAN} 0.600 by cof. {ROUGH} 1 of 3 assets."]),
        (
            made_up.fits(mine=[0.1, 0.1, 0.3, 0.3], errors=NAN),
            [f"{MEDIAN} 0.200 by mine, and the middle half lie from 0.100 to 0.300."],
        ),
        (
            made_up.fits(ml=[0.001, 0.999, 0.2], flags=[8, 8, 0]),
            [
                "ml gives no median H, since it ends on a bound for 2 of 3 assets (1 of them at "
                "H = 0.001, the roughest that it allows)."
            ],
        ),
        (
            made_up.fits(ml=[0.001, 0.2], flags=[8, 0], errors=NAN),
            [f"{MEDIAN} 0.200 by ml (without the 1 of 2 fits on a bound)."],
        ),
        (made_up.fits(ml=[NAN, NAN]), ["2 assets could not be fitted by ml; the flags say why."]),
    ],
)
def test_nothing_is_claimed_that_the_fits_cannot_show(fits, expected):
    assert said("fits", fits) == expected


@pytest.mark.parametrize(
    ("hurst", "flags", "rest"),
    [
        (0.48, 0, ". The 95% interval, 0.460 to 0.500, lies below {walk}, which means rough."),
        (0.519, 0, ". The 95% interval, 0.499 to 0.539, includes {walk}."),
        (0.52, 0, ". The 95% interval, 0.500 to 0.540, lies above {walk}."),
        (0.001, 8, ", but that fit ends on a bound of its search."),
    ],
)
def test_one_asset_has_an_estimate_and_no_median(hurst, flags, rest):
    fits = made_up.fits(ml=[hurst], fou_noise=[0.2], larch=[NAN], flags=[[flags], [0], [2]])
    assert said("fits", fits) == [
        f"For the log volatility of A over the whole sample, H is {hurst:.3f} by ml"
        + rest.format(walk="the 0.5 of a random walk"),
        "Allowing for measurement noise, H is 0.200 by fou_noise.",
        "LARCH's H measures the memory of squared returns, not roughness: larch gives no estimate.",
    ]


def test_ml_leads_and_larch_is_compared_with_nothing():
    fits = made_up.fits(
        larch=[0.9, 0.8, 0.7],
        gph=[0.05, 0.06, 0.07],
        ml=[0.1, 0.1, 0.1],
        fou_noise=[0.001, 0.2, 0.3],
        larch_whittle=[NAN] * 3,
        flags=[[0] * 3] * 3 + [[8, 0, 0], [2] * 3],
    )
    larch = "LARCH's H measures the memory of squared returns, not roughness:"
    assert said("fits", fits) == [
        f"{MEDIAN} 0.100 by ml. {ROUGH} 3 of 3 assets.",
        "Allowing for measurement noise, the median is 0.250 by fou_noise (without the 1 of 3 "
        "fits on a bound).",
        "Across methods, the median runs from 0.060 (gph) to 0.250 (fou_noise).",
        f"{larch} the median is 0.800 by larch.",
        f"{larch} larch_whittle gives no median, since it could fit no asset.",
    ]
    for methods, starts in [
        (["larch"], ["LARCH's"]),
        (["larch", "gph"], ["The", "LARCH's"]),
        (["ml", "fou_noise"], ["The", "Allowing"]),
        (["fou_noise", "gph"], ["The", "Across"]),
    ]:
        assert [text.split()[0] for text in said("fits", fits.sel(estimator=methods))] == starts


def test_a_rival_fit_is_counted_for_the_method_that_found_it():
    flags = [[0, 0, 128], [128, 192, 64]]
    fits = made_up.fits(fou_whittle=[0.1] * 3, fou_cosine=[0.1] * 3, flags=flags)
    assert said("fits", fits)[-1] == (
        "For 2 assets, fou_cosine finds that a smooth model which reverts within two observations "
        "fits better than the rough one (the flag rival_fit), so roughness is not the only reading "
        "of the data."
    )


def test_discoveries_and_single_rejections_are_told_apart():
    q, p = [0.05, 0.051, 0.2] + [0.9] * 37 + [NAN], [0.001, 0.01, 0.05] + [0.051] * 37 + [NAN]
    test = made_up.hypothesis("lr_test", q, p, {"estimator": "fou_noise"})
    headline = "revert to a mean (fOU) rather than wander freely (fBm)."
    assert said("reversion", test) == [
        f"{FDR} 1 of 40 assets {headline}",
        "Taken one at a time, 3 would pass at the 5% level, where chance alone gives about 2.0.",
        "1 asset could not be tested; the flags say why.",
    ]
    test["flags"][[3, 4, 5]] = [8, 72, 64]
    assert said("reversion", test)[2].startswith(
        "For 2 assets, the fBm of the null ends on a bound"
    )
    test["flags"][:] = 0
    assert said("reversion", test.isel(asset=[0, 3])) == [f"{FDR} 1 of 2 assets {headline}"]


def test_a_rejection_comes_with_what_else_it_may_mean():
    (reversion,) = said("reversion", made_up.hypothesis("lr_test", [0.01]))
    assert (
        "At the 5% level, A is found to revert to a mean (fOU) rather than wander freely (fBm) "
        "(p = 0.010). With fou_whittle the test takes measurement noise for mean reversion"
        in reversion
    )
    assert said("reversion", made_up.hypothesis("lr_test", [0.5]))[0].endswith("(p = 0.500).")
    prices = made_up.hypothesis("lr_test", [0.01]).assign_attrs(quantity="log price")
    assert said("reversion", prices)[0].endswith("(p = 0.010).")
    assert said("constancy", made_up.hypothesis("constancy_test", [0.01, 0.02, 0.3])) == [
        f"{FDR} 2 of 3 assets fail Bianchi's constancy test. That test detects a change in the "
        "size of the daily moves, and rarely a change in H; break_test is the test for H."
    ]


def test_a_floor_that_hides_discoveries_is_named():
    p = [0.001] * 5 + [0.5] * 995
    test = made_up.hypothesis("constancy_test", [0.2] * 5 + [0.5] * 995, p, {"draws": 999})
    test["statistic"], test["critical_value"] = test["p_value"] ** -1, test["p_value"] * 0 + 3
    assert "keeps 5 assets of 1,000 from a q-value under 0.05" in said("cautions", test)[0]


@pytest.mark.parametrize(
    ("statistic", "p", "verdict"),
    [
        (-4, 0.0009, "which is more than chance (p < 0.001)"),
        (-3, 0.001, "which is more than chance (p = 0.001)"),
        (-0.5, 0.05, "which is more than chance (p = 0.050)"),
        (-1, 0.051, "which may be chance (p = 0.051)"),
        (1, 0.3, "which may be chance (p = 0.300)"),
        (
            0.5,
            0.01,
            "but the test, which weighs the assets by their dates, finds it worse (p = 0.010)",
        ),
        (NAN, NAN, "on too few dates to test"),
    ],
)
def test_the_leagues_verdict_reads_the_sign_and_the_p_value(statistic, p, verdict):
    league = made_up.league({"naive": 1.3, "fbm": 0.875, "rfsv": 0.9}, statistic, p, horizon=5)
    assert said("league", league, panel()) == [
        f"Forecasting 5 days ahead, fbm does best: its squared error is 12.5% below log_har's, "
        f"{verdict}."
    ]


def test_the_league_speaks_of_its_own_loss_steps_and_cuts():
    qlike = made_up.league({"naive": 1.3, "fbm": 0.9}, loss="qlike")
    assert said("league", qlike, panel(freq="W"))[0].startswith(
        "Forecasting 1 week ahead, fbm does best: its QLIKE loss is 10.0% below log_har's"
    )
    for figure in (1.0, 1.001):
        assert said("league", made_up.league({"fbm": figure})) == [
            "Forecasting 1 observation ahead, no model beats log_har."
        ]
    assert said("league", made_up.league({"fbm": 1.1}, NAN, NAN)) == [
        "Forecasting 1 observation ahead, no model beats log_har, on too few dates to test."
    ]
    unscored = made_up.league({"fbm": NAN})
    assert said("league", unscored) is None
    both = xr.concat([unscored, made_up.league({"fbm": 1.1}, horizon=2)], "horizon")
    assert said("league", both) == ["Forecasting 2 observations ahead, no model beats log_har."]
    for cut in ("period", "hurst_bin"):
        assert said("league", qlike.expand_dims({cut: ["early"]})) == [
            "Forecasts are scored against log_har within each cut; see the league table."
        ]


def test_the_market_is_its_median_on_the_last_date_that_most_assets_have():
    # On the last date one market in five is open.
    hurst = np.array([[0.3, 0.1, 0.2, NAN]] * 5) + np.c_[[-0.199, -0.02, 0, 0.04, 0.08]]
    hurst[4, 3] = 0.9
    flags = np.zeros((5, 4), int)
    flags[0, 2] = 8
    assert said("market", made_up.paths(hurst, flags=flags)) == [
        "On 2020-01-03, by ml, window 100, the median H of 5 assets was 0.200, and the middle half "
        "lie from 0.180 to 0.240. That counts 1 estimate on a bound of the search.",
        "Since 2020-01-01, the median has ranged from 0.100 (2020-01-02) to 0.300 (2020-01-01).",
    ]


def test_a_history_says_whose_it_is():
    ranged = "has ranged from 0.100 (2020-01-01) to 0.200 (2020-01-02)."
    late = made_up.paths([[0.1, 0.2], [NAN, 0.2], [NAN, 0.2]])
    assert [said("market", late.isel(asset=slice(n)))[1] for n in (1, 2, 3)] == [
        f"Since 2020-01-01, H {ranged}",
        f"Since 2020-01-01, the median {ranged}",
        f"Since 2020-01-01, the median {ranged} At first it rests on only 1 asset.",
    ]


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (made_up.paths([[NAN], [0.25]], 0.05), "the H of B was 0.250 (± 0.098 at 95%)."),
        (made_up.paths([[0.25]], NAN), "the H of A was 0.250."),
        (made_up.paths([[0.1], [0.2]]), "the median H of 2 assets was 0.150."),
    ],
)
def test_a_small_market_has_no_quartiles(paths, expected):
    assert said("market", paths) == [f"On 2020-01-01, by ml, window 100, {expected}"]


def test_ml_speaks_for_the_market_and_whittles_jitter_goes_unmentioned():
    zigzag = 0.2 + 0.1 * np.random.default_rng(0).random((1, 300))
    whittle, ml = made_up.paths(zigzag, method="whittle"), made_up.paths(zigzag * 0 + 0.1)
    both = xr.concat([whittle, ml], "estimator")
    assert "by ml, window 100, the H of A was 0.100" in said("market", both)[0]
    assert (said("cautions", both), "jitters" in said("cautions", whittle)[0]) == (None, True)
    assert said("market", ml.assign(hurst=ml["hurst"] * NAN)) == [
        "No asset has an estimate of H(t) by ml, window 100."
    ]


@pytest.mark.parametrize(("gap", "verdict"), [(0.14, "overlap"), (0.16, "do not overlap")])
def test_groups_are_compared_by_their_medians_and_middle_halves(gap, verdict):
    # The quartiles of 0.1, 0.2, 0.3 and 0.4 are 0.175 and 0.325.
    oil = np.array([0.1, 0.2, 0.3, 0.4])
    sector = np.array(["IT"] * 4 + ["Oil"] * 4 + ["Mid", None], object)
    labels = {"sector": ("asset", sector), "size": ("asset", np.arange(10) % 2 / 2)}
    hurst = np.r_[oil + gap, oil, 0.3, 0.9]
    for results in (made_up.paths(hurst[:, None]), made_up.fits(ml=hurst)):
        assert said("sectors", results.assign_coords(labels)) == [
            f"By sector, the median H runs from 0.250 in Oil (4 assets) to {0.25 + gap:.3f} in IT "
            f"(4 assets). The middle halves of those two {verdict}. This leaves out 1 asset with "
            "no sector."
        ]


def test_tiny_groups_get_no_verdict_and_names_are_no_groups():
    labels = {"sector": ("asset", ["x", "x", "y"]), "company": ("asset", ["a", "b", "c"])}
    assert said("sectors", made_up.fits(ml=[0.1, 0.2, 0.4]).assign_coords(labels)) == [
        "By sector, the median H runs from 0.150 in x (2 assets) to 0.400 in y (1 asset)."
    ]


def test_a_mover_is_news_only_beyond_its_noise():
    # Over 21 of 100 days the error of a change is √(2·0.21)·hurst_se: 0.0065, or 0.65 for C.
    hurst = 0.3 + np.outer([-0.1, 0.002, 0.2], np.linspace(0, 1, 22))
    paths = made_up.paths(hurst, errors=[[0.01], [0.01], [1]])
    assert said("movers", paths) == [
        "Over the last 21 days, H moved by more than its noise in 1 of 3 assets, at a "
        "false-discovery rate of 5%: A (-0.100)."
    ]
    assert said("movers", paths.isel(asset=[1, 2])) == [
        "Over the last 21 days, no change in H stands out from the noise. The largest is that of "
        "C (+0.200)."
    ]
    assert [said("movers", paths.isel(asset=[i])) for i in (0, 2)] == [
        ["Over the last 21 days, the H of A moved by -0.100, which is more than its noise."],
        ["Over the last 21 days, the H of C moved by +0.200, which is within its noise."],
    ]
    assert said("movers", paths.isel(time=slice(21))) is None


def test_breaks_are_counted_and_checked_against_the_noise():
    test = made_up.hypothesis(
        "break_test",
        [0.05, 0.001, 0.051, 0.01, NAN],
        statistic=[1.6, 2.5, 1.5, 2.0, NAN],
        noise_p_value=[0.05, 0.051, 0.01, 0.001, NAN],
        hurst_before=[0, 0.125, 0, 0, NAN],
        hurst_after=[0, 0.3, 0, 0, NAN],
        break_time=pd.date_range("2020-03-01", periods=5).values,
    )
    assert said("breaks", test) == [
        f"{FDR} 3 of 4 assets have a break in H. A change in the measurement noise could explain "
        "1 of them.",
        "The clearest is in B, where H went from 0.125 to 0.300 around 2020-03-02.",
        "1 asset could not be tested; the flags say why.",
    ]
    assert said("breaks", test.isel(asset=[0, 3]))[0].endswith("could explain none of them.")
    assert said("breaks", test.isel(asset=[0, 2]))[0].endswith("could not explain it.")
    assert said("breaks", test.isel(asset=[1])) == [
        "At the 5% level, B is found to have a break in H (p = 0.001). H went from 0.125 to 0.300 "
        "around 2020-03-02. A change in the measurement noise could explain it."
    ]
    assert said("breaks", test.isel(asset=[2])) == [
        "At the 5% level, C is not found to have a break in H (p = 0.051)."
    ]


def backtest(**settings):
    """D's data end two weeks before the others'. The second model is 1.5 times the first."""
    times = pd.bdate_range("2020-01-01", periods=11)
    level = np.log([0.01, 0.04, 0.02, 0.9])[:, None] + np.log([1, 1.5])[:, None, None, None]
    seen = np.ones((4, 11), bool)
    seen[3, 1:] = False
    coords = {"model": ["log_har", "fbm"], "horizon": [5, 1], "asset": made_up.names(4)}
    forecast = np.where(seen, level + np.log([3, 1])[:, None, None], NAN)
    made = made_up.result(
        "backtest",
        coords | {"time": times},
        settings,
        forecast=forecast,
        forecast_sd=np.log(2) / 1.96,
        variance_forecast=1.0,
        flags=0,
    )
    return made.assign(nobs=(("asset", "time"), seen * 100))


def test_the_forecast_is_the_best_models_for_the_assets_that_are_current():
    units = "Units: standard deviation of one day's log return, not annualised."
    assert said("forecasts", backtest(), panel(kind="ohlc")) == [
        "Looking 1 day ahead from 2020-01-15, log_har forecasts a median volatility of 0.0200 "
        f"across 3 assets. The highest is 0.0400 for B (95% interval 0.0200 to 0.0800). {units}"
    ]
    league, alone = made_up.league({"fbm": 0.9}), backtest(target="average").isel(asset=[0])
    assert said("forecasts", alone, league, panel(kind="ohlc")) == [
        "Looking 1 day ahead from 2020-01-15, fbm forecasts a volatility of 0.0150 for A (95% "
        "interval 0.00750 to 0.0300). Each is the root of the mean variance up to its horizon. "
        + units
    ]
    shut = backtest()
    shut["nobs"][0, -1] = 0
    assert "from each asset's last date (2020-01-14 to 2020-01-15)," in said("forecasts", shut)[0]
    pooled = backtest().assign_coords(model=["pooled", "fbm"])
    assert "pooled forecasts a median" in said("forecasts", pooled, league)[0]


def test_cleaning_counts_spikes_repeats_and_assets():
    coords = {"asset": made_up.names(3), "time": [0, 1, 2]}
    changes = made_up.result("clean", coords, change=[[1, 2, 2], [0, 0, 0], [0, 2, 0]])
    assert said("cleaning", changes.chunk(asset=1)) == [
        "Cleaning replaced 1 spike and dropped 3 stale repeats, in 2 of 3 assets."
    ]
    assert said("cleaning", changes.isel(asset=[0])) == [
        "Cleaning replaced 1 spike and dropped 2 stale repeats."
    ]
    assert said("cleaning", changes.isel(asset=[1])) == [
        "Cleaning found no spike and no stale repeat."
    ]
    fits = made_up.fits(ml=[0.1])
    assert said("cleaning", fits) is None
    assert "a cleaned panel" in said("cleaning", fits.assign_attrs(cleaned="spikes=5"))[0]


def test_cautions_name_a_range_a_look_ahead_and_cleaned_outcomes():
    assert said("cautions", panel(kind="variance")) is None
    league = made_up.league({}).assign_attrs(
        look_ahead="It peeks.", scored_against="cleaned values"
    )
    first, second, third = said("cautions", league, panel(kind="ohlc"))
    assert (first, "noise lowers H" in third) == ("league: It peeks.", True)
    assert "scored against cleaned values, not against the data as they came" in second


def test_the_screen_shows_what_was_read_and_each_topics_answer():
    paths = made_up.paths([[0.1, 0.2]]).assign_coords(asset=["A\x1b"])
    answers = Answers(as_tree([panel(1, kind="variance", quantity="log volatility"), paths]))
    assert screenful(answers, findings(answers, ["One thing.", "Another."])).splitlines() == [
        "Read kind 'variance', as log volatility: 2 assets, 2020-01-31 to 2020-02-05.",
        "",
        "H now       On 2020-01-02, by ml, window 100, the H of A\\x1b was 0.200 (± 0.020 at 95%).",
        "Left out    One thing.",
        "            Another.",
    ]
