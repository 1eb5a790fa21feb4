"""The variables of hypothesis tests."""

from roughdist.analyses.engine.variables.declaration import Variable

VARIABLES = {
    "statistic": Variable("likelihood-ratio statistic of fOU against fBm"),
    "slope": Variable("slope of the log variance of H(t) on the log window"),
    "p_value": Variable("bootstrap p-value"),
    "critical_value": Variable("5% critical value"),
    "q_value": Variable("false-discovery rate across assets"),
}
