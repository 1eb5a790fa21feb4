"""What the plots share: a style, and the choice of what to draw."""

import io
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roughdist.errors import InputError, unknown

# Okabe and Ito's palette, which survives colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE, GREEN = COLOURS[:3]
GREY = "#777777"

#: Two axes, as `plt.subplots(2)` returns them.
AxesPair: TypeAlias = Sequence[Axes] | np.ndarray


class Plot(Figure):
    """A figure that pyplot does not hold on to, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110, metadata={"Software": None})
        return picture.getvalue()


def new_figure(
    title: str,
    size: tuple[float, float] = (8, 4),
    ax: Axes | AxesPair | None = None,
    **grid: Any,
) -> tuple[Figure, Any]:
    """A figure in the house style and its axes; or the caller's axes, in the caller's style."""
    if ax is not None:
        return _callers(title, ax, grid.get("nrows", 1) * grid.get("ncols", 1))
    figure = Plot(figsize=size, layout="constrained")
    axes = figure.subplots(**grid)
    figure.suptitle(literal(title), x=0.01, ha="left", fontsize=11, fontweight="bold")
    for one in figure.axes:
        one.set_prop_cycle(color=COLOURS)
        one.spines[["top", "right"]].set_visible(False)
        one.grid(color="#e8e8e8")
        one.set_axisbelow(True)
    return figure, axes


def _callers(title: str, ax: Any, needed: int) -> tuple[Figure, Any]:
    given = np.ravel(ax)
    if len(given) != needed or not all(isinstance(one, Axes) for one in given):
        wanted = "one Matplotlib Axes" if needed == 1 else "two Matplotlib Axes, as this has two"
        raise InputError(f"ax must be {wanted}")
    given[0].set_title(literal(title), fontsize="medium")
    # The axes may lie in a subfigure, whose own `figure` is the whole one.
    return given[0].figure.figure, given[0] if needed == 1 else given


def literal(text: object, most: int = 120) -> str:
    """Text that Matplotlib draws as it is, and not as mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return (shown if len(shown) <= most else shown[: most - 1] + "…").replace("$", r"\$")


def date_axis(axes: Any, times: Any) -> None:
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator()
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def result_of(
    source: Any, groups: tuple[str, ...], needs: str, *, dated: bool | None = None
) -> xr.Dataset:
    """The Dataset itself, or the first of these groups that a tree has."""
    if isinstance(source, xr.DataTree):
        source = next(
            (source[name] for name in groups if name in source.children), source
        ).to_dataset()
    fits = isinstance(source, xr.Dataset) and needs in source
    if not fits or dated not in (None, "time" in source.dims):
        raise InputError(f"this plot needs the results of {' or '.join(groups)}")
    if "asset" not in source.dims:
        source = source.expand_dims("asset")
    return source


def pick(data: Any, **labels: Any) -> Any:
    """Select a label of each dimension that the data have. None means the first."""
    for dim, label in labels.items():
        if dim not in data.dims:
            continue
        choices = data[dim].values.tolist()
        if label is None and dim == "asset" and len(choices) > 1:
            raise InputError(
                f"there are {len(choices):,} assets; name one, as asset={choices[0]!r}"
            )
        if label is not None and label not in choices:
            raise unknown(dim, label, map(str, choices))
        data = data.isel({dim: 0 if label is None else choices.index(label)})
    return data


def method_of(estimates: Any) -> str:
    """The estimator and window of selected estimates, in words."""
    name = estimates["estimator"].item() if "estimator" in estimates.coords else None
    name = name or "bianchi"  # the one path that names no estimator
    return f"{name}, window {estimates['window'].item()}" if "window" in estimates.coords else name
