"""The report's sections: for each topic, its charts, its tables and how to read them."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from roughdist.analyses.engine.time_step import TRADING_DAY
from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.messages import counted
from roughdist.panels.quality import summarise_quality
from roughdist.reports import page_data, panel_plots, path_plots, series_plots, tables
from roughdist.reports.answers import Answers
from roughdist.reports.headlines import current_forecasts
from roughdist.reports.text import Cells, cells
from roughdist.reports.verdicts import LEVEL, family_of, settings_of

_ROWS = 10
# Narrow, so that a chart's text can still be read on a phone.
_CHART_INCHES, _CHART_DPI = 5.4, 170


class Exhibit(NamedTuple):
    """A chart, a table or a list, and how to read it."""

    title: str
    caption: str
    png: str = ""
    table: Cells | None = None
    lines: Sequence[str] = ()


class Section(NamedTuple):
    title: str
    sentences: Sequence[str]
    exhibits: list[Exhibit]


def sections(
    answers: Answers, further: Mapping[str, Sequence[str]], hurst: Array | None
) -> dict[str, Section]:
    """By topic, in the page's order. `further` holds the sentences that the findings left over."""
    makers = {
        "market": ("H over time", _market(answers, hurst)),
        "sectors": ("Groups", _sectors(answers)),
        "movers": ("Movers", _movers(answers)),
        "breaks": ("Breaks in H", _breaks(answers)),
        "forecasts": ("The next forecasts", _forecasts(answers)),
        "league": ("Forecast league table", _league(answers)),
        "cleaning": ("What was cleaned", _cleaning(answers)),
        "assets": ("Assets", iter(())),
        "fits": ("H over the whole sample", _fits(answers)),
        "reversion": ("Mean reversion", _reversion(answers)),
        "constancy": ("Bianchi's constancy test", iter(())),
        "example": ("A closer look at the longest series", _example(answers)),
        "quality": ("Data quality and flags", _quality(answers)),
    }
    found = {
        topic: Section(title, further.get(topic, ()), list(exhibits))
        for topic, (title, exhibits) in makers.items()
    }
    always = ["assets"] * bool(len(answers.assets))
    return {t: s for t, s in found.items() if s.sentences or s.exhibits or t in always}


def _market(answers: Answers, hurst: Array | None) -> Iterator[Exhibit]:
    if answers.market is None or answers.paths is None or hurst is None:
        return
    if answers.paths.sizes["asset"] == 1:
        yield _chart(partial(path_plots.hurst_path, answers.paths), "Lower is rougher.")
        return
    yield _chart(
        partial(path_plots.market, answers.market),
        "Lower is rougher. The band shows how the assets differ, partly by estimation error; it is "
        "not the median's own error. Only the assets in these data count, so a list of today's "
        "members gives the history of the survivors.",
    )
    own = answers.assets.get_indexer(answers.paths["asset"].values)
    yield _chart(
        partial(panel_plots.heatmap_of, answers.paths, hurst[own]),
        "A row is an asset. Darker is rougher, and white is no estimate.",
    )


def _sectors(answers: Answers) -> Iterator[Exhibit]:
    paths, market = answers.paths, answers.market
    when = "over the whole sample" if market is None else "on the last date"
    for i, (name, groups) in enumerate(answers.sectors.items()):
        yield _table(
            f"H by {name}, {when}",
            groups.rename(columns={"count": "assets"}).reset_index(),
            "The roughest group is first. Assets move together, so a gap between groups is a "
            "description and not a test.",
        )
        if i == 0 and paths is not None and market is not None:
            medians = answers.by_group(paths, name).sel(time=market["time"])
            if medians.sizes[name] <= path_plots.MOST_GROUPS:
                yield _chart(partial(path_plots.market, medians), "")


def _movers(answers: Answers) -> Iterator[Exhibit]:
    if (moves := answers.movers) is None:
        return
    # What stands out from the noise comes first, even if other changes are larger.
    moves = moves.sort_values("q_value", key=lambda q: ~(q <= LEVEL), kind="stable")
    yield _table(
        "The latest changes in H(t)",
        _first_rows(answers, moves[["change", "change_se", "q_value", "hurst_after"]]),
        "change_se is the size of a change that is only noise. A change is news when its q_value "
        "is at most 0.05; those come first, and then the largest of the rest.",
    )


def _breaks(answers: Answers) -> Iterator[Exhibit]:
    if answers.breaks is None or (found := answers.breaks.query(f"q_value <= {LEVEL}")).empty:
        return
    columns = ["break_time", "hurst_before", "hurst_after", "q_value", "noise_p_value"]
    shown = found.sort_values("noise_p_value", key=lambda p: ~(p <= LEVEL), kind="stable")
    yield _table(
        "The clearest breaks",
        _first_rows(answers, shown[columns]),
        "A noise_p_value above 0.05 means that a change in the measurement noise, such as a new "
        "data vendor brings, could explain the break. Those that it could not explain come first. "
        "After a break, an asset's H over the whole sample is a blend of the two sides.",
    )
    if "panel" in answers.groups:
        yield _chart(
            partial(path_plots.break_path, answers.results, asset=found.index[0]),
            "A path that leaves the band is evidence of a break. It falls while H is below its "
            "average, and rises while H is above it.",
        )


def _forecasts(answers: Answers) -> Iterator[Exhibit]:
    if (made := answers.forecasts) is None:
        return
    if made.sizes["asset"] == 1:
        found = tables.forecasts(made.expand_dims("model"), "asset")
        yield _table(found.title, found.frame.drop(columns=["asset", "flags"]), found.note)
        return
    current = current_forecasts(made)[["volatility", "lower", "upper", "origin"]]
    yield _table(
        f"The highest forecasts, {counted(int(made['horizon'].min()), answers.step)} ahead",
        _first_rows(answers, current),
        f"By {made['model'].item()}, from the date of origin. lower and upper bound the 95% "
        "interval. The table of assets has every asset and horizon.",
    )


