"""`lr_test` and `constancy_test`: their nulls, p-values and flags."""

import json

import direct
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import roughdist as rd
from roughdist.estimators.samples import Samples
from roughdist.flags import Flag
from roughdist.inference import bootstrap, constancy, likelihood_ratio, make_null_table, null_table
from roughdist.processes import gaussian
from roughdist.processes.streams import stream

ESTIMATORS = likelihood_ratio.ESTIMATORS
NEW = ESTIMATORS[1:]


def realized(count, n, hurst, step_sd, error_sd):
    """Means of 8 points a day of fBm, plus white noise."""
    daily = rd.simulate.fbm(8 * n, hurst=hurst, assets=count).values.reshape(count, n, 8).mean(2)
    noise = np.random.default_rng(1).normal(0, error_sd, (count, n))
    return daily * step_sd / np.diff(daily).std() + noise


def rejected(panel, estimator, level=0.05):
    return float((rd.lr_test(panel, estimator=estimator, null="shared")["p_value"] <= level).mean())


def names(flags):
    return [rd.flag_names(flag) for flag in np.ravel(flags)]


@pytest.mark.parametrize("hurst", [0.001, 0.2, 0.999])
def test_the_noisy_null_has_the_covariance_of_daily_averages(hurst):
    sampler = gaussian.noisy_averaged_fgn(150, hurst, 0.3)
    paths = sampler.paths(np.eye(sampler.normals))
    lag, power = np.arange(150, dtype=np.longdouble), 2 * hurst + 2
    fourth = sum(w * abs(lag + k - 2) ** power for k, w in enumerate([1, -4, 6, -4, 1]))
    expected = fourth / (2 * power * (power - 1)) + np.r_[0.6, -0.3, np.zeros(148)]
    np.testing.assert_allclose(paths[:, 0] @ paths, expected.astype(float), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "draws"), [(10, 25), (30_000, 75)])
def test_a_null_is_the_sorted_statistics_of_its_streams_samples(n, draws):
    sampler = gaussian.fgn(n, 0.3)
    found = bootstrap.simulate_null(lambda x: x[:, 3], sampler, n, draws, stream(0))
    expected = sampler.paths(stream(0).standard_normal((draws, sampler.normals)))[:, 3]
    np.testing.assert_allclose(found, np.sort(expected), atol=1e-12)


@pytest.mark.parametrize(("draws", "rank"), [(19, 19), (30, 30), (39, 38), (99, 95), (999, 950)])
def test_the_critical_value_is_the_draw_that_leaves_a_twentieth_above(draws, rank):
    assert bootstrap.critical_value(np.arange(1.0, draws + 1)) == rank


def drawn_statistics(estimator, tested, rng, draws):
    """`lr_test`'s own statistics of samples from the null that it reports."""
    hurst, n = tested["hurst"].item(), tested["nobs"].item() - 1
    sampler = gaussian.fgn(n, hurst)
    if estimator == "fou_noise":
        variance = tested["noise_variance"].item() / tested["step_variance"].item()
        sampler = gaussian.noisy_averaged_fgn(n, hurst, variance)
    levels = gaussian.from_zero(sampler.paths(rng.standard_normal((draws, sampler.normals))))
    return rd.lr_test(levels, estimator=estimator, null="shared", draws=19)["statistic"].values


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_own_null_is_a_bootstrap_at_the_samples_length_and_parameters(estimator):
    y = pd.Series(realized(3, 200, 0.4, 0.2, 0.1)[2], name="A")
    tested = rd.lr_test(y, estimator=estimator, draws=39, seed=7)
    if estimator == "fou_noise":
        # The signal's scale, from the density at the null's H and the noise's share of it.
        ratio = likelihood_ratio.statistics(Samples.of_rows(y.values[None]), estimator)["ratio"]
        signal = tested["noise_variance"] / (direct.TURN * ratio)
        tested["step_variance"] = signal / direct.constant(tested["hurst"])
    null = np.sort(drawn_statistics(estimator, tested, stream(7, "lr_test", "A"), 39))
    assert 0 < tested["statistic"].item() < null[-1]
    assert tested["p_value"].item() == (1 + np.sum(null >= tested["statistic"].item())) / 40
    assert tested["critical_value"].item() == pytest.approx(null[-2])


