"""Plots. Each returns a Matplotlib figure, which a notebook shows and `savefig` writes.

Each takes the tree that `open_results` returns, or the Dataset or panel that it draws. `asset`
may be left out when there is one; `estimator`, `window` and `horizon` default to the first.
`ax` draws on your own axes, and the figure that holds them is returned.
"""

from roughdist.reports.panel_plots import cross_section, cumulative_loss, heatmap, lr_statistics
from roughdist.reports.path_plots import break_path, hurst_path, market
from roughdist.reports.series_plots import constancy, fou_profile, periodogram, scaling

__all__ = [
    "break_path",
    "constancy",
    "cross_section",
    "cumulative_loss",
    "fou_profile",
    "heatmap",
    "hurst_path",
    "lr_statistics",
    "market",
    "periodogram",
    "scaling",
]
