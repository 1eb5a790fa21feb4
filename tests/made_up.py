"""Results with numbers chosen by hand, so that each expected figure can be worked out on paper."""

import json

import numpy as np
import pandas as pd
import xarray as xr

NAN = np.nan


def result(analysis, coords, settings=None, **variables):
    """A Dataset whose variables span all the dimensions, which are the lists among `coords`."""
    dims = [name for name, labels in coords.items() if not isinstance(labels, tuple)]
    shape = [len(coords[dim]) for dim in dims]
    arrays = {
        name: (dims, np.broadcast_to(values, shape).copy()) for name, values in variables.items()
    }
    return xr.Dataset(
        arrays, coords, {"analysis": analysis, "settings": json.dumps(settings or {})}
    )


def names(count):
    return [chr(ord("A") + i) if i < 26 else f"T{i}" for i in range(count)]


def fits(errors=0.01, flags=0, **by_method):
    hurst = np.array(list(by_method.values()), float)
    coords = {"estimator": list(by_method), "asset": names(hurst.shape[1])}
    made = result("fit", coords, hurst=hurst, hurst_se=errors, flags=flags)
    return made.assign_attrs(quantity="log volatility")


def paths(hurst, errors=0.01, flags=0, window=100, method="ml"):
    hurst = np.array(hurst, float)
    coords = {
        "estimator": [method],
        "window": [window],
        "asset": names(len(hurst)),
        "time": pd.bdate_range("2020-01-01", periods=hurst.shape[1]),
    }
    settings = {"step": 1, "windows": [window]}
    return result(
        "rolling", coords, settings, hurst=hurst, hurst_se=errors, flags=flags, nobs=window
    )


def hypothesis(analysis, q_value, p_value=None, settings=None, **others):
    p_value = q_value if p_value is None else p_value
    coords = {"asset": names(len(q_value))}
    return result(analysis, coords, settings, p_value=p_value, q_value=q_value, flags=0, **others)


def league(relative, statistic=-3.0, p=0.01, horizon=1, loss="mse", **settings):
    """`relative` gives each model's figure; the benchmark, log_har, is added."""
    figures = np.array([*relative.values(), 1.0])[:, None]
    rivals = np.array([1.0] * len(relative) + [NAN])[:, None]
    scores = {"relative_mse": 7 - figures} | {f"relative_{loss}": figures}
    return result(
        "league",
        {"model": [*relative, "log_har"], "horizon": [horizon]},
        {"benchmark": "log_har", **settings} | ({"loss": loss} if loss != "mse" else {}),
        rank=pd.DataFrame(figures).rank(method="min").values,
        dm_statistic=statistic * rivals,
        dm_p_value=p * rivals,
        mcs_p_value=0.5,
        replaced=0,
        **scores,
    )