def test_the_papers_shared_null_is_linear_in_h_between_simulated_ones():
    statistic, n = np.array([0.0, 1.0, 1.0]), np.array([80, 80, 96])
    found = likelihood_ratio.shared_null(statistic, np.array([0.11, 0.11, 0.999]), n, 99, 3)

    def null(n, hurst):
        rng = stream(3, "shared null", n, f"{hurst:.3f}")
        return likelihood_ratio.simulated("fou_whittle", n, hurst, 0, 99, rng)

    nulls = [null(80, 0.1), null(80, 0.125), null(96, 0.999)]
    p = [(1 + np.sum(draws >= 1)) / 100 for draws in nulls]
    critical = 0.6 * nulls[0][94] + 0.4 * nulls[1][94]
    np.testing.assert_allclose(found["p_value"], [1, 0.6 * p[0] + 0.4 * p[1], p[2]])
    np.testing.assert_allclose(found["critical_value"], [critical, critical, nulls[2][94]])


def test_the_papers_shared_null_rounds_the_length_of_whole_series_only():
    lengths = np.array([63, 64, 71, 72, 87, 88, 1999, 5000])
    assert likelihood_ratio.grid_length(lengths).tolist() == [64, 64, 64, 80, 80, 96, 2048, 5120]
    y = rd.simulate.fou(75, hurst=0.3, kappa=30).values[0]
    for windows, n in ((None, 80), (75, 74)):
        found = rd.lr_test(y, null="shared", draws=19, seed=2, windows=windows)
        last = {name: np.ravel(found[name])[-1:] for name in found}
        expected = likelihood_ratio.shared_null(
            last["statistic"], last["hurst"], np.array([n]), 19, 2
        )
        assert last["critical_value"] == expected["critical_value"]


def test_p_values_from_quantiles_are_exact_for_a_squared_normal_cut_at_zero():
    quantiles = np.maximum(stats.norm.isf(null_table.LEVELS), 0) ** 2
    statistic = np.array([0, 1e-4, 0.5, 2.7055, 5, quantiles[-1] + 2, 1e6])
    found = null_table.p_values(statistic, np.tile(quantiles, (7, 1)))
    np.testing.assert_allclose(found[:6], [1, *stats.chi2.sf(statistic[1:5], 1) / 2, 0.01 / np.e])
    assert 0 < found[6] < 1e-300


def tabulated(estimator, statistic, n, hurst, ratio=0.0):
    found = {"statistic": statistic, "hurst": np.full(len(statistic), hurst)}
    if estimator == "fou_noise":
        found["ratio"] = np.full(len(statistic), ratio)
    return null_table.tabulated_null(estimator, found, np.full(len(statistic), n))


@pytest.mark.slow
@pytest.mark.parametrize("row", [("fou_cosine", 63, 0.15, 0), ("fou_noise", 63, 0.4, 0.5)])
def test_the_table_is_what_its_script_makes(row):
    made = np.array(make_null_table.row(*row).split(",")[4:], float)
    found = tabulated(row[0], made, *row[1:])
    np.testing.assert_allclose(found["p_value"][4:], null_table.LEVELS[4:], rtol=5e-3)
    np.testing.assert_allclose(found["critical_value"], made[-3], rtol=2e-3)


