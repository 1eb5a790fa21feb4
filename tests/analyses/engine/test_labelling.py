"""The short cut to a Dataset gives what xarray's public constructor does."""

import sys

import pytest
import xarray as xr

import roughdist as rd

PANEL = rd.simulate.fbm(200, hurst=0.3, assets=2).assign_coords(sector=("asset", ["Oil", "Gas"]))


@pytest.mark.parametrize("analysis", [rd.fit, lambda panel: rd.bianchi(panel, scale="full")])
def test_the_result_is_the_same_if_xarray_changes_its_short_cut(analysis, monkeypatch):
    quick, direct, refused = analysis(PANEL), xr.Dataset._construct_direct, []

    def only_for_xarray(*arguments, **keywords):
        if sys._getframe(1).f_globals["__name__"].startswith("roughdist"):
            refused.append(arguments)
            raise TypeError
        return direct(*arguments, **keywords)

    monkeypatch.setattr(xr.Dataset, "_construct_direct", staticmethod(only_for_xarray))
    plain = analysis(PANEL)
    assert refused
    xr.testing.assert_identical(quick, plain)
    assert list(quick.dims) == list(plain.dims)
    assert list(quick.variables) == list(plain.variables)


def test_results_share_no_attributes():
    first = rd.fit(PANEL)
    for name in ("hurst", "estimator", "sector"):
        first[name].attrs["note"] = "mine"
    assert not any("note" in v.attrs for v in rd.fit(PANEL).variables.values())
