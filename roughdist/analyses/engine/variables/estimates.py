"""The variables of fits and paths."""

import numpy as np

from roughdist.analyses.engine.variables.declaration import LEVEL, YEARLY, Variable
from roughdist.flags import FLAG_DTYPE

VARIABLES = {
    "hurst": Variable("Hurst exponent"),
    "hurst_se": Variable("standard error of the Hurst exponent"),
    "sigma": Variable("scale: the one-step scale divided by dt^H", "level/year^H"),
    "kappa": Variable("rate of mean reversion", YEARLY),
    "kappa_se": Variable("standard error of the rate of mean reversion", YEARLY),
    "loglik": Variable("Gaussian log likelihood at the estimate"),
    "nobs": Variable("number of observations used", "count", np.int32),
    "flags": Variable("why a value is missing or doubtful", "1", FLAG_DTYPE),
    "rival_hurst": Variable("Hurst exponent of the best fit with fast reversion"),
    "rival_kappa": Variable("rate of reversion of the best fit with fast reversion", YEARLY),
    "rival_gain": Variable("log-likelihood advantage of the best fit with fast reversion"),
    "noise_variance": Variable("variance of the measurement error", "level^2"),
    "larch_a": Variable("LARCH intercept of volatility", "log return"),
    "larch_c": Variable("LARCH weight of past returns; negative for leverage"),
    "sensitivity": Variable("slope of the Hurst exponent in the return", "1/log return"),
    "scale": Variable("Bianchi's scale K", LEVEL),
}