def test_the_table_has_each_row_of_the_design_in_order(monkeypatch):
    monkeypatch.setattr(make_null_table, "row", lambda *place: ",".join(map(str, place)))
    header, *places = make_null_table.lines()
    lines = null_table.resources.files("roughdist.inference").joinpath(null_table.TABLE).read_text()
    assert lines.splitlines()[0] == header
    assert [",".join(line.split(",")[:4]) for line in lines.splitlines()[1:]] == places


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "draws"),
    [
        (("fou_cosine", 180, 0.1, 0), 30_000),
        (("fou_cosine", 1000, 0.6, 0), 4000),
        (("fou_noise", 350, 0.25, 0.2), 5000),
        (("fou_noise", 900, 0.1, 15), 3000),
    ],
)
def test_the_table_agrees_with_fresh_simulation_between_its_rows(place, draws):
    null = likelihood_ratio.simulated(*place, draws, stream(1, "fresh"))
    p = tabulated(place[0], null, *place[1:])["p_value"]
    for level in (0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4):
        allowed = 3 * np.sqrt(level / draws) + (0.08 if level > 0.01 else 0.35) * level
        assert np.mean(p <= level) == pytest.approx(level, abs=allowed)


@pytest.mark.parametrize("estimator", NEW)
def test_the_table_serves_any_length_and_holds_its_quantiles_at_high_h(estimator):
    statistic = np.array([0.0, 0.5, 4, 30])
    long = tabulated(estimator, statistic, 10**6, 0.15)
    assert 3 < long["critical_value"][0] < 6
    assert (np.diff(long["p_value"]) < 0).all()
    # Ten times the length has a hundred times the signal at its lowest frequency, at H = ½.
    alike = [tabulated(estimator, statistic, *at) for at in ((79_990, 0.5, 1e5), (7999, 0.5, 1e3))]
    np.testing.assert_allclose(alike[0]["p_value"], alike[1]["p_value"])
    smooth = [tabulated(estimator, statistic, 500, h)["p_value"][2] for h in (0.8, 0.9, 0.999)]
    assert smooth[0] > smooth[1] == smooth[2]


@pytest.mark.slow
def test_fou_cosine_holds_its_size_and_has_power():
    assert 0.03 <= rejected(rd.simulate.fbm(2000, hurst=0.1, assets=1000), "fou_cosine") <= 0.07
    assert rejected(rd.simulate.fou(2000, hurst=0.1, kappa=5, assets=200), "fou_cosine") >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("step_sd", "error_sd"), [(0.3, 0.08), (0.165, 0.16)])
def test_fou_noise_holds_its_size_on_realized_variance(step_sd, error_sd):
    assert 0.02 <= rejected(realized(600, 2000, 0.15, step_sd, error_sd), "fou_noise") <= 0.08


@pytest.mark.slow
def test_the_papers_test_takes_daily_averages_for_mean_reversion():
    panel = rd.simulate.realized(2000, hurst=0.15, assets=30)
    assert (rd.lr_test(panel, draws=99, null="shared")["p_value"] <= 0.05).mean() > 0.4
    assert rejected(panel, "fou_noise") < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("estimator", NEW)
def test_a_few_strong_assets_among_thousands_are_discovered(estimator):
    panel = rd.simulate.fbm(1500, hurst=0.4, assets=2000).values
    panel[:3] = rd.simulate.fou(1500, hurst=0.4, kappa=40, assets=3).values
    found = rd.lr_test(panel, estimator=estimator, null="shared")
    assert np.flatnonzero(found["q_value"] < 0.05).tolist() == [0, 1, 2]
    assert (found["p_value"][:3] < 1e-5).all()
    assert ((found["p_value"] <= 0.05) == (found["statistic"] >= found["critical_value"])).all()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("null", ["asset", "shared"])
