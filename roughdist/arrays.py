"""Type names for the arrays that kernels exchange."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
# Result variables by name.
Columns: TypeAlias = dict[str, Array]
