"""What the results show, in plain words. The first sentence of each topic is its answer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.estimators.numerics.chebyshev import HURST
from roughdist.flags import Flag
from roughdist.inference.scores import NORMAL_95
from roughdist.messages import counted
from roughdist.panels.panel import describe_reading
from roughdist.reports import headlines, text, verdicts
from roughdist.reports.answers import Answers
from roughdist.reports.tables import discoveries, untested
from roughdist.reports.verdicts import (
    CLAIMS,
    LEVEL,
    family_of,
    in_median,
    odds,
    on_bound,
    settings_of,
)

TOPICS = {
    "market": "H now",
    "sectors": "Groups",
    "movers": "Movers",
    "breaks": "Breaks",
    "forecasts": "Forecast",
    "league": "Backtest",
    "fits": "H overall",
    "reversion": "Reversion",
    "constancy": "Constancy",
    "cleaning": "Cleaning",
    "cautions": "Caution",
    "left_out": "Left out",
}
_SAID_IN_FULL = ("league", "fits", "cautions", "left_out")
_NOISE_AWARE = ("fou_noise", "whittle_noise", "variogram_noise")
_LOSSES = {"mse": "squared error", "qlike": "QLIKE loss"}


def findings(answers: Answers, left_out: Sequence[str] = ()) -> dict[str, list[str]]:
    """The sentences of each topic on which the results have something to say."""
    fits, league = answers.whole_sample("fit"), answers.whole_sample("league")
    attrs = answers.input_attrs
    topics = {
        "market": headlines.market(answers),
        "sectors": headlines.sectors(answers),
        "movers": headlines.movers(answers),
        "breaks": headlines.breaks(answers),
        "forecasts": headlines.forecasts(answers),
        "league": () if league is None else _league(league, answers.step),
        "fits": () if fits is None else _fits(fits, attrs.get("quantity", "the series")),
        "reversion": _whole_sample_test(answers, "lr_test"),
        "constancy": _whole_sample_test(answers, "constancy_test"),
        "cleaning": headlines.cleaning(answers),
        "cautions": verdicts.cautions(answers.results)
        + [verdicts.RANGE_CAVEAT] * (attrs.get("kind") == "ohlc"),
        "left_out": left_out,
    }
    return {topic: said for topic, sentences in topics.items() if (said := list(sentences))}


def answer_count(topic: str, sentences: Sequence[str]) -> int:
    """How many of a topic's sentences belong among the first things that a reader sees."""
    return len(sentences) if topic in _SAID_IN_FULL else 1


def screenful(answers: Answers, found: Mapping[str, Sequence[str]]) -> str:
    """What was read, and the answer on each topic. The report holds the rest."""
    lines = [text.paragraph(f"{describe_reading(answers.input_attrs)}: {extent(answers)}."), ""]
    for topic, sentences in found.items():
        for i, sentence in enumerate(sentences[: answer_count(topic, sentences)]):
            lines.append(text.paragraph(sentence, f"{TOPICS[topic] * (i == 0):<12}"))
    return "\n".join(lines)


def extent(answers: Answers) -> str:
    """How many assets, and which dates."""
    parts = [counted(len(answers.assets), "asset")] * bool(len(answers.assets))
    if len(answers.times):
        parts.append(" to ".join(map(headlines.date, answers.times[[0, -1]])))
    return ", ".join(parts)


def _league(league: xr.Dataset, step: str = "day") -> Iterator[str]:
    settings = settings_of(league)
    benchmark, loss = settings["benchmark"], settings.get("loss", "mse")
    if {"period", "hurst_bin"} & set(league.dims):
        yield f"Forecasts are scored against {benchmark} within each cut; see the league table."
        return
    for horizon in np.atleast_1d(league["horizon"].values):
        table = league.sel(horizon=horizon) if "horizon" in league.dims else league
        figures = table[f"relative_{loss}"].dropna("model")
        if len(figures) < 2:
            continue
        ahead = f"Forecasting {counted(int(horizon), step)} ahead"
        if figures.min() >= 1:
            few = ", on too few dates to test" * bool(table["dm_p_value"].isnull().all())
            yield f"{ahead}, no model beats {benchmark}{few}."
            continue
        best = table.sel(model=figures.idxmin())
        yield (
            f"{ahead}, {best['model'].item()} does best: its {_LOSSES[loss]} is "
            f"{1 - figures.min().item():.1%} below {benchmark}'s, "
            f"{_chance(best['dm_statistic'].item(), best['dm_p_value'].item())}."
        )


def _chance(statistic: float, p: float) -> str:
    """What the Diebold-Mariano test makes of a lead. A negative statistic favours the model."""
    if np.isnan(p):
        return "on too few dates to test"
    if p > LEVEL:
        return f"which may be chance ({odds(p)})"
    if statistic < 0:
        return f"which is more than chance ({odds(p)})"
    return f"but the test, which weighs the assets by their dates, finds it worse ({odds(p)})"


