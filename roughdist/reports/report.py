"""One self-contained HTML page about a store."""

import base64
import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from roughdist.arrays import Array
from roughdist.errors import InputError
from roughdist.flags import Flag
from roughdist.jobs.results import open_results
from roughdist.panels.quality import summarise_quality
from roughdist.reports import page_data, panel_plots, series_plots, tables
from roughdist.reports.export import replacing
from roughdist.reports.figures import pick
from roughdist.reports.findings import findings
from roughdist.reports.text import cells


def report(
    store: str | os.PathLike[str],
    path: str | os.PathLike[str] = "report.html",
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> Path:
    """Write a page that works offline: findings, charts, data quality and a table of assets.

    The cube is read a block at a time. Returns the page's path.
    """
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"the report is a web page; end {path} in .html")
    results = open_results(store, storage_options=storage_options)
    panel = results["panel"].to_dataset()
    level = panel["level"]
    dated = next((name for name in ("rolling", "bianchi") if name in results), None)
    estimates = curves = hurst = None
    if dated:
        estimates = pick(results[dated].to_dataset(), estimator=None, window=None)
        curves, hurst = page_data.curves(estimates, level)
    example = level["asset"].values[panel["observations"].values.argmax()]
    script = _asset("report.js")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        _asset("report.html")
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name that the charts' font lacks
        text = page.render(
            name=Path(str(store).partition("?")[0]).name,
            assets=len(level),
            span=np.datetime_as_string(level["time"].values[[0, -1]], "D"),
            quantity=level.attrs.get("quantity", "levels"),
            findings=findings(results),
            charts=list(_drawn(_panel_charts(results, estimates, hurst))),
            example=example,
            example_charts=list(_drawn(_example_charts(results, example))),
            league=cells(tables.league(results["league"].to_dataset().compute()).frame)
            if "league" in results
            else None,
            quality=summarise_quality(panel).splitlines(),
            flag_names=[flag.name for flag in Flag],
            flag_counts=page_data.flag_counts(results),
            settings={
                table: {k: json.dumps(v, ensure_ascii=False) for k, v in keys.items()}
                for table, keys in results.attrs["settings"].items()
            },
            versions=results.attrs["versions"],
            written=results.attrs["written"],
            data={"columns": page_data.asset_table(results, hurst), "curves": curves},
            style=_asset("report.css"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")
    return Path(path)


Charts = dict[str, Callable[[], Any]]


def _panel_charts(
    results: xr.DataTree, estimates: xr.Dataset | None, hurst: Array | None
) -> Charts:
    charts: Charts = {}
    if estimates is not None and hurst is not None:
        charts["Darker is rougher; white is no estimate."] = partial(
            panel_plots.heatmap_of, estimates, hurst
        )
    drawn = (
        ("fit", panel_plots.cross_section, "H below 0.5 is rougher than a random walk."),
        (
            "lr_test",
            panel_plots.lr_statistics,
            "A dot above its dash is evidence of mean reversion.",
        ),
        ("backtest", panel_plots.cumulative_loss, "A falling line is beating the benchmark."),
    )
    return charts | {
        text: partial(plot, results) for group, plot, text in drawn if group in results
    }


def _example_charts(results: xr.DataTree, asset: str) -> Charts:
    dt = results.attrs["settings"].get("fit", {}).get("dt", 1 / 252)
    plots: dict[str, Callable[..., Any]] = {
        "A model fits where its line follows the band means.": series_plots.periodogram,
        "The estimate is the slow peak; a rival above zero fits better.": partial(
            series_plots.fou_profile, dt=dt
        ),
        "Straight lines, with slopes in proportion to q, are what fBm gives.": series_plots.scaling,
        "A slope much flatter than −1 means that local variation changes.": series_plots.constancy,
    }
    return {text: partial(plot, results, asset=asset) for text, plot in plots.items()}


def _drawn(charts: Charts) -> Iterator[dict[str, str]]:
    for caption, draw in charts.items():
        try:
            figure = draw()
        except InputError as error:  # too short a series, say: the page tells why
            yield {"title": "", "png": "", "caption": f"A chart is left out: {error}"}
        else:
            png = base64.b64encode(figure._repr_png_()).decode()
            yield {"title": figure.get_suptitle(), "png": png, "caption": caption}


def _asset(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text("utf-8")
