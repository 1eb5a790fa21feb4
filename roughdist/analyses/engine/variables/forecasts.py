"""The variables of forecasts and their scores."""

import numpy as np

from roughdist.analyses.engine.variables.declaration import LEVEL, Variable

_VOLATILITY = "the input's units of volatility"

VARIABLES = {
    "forecast": Variable("forecast of log volatility", LEVEL),
    "forecast_sd": Variable("standard deviation of the forecast's error", LEVEL),
    "variance_forecast": Variable("forecast of variance", "exp(2 level)"),
    "actual": Variable("log volatility one horizon later", LEVEL),
    "log_har_coefficients": Variable("coefficients of the HAR regression on log volatility"),
    "har_coefficients": Variable("coefficients of the HAR regression on variance"),
    "volatility": Variable("median forecast of volatility", _VOLATILITY),
    "lower": Variable("lower end of the 95% interval of volatility", _VOLATILITY),
    "upper": Variable("upper end of the 95% interval of volatility", _VOLATILITY),
    "origin": Variable(
        "date of the observation that the forecast is from", "days since 1970-01-01"
    ),
    "mse": Variable("mean squared error of log volatility", "level^2"),
    "qlike": Variable("mean QLIKE loss of the variance forecast"),
    "relative_mse": Variable("mean squared error relative to the benchmark's"),
    "relative_qlike": Variable("mean QLIKE loss relative to the benchmark's"),
    "mz_intercept": Variable("Mincer-Zarnowitz intercept of the outcome on the forecast", LEVEL),
    "mz_slope": Variable("Mincer-Zarnowitz slope of the outcome on the forecast"),
    "mz_r2": Variable("share of the outcome's variance that the forecast explains"),
    "mz_p_value": Variable("p-value of a Mincer-Zarnowitz intercept of 0 and slope of 1"),
    "coverage": Variable("share of outcomes inside the 95% interval"),
    "dm_statistic": Variable("Diebold-Mariano statistic; negative beats the benchmark"),
    "dm_p_value": Variable("two-sided Diebold-Mariano p-value against the benchmark"),
    "mcs_p_value": Variable("p-value for membership of the model confidence set"),
    "replaced": Variable("forecasts replaced for being out of range", "count", np.int32),
    "rank": Variable("rank by the loss that is tested; 1 is best"),
    "win_rate": Variable("share of assets on which the model beats the benchmark"),
    "assets": Variable("number of assets scored", "count", np.int32),
}
