"""Pooled models and the league's options, in a job and in its updates."""

import numpy as np
import pytest
import support
import xarray as xr

import roughdist as rd

pytestmark = pytest.mark.slow

PANEL = rd.simulate.fou(300, hurst=0.2, kappa=10, mean=-4, assets=["A", "B", "C", "D", "E"])
PANEL[0, 297:] = np.nan
MODELS = {"models": ["pooled", "log_har"], "window": 80, "horizons": [1, 5], "target": "average"}
SCORE = {"loss": "qlike", "draws": 19}


def assert_is_a_run_from_scratch(store, panel, members):
    stored, forecasts = rd.open_results(store), rd.backtest(panel, **MODELS)
    expected = {
        "backtest": forecasts,
        "forecast": rd.forecast(panel, **MODELS),
        "league": rd.league(forecasts, members=members, **SCORE),
    }
    for name, result in expected.items():
        xr.testing.assert_allclose(stored[name].to_dataset().compute(), result, rtol=1e-7)


def test_a_change_to_one_asset_reaches_every_other_from_that_date_on(client, tmp_path):
    store, members, quietly = tmp_path / "s.zarr", tmp_path / "m.csv", {"progress": False}
    members.write_text("asset,added,removed\nA,1990-01-01,\nB,1990-01-01,2000-09-01\n")
    tables = {"backtest": MODELS, "forecast": MODELS, "score": SCORE | {"members": str(members)}}
    rd.run(support.study(PANEL[:4, :290], **tables), store, client=client, **quietly)
    assert_is_a_run_from_scratch(store, PANEL[:4, :290], members)

    members.write_text(members.read_text() + "C,2000-06-01,\n")
    rd.update(store, PANEL[:4, 290:], client=client, **quietly)
    assert_is_a_run_from_scratch(store, PANEL[:4], members)

    revised = PANEL.copy()
    revised[3, 100] += 0.3
    for panel in (revised[:4], revised):
        rd.update(store, panel[-1:], client=client, **quietly)
        assert_is_a_run_from_scratch(store, panel, members)
