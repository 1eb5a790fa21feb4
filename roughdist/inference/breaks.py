"""A test for a break in H: the cumulative sum of the likelihood's scores, freed of their scale."""

import functools

import numpy as np
from scipy.special import chdtrc, kolmogi, kolmogorov

from roughdist.arrays import Array, Columns
from roughdist.estimators.estimator import default_estimator
from roughdist.estimators.samples import Samples
from roughdist.flags import Flag
from roughdist.inference.common_hurst import likelihood_ratios
from roughdist.processes.covariances import fgn_autocovariance

MINIMUM = 250
SHORTEST_SIDE = 64
LAGS = 128
RESIDUAL_LAGS = 10
# The local scale is a mean over this many errors on either side.
REACH = 50
CLIP = 3.0
# The filters need only be near the fitted H, so they are kept for this many values of it.
_NODES = 100
# A walk of n steps peaks −ζ(½)/√(2πn) below its continuous limit (Siegmund, 1979).
_OVERSHOOT = 0.5826
_BY_SIDE = ("hurst_before", "hurst_after", "noise_p_value")


def find_breaks(samples: Samples) -> Columns:
    """Test each sample. `position` is that of the first level after the break, or −1."""
    whole = default_estimator("whittle_cosine")(samples, at_least=MINIMUM)
    found = {name: np.full(len(samples), np.nan) for name in ("statistic", *_BY_SIDE)}
    position, flags = np.full(len(samples), -1), whole["flags"]
    for i in np.flatnonzero(np.isfinite(whole["hurst"])).tolist():
        path = _path(samples.series(i), whole["hurst"][i])
        if np.isfinite(statistic := np.abs(path).max()):
            found["statistic"][i], position[i] = statistic, _date(path)
        else:
            flags[i] = Flag.not_converged
    if len(tested := np.flatnonzero(position >= 0)):
        sides = _compare_sides(samples[tested], position[tested])
        flags[tested] |= sides["flags"]
        for name in _BY_SIDE:
            found[name][tested] = sides[name]
    p_value = kolmogorov(found["statistic"] + _OVERSHOOT / np.sqrt(np.maximum(samples.lengths, 1)))
    # χ² ignores that the date was chosen where the sides differ most, and `p_value` does not.
    found["noise_p_value"] = np.maximum(found["noise_p_value"], p_value)
    return found | {"p_value": p_value, "position": position, "flags": flags}


def cusum_path(levels: Array) -> tuple[Array, float]:
    """One series' path, with a value a level, and the 5% critical value of its largest size.

    The path is NaN for a series that cannot be tested.
    """
    fitted = default_estimator("whittle_cosine")(Samples.of_rows(levels[None]), at_least=MINIMUM)
    if np.isnan(hurst := fitted["hurst"][0]):
        return np.full(len(levels), np.nan), np.nan
    with np.errstate(all="ignore"):
        return _path(levels, hurst), float(kolmogi(0.05) - _OVERSHOOT / np.sqrt(len(levels)))


def _path(levels: Array, hurst: float) -> Array:
    """``Σ_{u≤t}(s_u − s̄) / √Σ(s − s̄)²``. It falls while H is below its average."""
    whitening, weights = _filters(min(int(hurst * _NODES), _NODES - 1))
    steps = np.diff(levels)
    errors = np.concatenate(
        [whitening[:-1, :-1] @ steps[:LAGS], np.correlate(steps, whitening[-1])]
    )
    z = np.divide(errors, _local_scale(errors), out=np.zeros(len(errors)), where=errors != 0)
    z = z.clip(-CLIP, CLIP)
    z = _uncorrelated(z - z.mean())
    scores = z * np.convolve(z, weights)[: len(z)]
    scores -= scores.mean()
    return np.concatenate([[0], scores.cumsum()]) / np.sqrt(scores @ scores)


def _local_scale(errors: Array) -> Array:
    """The deviation that the mean size of the errors nearby implies, if they are normal."""
    count = len(errors)
    sums = np.convolve(np.abs(errors), np.ones(2 * REACH + 1), "same")
    place = np.arange(count)
    terms = np.minimum(place, REACH) + np.minimum(count - 1 - place, REACH) + 1
    return np.sqrt(np.pi / 2) * sums / terms


def _uncorrelated(z: Array) -> Array:
    """The residuals of a short autoregression, which take out what fBm leaves unexplained.

    Daily averaging and noise correlate the errors, and then the scores, whose sum of squares would
    not be the variance of their sum.
    """
    lag = np.arange(RESIDUAL_LAGS)
    products = np.correlate(np.concatenate([z, np.zeros(RESIDUAL_LAGS)]), z)
    if not 0 < products[0] < np.inf:
        return z
    predictor = np.linalg.solve(products[np.abs(lag[:, None] - lag)], products[1:])
    return np.convolve(z, np.concatenate([[1], -predictor]))[: len(z)]


@functools.cache
def _filters(node: int) -> tuple[Array, Array]:
    """The matrix that whitens `LAGS` + 1 increments, and the score's weights by lag."""
    lag, hurst = np.arange(LAGS + 1), (node + 0.5) / _NODES
    distance = np.abs(lag[:, None] - lag)
    colouring = np.linalg.cholesky(fgn_autocovariance(lag, hurst)[distance])
    whitening = np.linalg.inv(colouring)
    slope = fgn_autocovariance(lag, hurst + 1e-5) - fgn_autocovariance(lag, hurst - 1e-5)
    # With Σ = CC', the score is a quadratic form in the errors, whose matrix is C⁻¹·∂Σ·C⁻ᵀ.
    weights = (whitening @ (slope[distance] @ whitening[-1]))[::-1] / 2e-5
    weights[0] = 0  # the square of an error tells of the scale, which is free
    return whitening, weights


def _date(path: Array) -> int:
    """The split that fits two means to the scores best. The path's peak leans to the middle."""
    before = np.arange(SHORTEST_SIDE, len(path) - SHORTEST_SIDE + 1)
    return int(before[np.argmax(path[before - 1] ** 2 / (before * (len(path) - before)))])


def _compare_sides(samples: Samples, position: Array) -> Columns:
    """H on each side, and the p-value of their difference when the noise may differ too."""
    sides = (
        Samples(samples.values, samples.starts, position),
        Samples(samples.values, samples.starts + position, samples.lengths - position),
    )
    before, after = map(default_estimator("whittle_cosine"), sides)
    whole = default_estimator("fou_noise")(samples)
    fitted = np.isfinite(before["hurst"] + after["hurst"])
    index = np.flatnonzero(fitted & np.isfinite(whole["hurst"]))
    ratios = np.full(len(samples), np.nan)
    ratios[index] = likelihood_ratios(
        sides[0][index], sides[1][index], whole["hurst"][index], whole["kappa"][index]
    )
    unexplained = Flag.not_converged.where(fitted & np.isnan(ratios))
    return {
        "hurst_before": before["hurst"],
        "hurst_after": after["hurst"],
        "noise_p_value": chdtrc(1, ratios),
        "flags": before["flags"] | after["flags"] | unexplained,
    }
