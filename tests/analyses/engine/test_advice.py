"""The flag `stale`, and the warnings that a result gives of itself."""

import json

import numpy as np
import pytest
import xarray as xr

import roughdist as rd
from roughdist.analyses.engine.advice import advice
from roughdist.inference.false_discovery import q_values

PANEL = rd.simulate.fou(700, hurst=0.3, kappa=5, mean=-4, assets=["A", "B"])
STALE = 256


def filled(days):
    panel = PANEL.copy()
    for day in days:
        panel[1, day] = panel.values[1, day - 1]
    return panel


@pytest.mark.parametrize("missing", [[], [0, 1], [351, 355]], ids=["whole", "late", "broken"])
def test_a_fit_is_stale_from_one_step_in_forty(missing):
    def flags(repeats):
        panel = filled(range(10, 10 + 20 * repeats, 20))
        panel[1, missing] = np.nan
        return (rd.fit(panel, methods="cof")["flags"] & STALE).values.ravel().tolist()

    assert flags(17) == [0, 0]
    with pytest.warns(rd.DataWarning, match=r"1 asset \(B\).*rd\.clean"):
        assert flags(18) == [0, STALE]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::roughdist.DataWarning")
def test_only_windows_with_eight_repeats_are_stale():
    panel = filled(range(300, 310))
    # A window of 100 that ends on day t holds the steps into days t − 98 to t.
    found = rd.rolling(panel, methods="cof", windows=100)["flags"].values[0, 0] & STALE
    assert np.argwhere(found).tolist() == [[1, day] for day in range(307, 401)]
    for other in (rd.bianchi(panel, scale=1), rd.backtest(panel, models="naive", window=100)):
        assert (other["flags"].isel(time=310).T & STALE > 0).values.reshape(2, -1).T.tolist()[
            0
        ] == [False, True]


@pytest.mark.slow
def test_cleaning_lifts_the_flag_and_prices_may_repeat():
    panel = filled(range(10, 700, 5))
    for sound in (rd.clean(panel), panel.assign_attrs(quantity="log price")):
        assert not (rd.fit(sound, methods="cof")["flags"] & STALE).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("hurst", "step"), [(0.2, 1), (0.5, 1), (0.5, 21), (0.9, 5)])
def test_a_steady_path_gets_no_warning(hurst, step):
    assert not advice(rd.rolling(rd.simulate.fbm(1500, hurst=hurst, assets=2), step=step))


@pytest.mark.parametrize("chunks", [None, {"asset": 1, "time": 500}])
def test_a_jittering_whittle_path_is_said_once_and_ml_is_named(chunks):
    panel = rd.simulate.fbm(1000, hurst=0.05, assets=3)
    with pytest.warns(rd.DataWarning, match="whittle jitters.*'ml'") as seen:
        rd.rolling(panel.chunk(chunks) if chunks else panel, windows=[250, 500]).compute()
    assert len(seen) == 1
    assert not advice(rd.rolling(panel[:1, :600], methods="ml"))


def made_up_test(at_floor, statistic=11.0):
    """2,000 assets, with the rest of the p-values uniform."""
    p = np.r_[np.full(at_floor, 0.001), np.linspace(0.002, 1, 2000 - at_floor)]
    columns = {"p_value": p, "q_value": q_values(p, 0), "critical_value": np.full(2000, 3.0)}
    columns["statistic"] = np.where(p == 0.001, statistic, 0)
    attrs = {"analysis": "lr_test", "settings": json.dumps({"draws": 999})}
    return xr.Dataset({name: ("asset", v) for name, v in columns.items()}, attrs=attrs)


def test_the_floor_is_blamed_only_when_it_hides_a_discovery():
    # 20 assets at p give q = 100p, which needs p < .0005; 50 at .001 are found as it is.
    (message,) = advice(made_up_test(20)).values()
    assert "keeps 20 assets of 2,000" in message
    assert "draws=2001 or more" in message
    assert not advice(made_up_test(50))
    assert not advice(made_up_test(3))  # chance puts 2 there
    assert "keeps 3 assets" in advice(made_up_test(3, statistic=40))["floor_of_p_values"]


@pytest.mark.slow
@pytest.mark.parametrize("lazy", [False, True])
def test_lr_test_warns_of_its_floor(lazy):
    reverting = rd.simulate.fou(2000, hurst=0.3, kappa=10, assets=["A", "B", "C"])
    panel = xr.concat([reverting, rd.simulate.fbm(2000, hurst=0.3)], "asset")
    with pytest.warns(rd.DataWarning, match="floor of 0.05"):
        rd.lr_test(panel.chunk(asset=1) if lazy else panel, draws=19).compute()
