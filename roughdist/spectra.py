"""Spectral densities and autocovariances of fGn, the fOU process and differenced fOU.

Frequencies are in radians an observation, in [−π, π] without 0, and lags in observations. A
density integrates over (−π, π) to the variance. With ``C_H = Γ(2H+1)·sin(πH)/2π`` and
``a = kappa·dt``, the `form` of a density is one of:

- ``"exact"``: the infinite sum over aliases, to rounding, by Hurwitz's zeta function;
- ``"paxson"``: `terms` aliases on each side, plus Paxson's estimate of the rest;
- ``"truncated"``: `terms` aliases on each side;
- ``"taylor"``: the low-frequency form, with no aliases.

References: Shi, Yu and Zhang (2023a) for fGn, and (2023b) for fOU.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roughdist import checks
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.processes import covariances, densities

__all__ = [
    "dfou_autocovariance",
    "dfou_density",
    "fgn_autocovariance",
    "fgn_density",
    "fou_autocovariance",
    "fou_density",
]


def fgn_density(
    frequency: ArrayLike,
    *,
    hurst: float,
    sigma: float = 1.0,
    dt: float = 1 / 252,
    form: str = "exact",
    terms: int | None = None,
) -> Array:
    """The spectral density of fractional Gaussian noise, the increments of fBm.

    It is ``sigma²·dt^2H·C_H·(2 − 2cos λ)·Σ_k |λ + 2πk|^(−1−2H)``.

    Parameters
    ----------
    frequency
        λ, in radians an observation, in [−π, π] and not 0.
    hurst
        H, between 0 and 1.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.
    form
        "exact", "paxson", "truncated" or "taylor", as the module describes.
    terms
        Aliases on each side: by default 50 for "paxson", and 2000 for "truncated".

    Returns
    -------
    numpy.ndarray
        The density at each frequency, in squared levels a radian.

    References
    ----------
    Shi, Yu and Zhang (2023a).

    Examples
    --------
    At H = ½ the noise is white, with the density 1/2π.

    >>> import roughdist as rd
    >>> rd.spectra.fgn_density([0.1, 3.0], hurst=0.5, dt=1).round(4)
    array([0.1592, 0.1592])
    """
    terms = 50 if terms is None and form == "paxson" else terms
    return dfou_density(frequency, hurst=hurst, kappa=0, sigma=sigma, dt=dt, form=form, terms=terms)


def fou_density(
    frequency: ArrayLike,
    *,
    hurst: float,
    kappa: float,
    sigma: float = 1.0,
    dt: float = 1 / 252,
    form: str = "exact",
    terms: int | None = None,
) -> Array:
    """The spectral density of the fOU process, sampled every `dt`.

    It is ``sigma²·dt^2H·C_H·Σ_k |λ + 2πk|^(1−2H)/(a² + (λ + 2πk)²)``.

    Parameters
    ----------
    frequency
        λ, in radians an observation, in [−π, π] and not 0.
    hurst
        H, between 0 and 1.
    kappa
        The rate of mean reversion, per year; ``a = kappa·dt``.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.
    form
        "exact", "paxson", "truncated" or "taylor", as the module describes.
    terms
        Aliases on each side: by default 200 for "paxson", and 2000 for "truncated".

    Returns
    -------
    numpy.ndarray
        The density at each frequency, in squared levels a radian.

    References
    ----------
    Shi, Yu and Zhang (2023b).

    Examples
    --------
    At H = ½ it is the density of an AR(1) with the coefficient ``exp(−a)``.

    >>> import roughdist as rd
    >>> rd.spectra.fou_density([1.0], hurst=0.5, kappa=1, dt=1).round(4)
    array([0.0933])
    """
    return _density(densities.level_density, frequency, hurst, kappa, sigma, dt, form, terms)


def dfou_density(
    frequency: ArrayLike,
    *,
    hurst: float,
    kappa: float,
    sigma: float = 1.0,
    dt: float = 1 / 252,
    form: str = "exact",
    terms: int | None = None,
) -> Array:
    """The spectral density of the fOU process's increments.

    It is ``2 − 2cos λ`` times `fou_density`, and `fgn_density` at ``kappa = 0``.

    Parameters
    ----------
    frequency
        λ, in radians an observation, in [−π, π] and not 0.
    hurst
        H, between 0 and 1.
    kappa
        The rate of mean reversion, per year; ``a = kappa·dt``.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.
    form
        "exact", "paxson", "truncated" or "taylor", as the module describes.
    terms
        Aliases on each side: by default 200 for "paxson", and 2000 for "truncated".

    Returns
    -------
    numpy.ndarray
        The density at each frequency, in squared levels a radian.

    References
    ----------
    Shi, Yu and Zhang (2023b).

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.spectra.dfou_density([1.0], hurst=0.5, kappa=1, dt=1).round(4)
    array([0.0857])
    """
    return _density(densities.increment_density, frequency, hurst, kappa, sigma, dt, form, terms)


def fgn_autocovariance(
    lag: ArrayLike, *, hurst: float, sigma: float = 1.0, dt: float = 1 / 252
) -> Array:
    """The autocovariance of fractional Gaussian noise, the increments of fBm.

    It is ``sigma²·dt^2H·(|k+1|^2H − 2|k|^2H + |k−1|^2H)/2``.

    Parameters
    ----------
    lag
        k, in observations.
    hurst
        H, between 0 and 1.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.

    Returns
    -------
    numpy.ndarray
        The covariance at each lag, in squared levels.

    References
    ----------
    Shi, Yu and Zhang (2023a).

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.spectra.fgn_autocovariance([0, 1], hurst=0.25, dt=1).round(4)
    array([ 1.    , -0.2929])
    """
    return _variance(hurst, sigma, dt) * covariances.fgn_autocovariance(_lags(lag), hurst)


def fou_autocovariance(
    lag: ArrayLike, *, hurst: float, kappa: float, sigma: float = 1.0, dt: float = 1 / 252
) -> Array:
    """The autocovariance of the fOU process, for a positive `kappa`.

    It is ``sigma²/(2·kappa^2H)·(½∫e^−|s|·|a·k + s|^2H ds − |a·k|^2H)``.

    Parameters
    ----------
    lag
        k, in observations.
    hurst
        H, between 0 and 1.
    kappa
        The rate of mean reversion, per year; ``a = kappa·dt``.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.

    Returns
    -------
    numpy.ndarray
        The covariance at each lag, in squared levels.

    References
    ----------
    Shi, Yu and Zhang (2023b).

    Examples
    --------
    At H = ½ it is ``sigma²·exp(−a·k)/(2·kappa)``.

    >>> import roughdist as rd
    >>> rd.spectra.fou_autocovariance([0, 1], hurst=0.5, kappa=1, dt=1).round(4)
    array([0.5   , 0.1839])
    """
    variance = _variance(hurst, sigma, dt)
    return variance * covariances.fou_autocovariance(
        _lags(lag), hurst, checks.number("kappa", kappa) * dt
    )


def dfou_autocovariance(
    lag: ArrayLike, *, hurst: float, kappa: float, sigma: float = 1.0, dt: float = 1 / 252
) -> Array:
    """The autocovariance of the fOU process's increments.

    It is ``2γ(k) − γ(k+1) − γ(k−1)`` for γ of `fou_autocovariance`, and fGn's at ``kappa = 0``.

    Parameters
    ----------
    lag
        k, in observations.
    hurst
        H, between 0 and 1.
    kappa
        The rate of mean reversion, per year; ``a = kappa·dt``.
    sigma
        The standard deviation of the driving fBm after one year.
    dt
        Years between observations.

    Returns
    -------
    numpy.ndarray
        The covariance at each lag, in squared levels.

    References
    ----------
    Shi, Yu and Zhang (2023b).

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.spectra.dfou_autocovariance([0], hurst=0.5, kappa=1, dt=1).round(4)
    array([0.6321])
    """
    if checks.number("kappa", kappa, closed=True) == 0:
        return fgn_autocovariance(lag, hurst=hurst, sigma=sigma, dt=dt)
    variance = _variance(hurst, sigma, dt)
    return variance * covariances.fou_increment_autocovariance(_lags(lag), hurst, kappa * dt)


def _variance(hurst: Any, sigma: Any, dt: Any) -> float:
    hurst = checks.number("hurst", hurst, 0, 1)
    return checks.number("sigma", sigma) ** 2 * checks.number("dt", dt) ** (2 * hurst)


def _lags(lag: ArrayLike) -> Array:
    return np.abs(np.asarray(lag, dtype=float))


def _density(
    unit: Any, frequency: Any, hurst: Any, kappa: Any, sigma: Any, dt: Any, form: Any, terms: Any
) -> Array:
    variance = _variance(hurst, sigma, dt)
    a = checks.number("kappa", kappa, closed=True) * dt
    defaults = {"paxson": 200, "truncated": 2000}
    if checks.choice("form", form, densities.FORMS) not in defaults and terms is not None:
        raise InputError(f"terms goes with the forms 'paxson' and 'truncated', not with {form!r}")
    terms = defaults.get(form, 0) if terms is None else checks.whole("terms", terms)
    frequency = np.abs(np.asarray(frequency, dtype=float))
    if not ((frequency > 0) & (frequency <= np.pi * (1 + 1e-12))).all():
        raise InputError("each frequency must be in [-π, π] and not 0, in radians an observation")
    return variance * unit(frequency, hurst, a, form, terms)


def __dir__() -> list[str]:
    return __all__