def test_a_rolling_test_is_the_test_of_each_window_whatever_the_chunks(estimator, null):
    panel = rd.simulate.fou(130, hurst=0.3, kappa=15, assets=["A", "B"])
    keywords = {"estimator": estimator, "null": null, "draws": 19}
    dated = keywords | {"windows": [65, 81], "step": 30}
    found = rd.lr_test(panel, **dated)
    assert found["nobs"][1, 0].values.tolist() == [1, 31, 61, 81, 81]
    assert names(found["flags"][1, 0, :3]) == [["too_short"]] * 3
    alone = rd.lr_test(panel[:, 40:121], **keywords)
    same = ["statistic", "hurst", *(["p_value", "critical_value"] if null == "shared" else [])]
    for name in same:
        np.testing.assert_allclose(found[name][1, :, 4], alone[name], atol=1e-7)
    # Nor does it see later days, or the other assets.
    other = rd.lr_test(panel[1:, :100].chunk(time=40), **dated).compute()
    xr.testing.assert_allclose(other["p_value"], found["p_value"][:, 1:, :4])


@pytest.mark.slow
def test_each_asset_date_and_seed_has_draws_of_its_own():
    twice = np.tile(rd.simulate.fbm(64, hurst=0.3).values, (2, 2))
    found = [rd.lr_test(twice, draws=19, windows=64, seed=seed) for seed in (0, 1)]
    cells = xr.concat(found, "seed").isel(time=[63, 127])
    assert np.ptp(cells["statistic"].values) < 1e-9
    assert len(np.unique(cells["critical_value"].round(6))) == 8


def holed(n):
    """Assets with a hole of 40 days after their 100th, and with none."""
    panel = rd.simulate.fbm(n, hurst=0.3, assets=["holed", "whole"])
    panel[0, 100:140] = np.nan
    return panel


@pytest.mark.parametrize(
    "test",
    [
        lambda panel: rd.constancy_test(panel, draws=19),
        *(lambda panel, e=e: rd.lr_test(panel, estimator=e, draws=19) for e in ESTIMATORS),
    ],
)
def test_a_long_gap_is_flagged_and_the_series_closed_up(test):
    panel = holed(700)
    found = test(panel)
    assert names(found["flags"]) == [["long_gap"], []]
    assert found["nobs"].values.tolist() == [660, 700]
    closed = test(pd.Series(panel[0].dropna("time").values, name="holed"))
    for name in ("p_value", "hurst", "critical_value"):
        assert found[name][0].item() == pytest.approx(closed[name].item())


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_only_the_windows_that_span_a_gap_are_flagged(estimator):
    found = rd.lr_test(holed(260), estimator=estimator, null="shared", draws=19, windows=64)
    gapped = (found["flags"][0].values & Flag.long_gap) > 0
    assert np.flatnonzero(gapped[0]).tolist() == list(range(140, 203))
    assert not gapped[1].any()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("null", ["asset", "shared"])
def test_short_constant_and_overflowing_series_get_nan_and_a_flag(estimator, null):
    panel = np.tile(rd.simulate.fbm(64, hurst=0.4, seed=1).values, (5, 1))
    panel[1, 0], panel[2], panel[3], panel[4] = np.nan, 1.0, np.nan, panel[4] * 1e200
    for first in (0, 1, 4):
        found = rd.lr_test(panel[first:], estimator=estimator, null=null, draws=19)
        expected = [[], ["too_short"], ["constant"], ["no_data"], ["not_converged"]]
        assert names(found["flags"]) == expected[first:]
        assert found["nobs"].values.tolist() == [64, 63, 64, 0, 64][first:]
        for name in ("statistic", "p_value", "critical_value", "q_value", "hurst"):
            assert found[name].notnull().values.tolist() == [True, *[False] * 4][first:]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_null_on_the_bound_of_h_is_flagged(estimator):
    smooth = np.random.default_rng(0).standard_normal(300).cumsum().cumsum().cumsum()
    found = rd.lr_test(smooth, estimator=estimator, draws=19)
    assert (found["hurst"].item(), names(found["flags"])) == (0.999, [["at_bound"]])


