"""The variables of forecasts and their scores."""

import numpy as np

from roughdist.analyses.engine.variables.declaration import LEVEL, Variable

VARIABLES = {
    "forecast": Variable("forecast of log volatility", LEVEL),
    "forecast_sd": Variable("standard deviation of the forecast's error", LEVEL),
    "variance_forecast": Variable("forecast of variance", "exp(2 level)"),
    "actual": Variable("log volatility one horizon later", LEVEL),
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
