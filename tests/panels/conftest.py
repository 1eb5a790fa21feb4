"""Made-up tables. Expected levels are computed from them by the definitions in docs/input.md."""

import argparse
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from roughdist import DataWarning, InputError, read_panel
from roughdist.cli.input_options import add_input_options, input_options


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield


@pytest.fixture(scope="session")
def make_variances():
    def make(assets=("AAA", "BBB"), days=40, start="2020-01-02", seed=0):
        values = np.exp(np.random.default_rng(seed).normal(-9, 1, (days, len(assets))))
        return pd.DataFrame(values, pd.bdate_range(start, periods=days, name="date"), list(assets))

    return make


@pytest.fixture
def wide(make_variances):
    return make_variances()


@pytest.fixture(scope="session")
def to_long():
    def melted(wide):
        long = wide.reset_index().melt("date", var_name="ticker", value_name="rv").dropna()
        return long.sort_values("date", kind="stable", ignore_index=True)

    return melted


@pytest.fixture(scope="session")
def make_bars():
    def make(seed=0, days=40):
        random = np.random.default_rng(seed)
        close = 1000 * np.exp(random.normal(0, 0.01, days).cumsum())
        opens = close * np.exp(random.normal(0, 0.005, days))
        columns = {
            "Open": opens,
            "High": np.maximum(opens, close) * random.uniform(1.001, 1.01, days),
            "Low": np.minimum(opens, close) * random.uniform(0.99, 0.999, days),
            "Close": close,
            "Adj Close": 0.9 * close,
            "Volume": random.integers(10**4, 10**7, days),
        }
        return pd.DataFrame(columns, pd.bdate_range("2020-01-02", periods=days, name="Date"))

    return make


@pytest.fixture(scope="session")
def parkinson():
    """Parkinson (1980): a day's variance is ln(high / low)² / (4 ln 2)."""
    return lambda high, low: np.log(high / low) ** 2 / (4 * np.log(2))


@pytest.fixture(scope="session")
def assert_levels():
    def check(panel, expected):
        """`expected` has a column an asset, in any order; a Series leaves the name open."""
        if isinstance(expected, pd.Series):
            expected = expected.to_frame(panel["asset"].item())
        assert panel.dims == ("asset", "time")
        assert sorted(panel["asset"].values) == sorted(expected.columns)
        np.testing.assert_array_equal(panel["time"].values, expected.index.to_numpy("M8[ns]"))
        in_order = expected[list(panel["asset"].values)].to_numpy(float).T
        np.testing.assert_allclose(panel.values, in_order, rtol=1e-9, atol=1e-12)

    return check


@pytest.fixture(scope="session")
def assert_variances(assert_levels):
    """Log volatility is half the log of the variance."""
    return lambda panel, variances: assert_levels(panel, np.log(variances.where(variances > 0)) / 2)


@pytest.fixture
def write(tmp_path):
    def written(content, name="rv.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture(scope="session")
def follow_advice():
    """Read with these flags, adding those that each refusal or warning advises."""

    def follow(source, flags=""):
        parser, words = argparse.ArgumentParser(), shlex.split(flags)
        add_input_options(parser)
        for _ in range(4):
            try:
                return read_panel(source, **input_options(parser.parse_args(words)))
            except (InputError, DataWarning) as error:
                complaint = str(error)
            # Advice that can be typed reads name=value (--name value).
            advised = re.findall(r"=[^ ].*? \((--[^()]+)\)( and )?", complaint)
            assert advised, f"no advice to follow in: {complaint}"
            for flag, goes_on in advised:
                words += shlex.split(flag)
                if not goes_on:
                    break
        raise AssertionError(f"the advice {words} leads nowhere")

    return follow
