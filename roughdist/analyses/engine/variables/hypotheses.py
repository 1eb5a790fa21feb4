"""The variables of hypothesis tests."""

from roughdist.analyses.engine.variables.declaration import Variable

VARIABLES = {
    "statistic": Variable("test statistic"),
    "slope": Variable("slope of the log variance of H(t) on the log window"),
    "p_value": Variable("p-value"),
    "critical_value": Variable("5% critical value"),
    "q_value": Variable("false-discovery rate across assets"),
    "break_time": Variable("first observation after the likeliest break", "", "datetime64[ns]"),
    "hurst_before": Variable("Hurst exponent before the break"),
    "hurst_after": Variable("Hurst exponent after the break"),
    "noise_p_value": Variable("p-value of the break when the measurement noise may change too"),
}
