"""One self-contained HTML page about a store, or about results in memory."""

import base64
import hashlib
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from roughdist.errors import InputError
from roughdist.messages import redact
from roughdist.panels.panel import describe_reading
from roughdist.reports import page_data
from roughdist.reports.answers import Answers
from roughdist.reports.export import replacing
from roughdist.reports.findings import TOPICS, answer_count, extent, findings
from roughdist.reports.given import ResultsLike, as_tree
from roughdist.reports.sections import sections
from roughdist.reports.verdicts import settings_of


def report(
    store: ResultsLike,
    path: str | os.PathLike[str] = "report.html",
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> Path:
    """Write one web page that works offline, with the answers first and their evidence after.

    It shows what the results hold of the market's H(t), its groups, the movers, breaks, the next
    forecasts and what was cleaned; then a table of the assets, the methods, and the data's
    quality. Lazy results are read a block at a time.

    Parameters
    ----------
    store
        The path or URL of a finished store, or results in memory: a tree, a Dataset, or several
        in a list or a dict. Put the panel among them to get the charts of the series themselves.
    path
        A local file that ends in .html. It is replaced only once the new page is whole.
    storage_options
        fsspec's options for a store at a URL.

    Returns
    -------
    pathlib.Path
        The page's path.

    Examples
    --------
    >>> import roughdist as rd
    >>> fits = rd.fit(rd.simulate.fbm(300, hurst=0.1, assets=5), methods="ml")
    >>> rd.report(fits, "fits.html").name
    'fits.html'
    """
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise InputError(f"the report is a web page; end {path} in .html")
    answers = Answers(as_tree(store, storage_options))
    if not len(answers.assets) and "league" not in answers.groups:
        raise InputError("a report needs results by asset, such as those of fit or rolling")
    name = Path(redact(store)).name if isinstance(store, str | os.PathLike) else ""
    write_report(answers, findings(answers), name, path)
    return Path(path)


def write_report(
    answers: Answers, found: Mapping[str, Sequence[str]], name: str, path: str | os.PathLike[str]
) -> None:
    curves = hurst = None
    if answers.paths is not None:
        curves, hurst = page_data.curves(answers, answers.paths)
    first = {topic: said[: answer_count(topic, said)] for topic, said in found.items()}
    further = {topic: said[len(first[topic]) :] for topic, said in found.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name that the charts' font lacks
        parts = sections(answers, further, hurst)
    attrs, script = answers.results.attrs, _asset("report.js")
    settings = attrs.get("settings") or {n: settings_of(g) for n, g in answers.groups.items()}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    text = environment.from_string(_asset("report.html")).render(
        name=name,
        read=f"{describe_reading(answers.input_attrs)}: {extent(answers)}",
        findings=first,
        topics=TOPICS,
        sections=parts,
        settings={
            table: {key: json.dumps(value, ensure_ascii=False) for key, value in keys.items()}
            for table, keys in settings.items()
            if keys
        },
        versions=attrs.get("versions"),
        written=attrs.get("written"),
        data={"columns": page_data.asset_table(answers, hurst), "curves": curves},
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text("utf-8")
