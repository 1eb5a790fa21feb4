import html
import os
import re
import shutil

import made_up
import numpy as np
import pytest
import support
from made_up import NAN

import roughdist as rd
from roughdist.reports import page_data
from roughdist.reports.answers import Answers
from roughdist.reports.given import as_tree

HOSTILE = "</script><script>document.title='run'</script><img src=x>{{7*7}}"


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    names = [HOSTILE, *(f"T{i:03d}" for i in range(229))]
    panel = rd.simulate.fbm(200, hurst=0.2, assets=names)
    panel.coords["sector"] = "asset", [HOSTILE, "Oil"] * 114 + ["Banks"] * 2
    panel[5, 10:], panel[0, 100] = np.nan, 50
    path = tmp_path_factory.mktemp("report") / "results.zarr"
    rd.run(
        {"input": {"source": panel}, "fit": {}, "rolling": {"windows": [64]}}, path, client=client
    )
    return path


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    (chromium,) = support.need("chromium")
    # No name resolves, so the browser reaches nothing. Its sandbox refuses to start as root.
    offline = [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--no-proxy-server",
    ]
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=offline, chromium_sandbox=os.geteuid() != 0
        )


@pytest.mark.slow
def test_search_sort_and_pick_work_offline_and_names_stay_text(store, browser):
    page, trouble, requests = browser.new_page(), [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    address = rd.report(store, store.with_name("report.html")).as_uri()
    page.goto(address)
    names = page.locator("#assets tbody td:first-child")
    assert names.first.text_content() == HOSTILE
    assert page.text_content("#picked").startswith(HOSTILE)
    assert page.title() == "Roughness report: results.zarr"

    assert names.count() == 200
    names.last.scroll_into_view_if_needed()
    names.nth(229).wait_for()

    hurst = rd.open_results(store)["fit"]["hurst"][0].compute()
    for expected in (hurst.idxmin(), hurst.idxmax()):
        page.click("th:has-text('H whittle')")
        assert names.first.text_content() == expected.item()

    page.fill("#search", "t21")
    assert sorted(names.all_text_contents()) == [f"T21{i}" for i in range(10)]
    page.click("#assets td:text-is('T217')")
    assert page.text_content("#picked") == "T217: H(t) by whittle, window 64"
    heights = [
        float(point.split(",")[1]) for point in page.get_attribute("#path .hurst", "points").split()
    ]
    path = rd.open_results(store)["rolling"]["hurst"].sel(asset="T217").values.ravel()[63:]
    assert np.corrcoef(heights, path)[0, 1] < -0.999

    page.fill("#search", "too_short")
    names.first.click()
    assert (names.all_text_contents(), "no estimate" in page.text_content("#reading")) == (
        ["T004"],
        True,
    )

    page.fill("#search", "bank")
    assert sorted(names.all_text_contents()) == ["T227", "T228"]
    mover = page.locator("#on-movers tbody td").first
    mover.click()
    assert page.text_content("#picked").startswith(f"{mover.text_content()}: H(t)")

    page.fill("#search", "")
    overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate(overflow) == 0
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, inside its margins
    page.emulate_media(media="print")
    assert page.locator("#assets tbody tr:visible").count() == 40
    assert "shows 40 of the 230 assets" in page.inner_text("#printed")
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def text_of(path):
    """What a reader sees of the page, but for the table of assets."""
    body = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(body).split())


def columns_of(*results):
    answers = Answers(as_tree(results))
    hurst = None if answers.paths is None else page_data.curves(answers, answers.paths)[1]
    return {column["title"]: column["values"] for column in page_data.asset_table(answers, hurst)}


@pytest.mark.slow
def test_the_findings_give_the_stores_numbers(finished, tmp_path):
    results, text = rd.open_results(finished), text_of(rd.report(finished, tmp_path / "r.html"))
    assert f"is {np.nanmedian(results['fit']['hurst'][0]):.3f} by whittle" in text
    gain = 1 - float(results["league"]["relative_mse"].sel(model="fbm", horizon=5))
    assert f"5 days ahead, fbm does best: its squared error is {gain:.1%} below" in text
    headings = ["Findings", "H over time", "Movers", "The next forecasts", "Assets", "Settings"]
    page = (tmp_path / "r.html").read_text("utf-8")
    assert [h for h in re.findall("<h2>(.*?)</h2>", page) if h in headings] == headings


@pytest.mark.slow
def test_a_store_of_the_first_release_gets_its_page_and_its_tables(tmp_path):
    shutil.unpack_archive(support.ROOT / "tests" / "fixtures" / "format1.zip", tmp_path / "old")
    text = text_of(rd.report(tmp_path / "old", tmp_path / "old.html"))
    assert "by whittle, window 64, the median H of 3 assets was" in text
    assert "Looking 1 day ahead" in text
    analyses = ["backtest", "bianchi", "constancy_test", "fit", "league", "lr_test", "rolling"]
    assert sorted(rd.summary(tmp_path / "old").analyses) == analyses


