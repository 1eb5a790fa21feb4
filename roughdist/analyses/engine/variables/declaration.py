"""How a result variable is declared."""

from typing import Any, NamedTuple

import numpy as np

LEVEL = "level"
YEARLY = "1/year"


class Variable(NamedTuple):
    long_name: str
    units: str = "1"
    dtype: Any = np.float64
