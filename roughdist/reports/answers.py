"""The figures behind a report, each worked out once for its sentences, tables and charts."""

import warnings
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from roughdist.analyses.aggregate import aggregate
from roughdist.analyses.engine.inputs import asset_labels
from roughdist.analyses.engine.time_step import calendar_of
from roughdist.analyses.engine.variables.cleaning import Change
from roughdist.analyses.movers import movers
from roughdist.errors import DataWarning, InputError
from roughdist.reports.blocks import asset_blocks
from roughdist.reports.figures import pick
from roughdist.reports.given import input_attrs
from roughdist.reports.tables import next_forecasts
from roughdist.reports.verdicts import leading_method

# Movers are judged over a month of trading days.
MOVERS_OVER = 21
_MOST_GROUPS = 80
_STEPS = {
    "daily": "day",
    "seven-day": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
}


class Answers:
    """An answer is None, or empty, when the results lack what it needs."""

    def __init__(self, results: xr.DataTree) -> None:
        self.results, self.input_attrs = results, input_attrs(results)
        self.groups: dict[str, xr.Dataset] = {}
        for key, node in results.children.items():
            name = node.attrs.get("analysis", key)
            if name in self.groups:
                raise InputError(f"two of the results are of {name}, and a report shows one.")
            self.groups[name] = node.to_dataset()

    @cached_property
    def assets(self) -> pd.Index:
        """Of every group: results in memory need not cover the same ones."""
        indexes = [g.get_index("asset") for g in self.groups.values() if "asset" in g.dims]
        return pd.Index(list(dict.fromkeys(name for index in indexes for name in index)))

    @cached_property
    def times(self) -> np.ndarray:
        dated = (g["time"].values for g in self.groups.values() if "time" in g.dims)
        return max(dated, key=len, default=np.empty(0))

    @property
    def step(self) -> str:
        """What one observation spans, as a noun."""
        if not len(self.times):
            return "observation"
        calendar = calendar_of(self.times)
        return _STEPS[calendar.name] if calendar else "observation"

    def whole_sample(self, name: str) -> xr.Dataset | None:
        """An analysis that has no dates, in memory."""
        if name not in self.groups or "time" in self.groups[name].dims:
            return None
        self.groups[name] = self.groups[name].compute()
        return self.groups[name]

    @cached_property
    def paths(self) -> xr.Dataset | None:
        """H(t) by the leading method, in the first window."""
        for name in ("rolling", "bianchi"):
            if name in self.groups and "time" in (found := self.groups[name]).dims:
                return pick(found, estimator=leading_method(found), window=None)
        return None

    @cached_property
    def market(self) -> xr.Dataset | None:
        """The quartiles of H(t), on the dates that stand for the universe."""
        if self.paths is None:
            return None
        found = aggregate(self.paths).compute()
        found = found.isel(time=well_attended(found["count"].values))
        return found if found.sizes["time"] else None

    @cached_property
    def today(self) -> xr.Dataset | None:
        """Each asset's H(t) on the market's last date."""
        if self.paths is None or self.market is None:
            return None
        return self.paths.sel(time=self.market["time"].values[-1]).compute()

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The user's coordinates, with a row an asset."""
        columns: dict[str, pd.Series] = {}
        for group in self.groups.values():
            for name, variable in asset_labels(group).items():
                if name not in ("origin", "time"):
                    columns.setdefault(str(name), pd.Series(variable.values, group["asset"].values))
        return pd.DataFrame({n: c.reindex(self.assets) for n, c in columns.items()}, self.assets)

    @cached_property
    def groupings(self) -> list[str]:
        """The coordinates that put the assets into a few groups, as a sector does."""
        most = min(_MOST_GROUPS, len(self.assets) - 1)
        return [
            str(name)
            for name, column in self.labels.items()
            if column.dtype.kind not in "fM" and 2 <= column.mask(column == "").nunique() <= most
        ]

    @cached_property
    def grouped_estimates(self) -> xr.Dataset | None:
        """What the groups are compared by: today's H(t), or else the whole sample's H."""
        if self.today is not None or (fits := self.whole_sample("fit")) is None:
            return self.today
        return pick(fits, estimator=leading_method(fits))

    @cached_property
    def sectors(self) -> dict[str, pd.DataFrame]:
        """For each grouping, its groups' quartiles of H, the roughest first."""
        found, estimates = {}, self.grouped_estimates
        if estimates is None:
            return {}
        for name in self.groupings:
            frame = self.by_group(estimates, name).reset_coords(drop=True).to_dataframe()
            frame = frame[frame["count"] > 0].sort_values("median", kind="stable")
            if len(frame) > 1:
                found[name] = frame[["median", "lower_quartile", "upper_quartile", "count"]]
        return found

    def by_group(self, estimates: xr.Dataset, name: str) -> xr.Dataset:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the findings count those without one
            return aggregate(estimates, by=self.labels[name]).compute()

    @cached_property
    def movers(self) -> pd.DataFrame | None:
        if self.paths is None:
            return None
        found = movers(self.paths, over=MOVERS_OVER).dropna(subset="change")
        return found if len(found) else None

    @cached_property
    def breaks(self) -> pd.DataFrame | None:
        """The assets that were tested, with the strongest evidence first."""
        if (test := self.whole_sample("break_test")) is None:
            return None
        tested = test.to_dataframe().dropna(subset="q_value")
        return tested.sort_values("statistic", ascending=False, kind="stable")

    @cached_property
    def forecasts(self) -> xr.Dataset | None:
        """One model's forecasts from each asset's last observation, as (horizon, asset)."""
        source = self.groups.get("forecast", self.groups.get("backtest"))
        if source is None:
            return None
        models = source["model"].values.tolist()
        model = "pooled" if "pooled" in models else self._best_of(models)
        found = next_forecasts(source.sel(model=[model]), self.input_attrs).sel(model=model)
        return found if found["volatility"].notnull().any() else None

    def _best_of(self, models: list[str]) -> str:
        if (league := self.whole_sample("league")) is None:
            return models[0]
        ranks = league["rank"].to_series().groupby("model").mean().dropna()
        return min(models, key=lambda model: ranks.get(model, np.inf))

    @cached_property
    def cleaned(self) -> pd.DataFrame | None:
        """The number of spikes replaced and of repeats dropped, with a row an asset."""
        if "clean" not in self.groups:
            return None
        kinds = {"spikes_replaced": Change.spike.value, "repeats_dropped": Change.stale.value}
        return pd.concat(
            pd.DataFrame({n: (block == code).sum("time").to_series() for n, code in kinds.items()})
            for block in asset_blocks(self.groups["clean"]["change"])
        )


def well_attended(counts: np.ndarray) -> np.ndarray:
    """The dates with at least half as many estimates as any date of the month before.

    On the others most markets were shut, and the median would be that of the few that were open.
    """
    usual = pd.Series(counts).rolling(21, min_periods=1).max().to_numpy()
    return (counts > 0) & (2 * counts >= usual)
