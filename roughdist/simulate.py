"""Exact, seeded simulation. Each function returns a panel (asset, time) of `n` levels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from roughdist import checks
from roughdist.analyses.synthetic import synthetic_panel
from roughdist.errors import InputError
from roughdist.processes import gaussian
from roughdist.processes import larch as larch_model
from roughdist.processes.realized import realized_log_volatility

__all__ = ["fbm", "fou", "larch", "mbm", "realized"]

# Cholesky's factor of this size takes 800 MB.
_LONGEST_MBM = 10_000
_LOG_VOLATILITY = "log volatility"


def fbm(
    n: int,
    *,
    hurst: float,
    sigma: float = 1.0,
    dt: float = 1 / 252,
    assets: int | Sequence[str] = 1,
    seed: int = 0,
    ragged: bool = False,
    chunks: int | None = None,
) -> xr.DataArray:
    """Fractional Brownian motion from 0, by circulant embedding of its increments.

    Parameters
    ----------
    n
        The count of levels in each series.
    hurst
        H, between 0 and 1.
    sigma, dt
        The scale, and the years between levels. A step has the scale ``sigma·dt^H``.
    assets
        How many series, or their names. A series depends only on `seed` and its name.
    seed
        A whole number.
    ragged
        List each asset late, by up to half the sample, and drop 1% of its days.
    chunks
        Assets a chunk. With it the panel is lazy, and needs no memory until it is used.

    Returns
    -------
    xarray.DataArray
        Log volatility on (asset, time), dated by the weekdays from 2000-01-03.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fbm(2000, hurst=0.2, assets=["A", "B"])
    >>> panel.shape
    (2, 2000)
    >>> rd.fit(panel, methods="ml")["hurst"].round(1).values.tolist()
    [[0.2, 0.2]]
    """
    n, hurst, scale = _checked(n, hurst, sigma, dt)
    layout = _layout(n, assets, seed, ragged, chunks)
    return synthetic_panel(
        gaussian.fbm, (n, hurst), scale=scale, quantity=_LOG_VOLATILITY, **layout
    )


def fou(
    n: int,
    *,
    hurst: float,
    kappa: float,
    sigma: float = 1.0,
    mean: float = 0.0,
    dt: float = 1 / 252,
    assets: int | Sequence[str] = 1,
    seed: int = 0,
    ragged: bool = False,
    chunks: int | None = None,
) -> xr.DataArray:
    """The stationary process ``dy = kappa·(mean − y)·dt + sigma·dB^H``; fBm at ``kappa = 0``.

    Where circulant embedding is not valid, it is drawn exactly by Durbin's recursion.

    Parameters
    ----------
    n
        The count of levels in each series.
    hurst
        H, between 0 and 1.
    kappa, mean
        The rate of reversion, per year, and the level that the series reverts to.
    sigma, dt
        The scale, and the years between levels. A step has the scale ``sigma·dt^H``.
    assets
        How many series, or their names. A series depends only on `seed` and its name.
    seed
        A whole number.
    ragged
        List each asset late, by up to half the sample, and drop 1% of its days.
    chunks
        Assets a chunk. With it the panel is lazy, and needs no memory until it is used.

    Returns
    -------
    xarray.DataArray
        Log volatility on (asset, time), dated by the weekdays from 2000-01-03.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.fou(2000, hurst=0.2, kappa=20, mean=-4, assets=10)
    >>> round(float(panel.mean()), 1)
    -4.0
    """
    n, hurst, scale = _checked(n, hurst, sigma, dt)
    a = checks.number("kappa", kappa, closed=True) * dt
    recipe: tuple[Any, Any] = (gaussian.fou, (n, hurst, a)) if a else (gaussian.fbm, (n, hurst))
    shift, layout = checks.number("mean", mean, -np.inf), _layout(n, assets, seed, ragged, chunks)
    return synthetic_panel(*recipe, scale=scale, shift=shift, quantity=_LOG_VOLATILITY, **layout)


def mbm(
    n: int,
    *,
    hurst: ArrayLike | Callable[[float], float],
    sigma: float = 1.0,
    dt: float = 1 / 252,
    assets: int | Sequence[str] = 1,
    seed: int = 0,
    ragged: bool = False,
    chunks: int | None = None,
) -> xr.DataArray:
    """Multifractional Brownian motion from 0, with variance ``sigma²·t^2H(t)`` at ``t = k·dt``.

    The factorisation is cubic in time, so `n` is at most 10,000.

    Parameters
    ----------
    n
        The count of levels in each series.
    hurst
        `n` values of H, or a function of the fraction of the sample gone by, from 0 to 1.
    sigma, dt
        The scale, and the years between levels. A step has the scale ``sigma·dt^H``.
    assets
        How many series, or their names. A series depends only on `seed` and its name.
    seed
        A whole number.
    ragged
        List each asset late, by up to half the sample, and drop 1% of its days.
    chunks
        Assets a chunk. With it the panel is lazy, and needs no memory until it is used.

    Returns
    -------
    xarray.DataArray
        Log volatility on (asset, time), dated by the weekdays from 2000-01-03.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.mbm(1000, hurst=lambda gone: 0.2 + 0.4 * gone, assets=10)
    >>> ends = (panel[:, :250], panel[:, -250:])
    >>> first, last = (rd.fit(end, methods="ml")["hurst"].mean() for end in ends)
    >>> bool(first < 0.3 and last > 0.5)
    True
    """
    n = checks.whole("n", n, 2, _LONGEST_MBM)
    path = np.asarray([hurst(u) for u in np.linspace(0, 1, n)] if callable(hurst) else hurst, float)
    if path.shape not in ((), (n,)) or not ((path > 0) & (path < 1)).all():
        raise InputError(f"hurst must give {n} values, each between 0 and 1")
    recipe = (tuple(np.broadcast_to(path, n).tolist()), checks.number("dt", dt))
    scale, layout = checks.number("sigma", sigma), _layout(n, assets, seed, ragged, chunks)
    return synthetic_panel(_mbm, recipe, scale=scale, quantity=_LOG_VOLATILITY, **layout)


def larch(
    n: int,
    *,
    hurst: float,
    a: float = 1.0,
    c: float = 0.3,
    memory: int = 100,
    assets: int | Sequence[str] = 1,
    seed: int = 0,
    ragged: bool = False,
    chunks: int | None = None,
) -> xr.DataArray:
    """Log prices whose returns are ``σ_t·ε_t``, ``σ_t = a + c·Σ_{j≤memory} j^(H−3/2)·r_{t−j}``.

    Levine, Torres and Viens (2009). A burn-in of ten memories is discarded.

    Parameters
    ----------
    n
        The count of levels in each series.
    hurst
        H, from ½ to 1.
    a, c
        The volatility after calm days, and the strength of the feedback, negative for leverage.
        A `c` too large for a stationary variance is refused.
    memory
        The count of past returns that matter.
    assets
        How many series, or their names. A series depends only on `seed` and its name.
    seed
        A whole number.
    ragged
        List each asset late, by up to half the sample, and drop 1% of its days.
    chunks
        Assets a chunk. With it the panel is lazy, and needs no memory until it is used.

    Returns
    -------
    xarray.DataArray
        Log prices on (asset, time), dated by the weekdays from 2000-01-03.

    Examples
    --------
    >>> import roughdist as rd
    >>> prices = rd.simulate.larch(5001, hurst=0.7, memory=20)
    >>> found = rd.fit(prices, methods="larch", options={"larch": {"memory": 20}})
    >>> round(found["hurst"].item(), 1)
    0.7
    """
    n, hurst = checks.whole("n", n, 2), checks.number("hurst", hurst, 0.5, 1, closed=True)
    c, memory = checks.number("c", c, -np.inf), checks.whole("memory", memory)
    largest = 1 / np.linalg.norm(larch_model.weights(hurst, 1, memory))
    if abs(c) >= largest:
        raise InputError(
            f"c = {c:g} gives no stationary variance here; keep |c| below {largest:.3f}"
        )
    scale, layout = checks.number("a", a), _layout(n, assets, seed, ragged, chunks)
    return synthetic_panel(
        _larch, (n, hurst, c, memory), scale=scale, quantity="log price", **layout
    )


def realized(
    n: int,
    *,
    hurst: float,
    sigma: float = 1.0,
    returns_per_day: int = 78,
    dt: float = 1 / 252,
    assets: int | Sequence[str] = 1,
    seed: int = 0,
    ragged: bool = False,
    chunks: int | None = None,
) -> xr.DataArray:
    """Log realized volatility, ``½·ln Σr²`` over each day's simulated intraday returns.

    True log volatility is fBm. The measure is a daily average with error, as real data are.

    Parameters
    ----------
    n
        The count of levels in each series.
    hurst
        H, between 0 and 1.
    sigma, dt
        The scale, and the years between levels. A step has the scale ``sigma·dt^H``.
    returns_per_day
        The returns in each day's sum. 78 is one every five minutes of a New York session.
    assets
        How many series, or their names. A series depends only on `seed` and its name.
    seed
        A whole number.
    ragged
        List each asset late, by up to half the sample, and drop 1% of its days.
    chunks
        Assets a chunk. With it the panel is lazy, and needs no memory until it is used.

    Returns
    -------
    xarray.DataArray
        Log realized volatility on (asset, time), dated by the weekdays from 2000-01-03.

    Examples
    --------
    >>> import roughdist as rd
    >>> panel = rd.simulate.realized(2000, hurst=0.1, sigma=0.3, dt=1, assets=10)
    >>> found = rd.fit(panel, methods=["ml", "fou_noise"])
    >>> found["hurst"].mean("asset").round(1).values.tolist()
    [0.2, 0.1]
    """
    n, hurst, scale = _checked(n, hurst, sigma, dt)
    recipe = (n, hurst, scale, checks.whole("returns_per_day", returns_per_day))
    layout = _layout(n, assets, seed, ragged, chunks)
    return synthetic_panel(
        realized_log_volatility, recipe, scale=1.0, quantity=_LOG_VOLATILITY, **layout
    )


def _checked(n: Any, hurst: Any, sigma: Any, dt: Any) -> tuple[int, float, float]:
    hurst = checks.number("hurst", hurst, 0, 1)
    scale = checks.number("sigma", sigma) * checks.number("dt", dt) ** hurst
    return checks.whole("n", n, 2), hurst, scale


def _layout(n: int, assets: Any, seed: Any, ragged: bool, chunks: Any) -> dict[str, Any]:
    return {"n": n, "assets": assets, "seed": seed, "ragged": ragged, "chunks": chunks}


def _mbm(hurst: tuple[float, ...], dt: float) -> gaussian.Sampler:
    return gaussian.mbm(np.array(hurst), dt)


def _larch(n: int, hurst: float, c: float, memory: int) -> gaussian.Sampler:
    burn_in, b = 10 * memory, larch_model.weights(hurst, c, memory)
    return gaussian.Sampler(
        burn_in + n - 1,
        lambda noise: gaussian.from_zero(larch_model.returns(noise, 1.0, b)[:, burn_in:]),
    )


def __dir__() -> list[str]:
    return __all__