@pytest.mark.slow
def test_results_in_memory_need_no_panel_no_dates_and_no_names(tmp_path):
    levels = support.PANEL.values
    paths = rd.rolling(levels, methods="ml", windows=64).squeeze()
    forecasts = rd.backtest(levels[:2], models=["naive", "log_har"], window=80, horizons=1)
    text = text_of(rd.report([paths, forecasts, rd.league(forecasts)], tmp_path / "r.html"))
    median = paths["hurst"].isel(time=-1).median().item()
    assert f"On 299, by ml, window 64, the median H of 5 assets was {median:.3f}" in text
    assert "Looking 1 observation ahead from 299" in text
    assert 'methods = ["ml"]' in text
    assert "left out" not in text
    with pytest.raises(rd.InputError, match="a report shows one"):
        rd.report({"a": paths, "b": paths}, tmp_path / "r.html")
    with pytest.raises(rd.InputError, match="needs results by asset"):
        rd.report(rd.aggregate(paths), tmp_path / "r.html")


def test_each_row_of_the_table_is_its_own_assets_whatever_the_order_of_the_results():
    fits = made_up.fits(gph=[0.5, 0.6], ml=[0.1, NAN], errors=0.03, flags=[[32, 0], [72, 2]])
    paths = made_up.paths([[0.1, 0.2], [0.3, 0.5], [0.7, NAN]]).isel(asset=[2, 1, 0])
    test = made_up.hypothesis("lr_test", [0.25]).assign_coords(sector=("asset", ["Oil"]))
    assert columns_of(fits, paths, test) == {
        "Asset": ["A", "B", "C"],
        "sector": ["Oil", None, None],
        "H(t) now": [0.2, 0.5, None],
        "Mean H(t)": [0.15, 0.4, 0.7],
        "H gph": [0.5, 0.6, None],
        "H ml": [0.1, None, None],
        "s.e.": [0.03, 0.03, None],
        "Reversion q-value": [0.25, None, None],
        "Flags": ["gph: out_of_range; ml: at_bound long_gap", "ml: too_short", ""],
    }


def test_an_old_forecast_is_shown_with_its_date():
    panel = support.PANEL[:2].fillna(0).copy()
    made = rd.forecast(panel, models=["naive"], window=100)
    assert "Forecast from" not in columns_of(made)
    panel[1, -30:] = NAN
    made, dates = rd.forecast(panel, models=["naive"], window=100), panel.get_index("time")
    assert columns_of(made)["Forecast from"] == [str(dates[i].date()) for i in (-1, -31)]


def test_flags_are_counted_for_each_method_apart():
    fits = made_up.fits(gph=[0.5, 0.6], ml=[0.1, NAN], flags=[[64, 0], [72, 1]])
    paths = made_up.paths([[NAN, NAN, 0.2]], flags=[1, 2, 8])
    counts = page_data.flag_counts(Answers(as_tree([fits, paths])))
    assert [list(counts), *counts.values.tolist()] == [
        ["analysis", "method", "results", "no_data", "too_short", "at_bound", "long_gap"],
        ["fit", "gph", 2, 0, 0, 0, 1],
        ["fit", "ml", 2, 1, 0, 1, 1],
        ["rolling", "ml", 2, 0, 1, 1, 0],
    ]


@pytest.mark.slow
def test_the_page_of_5000_assets_is_under_15_mb(tmp_path):
    # 320 dates fill the room that the curves have, and noise makes the largest pictures.
    noise = np.random.default_rng(0).random((5000, 320))
    sectors = {"sector": ("asset", np.arange(5000) % 11)}
    paths = made_up.paths(noise).assign_coords(sectors)
    fits = made_up.fits(**{f"method {i}": noise[:, i] for i in range(6)}, flags=72)
    panel = paths["hurst"].squeeze(drop=True)
    assert rd.report([panel, paths, fits], tmp_path / "r.html").stat().st_size < 12e6


@pytest.mark.slow
@pytest.mark.parametrize("tables", [{"lr_test": {"draws": 19}}, support.ANALYSES])
def test_a_store_with_nothing_fitted_still_gets_a_page(client, tmp_path, tables):
    rd.run(support.study(support.PANEL[:1, -3:], **tables), tmp_path / "store", client=client)
    assert (
        "A chart is left out: A cannot be fitted (too_short)"
        in rd.report(tmp_path / "store", tmp_path / "r.html").read_text()
    )


def test_breaks_that_noise_cannot_explain_are_listed_first(tmp_path):
    sides = {"hurst_before": 0.1, "hurst_after": 0.2, "break_time": 7}
    evidence = {"statistic": [3, 2.5, 2], "noise_p_value": [0.051, 0.05, 0.01]}
    test = made_up.hypothesis("break_test", [0.01] * 3, **evidence, **sides)
    text = text_of(rd.report(test, tmp_path / "r.html"))
    assert re.findall(r"(\w) 7 0.100 0.200", text) == ["B", "C", "A"]


@pytest.mark.slow
def test_one_asset_gets_its_own_figures_and_no_quartiles(tmp_path):
    series = support.PANEL[:1]
    fits, made = rd.fit(series, methods="ml"), rd.forecast(series, window=100, horizons=[1, 5])
    text = text_of(rd.report([fits, made, rd.lr_test(series, draws=19)], tmp_path / "r.html"))
    assert f"ml {fits['hurst'].item():.4f} {fits['hurst_se'].item():.4f}" in text
    assert f"{made['upper'].sel(horizon=5).item():#.3g}" in text
    assert not re.search("quartile|median|1 of 1", text)
