"""Results as tables for a terminal, a notebook, a paper or pandas."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from roughdist import checks
from roughdist.analyses.engine.inputs import asset_labels
from roughdist.errors import InputError
from roughdist.reports import text
from roughdist.reports.given import ResultsLike, as_tree, input_attrs
from roughdist.reports.tables import Table, table_of

_LATEX = str.maketrans(
    {special: "\\" + special for special in "&%$#_{}"}
    # A bracket or a star that starts a row would be read as part of the line break before it.
    | {special: "{" + special + "}" for special in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "≤": r"$\le$"}
)


def summary(
    results: ResultsLike, *, by: str = "auto", storage_options: Mapping[str, Any] | None = None
) -> "Summary":
    """Sum results up as a table for each analysis.

    Estimates, tests, forecasts and the league each have a table. A dated result is shown on each
    asset's last date. Quartiles of H leave out the fits with the flag `at_bound`, and count them;
    if those are more than half, there are no quartiles.

    Parameters
    ----------
    results
        The Dataset of one analysis, several in a list or a dict, a tree, or a store's path.
    by
        "asset" gives a row for each asset. "all" gives quartiles and counts across the assets,
        and the name of a coordinate on `asset`, such as "sector", gives them for each of its
        labels. "auto" is "asset" for up to 40 assets, and "all" for more.
    storage_options
        fsspec's options for a store at a URL.

    Returns
    -------
    Summary
        It prints as aligned text and shows as HTML in Jupyter, and has `to_frame` and `to_latex`.

    Examples
    --------
    >>> import roughdist as rd
    >>> fits = rd.fit(rd.simulate.fbm(500, hurst=0.2, assets=50), methods=["ml", "cof"])
    >>> rd.summary(fits)
    Hurst exponents, across assets:
    estimator  fitted  at_bound  lower_quartile  median  upper_quartile  flagged
    ml             50         0          0.1...
    cof            50         0          0.1...
    >>> rd.summary(fits, by="asset").to_frame().shape
    (100, 7)
    """
    found, tree = {}, as_tree(results, storage_options)
    for name, node in tree.children.items():
        result = node.to_dataset()
        if "asset" in result.dims:
            checks.choice("by", by, ["auto", "asset", "all", *map(str, asset_labels(result))])
        if table := table_of(result.attrs.get("analysis", name), result, by, input_attrs(tree)):
            found[name] = table
    if not found:
        raise InputError(
            "these results have no summary. Pass those of fit, rolling, bianchi, a test, "
            "backtest, forecast or league."
        )
    return Summary(found)


class Summary:
    """The tables that `summary` returns, one for each analysis."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = dict(tables)

    @property
    def analyses(self) -> list[str]:
        """The names of the tables, in order."""
        return list(self._tables)

    def to_frame(self, analysis: str | None = None) -> pd.DataFrame:
        """One analysis' table at full precision.

        Parameters
        ----------
        analysis
            One of `analyses`. With no name, several tables are stacked, and the column `analysis`
            tells them apart.

        Returns
        -------
        pandas.DataFrame
            A copy of the table.

        Examples
        --------
        >>> import roughdist as rd
        >>> fits = rd.fit(rd.simulate.fbm(200, hurst=0.2, assets=["A", "B"]))
        >>> rd.summary(fits).to_frame("fit")["asset"].tolist()
        ['A', 'B']
        """
        frames = {name: table.frame for name, table in self._chosen(analysis).items()}
        if len(frames) == 1:
            return frames.popitem()[1].copy()
        return pd.concat(frames, names=["analysis"]).reset_index(0).reset_index(drop=True)

    def to_latex(self, analysis: str | None = None) -> str:
        r"""One table, or all of them, as LaTeX `table` environments. They need `booktabs`.

        Parameters
        ----------
        analysis
            One of `analyses`. The default is all of them.

        Returns
        -------
        str
            The LaTeX source, with special characters in names escaped.

        Examples
        --------
        >>> import roughdist as rd
        >>> fits = rd.fit(rd.simulate.fbm(200, hurst=0.2, assets=["S&P"]))
        >>> print(rd.summary(fits).to_latex())
        \begin{table}
        ...
        S\&P & whittle & 0...
        """
        return "\n".join(map(_latex, self._chosen(analysis).values()))

    def __repr__(self) -> str:
        return "\n\n".join(map(text.titled, self._tables.values()))

    def _repr_html_(self) -> str:
        return "\n".join(map(_html, self._tables.values()))

    def _chosen(self, analysis: str | None) -> dict[str, Table]:
        if analysis is None:
            return self._tables
        return {analysis: self._tables[checks.choice("analysis", analysis, self._tables)]}


def _latex(table: Table) -> str:
    header, lines, left = text.cells(table.frame)
    head, *body = (" & ".join(map(_latex_text, line)) + r" \\" for line in (header, *lines))
    columns = "".join("l" if i in left else "r" for i in range(len(header)))
    caption = _latex_text(f"{table.title}. {table.note}".strip())
    return "\n".join(
        [
            *(r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"),
            *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body),
            *(r"\bottomrule", r"\end{tabular}", r"\end{table}", ""),
        ]
    )


def _latex_text(words: str) -> str:
    return text.printable(words).translate(_LATEX)


def _html(table: Table) -> str:
    header, lines, left = text.cells(table.frame)

    def row(tag: str, line: Any) -> str:
        styles = (f"text-align: {'left' if i in left else 'right'}" for i in range(len(line)))
        found = zip(styles, line, strict=True)
        return f"<tr>{''.join(f'<{tag} style={s!r}>{escape(c)}</{tag}>' for s, c in found)}</tr>"

    # The two classes keep Jupyter from reading a name between dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(table.title)}</b></p>'
        f"<table><thead>{row('th', header)}</thead>"
        f"<tbody>{''.join(row('td', line) for line in lines)}</tbody></table>"
        f"<p>{escape(table.note)}</p></div>"
    )
