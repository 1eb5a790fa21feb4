"""The last step for tables and arrays alike: question the values, and take their levels."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from roughdist.messages import warn
from roughdist.panels.layout.value_columns import Series
from roughdist.panels.measures.daily import Levels, to_levels
from roughdist.panels.measures.doubts import doubt_about, doubt_about_bars
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import has_signed_prices


def levels_by(series: Series, options: ReadOptions) -> Callable[[Mapping[str, np.ndarray]], Levels]:
    return partial(
        to_levels,
        kind=series.kind,
        measure=options.measure,
        clip=options.clip,
        percent=options.percent,
        absolute=_drops_signs(series, options),
    )


def question_values(
    values: np.ndarray, series: Series, assets: Sequence[str], options: ReadOptions, label: str
) -> None:
    """`values` are (assets, time): for bars any one price, and for `intraday` daily variances."""
    if series.kind == "ohlc":
        settled = options.measure or options.is_sequel
        doubt = None if settled else doubt_about_bars(values, assets, series.close)
    else:
        sizes = np.abs(values) if _drops_signs(series, options) else values
        doubt = doubt_about(sizes, series.kind, options.percent)
    for found in filter(None, (series.doubt, doubt)):
        warn(f"{label}: {found}")


def _drops_signs(series: Series, options: ReadOptions) -> bool:
    if options.absolute is None:
        return series.kind == "price" and has_signed_prices(series.names.get("value", ""))
    return bool(options.absolute)
