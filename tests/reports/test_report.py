import json
import os

import dask.array as da
import numpy as np
import pytest
import support
import xarray as xr

import roughdist as rd
from roughdist.reports import page_data
from roughdist.reports.findings import findings

HOSTILE = "</script><script>document.title='run'</script><img src=x>{{7*7}}"


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    names = [HOSTILE, *(f"T{i:03d}" for i in range(229))]
    panel = rd.simulate.fbm(200, hurst=0.2, assets=names)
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
    page.click("td:text-is('T217')")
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
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_the_findings_give_the_stores_numbers(store, finished):
    results = rd.open_results(store)
    text = " ".join(findings(results))
    assert f"is {np.nanmedian(results['fit']['hurst']):.3f} by whittle" in text
    assert "1 asset could not be fitted" in text
    assert page_data.flag_counts(results)["rolling"][:3] == [229 * 200 + 10, 0, 229 * 63 + 10]
    results = rd.open_results(finished)
    gain = 1 - float(results["league"]["relative_mse"].sel(model="fbm", horizon=5))
    assert f"5 days ahead, fbm does best: its squared error is {gain:.1%} below" in " ".join(
        findings(results)
    )


def test_the_curves_of_5000_tickers_fit_well_within_15_mb():
    times = np.datetime64("2000-01-03", "ns") + np.arange(5000).astype("m8[D]")
    cube = xr.DataArray(
        da.ones((5000, 5000), chunks=(128, 1024)), {"time": times}, ("asset", "time")
    )
    curves, _ = page_data.curves(xr.Dataset({"hurst": cube, "hurst_se": cube}), cube)
    assert len(json.dumps(curves)) < 9e6


@pytest.mark.parametrize("tables", [{"lr_test": {"draws": 19}}, support.ANALYSES])
def test_a_store_with_nothing_fitted_still_gets_a_page(client, tmp_path, tables):
    rd.run(support.study(support.PANEL[:1, -3:], **tables), tmp_path / "store", client=client)
    assert (
        "A chart is left out: A cannot be fitted (too_short)"
        in rd.report(tmp_path / "store", tmp_path / "r.html").read_text()
    )
