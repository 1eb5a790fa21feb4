import made_up
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import PANEL

import roughdist as rd
from roughdist.reports.given import as_tree

LONG = rd.simulate.fou(700, hurst=0.2, kappa=10, assets=[r"$\frac{a$"])


@pytest.fixture(scope="module")
def results(finished):
    return rd.open_results(finished)


def drawn(figure):
    assert figure._repr_png_().startswith(b"\x89PNG")
    return figure.axes


@pytest.mark.slow
def test_hurst_path_shows_the_estimate_its_band_and_the_series(results):
    top, bottom = drawn(rd.plot.hurst_path(results, asset="B"))
    expected = (
        rd.rolling(PANEL.sel(asset="B"), windows=64).squeeze().dropna("time", subset=["hurst"])
    )
    np.testing.assert_allclose(top.lines[0].get_ydata(), expected["hurst"], atol=1e-7)
    band = top.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(
        (expected["hurst"] + 1.96 * expected["hurst_se"]).max().item()
    )
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), PANEL.sel(asset="B").dropna("time"))


@pytest.mark.slow
def test_heatmap_rows_keep_their_names(results):
    axes = drawn(rd.plot.heatmap(results))[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    expected = results["rolling"]["hurst"].sel(asset=names).squeeze()
    np.testing.assert_allclose(axes.images[0].get_array().filled(np.nan), expected, rtol=1e-6)


@pytest.mark.slow
def test_cross_section_and_test_statistics(results):
    (axes,) = drawn(rd.plot.cross_section(results))
    np.testing.assert_array_equal(
        [line.get_xdata() for line in axes.lines], results["fit"]["hurst"]
    )
    for test in (
        results["lr_test"].to_dataset(),
        rd.lr_test(PANEL, windows=100, null="shared", draws=19),
    ):
        (axes,) = drawn(rd.plot.lr_statistics(test))
        shown = np.concatenate([line.get_ydata() for line in axes.lines[1:]])
        last = test["statistic"].isel(time=-1, missing_dims="ignore")
        assert sorted(shown) == sorted(last.values.ravel())


@pytest.mark.slow
def test_cumulative_loss_ends_at_the_total_difference(results):
    (axes,) = drawn(rd.plot.cumulative_loss(results, horizon=5, asset="C"))
    scores = results["score"].to_dataset().sel(horizon=5, asset="C")
    totals = (scores["mse"] * scores["nobs"]).values
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(totals[0] - totals[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("periodogram", "whittle"),
        ("periodogram", "fou_whittle"),
        ("fou_profile", "fou_whittle"),
        ("scaling", "scaling"),
    ],
)
def test_diagnostics_show_the_fit_of_a_series_whatever_its_name(name, method):
    legends = [axes.get_legend() for axes in drawn(getattr(rd.plot, name)(LONG))]
    text = " ".join(
        label.get_text() for legend in legends if legend for label in legend.get_texts()
    )
    assert f"H = {rd.fit(LONG, methods=method)['hurst'].item():.3f}" in text


@pytest.mark.slow
def test_the_constancy_plot_shows_the_tests_slope():
    (axes,) = drawn(rd.plot.constancy(LONG))
    assert (
        axes.lines[1].get_label()
        == f"slope {rd.constancy_test(LONG, draws=19)['slope'].item():.2f}"
    )


@pytest.mark.slow
def test_what_cannot_be_drawn_is_explained(results):
    for call, message in [
        (lambda: rd.plot.hurst_path(results), "name one"),
        (lambda: rd.plot.periodogram(results, asset="Z"), "unknown asset"),
        (lambda: rd.plot.constancy(results, asset="A"), "needs 600"),
        (lambda: rd.plot.break_path(LONG[0, -249:]), "249 observations, and break_test needs 250"),
        (lambda: rd.plot.break_path(rd.fit(PANEL)), "Pass the panel"),
        (lambda: rd.plot.heatmap(rd.fit(PANEL)), "rolling or bianchi"),
    ]:
        with pytest.raises(rd.InputError, match=message):
            call()


ONE_AXES = {
    "heatmap": {},
    "market": {},
    "cross_section": {},
    "lr_statistics": {},
    "cumulative_loss": {},
    "hurst_path": {"asset": "B"},
    "periodogram": {"asset": "B"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*ONE_AXES, "constancy", "break_path"])
def test_a_plot_draws_on_the_callers_axes_and_nowhere_else(results, name):
    figure = Figure()
    other, axes = figure.subfigures(2)[1].subplots(2)
    source = results if name in ONE_AXES else LONG
    assert getattr(rd.plot, name)(source, ax=axes, **ONE_AXES.get(name, {})) is figure
    assert (axes.has_data(), other.has_data()) == (True, False)
    assert (bool(axes.get_title()), figure.get_suptitle(), figure.legends) == (True, "", [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hurst_path", "fou_profile", "scaling"])
def test_a_plot_of_two_parts_takes_two_axes(results, name):
    figure = Figure()
    axes = figure.subplots(3)
    assert getattr(rd.plot, name)(results, asset="B", ax=axes[1:]) is figure
    assert [one.has_data() for one in axes] == [False, True, True]
    with pytest.raises(rd.InputError, match="ax must be two"):
        getattr(rd.plot, name)(results, asset="B", ax=axes)


def test_the_legend_counts_discoveries_apart_from_single_rejections():
    test = xr.Dataset(
        {
            "statistic": ("asset", [9, 1, 4, 5, 0, 2, np.nan]),
            "critical_value": ("asset", [3.0] * 7),
            "q_value": ("asset", [0.05, 0.9, 0.051, 0.2, 1, 0.5, np.nan]),
        }
    )
    (axes,) = rd.plot.lr_statistics(test).axes
    assert {line.get_label(): line.get_ydata().tolist() for line in axes.lines[1:]} == {
        "below it (3)": [0, 1, 2],
        "above it, but may be chance (2)": [4, 5],
        "fBm rejected at a 5% false-discovery rate (1)": [9],
    }


def test_the_box_leaves_out_fits_on_a_bound():
    fits = xr.Dataset(
        {"hurst": ("asset", [0.001, 0.001, 0.1, 0.2, 0.3]), "flags": ("asset", [8, 72, 0, 64, 0])}
    )
    (axes,) = rd.plot.cross_section(fits).axes
    assert [line.get_xdata().tolist() for line in axes.lines] == [[0.1, 0.2, 0.3], [0.001, 0.001]]
    assert axes.patches[0].get_bbox().intervalx == pytest.approx([0.15, 0.25])


def test_the_market_is_its_median_inside_its_quartiles_or_a_line_a_group():
    paths = made_up.paths([[0.1, 0.5], [0.2, 0.6], [0.3, 0.9]])
    paths = paths.assign_coords(sector=("asset", ["_x", "_x", "y"]))
    for given in (paths, rd.aggregate(paths)):
        (axes,) = rd.plot.market(given).axes
        assert axes.lines[0].get_ydata().tolist() == [0.2, 0.6]
        band = np.unique(axes.collections[0].get_paths()[0].vertices[:, 1])
        np.testing.assert_allclose(band, [0.15, 0.25, 0.55, 0.75])
    (axes,) = rd.plot.market(paths, by="sector").axes
    np.testing.assert_allclose(
        [line.get_ydata() for line in axes.lines], [[0.15, 0.55], [0.3, 0.9]]
    )
    assert [label.get_text() for label in axes.get_legend().get_texts()] == ["_x", "y"]
    many = made_up.paths([[0.1]] * 15).assign_coords(code=("asset", range(15)))
    with pytest.raises(rd.InputError, match="15 lines, one for each code"):
        rd.plot.market(many, by="code")


def test_a_tree_is_drawn_as_its_analyses_saw_it():
    panel = PANEL.sel(asset=["E"]).copy()
    panel[0, -20], panel[0, -10] = -30, panel.values[0, -11]
    paths = rd.rolling(rd.clean(panel), windows=64, methods="ml")
    _, bottom = rd.plot.hurst_path(as_tree([panel, rd.clean_changes(panel), paths])).axes
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), rd.clean(panel)[0].dropna("time"))


def test_the_break_path_peaks_at_the_statistic_and_marks_only_a_real_break():
    series = LONG.copy()
    series[0, 350:] = (
        series[0, 349].item() + rd.simulate.fbm(351, hurst=0.6, sigma=10).values[0, 1:]
    )
    test = rd.break_test(series).squeeze()
    (axes,) = rd.plot.break_path(series).axes
    path, mark = axes.lines
    assert -path.get_ydata().min() == pytest.approx(test["statistic"].item())  # a V: H rose
    assert mark.get_xdata()[0] == test["break_time"].values
    assert (
        mark.get_label() == f"break: H from {test['hurst_before']:.3f} to {test['hurst_after']:.3f}"
    )
    # Kolmogorov's 5% point is 1.358, and a walk of 700 steps overshoots by 0.583/√700.
    assert axes.patches[0].get_bbox().intervaly == pytest.approx([-1.336, 1.336], abs=1e-3)
    assert len(rd.plot.break_path(rd.simulate.fbm(700, hurst=0.2)).axes[0].lines) == 1
