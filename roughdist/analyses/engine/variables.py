"""Every result variable and dimension, declared once: its type, long name and units."""

from typing import Any, NamedTuple

import numpy as np

from roughdist.flags import FLAG_DTYPE, Flag


class Variable(NamedTuple):
    long_name: str
    units: str = "1"
    dtype: Any = np.float64


_LEVEL = "level"
_YEARLY = "1/year"

VARIABLES = {
    "hurst": Variable("Hurst exponent"),
    "hurst_se": Variable("standard error of the Hurst exponent"),
    "sigma": Variable("scale: the one-step scale divided by dt^H", "level/year^H"),
    "kappa": Variable("rate of mean reversion", _YEARLY),
    "kappa_se": Variable("standard error of the rate of mean reversion", _YEARLY),
    "loglik": Variable("Gaussian log likelihood at the estimate"),
    "nobs": Variable("number of observations used", "count", np.int32),
    "flags": Variable("why a value is missing or doubtful", "1", FLAG_DTYPE),
    "rival_hurst": Variable("Hurst exponent of the best fit with fast reversion"),
    "rival_kappa": Variable("rate of reversion of the best fit with fast reversion", _YEARLY),
    "rival_gain": Variable("log-likelihood advantage of the best fit with fast reversion"),
    "noise_variance": Variable("variance of the measurement error", "level^2"),
    "larch_a": Variable("LARCH intercept of volatility", "log return"),
    "larch_c": Variable("LARCH weight of past returns; negative for leverage"),
    "sensitivity": Variable("slope of the Hurst exponent in the return", "1/log return"),
    "scale": Variable("Bianchi's scale K", _LEVEL),
    "statistic": Variable("likelihood-ratio statistic of fOU against fBm"),
    "slope": Variable("slope of the log variance of H(t) on the log window"),
    "p_value": Variable("bootstrap p-value"),
    "critical_value": Variable("5% critical value"),
    "q_value": Variable("false-discovery rate across assets"),
    "forecast": Variable("forecast of log volatility", _LEVEL),
    "forecast_sd": Variable("standard deviation of the forecast's error", _LEVEL),
    "variance_forecast": Variable("forecast of variance", "exp(2 level)"),
    "actual": Variable("log volatility one horizon later", _LEVEL),
    "log_har_coefficients": Variable("coefficients of the HAR regression on log volatility"),
    "har_coefficients": Variable("coefficients of the HAR regression on variance"),
    "mse": Variable("mean squared error of log volatility", "level^2"),
    "qlike": Variable("mean QLIKE loss of the variance forecast"),
    "relative_mse": Variable("mean squared error relative to the benchmark's"),
    "coverage": Variable("share of outcomes inside the 95% interval"),
    "dm_statistic": Variable("Diebold-Mariano statistic; negative beats the benchmark"),
    "dm_p_value": Variable("two-sided Diebold-Mariano p-value against the benchmark"),
    "mcs_p_value": Variable("p-value for membership of the model confidence set"),
    "replaced": Variable("forecasts replaced for being out of range", "count", np.int32),
    "rank": Variable("rank by relative mean squared error"),
    "win_rate": Variable("share of assets on which the model beats the benchmark"),
    "assets": Variable("number of assets scored", "count", np.int32),
}

DIMENSIONS = {
    "estimator": {"long_name": "estimation method"},
    "window": {"long_name": "window length", "units": "observations"},
    "model": {"long_name": "forecasting model"},
    "horizon": {"long_name": "forecast horizon", "units": "observations"},
    "term": {"long_name": "regressor"},
    "period": {"long_name": "period in which the forecast was made"},
    "hurst_bin": {"long_name": "level of rolling H when the forecast was made"},
}


def attributes(name: str) -> dict[str, Any]:
    described: dict[str, Any] = {
        "long_name": VARIABLES[name].long_name,
        "units": VARIABLES[name].units,
    }
    if name == "flags":
        described["flag_masks"] = [flag.value for flag in Flag]
        described["flag_meanings"] = " ".join(flag.name for flag in Flag)
    return described


def blank(name: str) -> Any:
    """The value of a cell with no observation, and of one not yet computed."""
    if name == "flags":
        return Flag.no_data.value
    return np.nan if VARIABLES[name].dtype == np.float64 else 0


def labels(values: Any) -> np.ndarray:
    """Coordinate values; text is kept as objects, which Zarr stores at any length."""
    array = np.asarray(values)
    return array.astype(object) if array.dtype.kind in "UT" else array
