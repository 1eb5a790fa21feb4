"""The variables that record what cleaning changed."""

import enum

import numpy as np

from roughdist.analyses.engine.variables.declaration import LEVEL, Variable


class Change(enum.IntEnum):
    none = 0
    spike = 1
    stale = 2


VARIABLES = {
    "change": Variable("what cleaning found: 0 nothing, 1 a spike, 2 a stale repeat", "1", np.int8),
    "original": Variable("the value that cleaning changed", LEVEL),
    "replacement": Variable("the value that replaced a spike", LEVEL),
}
