"""The report, in headless Chromium."""

import os
import shutil

import pytest
from commands import ROOT, migflux, read_panel, table, write_panel
from playwright.sync_api import sync_playwright

MARKUP = [
    "</script><script>window.broken = 1</script>",
    "<img src=x onerror='window.broken = 1'>",
    "<!-- {b|x} & co",
]
SERIES = "id => echarts.getInstanceByDom(document.getElementById(id)).getOption().series"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "world"
    migflux("synthetic", "--noisy", "--out", folder)
    header, tensors = read_panel(folder / "panel.safetensors")
    header["names"] = [f"{MARKUP[at % 3]} {at}" for at in range(30)]
    header["regions"] = MARKUP * 10
    write_panel(folder / "panel.safetensors", header, tensors)
    ensemble = [
        "--panel",
        folder / "panel.safetensors",
        "--ensemble",
        ROOT / "examples/demo/ensemble",
    ]
    migflux("run", *ensemble, "--draws", 1, "--out", folder / "out")
    migflux("report", folder / "out", "--out", folder / "report.html")
    return folder / "report.html"


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_draws_offline_and_names_stay_text(report, width):
    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs chromium on the PATH, or CHROMIUM"
        )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, faults, requests = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            [],
            [],
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert page.locator(".chart canvas").count() == page.locator(".chart").count() == 7
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for chart in page.locator(".chart").all():
            chart.hover()

        page.select_option("#origin", label=f"{MARKUP[0]} 3")
        page.select_option("#destination", label=f"{MARKUP[1]} 7")
        flows = table(report.parent / "out", "flows").query(
            "origin == 'P04' and destination == 'P08'"
        )
        series = page.evaluate(SERIES, "corridor")
        assert series[0]["data"] == pytest.approx(flows["mean"].tolist(), rel=1e-3)
        assert series[3]["data"] == pytest.approx(flows.lower_90.tolist(), rel=1e-3)
        page.select_option("#year", label="2012")
        regions = table(report.parent / "out", "region_flows").query(
            "year == 2012 and origin != destination"
        )
        assert [link["value"] for link in page.evaluate(SERIES, "chord")[0]["links"]] == regions[
            "mean"
        ].round().tolist()
        assert page.locator("#scores tr").count() == 4
        assert (faults, requests, page.evaluate("window.broken")) == ([], [report.as_uri()], None)
        assert page.locator("img").count() == 0
