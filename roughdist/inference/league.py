"""A league of forecasts at one horizon: what each asset brings to it, and the table.

The league counts the assets of the highest grade that any has. An asset of the top grade has
enough dates for a test of its own, one of each lower grade half as many, and −1 never counts.
"""

import numpy as np

from roughdist.arrays import Array, Columns
from roughdist.inference.comparison import enough
from roughdist.inference.scores import MEANS, TESTS, Forecasts, Judge, mean_scores

GRADES = 9
_AVERAGED = ("relative_mse", "qlike", "coverage", "mz_intercept", "mz_slope", "mz_r2")
LEAGUE = (*_AVERAGED, "relative_qlike", "win_rate", "rank", "assets", "replaced", *TESTS)


@np.errstate(all="ignore")
def entry(judge: Judge, horizon: int, *arrays: Array) -> tuple[Array, Array, Array, int]:
    """From an asset's `Forecasts`: its `MEANS`, its losses to add up, its dates, and its grade."""
    shared, forecasts = Forecasts(*arrays).shared()
    means, own = mean_scores(judge, forecasts)
    losses, grade = np.zeros((len(own), len(shared))), -1
    if 0 < (scale := means["mse"][judge.benchmark]) < np.inf:
        # QLIKE is a function of ratios already.
        losses[:, shared] = own / scale if judge.loss == "mse" else own
        grade = sum(enough(len(forecasts.actual) << i, int(horizon)) for i in range(GRADES - 1))
    return np.column_stack([means[name] for name in MEANS]), losses, shared, grade


@np.errstate(all="ignore")
def table(
    judge: Judge, horizon: int, scores: Array, grades: Array, losses: Array, present: Array
) -> Array:
    """The `LEAGUE` (model, figure), from the entries' scores (score, model, asset) and grades,
    and the sums by grade of their losses (grade, model, date) and dates (grade, date).
    """
    top = max(int(grades.max()), 0)
    means = dict(zip(MEANS, scores[..., grades == top], strict=True))
    models, assets = means["nobs"].shape
    found: Columns = {
        n: np.vecdot(means[n], means["nobs"]) / means["nobs"][0].sum() for n in _AVERAGED
    }
    found["relative_qlike"] = found["qlike"] / found["qlike"][judge.benchmark]
    found["win_rate"] = (means[f"relative_{judge.loss}"] < 1).sum(axis=1) / assets
    ranked = np.fmin(found["relative_mse" if judge.loss == "mse" else "qlike"], np.inf)
    found["rank"] = np.where(assets, 1 + (ranked < ranked[:, None]).sum(axis=1), np.nan)
    found["assets"] = np.full(models, assets)
    found["replaced"] = scores[MEANS.index("replaced")].sum(axis=1)
    found |= judge.compare(losses[top][:, present[top] > 0], int(horizon), "league")
    return np.column_stack([found[name] for name in LEAGUE])
