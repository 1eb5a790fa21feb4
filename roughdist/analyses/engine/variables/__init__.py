"""Every result variable and dimension, declared once: its type, long name and units."""

from typing import Any

import numpy as np

from roughdist.analyses.engine.variables import cleaning, estimates, forecasts, hypotheses, universe
from roughdist.flags import Flag

VARIABLES = (
    estimates.VARIABLES
    | hypotheses.VARIABLES
    | forecasts.VARIABLES
    | cleaning.VARIABLES
    | universe.VARIABLES
)

DIMENSIONS = {
    "estimator": {"long_name": "estimation method"},
    "window": {"long_name": "window length", "units": "observations"},
    "model": {"long_name": "forecasting model"},
    "horizon": {"long_name": "forecast horizon", "units": "observations"},
    "term": {"long_name": "regressor"},
    "period": {"long_name": "period in which the forecast was made"},
    "hurst_bin": {"long_name": "level of rolling H when the forecast was made"},
}
_FLAGS = {flag.name: flag.value for flag in Flag}


def attributes(name: str) -> dict[str, Any]:
    described: dict[str, Any] = {"long_name": VARIABLES[name].long_name}
    if VARIABLES[name].units:  # a date has none, or xarray could not write it
        described["units"] = VARIABLES[name].units
    if name == "flags":
        described["flag_masks"] = list(_FLAGS.values())
        described["flag_meanings"] = " ".join(_FLAGS)
    return described


def dtype_of(name: str, times: np.ndarray) -> np.dtype[Any]:
    """A variable's type. A date is held as the panel's times are; numbers as floats."""
    declared = np.dtype(VARIABLES[name].dtype)
    if declared.kind != "M":
        return declared
    return times.dtype if times.dtype.kind in "Mm" else np.dtype(float)


def blank(name: str) -> Any:
    """The value of a cell with no observation, and of one not yet computed."""
    if name == "flags":
        return Flag.no_data.value
    return np.nan if np.dtype(VARIABLES[name].dtype).kind in "fM" else 0


def labels(values: Any) -> np.ndarray:
    """Coordinate values; text is kept as objects, which Zarr stores at any length."""
    array = np.asarray(values)
    return array.astype(object) if array.dtype.kind in "UT" else array
