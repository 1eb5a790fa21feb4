"""The one table of estimators. A row here makes a method work everywhere.

An estimator is ``function(samples, dt, **options)`` and returns columns with a value a sample.
It is never given a sample that is shorter than its minimum, or constant.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from roughdist import checks
from roughdist.arrays import Columns
from roughdist.estimators import robust
from roughdist.estimators.baselines.fluctuations import dfa, rescaled_range
from roughdist.estimators.fbm.cosine import whittle_cosine
from roughdist.estimators.fbm.likelihood import ml, ml_one_step
from roughdist.estimators.fbm.noise import whittle_noise
from roughdist.estimators.fbm.semiparametric import gph, local_whittle
from roughdist.estimators.fbm.variations import cof, scaling
from roughdist.estimators.fbm.variogram import variogram_noise
from roughdist.estimators.fbm.whittle import whittle
from roughdist.estimators.fou import gmm
from roughdist.estimators.fou.likelihood import fou_ml
from roughdist.estimators.fou.moments import fou_cof, fou_mcl
from roughdist.estimators.fou.noise import fou_noise
from roughdist.estimators.fou.whittle import fou_cosine, fou_whittle
from roughdist.estimators.larch.signed import larch
from roughdist.estimators.larch.unsigned import larch_unsigned
from roughdist.estimators.options import (
    BANDWIDTH,
    LAGS,
    MEMORY,
    SCALES,
    SIGMA,
    Option,
    past_the_blocks,
    switch,
    terms,
    twice_the_lags,
    twice_the_long_lags,
    twice_the_memory,
)
from roughdist.estimators.robust import Sandwich

STANDARD_VARIABLES = ("hurst", "hurst_se", "sigma", "kappa", "kappa_se", "loglik")
# Over a century of trading days; one exact likelihood of this length takes about a second.
QUADRATIC_LIMIT = 30_000


@dataclass(frozen=True)
class Method:
    function: Callable[..., Columns]
    model: str
    summary: str
    # Rough microseconds a rolling window of 500 levels, which sizes tiles.
    cost: float
    options: Mapping[str, Option] = field(default_factory=dict)
    # The fewest levels, as a number or a function of the options.
    minimum: int | Callable[[Mapping[str, Any]], int] = 64
    # Variables beyond the standard ones.
    extras: tuple[str, ...] = ()
    # For a method that may run a quadratic recursion, the one past `QUADRATIC_LIMIT` levels.
    faster: str | None = None
    # Whether it returns a sigma or a kappa, which depend on dt.
    uses_dt: bool = True
    # What `errors="robust"` does to its standard errors; None if it has no robust ones.
    robust: Sandwich | None = None


_LARCH = ("larch_a", "larch_c")
_RIVAL = ("rival_hurst", "rival_kappa", "rival_gain")

METHODS: dict[str, Method] = {
    "whittle": Method(
        whittle, "fBm", "Whittle likelihood, exact density", 2, SIGMA, robust=robust.FBM
    ),
    "whittle_paxson": Method(
        partial(whittle, form="paxson"),
        "fBm",
        "Whittle likelihood, Paxson's density",
        2,
        terms(50) | SIGMA,
        robust=robust.FBM,
    ),
    "whittle_truncated": Method(
        partial(whittle, form="truncated"),
        "fBm",
        "Whittle likelihood, truncated density (biased at small H)",
        2,
        terms(2000) | SIGMA,
        robust=robust.FBM,
    ),
    "whittle_cosine": Method(
        whittle_cosine,
        "fBm",
        "Whittle likelihood of the cosine transform",
        3,
        SIGMA,
        robust=robust.FBM,
    ),
    "ml": Method(
        ml,
        "fBm",
        "exact likelihood, increments of mean zero",
        4,
        SIGMA,
        faster="whittle",
        robust=robust.FBM,
    ),
    "ml_plugin": Method(
        partial(ml, mean="plugin"),
        "fBm",
        "exact likelihood about the increments' sample mean",
        30,
        SIGMA,
        faster="whittle",
        robust=robust.FBM,
    ),
    "ml_profile": Method(
        partial(ml, mean="profile"),
        "fBm",
        "modified profile likelihood, unknown mean",
        50,
        faster="whittle",
        robust=robust.FBM,
    ),
    "ml_one_step": Method(
        ml_one_step,
        "fBm",
        "one scoring step from cof",
        10,
        SIGMA,
        faster="whittle",
        robust=robust.FBM,
    ),
    "cof": Method(cof, "fBm", "change of frequency", 2, minimum=32, robust=robust.COF),
    "gph": Method(gph, "fBm", "log-periodogram regression", 6, BANDWIDTH, uses_dt=False),
    "local_whittle": Method(
        local_whittle,
        "fBm",
        "local Whittle likelihood",
        6,
        BANDWIDTH,
        uses_dt=False,
        robust=robust.LOW_BAND,
    ),
    "scaling": Method(
        scaling,
        "fBm",
        "scaling of absolute moments with the lag",
        4,
        {
            "lags": Option(30, LAGS, "the longest lag"),
            "powers": Option(
                [0.5, 1.0, 1.5, 2.0, 3.0],
                partial(checks.several, check=checks.number),
                "the moments' orders",
            ),
        },
        minimum=twice_the_lags,
        uses_dt=False,
    ),
    "whittle_noise": Method(
        whittle_noise,
        "fBm",
        "Whittle likelihood of daily averages measured with error",
        60,
        {"returns_per_day": Option(None, checks.whole, "fix the noise variance at 1/(2·this)")},
        extras=("noise_variance",),
        robust=robust.FBM_NOISE,
    ),
    "variogram_noise": Method(
        variogram_noise,
        "fBm",
        "differences of the variogram, which cancel white noise",
        15,
        {
            "lags": Option(5, LAGS, "the longest of the short lags"),
            "ratio": Option(None, LAGS, "of each long lag to its short one; else n^(1/4)"),
        },
        minimum=twice_the_long_lags,
        uses_dt=False,
        robust=robust.LOW_BAND,
    ),
    "dfa": Method(
        dfa,
        "fBm",
        "detrended fluctuation analysis; no standard error",
        10,
        SCALES
        | {
            "order": Option(1, partial(checks.whole, most=3), "of each block's polynomial"),
            "overlap": Option(True, switch, "let blocks overlap by half"),
        },
        minimum=past_the_blocks,
        uses_dt=False,
    ),
    "rescaled_range": Method(
        rescaled_range,
        "fBm",
        "Hurst's R/S; no standard error",
        4,
        SCALES
        | {
            "corrected": Option(True, switch, "by Anis, Lloyd and Peters"),
            "unbiased": Option(True, switch, "divide a block's variance by its size less 1"),
        },
        minimum=past_the_blocks,
        uses_dt=False,
    ),
    "fou_whittle": Method(
        fou_whittle,
        "fOU",
        "Whittle likelihood, exact density, both peaks",
        35,
        extras=_RIVAL,
        robust=robust.FOU,
    ),
    "fou_whittle_paxson": Method(
        partial(fou_whittle, form="paxson"),
        "fOU",
        "Whittle likelihood, Paxson's density, both peaks",
        35,
        terms(200),
        extras=_RIVAL,
        robust=robust.FOU,
    ),
    "fou_cosine": Method(
        fou_cosine,
        "fOU",
        "Whittle likelihood of the cosine transform, both peaks",
        35,
        extras=_RIVAL,
        robust=robust.FOU,
    ),
    "fou_noise": Method(
        fou_noise,
        "fOU",
        "cosine likelihood of daily averages measured with error",
        80,
        extras=("noise_variance",),
        robust=robust.FOU_NOISE,
    ),
    "fou_mcl": Method(
        fou_mcl,
        "fOU",
        "pairwise (composite) likelihood",
        80,
        {"lags": Option(5, LAGS, "the widest pair")},
        minimum=twice_the_lags,
        robust=robust.FOU,
    ),
    "fou_cof": Method(
        fou_cof, "fOU", "change of frequency, then moments", 15, minimum=32, robust=robust.FOU_COF
    ),
    "fou_ml": Method(
        fou_ml, "fOU", "exact likelihood", 25_000, faster="fou_whittle", robust=robust.FOU
    ),
    "gmm": Method(
        gmm.gmm,
        "fOU",
        "moments of realized variance, corrected for its error",
        2000,
        {"returns_per_day": Option(78, checks.whole, "returns in each day's realized variance")},
        minimum=gmm.MINIMUM,
        robust=robust.ALREADY_ROBUST,
    ),
    "larch": Method(
        larch,
        "LARCH",
        "smoothed conditional likelihood",
        10_000,
        MEMORY
        | {
            "smoothing": Option(
                0.01,
                partial(checks.number, closed=True),
                "h, as a share of var(r); 0 is the paper's",
            )
        },
        minimum=twice_the_memory,
        extras=_LARCH,
        uses_dt=False,
        robust=robust.ALREADY_ROBUST,
    ),
    "larch_unsigned": Method(
        larch_unsigned,
        "LARCH",
        "likelihood of the returns' sizes, by particle filter",
        300_000,
        MEMORY
        | {
            "particles": Option(
                256, partial(checks.whole, least=8, most=100_000), "histories of signs"
            ),
            "seed": Option(0, partial(checks.whole, least=0), "of the filter"),
        },
        minimum=twice_the_memory,
        extras=_LARCH,
        uses_dt=False,
    ),
    "larch_whittle": Method(
        partial(local_whittle, squared=True),
        "LARCH",
        "local Whittle on squared returns",
        6,
        BANDWIDTH,
        uses_dt=False,
    ),
}
