"""Small, seeded versions of the papers' studies. `roughdist replicate` runs them at full size."""

import dask
import numpy as np
import pytest

import roughdist as rd
from roughdist.replication.rows import Figure, beside_published


@pytest.mark.parametrize(
    ("study", "replications", "compared"),
    [
        ("fgn", 100, 126),
        ("truncation", 100, 18),
        ("bandwidth", 100, 48),
        ("mean", 100, 18),
        ("lr", 40, 23),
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
        return beside_published("lr", Figure("n=2000 H=0.1 kappa=5", "rejections", *figure)).gap

    assert (gap(0.554), gap(0.556)) == (0, np.inf)
    assert gap(0.655, 0.03, 0.04) == pytest.approx(2)


def test_whittle_beats_the_other_fou_estimators_as_the_paper_finds():
    rows = rd.replicate("fou", replications=60).query("quantity == 'H rmse'")
    whittle, _, cof = rows["ours"].to_numpy().reshape(4, 3).T
    assert (whittle < cof / 2).all()


@pytest.mark.parametrize("method", ["whittle", "ml", "cof", "fou_whittle"])
def test_intervals_cover_95_percent(method):
    panel = rd.simulate.fou(2000, hurst=0.2, kappa=5 * method.startswith("fou"), assets=2000)
    found = rd.fit(panel, methods=method)
    assert 0.93 <= (abs(found["hurst"] - 0.2) <= 1.96 * found["hurst_se"]).mean() <= 0.97


@pytest.mark.parametrize(("null", "draws"), [("asset", 19), ("shared", 4999)])
def test_the_likelihood_ratio_test_holds_its_size(null, draws):
    found = rd.lr_test(rd.simulate.fbm(513, hurst=0.2, assets=2500), null=null, draws=draws)
    assert 0.035 <= (found["p_value"] <= 0.05).mean() <= 0.065


def test_larch_recovers_h():
    found = rd.fit(rd.simulate.larch(5001, hurst=0.7, assets=40), methods="larch")
    assert np.sqrt(((found["hurst"] - 0.7) ** 2).mean()) < 0.02
    assert found["hurst_se"].mean() / found["hurst"].std() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("hurst", [0.6, 0.8])
def test_larch_unsigned_recovers_h(hurst):
    panel = rd.simulate.larch(4001, hurst=hurst, memory=50, assets=3)
    found = rd.fit(
        panel,
        methods="larch_unsigned",
        options={"larch_unsigned": {"memory": 50, "particles": 128}},
    )
    assert found["hurst"].mean() == pytest.approx(hurst, abs=0.1)


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5])
def test_whittle_noise_removes_the_bias_of_realized_volatility(hurst):
    panel = rd.simulate.realized(2000, hurst=hurst, sigma=0.3, dt=1, assets=40)
    plain, corrected = (
        rd.fit(panel, methods=["whittle", "whittle_noise"])["hurst"].mean("asset").values
    )
    assert abs(corrected - hurst) < 0.03 < plain - hurst
