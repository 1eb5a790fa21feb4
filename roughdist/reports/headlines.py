"""The universe as it stands, in plain words: its H, its groups, its movers and what comes next."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.errors import some
from roughdist.inference.scores import NORMAL_95
from roughdist.messages import counted
from roughdist.reports.answers import MOVERS_OVER, Answers
from roughdist.reports.figures import method_of
from roughdist.reports.tables import discoveries, meaning_of, untested
from roughdist.reports.text import cell
from roughdist.reports.verdicts import CLAIMS, LEVEL, on_bound, settings_of

_NAMED = 3


def market(answers: Answers) -> Iterator[str]:
    quartiles, today = answers.market, answers.today
    if quartiles is None or today is None:
        if answers.paths is not None:
            yield f"No asset has an estimate of H(t) by {method_of(answers.paths)}."
        return
    now, today = quartiles.isel(time=-1), today.dropna("asset", subset=["hurst"])
    opening, count = f"On {date(now['time'])}, by {method_of(today)},", today.sizes["asset"]
    if count == 1:
        error = NORMAL_95 * today["hurst_se"].item()
        within = f" (± {error:.3f} at 95%)" if np.isfinite(error) else ""
        text = f"{opening} the H of {today['asset'].item()} was {now['median']:.3f}{within}."
    else:
        middle = middle_half(now["lower_quartile"], now["upper_quartile"], count)
        text = f"{opening} the median H of {count:,} assets was {now['median']:.3f}{middle}."
    if bound := int(on_bound(today).sum()):
        text += f" That counts {counted(bound, 'estimate')} on a bound of the search."
    yield text
    median, counts = quartiles["median"], quartiles["count"].values
    if len(median) > 1:
        few = f" At first it rests on only {counted(counts[0], 'asset')}."
        yield (
            f"Since {date(median['time'][0])}, {'the median' if counts.max() > 1 else 'H'} has "
            f"ranged from {median.min():.3f} ({date(median.idxmin())}) to {median.max():.3f} "
            f"({date(median.idxmax())}).{few if 2 * counts[0] < count else ''}"
        )


def sectors(answers: Answers) -> Iterator[str]:
    for name, groups in answers.sectors.items():
        ends = groups.iloc[[0, -1]]
        low, high = (
            f"{median:.3f} in {label} ({counted(count, 'asset')})"
            for label, median, count in zip(ends.index, ends["median"], ends["count"], strict=True)
        )
        overlap = ends["upper_quartile"].iloc[0] >= ends["lower_quartile"].iloc[1]
        halves = f" The middle halves of those two {'overlap' if overlap else 'do not overlap'}."
        labels = answers.labels[name]
        lacking = int((labels.isna() | (labels == "")).sum())
        yield (
            f"By {name}, the median H runs from {low} to {high}."
            + halves * bool(ends["count"].min() > 3)
            + f" This leaves out {counted(lacking, 'asset')} with no {name}." * bool(lacking)
        )


def movers(answers: Answers) -> Iterator[str]:
    if (moves := answers.movers) is None or answers.paths is None:
        return
    step = settings_of(answers.paths).get("step", 1)
    span = f"Over the last {counted(-(-MOVERS_OVER // step) * step, answers.step)}"
    news, judged = moves[moves["q_value"] <= LEVEL], int(moves["q_value"].count())
    named = [f"{asset} ({change:+.3f})" for asset, change in moves["change"].items()]
    if judged == len(moves) == 1:
        change, verdict = moves["change"].item(), "more than" if len(news) else "within"
        moved = f"the H of {moves.index[0]} moved by {change:+.3f}"
        yield f"{span}, {moved}, which is {verdict} its noise."
    elif len(news):
        named = [f"{asset} ({change:+.3f})" for asset, change in news["change"].items()]
        yield (
            f"{span}, H moved by more than its noise in {len(news):,} of "
            f"{counted(judged, 'asset')}, at a false-discovery rate of 5%: {some(named, _NAMED)}."
        )
    else:
        verdict = "no change in H stands out from the noise" if judged else "no change has an error"
        yield f"{span}, {verdict}. The largest is that of {named[0]}."


def breaks(answers: Answers) -> Iterator[str]:
    if (tested := answers.breaks) is None:
        return
    found = tested[tested["q_value"] <= LEVEL]
    text = discoveries(tested["q_value"], CLAIMS["break_test"])
    if found.empty:
        yield text
    else:
        explained, clearest = int((~(found["noise_p_value"] <= LEVEL)).sum()), found.iloc[0]
        share = f"explain {f'{explained:,}' if explained else 'none'} of them"
        if len(found) == 1:
            share = "explain it" if explained else "not explain it"
        noise = f"A change in the measurement noise could {share}."
        change = (
            f"H went from {clearest['hurst_before']:.3f} to {clearest['hurst_after']:.3f} around "
            f"{date(clearest['break_time'])}."
        )
        if len(tested) == 1:
            yield f"{text} {change} {noise}"
        else:
            yield f"{text} {noise}"
            yield f"The clearest is in {clearest.name}, where {change}"
    yield from untested(answers.groups["break_test"]["q_value"])


def forecasts(answers: Answers) -> Iterator[str]:
    if (made := answers.forecasts) is None or (first := current_forecasts(made)).empty:
        return
    horizon = int(made["horizon"].min())
    origin = " to ".join(dict.fromkeys(map(date, first["origin"].agg(["min", "max"]).values)))
    if first["origin"].nunique() > 1:
        origin = f"each asset's last date ({origin})"
    ahead = counted(horizon, answers.step)
    opening = f"Looking {ahead} ahead from {origin}, {made['model'].item()} forecasts"
    shown = [cell("volatility", value) for value in first.iloc[0][["volatility", "lower", "upper"]]]
    top = f"{shown[0]} for {first.index[0]}"
    top += f" (95% interval {shown[1]} to {shown[2]})" * ("-" not in shown)
    if len(first) == 1:
        yield f"{opening} a volatility of {top}. {meaning_of(made)}"
    else:
        median = cell("volatility", first["volatility"].median())
        yield (
            f"{opening} a median volatility of {median} across {len(first):,} assets. "
            f"The highest is {top}. {meaning_of(made)}"
        )


def current_forecasts(forecasts: xr.Dataset) -> pd.DataFrame:
    """At the shortest horizon, the highest first, without the assets whose data ended earlier."""
    frame = forecasts.sel(horizon=forecasts["horizon"].min()).to_dataframe()
    frame = frame.dropna(subset="volatility")
    week = pd.Timedelta(days=7) if frame["origin"].dtype.kind == "M" else 5
    frame = frame[frame["origin"] > frame["origin"].max() - week]
    return frame.sort_values("volatility", ascending=False, kind="stable")


def middle_half(low: Any, high: Any, count: int) -> str:
    return f", and the middle half lie from {low:.3f} to {high:.3f}" if count > 3 else ""


def cleaning(answers: Answers) -> Iterator[str]:
    if (changes := answers.cleaned) is None:
        if any("cleaned" in group.attrs for group in answers.groups.values()):
            yield "These results are of a cleaned panel; rd.clean_changes shows what changed."
        return
    (spikes, repeats), touched = changes.sum(), int(changes.any(axis="columns").sum())
    if not touched:
        yield "Cleaning found no spike and no stale repeat."
        return
    where = f", in {touched:,} of {len(changes):,} assets" * (len(changes) > 1)
    yield (
        f"Cleaning replaced {counted(spikes, 'spike')} and dropped "
        f"{counted(repeats, 'stale repeat')}{where}."
    )


def date(time: Any) -> str:
    value = np.asarray(time)
    return cell("time", pd.Timestamp(value[()]) if value.dtype.kind == "M" else value.item())
