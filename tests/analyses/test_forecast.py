import numpy as np
import pytest
import support
import xarray as xr
from scipy import stats

import roughdist as rd
from roughdist.analyses.forecast import latest

PANEL = rd.simulate.fou(200, hurst=0.2, kappa=10, mean=-4, assets=["A", "B", "C", "D"])
PANEL[1, 170:] = PANEL[1, 100] = PANEL[2, :150] = PANEL[3] = np.nan
PANEL[0, -2] -= 9
MODELS = ["pooled", "fbm", "log_har", "har", "ewma", {"mine": lambda window: (window[-1], 0.5)}]
SHORT = {"window": 80, "horizons": [1, 5]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords", [{}, {"refit": 7, "target": "average", "market_lag": 0, "clean": True}]
)
def test_it_is_what_a_backtest_says_on_each_assets_last_date(keywords):
    found = rd.forecast(PANEL, models=MODELS, **SHORT, **keywords)
    past = rd.backtest(PANEL, models=MODELS, **SHORT, **keywords)
    for asset, date in (("A", 199), ("B", 169)):
        ours, then = found.sel(asset=asset), past.sel(asset=asset).isel(time=date)
        assert ours["origin"] == PANEL["time"][date]
        lognormal = stats.lognorm(then["forecast_sd"], scale=np.exp(then["forecast"]))
        for name, level in {"lower": 0.025, "volatility": 0.5, "upper": 0.975}.items():
            np.testing.assert_allclose(ours[name], lognormal.ppf(level), equal_nan=False)
        np.testing.assert_allclose(ours["variance_forecast"], then["variance_forecast"])
    xr.testing.assert_allclose(latest(past, {}), found)


def test_an_asset_that_is_too_short_gets_nan_and_a_flag():
    found = rd.forecast(PANEL, **SHORT).sel(model="pooled", horizon=5)
    assert [rd.flag_names(flags) for flags in found["flags"]] == [
        [],
        [],
        ["too_short"],
        ["no_data"],
    ]
    assert found["volatility"].isnull().values.tolist() == [False, False, True, True]
    assert found["origin"].isnull().values.tolist() == [False, False, False, True]
    assert found["nobs"].values.tolist() == [80, 80, 50, 0]


def test_an_array_has_positions_for_origins():
    found = rd.forecast(PANEL.values, **SHORT)
    np.testing.assert_array_equal(found["origin"], [199, 169, 199, np.nan])


@pytest.mark.slow
def test_lazy_equals_eager():
    lazy, expected = PANEL.chunk(asset=3, time=70), rd.forecast(PANEL, **SHORT)
    for found in (
        rd.forecast(lazy, **SHORT),
        latest(rd.backtest(lazy, models="pooled", **SHORT), {}),
    ):
        assert found["volatility"].chunks
        xr.testing.assert_allclose(found.compute(), expected)


@pytest.mark.parametrize(
    ("kind", "values", "units"),
    [
        ("variance", 0.04, "square root of the input's variance, in its units"),
        ("volatility", 0.2, "the input's units of volatility"),
    ],
)
def test_volatility_is_in_the_inputs_units_and_says_so(kind, values, units):
    frame = np.exp(PANEL[:1] - PANEL[0, -1]).T.to_pandas() * values
    found = rd.forecast(rd.read_panel(frame, kind=kind), models="naive", **SHORT)
    np.testing.assert_allclose(found["volatility"], 0.2)
    assert found.attrs["units"] == found["upper"].attrs["units"] == units


@pytest.mark.slow
def test_a_store_is_forecast_as_its_study_cleaned_it(client, tmp_path):
    tables = {"clean": {"spikes": 4}, "forecast": SHORT}
    stored = rd.run(
        support.study(PANEL[:3], **tables), tmp_path / "s.zarr", client=client, progress=False
    )
    expected = rd.forecast(rd.clean(PANEL[:3], spikes=4), **SHORT)
    for found in (rd.forecast(tmp_path / "s.zarr", **SHORT), stored["forecast"].to_dataset()):
        xr.testing.assert_allclose(found.compute(), expected)
    assert not np.allclose(
        expected["forecast"][..., 0], rd.forecast(PANEL, **SHORT)["forecast"][..., 0]
    )