def _league(answers: Answers) -> Iterator[Exhibit]:
    league, backtest = answers.whole_sample("league"), answers.groups.get("backtest")
    if league is not None and not (found := tables.league(league)).frame.empty:
        yield _table(
            found.title,
            found.frame,
            "dm_p_value tests a model against the benchmark. The models with an mcs_p_value above "
            "0.05 cannot be told from the best. Both tests allow for assets moving together, "
            "in different ways, so they can disagree about a small lead.",
        )
    if backtest is not None and backtest.sizes["model"] > 1:
        benchmark = None if league is None else settings_of(league)["benchmark"]
        yield _chart(
            partial(panel_plots.cumulative_loss, backtest, benchmark=benchmark),
            "A falling line is beating the benchmark.",
        )


def _cleaning(answers: Answers) -> Iterator[Exhibit]:
    if answers.cleaned is None or not (totals := answers.cleaned.sum(axis="columns")).any():
        return
    order = totals[totals > 0].sort_values(ascending=False, kind="stable").index
    yield _table(
        "The assets with the most changes",
        _first_rows(answers, answers.cleaned.loc[order]),
        "Each day is judged by the asset's own past. The store keeps the panel as it came, and "
        "exporting the group clean lists every change with its date.",
    )


def _fits(answers: Answers) -> Iterator[Exhibit]:
    if (fits := answers.whole_sample("fit")) is None:
        return
    larch = "LARCH" in map(family_of, fits["estimator"].values)
    apart = " LARCH's H is the memory of squared returns, and is not comparable." * larch
    several = fits.sizes["asset"] > 1
    found = tables.estimates(fits, "all" if several else "asset")
    yield _table(found.title, found.frame, f"{found.note}{apart}".strip())
    if several:
        yield _chart(
            partial(panel_plots.cross_section, fits),
            f"A dot is an asset, and a grey cross is a fit on a bound.{apart}",
        )


def _reversion(answers: Answers) -> Iterator[Exhibit]:
    if (test := answers.groups.get("lr_test")) is None:
        return
    caption = "A larger statistic is stronger evidence of mean reversion."
    if test.sizes["asset"] == 1:
        found = tables.test("lr_test", test, "asset")
        yield _table("Test of fBm against fOU", found.frame, caption)
    else:
        yield _chart(partial(panel_plots.lr_statistics, test), caption)


def _example(answers: Answers) -> Iterator[Exhibit]:
    if "panel" not in answers.groups:
        return
    asset = answers.groups["panel"]["observations"].to_series().idxmax()
    dt = settings_of(answers.groups.get("fit", xr.Dataset())).get("dt", TRADING_DAY)
    plots: dict[str, Callable[..., Figure]] = {
        "A model fits where its line follows the band means. The two fits are by whittle and "
        "fou_whittle.": series_plots.periodogram,
        "The estimate is the slow peak; a rival above zero fits better.": partial(
            series_plots.fou_profile, dt=dt
        ),
        "Straight lines, with slopes in proportion to q, are what fBm gives.": series_plots.scaling,
        "A slope much flatter than −1 means that the size of the daily changes varies, which it "
        "may do while H is constant.": series_plots.constancy,
    }
    for caption, plot in plots.items():
        yield _chart(partial(plot, answers.results, asset=asset), caption)


def _quality(answers: Answers) -> Iterator[Exhibit]:
    if "panel" in answers.groups:
        lines = summarise_quality(answers.groups["panel"]).splitlines()
        rule = (
            "A spike here is a value that leaps away and straight back. Cleaning sees only the "
            "past, so it counts others."
        )
        counted_twice = answers.cleaned is not None and answers.groups["panel"]["spikes"].any()
        yield Exhibit("The data as they came", rule if counted_twice else "", lines=lines)
    if len(counts := page_data.flag_counts(answers)):
        grouped = counts.map(lambda value: value if isinstance(value, str) else f"{value:,}")
        yield Exhibit(
            "Flags, by analysis and method",
            "no_data, too_short and constant explain a missing value, as before a window fills. "
            "The others are warnings about a value that is kept. A flag that no result has is "
            "not shown.",
            table=cells(grouped)._replace(left=[0, 1]),
        )


def _first_rows(answers: Answers, frame: pd.DataFrame) -> pd.DataFrame:
    """The first assets, each with its group at the end of its row."""
    groups = answers.labels[[name for name in answers.groupings[:1] if name not in frame]]
    return frame.head(_ROWS).join(groups).rename_axis("asset").reset_index()


def _table(title: str, frame: pd.DataFrame, caption: str) -> Exhibit:
    return Exhibit(title, caption, table=cells(frame))


def _chart(draw: Callable[..., Any], caption: str) -> Exhibit:
    try:
        figure = draw()
    except InputError as error:  # too short a series, say: the page tells why
        return Exhibit("", f"A chart is left out: {error}")
    # The title becomes text of the page, which wraps and can be searched.
    title, picture = figure.get_suptitle().replace(r"\$", "$"), io.BytesIO()
    figure.suptitle("").set_in_layout(False)
    figure.set_size_inches(_CHART_INCHES, max(0.8 * figure.get_figheight(), 2.2))
    figure.savefig(picture, format="png", dpi=_CHART_DPI, metadata={"Software": None})
    return Exhibit(title, caption, base64.b64encode(picture.getvalue()).decode())
