"""The variables that describe H across assets."""

import numpy as np

from roughdist.analyses.engine.variables.declaration import Variable

VARIABLES = {
    "median": Variable("median of the Hurst exponent across assets"),
    "lower_quartile": Variable("lower quartile of the Hurst exponent across assets"),
    "upper_quartile": Variable("upper quartile of the Hurst exponent across assets"),
    "count": Variable("number of assets with an estimate", "count", np.int32),
}
