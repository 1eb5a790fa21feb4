"""Small, seeded versions of the papers' studies. `roughdist replicate` runs them at full size."""

from collections import Counter

import dask
import numpy as np
import pytest

import roughdist as rd
from roughdist.replication import indices
from roughdist.replication.replicate import chosen
from roughdist.replication.rows import Figure, beside_published, published


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "replications", "compared"),
    [
        ("fgn", 100, 234),
        ("truncation", 100, 36),
        ("bandwidth", 100, 72),
        ("mean", 100, 12),
        ("lr", 40, 20),
        ("bianchi", 200, 334),
    ],
)
def test_the_published_tables_are_reproduced(study, replications, compared):
    with dask.config.set(scheduler="synchronous"):
        gaps = rd.replicate(study, replications=replications)["gap"].dropna()
    assert len(gaps) == compared
    # Errors from so few replications are themselves noisy, so a few figures stray.
    assert (gaps <= 3).mean() >= 0.93


def test_the_gap_allows_for_rounding_and_for_both_errors():
    # Shi, Yu and Zhang (2023b), Table 1, prints 0.55.
    def gap(*figure):
        setting = "n=2000 H=0.1 kappa=5 (shared null)"
        (row,) = beside_published("lr", Figure(setting, "rejections", *figure))
        return row.gap

    assert (gap(0.554), gap(0.556)) == (0, np.inf)
    assert gap(0.655, 0.03, 0.04) == pytest.approx(2)


@pytest.mark.slow
def test_whittle_beats_the_other_fou_estimators_as_the_paper_finds():
    rows = rd.replicate("fou", replications=60).query("quantity == 'H rmse'")
    whittle, _, cof = rows["ours"].to_numpy().reshape(4, 3).T
    assert (whittle < cof / 2).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["whittle", "ml", "cof", "fou_whittle"])
def test_intervals_cover_95_percent(method):
    panel = rd.simulate.fou(2000, hurst=0.2, kappa=5 * method.startswith("fou"), assets=2000)
    found = rd.fit(panel, methods=method)
    assert 0.93 <= (abs(found["hurst"] - 0.2) <= 1.96 * found["hurst_se"]).mean() <= 0.97


@pytest.mark.slow
@pytest.mark.parametrize(("null", "draws"), [("asset", 19), ("shared", 4999)])
def test_the_likelihood_ratio_test_holds_its_size(null, draws):
    found = rd.lr_test(rd.simulate.fbm(513, hurst=0.2, assets=2500), null=null, draws=draws)
    assert 0.035 <= (found["p_value"] <= 0.05).mean() <= 0.065


@pytest.mark.slow
def test_larch_recovers_h():
    found = rd.fit(rd.simulate.larch(5001, hurst=0.7, assets=40), methods="larch")
    assert np.sqrt(((found["hurst"] - 0.7) ** 2).mean()) < 0.02
    assert found["hurst_se"].mean() / found["hurst"].std() == pytest.approx(1, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.6, 0.8])
def test_larch_unsigned_recovers_h(hurst):
    panel = rd.simulate.larch(4001, hurst=hurst, memory=50, assets=3)
    found = rd.fit(
        panel,
        methods="larch_unsigned",
        options={"larch_unsigned": {"memory": 50, "particles": 128}},
    )
    assert found["hurst"].mean() == pytest.approx(hurst, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5])
def test_whittle_noise_removes_the_bias_of_realized_volatility(hurst):
    panel = rd.simulate.realized(2000, hurst=hurst, sigma=0.3, dt=1, assets=40)
    plain, corrected = (
        rd.fit(panel, methods=["whittle", "whittle_noise"])["hurst"].mean("asset").values
    )
    assert abs(corrected - hurst) < 0.03 < plain - hurst


def test_no_published_figure_is_counted_twice_and_no_single_fit_at_all():
    counted = Counter(
        printed.source
        for (study, _, _), figures in published().items()
        for printed in figures
        if not printed.uncounted and study not in ("empirical", "indices")
    )
    # Each table's cells, less the columns that it repeats from Table 1 of its paper.
    assert counted == {
        "2022 Table 1": 3 * 3 * 7,
        "2022 Table 2": 3 * 3 * 7,
        "2022 Table 3": 2 * 3 * 2,
        "2022 Table 4": 2 * 3 * 3,
        "2022 Table 5": 2 * 3 * 6,
        "2023a Table 1": 3 * 3 * 6,
        "2023a Table 2": 3 * 3 * 6,
        "2023a Table 3": 2 * 3 * 3,
        "2023a Table 4": 2 * 3 * 6,
        "2023b Table 1": 5 * 4,
        "Bianchi Table 1": 7 * 2,
        "Bianchi Table 2": 16 * 5 * 4,
    }


def test_a_repeated_figure_is_shown_without_a_gap():
    rows = list(beside_published("bandwidth", Figure("H=0.1 gph bandwidth=0.6", "bias", 0, 0.1)))
    assert [row.published for row in rows] == [-0.0231, -0.0235]
    assert np.isnan([row.gap for row in rows]).all()


@pytest.mark.slow
def test_the_outside_figures_on_the_indices(real_data):
    def rows(figures):
        return [row for figure in figures for row in beside_published("indices", figure)]

    panel = rd.read_panel(real_data / indices.LIBRARY, kind="variance")
    assert [row.gap for row in rows(indices.scaling(panel))] == [0] * 6
    forecasts = rows(indices.forecast_errors(real_data / indices.OLD_LIBRARY))
    assert len(forecasts) == 6
    assert [row.ours for row in forecasts] == pytest.approx(
        [row.published for row in forecasts], abs=0.004
    )


def test_a_data_folder_runs_the_studies_that_it_can_feed(tmp_path):
    assert chosen(None, tmp_path)[-1] == "empirical"
    with pytest.raises(rd.InputError, match="holds neither oxfordman"):
        rd.replicate("indices", data=tmp_path)
    (tmp_path / "oxfordman").mkdir()
    (tmp_path / indices.LIBRARY).touch()
    assert set(chosen(None, tmp_path)) - set(chosen(None, None)) == {"indices"}