def _fits(fits: xr.Dataset, quantity: str) -> Iterator[str]:
    by_method = {method: fits.sel(estimator=method) for method in fits["estimator"].values}
    usable = {method: _usable(one) for method, one in by_method.items()}
    medians = pd.Series({m: np.median(kept["hurst"]) for m, kept in usable.items() if kept})
    # LARCH's H is the memory of squared returns, and says nothing of roughness.
    larch = [method for method in by_method if family_of(method) == "LARCH"]

    alone = fits.sizes["asset"] == 1

    def outcome(method: str) -> str:
        if alone:
            return _lone_outcome(by_method[method])
        if method in medians:
            return f"the median is {medians[method]:.3f} by {method}{_left_out(by_method[method])}"
        return f"{method} gives no median, since {_unusable(by_method[method])}"

    if (lead := verdicts.leading_method(fits)) not in larch:
        yield from (_lone_fit if alone else _leading_fit)(by_method[lead], quantity)
        noisy = [method for method in by_method if method in _NOISE_AWARE and method != lead][:1]
        yield from (f"Allowing for measurement noise, {outcome(method)}." for method in noisy)
        compared = medians.drop(larch, errors="ignore")
        if len(compared) > 1 and not set(compared.index) <= {lead, *noisy}:
            yield (
                f"Across methods, {'H' if alone else 'the median'} runs from {compared.min():.3f} "
                f"({compared.idxmin()}) to {compared.max():.3f} ({compared.idxmax()})."
            )
    for method in larch:
        yield f"LARCH's H measures the memory of squared returns, not roughness: {outcome(method)}."
    rivals = (fits["flags"] & Flag.rival_fit.value > 0).sum("asset")
    if rivals.any():
        yield (
            f"For {counted(int(rivals.max()), 'asset')}, {rivals.idxmax().item()} finds that a "
            "smooth model which reverts within two observations fits better than the rough one "
            "(the flag rival_fit), so roughness is not the only reading of the data."
        )


def _leading_fit(fits: xr.Dataset, quantity: str) -> Iterator[str]:
    method, fitted = fits["estimator"].item(), int(fits["hurst"].count())
    if kept := _usable(fits):
        low, median, high = np.quantile(kept["hurst"], [0.25, 0.5, 0.75])
        said = (
            f"The median Hurst exponent H of {quantity} over the whole sample is {median:.3f} by "
            f"{method}{_left_out(fits)}{headlines.middle_half(low, high, kept.sizes['asset'])}."
        )
        upper = (kept["hurst"] + NORMAL_95 * kept["hurst_se"]).dropna("asset")
        if len(upper):
            said += (
                f" The 95% interval lies below the 0.5 of a random walk, which means rough, for "
                f"{int((upper < 0.5).sum()):,} of {counted(len(upper), 'asset')}."
            )
        yield said
    elif fitted:
        yield f"{method} gives no median H, since {_unusable(fits)}."
    if unfitted := fits.sizes["asset"] - fitted:
        yield f"{counted(unfitted, 'asset')} could not be fitted by {method}; the flags say why."


def _lone_fit(fit: xr.Dataset, quantity: str) -> Iterator[str]:
    asset, hurst, error = (fit[name].item() for name in ("asset", "hurst", "hurst_se"))
    if np.isnan(hurst):
        yield f"{asset} could not be fitted by {fit['estimator'].item()}; the flags say why."
        return
    said = f"For the {quantity.removeprefix('the ')} of {asset} over the whole sample, "
    said += f"{_lone_outcome(fit)}."
    if np.isfinite(error) and _usable(fit):
        low, high = hurst - NORMAL_95 * error, hurst + NORMAL_95 * error
        place = "lies below" if high < 0.5 else "lies above" if low > 0.5 else "includes"
        said += f" The 95% interval, {low:.3f} to {high:.3f}, {place} the 0.5 of a random walk"
        said += ", which means rough." if high < 0.5 else "."
    yield said


def _lone_outcome(fit: xr.Dataset) -> str:
    method, hurst = fit["estimator"].item(), fit["hurst"].item()
    if np.isnan(hurst):
        return f"{method} gives no estimate"
    doubt = ", but that fit ends on a bound of its search" * on_bound(fit).item()
    return f"H is {hurst:.3f} by {method}{doubt}"


def _usable(fits: xr.Dataset) -> xr.Dataset | None:
    kept = in_median(fits["hurst"].values, on_bound(fits).values)
    return fits.isel(asset=kept) if kept.any() else None


def _unusable(fits: xr.Dataset) -> str:
    if not (fitted := int(fits["hurst"].count())):
        return "it could fit no asset"
    bound, least = on_bound(fits), HURST.bounds[0]
    said = f"it ends on a bound for {int(bound.sum()):,} of {counted(fitted, 'asset')}"
    if roughest := int((bound & np.isclose(fits["hurst"], least)).sum()):
        said += f" ({roughest:,} of them at H = {least:g}, the roughest that it allows)"
    return said


def _left_out(fits: xr.Dataset) -> str:
    bound, fitted = int(on_bound(fits).sum()), int(fits["hurst"].count())
    return f" (without the {bound:,} of {fitted:,} fits on a bound)" if bound else ""


def _whole_sample_test(answers: Answers, name: str) -> Iterator[str]:
    if (test := answers.whole_sample(name)) is not None:
        yield from _test(test, CLAIMS[name])


def _test(test: xr.Dataset, claim: str) -> Iterator[str]:
    q = test["q_value"].values
    found, alone = (q <= LEVEL).sum(), (test["p_value"].values <= LEVEL).sum()
    blind_spot = verdicts.blind_spot(test.attrs["analysis"], test) if alone else ""
    yield f"{discoveries(test['q_value'].to_series(), claim)} {blind_spot}".strip()
    if alone > found:
        yield (
            f"Taken one at a time, {alone:,} would pass at the 5% level, where chance alone gives "
            f"about {LEVEL * np.isfinite(q).sum():,.1f}."
        )
    if bound := int((test["flags"] & Flag.at_bound.value > 0).sum()):
        yield (
            f"For {counted(bound, 'asset')}, the fBm of the null ends on a bound of its search "
            "(the flag at_bound), so the p-value is less sure."
        )
    yield from untested(test["q_value"])
