"""Made-up files on which an ordinary mistake gives a plausible number.

The right figures are those of the default fit once the mistake is undone by hand.
"""

import numpy as np
import pandas as pd
import pytest
import support

import roughdist as rd

INPUTS = support.ROOT / "tests" / "fixtures" / "inputs"


def test_a_frame_of_variances_is_questioned_and_the_advice_works():
    frame = pd.read_csv(INPUTS / "raw_variance_frame.csv", index_col=0, parse_dates=True)
    with pytest.warns(rd.DataWarning, match="AAA, BBB look like variances.*read_panel"):
        rd.fit(frame)
    with pytest.warns(rd.DataWarning, match="300 assets of 2 days"):
        rd.fit(frame.values)
    advised = rd.fit(rd.read_panel(frame, kind="variance"))["hurst"]
    np.testing.assert_allclose(advised, rd.fit(np.log(frame) / 2)["hurst"], atol=1e-7)
    np.testing.assert_allclose(advised, [[0.116, 0.101]], atol=5e-4)


def test_flat_runs_are_flagged_and_cleaning_leaves_the_real_values():
    panel = rd.read_panel(INPUTS / "flat_runs.csv", kind="variance")
    for analysis in (rd.fit, lambda p: rd.rolling(p, methods="ml", windows=250).isel(time=249)):
        with pytest.warns(rd.DataWarning, match=r"`stale`.*rd\.clean"):
            flags = analysis(panel)["flags"].sel(asset="AAA").item()
        assert "stale" in rd.flag_names(flags)
    cleaned = rd.fit(rd.clean(panel)).sel(asset="AAA")
    assert (cleaned["nobs"].item(), rd.flag_names(cleaned["flags"].item())) == (20, ["too_short"])


def test_weekly_data_are_questioned_and_auto_gives_kappa_a_year():
    panel = rd.read_panel(INPUTS / "weekly.csv", kind="variance")
    with pytest.warns(rd.DataWarning, match="weekly.*--dt auto"):
        daily = rd.fit(panel, methods="fou_whittle")["kappa"].item()
    weekly = rd.fit(panel, methods="fou_whittle", dt="auto")["kappa"].item()
    assert weekly == pytest.approx(daily * 52 / 252)
    assert weekly == pytest.approx(2.96, abs=0.005)