def test_only_another_estimator_than_the_papers_is_recorded():
    y = rd.simulate.fbm(64, hurst=0.3)
    results = [rd.lr_test(y, estimator=estimator, draws=19) for estimator in ESTIMATORS]
    common = {"draws": 19, "null": "asset", "seed": 0, "windows": None, "step": 1}
    expected = [common, *(common | {"estimator": name} for name in NEW)]
    assert [json.loads(result.attrs["settings"]) for result in results] == expected
    assert ["noise_variance" in result for result in results] == [False, False, True]


@pytest.mark.parametrize(
    ("test", "keywords", "words"),
    [
        (rd.lr_test, {"estimator": "whittle"}, "fou_noise"),
        (rd.lr_test, {"draws": 18}, "19"),
        (rd.lr_test, {"seed": -1}, "seed"),
        (rd.lr_test, {"windows": 63}, "64"),
        (rd.lr_test, {"step": 2}, "give windows too"),
        (rd.constancy_test, {"draws": 18}, "19"),
        (rd.constancy_test, {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(test, keywords, words):
    with pytest.raises(rd.InputError, match=words):
        test(np.zeros(100), **keywords)


def bianchis_variances(y):
    """Bianchi (2005), section 4: its 16 windows, at K = q = k = 1."""
    windows = [*range(20, 100, 10), *range(100, 200, 20), 200, 250, 300]
    with np.errstate(divide="ignore"):
        paths = [direct.bianchi(y, window, 1, 1, 1, len(y)) for window in windows]
    return windows, np.log([path[np.isfinite(path)].var() for path in paths])


@pytest.mark.slow
@pytest.mark.parametrize("still", [0, 35])
def test_the_constancy_slope_is_the_papers_and_its_null_is_fbm(still):
    steps = np.diff(rd.simulate.fbm(600, hurst=0.3).values[0])
    steps[200 : 200 + still] = 0
    y = np.r_[0, steps.cumsum()]
    windows, variances = bianchis_variances(y)
    np.testing.assert_allclose(constancy.log_variances(steps[None])[0], variances)
    found = rd.constancy_test(pd.Series(y, name="A"), draws=39, seed=5)
    assert found["slope"].item() == pytest.approx(np.polyfit(np.log(windows), variances, 1)[0])
    assert found["hurst"].item() == pytest.approx(direct.whittle(y)[0], abs=1e-6)
    sampler = gaussian.fgn(599, found["hurst"].item())
    normals = stream(5, "constancy_test", "A").standard_normal((39, sampler.normals))
    null = np.sort(constancy.slopes(sampler.paths(normals)))
    assert found["p_value"].item() == (1 + np.sum(null >= found["slope"].item())) / 40
    assert found["critical_value"].item() == pytest.approx(null[-2])


def test_constancy_needs_600_observations_and_a_variation_that_varies():
    panel = np.tile(rd.simulate.fbm(600, hurst=0.3).values, (4, 1))
    # Its steps are all of one size, so H(t) never moves.
    walk = np.random.default_rng(0).choice([-1.0, 1.0], 600).cumsum()
    panel[0], panel[1, 0], panel[2] = walk, np.nan, 1.0
    found = rd.constancy_test(panel, draws=19)
    assert names(found["flags"]) == [["not_converged"], ["too_short"], ["constant"], []]
    assert found["p_value"].notnull().values.tolist() == [False, False, False, True]


@pytest.mark.slow
def test_constancy_detects_a_change_of_scale_and_hardly_one_of_h():
    def steps(hurst, seed):
        return np.diff(rd.simulate.fbm(1001, hurst=hurst, dt=1, assets=30, seed=seed).values)

    def share(*halves):
        found = rd.constancy_test(np.hstack(halves).cumsum(axis=1), draws=39)
        return (found["p_value"] <= 0.05).mean()

    assert share(steps(0.15, 0), 1.2 * steps(0.15, 1)) > 0.8
    assert share(steps(0.1, 0), steps(0.3, 1)) < 0.2
