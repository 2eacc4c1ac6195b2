"""The report, in headless Chromium, against the Parquet tables."""

import re

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux, table
from panel_file import (
    read_panel,
    write_panel,
)
from playwright.sync_api import expect

MARKUP = [
    "</script><script>window.broken = 1</script>",
    "<img src=x onerror='window.broken = 1'>",
    "=1+1 <!-- {b|x} & co",
]
CODES = [
    "CIV",
    "DEU",
    "GBR",
    "MEX",
    "NER",
    "NGA",
    "SYR",
    "USA",
    "AFG",
    "AGO",
    "ALB",
    "ARG",
    "AUS",
    "BRA",
    "CAN",
    "CHL",
    "CHN",
    "COL",
]
OPTION = "id => echarts.getInstanceByDom(document.getElementById(id)).getOption()"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Makes estimates and their report, in a world with some countries and awkward names."""
    folder = tmp_path_factory.mktemp("report") / "world"
    migflux("synthetic", "--noisy", "--out", folder)
    header, tensors = read_panel(panel := folder / "panel.safetensors")
    header["places"][: len(CODES)] = CODES
    header["names"] = [f"{MARKUP[at % 3]} {at}" for at in range(30)]
    header["regions"] = [*(MARKUP * 10)[:29], "Tiny"]
    write_panel(panel, header, tensors)
    write_panel(folder / "projected", header | {"projected_from": header["last_year"]}, tensors)
    change = f'covariate = "{header["covariates"][0]["name"]}"\nscale = 1.5'
    (folder / "more.toml").write_text(f"[[changes]]\n{change}")

    def make(name, *flags, panel=panel):
        ensemble = folder / f"{name}-effects"
        networks = ["--ensemble", ROOT / "examples/demo/ensemble"]
        migflux("reconcile", "--panel", panel, *networks, "--out", ensemble)
        inputs = ["--panel", panel, "--ensemble", ensemble]
        migflux("run", *inputs, "--draws", 2, *flags, "--out", folder / name)
        migflux("report", folder / name, "--author", MARKUP[0], "--out", folder / f"{name}.html")
        return folder / name

    make.folder = folder
    return make


@pytest.fixture(scope="module")
def plain(made):
    return made("plain")


def saved(page, chart):
    """A chart's CSV, fetched with the keyboard."""
    page.locator(f"#{chart}-numbers summary").press("Enter")
    with page.expect_download() as download:
        page.locator(f"#{chart}-numbers button").press("Enter")
    return pd.read_csv(download.value.path())


def agree(found, expected):
    np.testing.assert_allclose(found, expected, rtol=3e-4, atol=0.51)


@pytest.mark.parametrize("width", [1280, 390])
@pytest.mark.parametrize("view", ["world", "place", "corridor", "sums", "about"])
def test_each_page_fits_and_names_stay_text(visit, plain, view, width):
    page = visit(plain, f"page={view}", width)
    charts = page.locator(".chart:visible")
    assert page.locator(".chart:visible canvas").count() == charts.count() > 0
    assert page.locator("details:visible").count() >= charts.count()
    for chart in charts.all():
        chart.hover()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    expect(page.locator("#loading")).to_be_hidden()
    expect(page.locator("#made")).to_contain_text(f"by {MARKUP[0]}")
    if view == "about":
        expect(page.locator("#scores .cue")).to_be_visible(visible=width == 390)
        expect(page.locator("#held-out")).to_contain_text("hidden from some of the networks")


def test_a_place_has_its_moves_and_its_stocks_both_ways(visit, plain):
    page, columns = visit(plain, "page=place&place=DEU&year=2015"), ["mean", "lower_90", "upper_90"]
    for chart, name, query in [
        ("origins", "flows", "destination == 'DEU'"),
        ("destinations", "flows", "origin == 'DEU'"),
        ("residents", "stocks", "residence == 'DEU' != birth"),
        ("natives", "stocks", "birth == 'DEU' != residence"),
    ]:
        rows = table(plain, name).query(f"year == 2015 and {query}")
        found = saved(page, chart)
        agree(found[columns], rows.sort_values("mean", ascending=False)[columns])
        assert not found.iloc[:, 2].str.startswith("=").any()
    net = table(plain, "net_migration").query("country == 'DEU'")
    found = saved(page, "balance")
    agree(found[columns][2::3], net[columns])
    agree(found["lower_90"][::3], net.immigration_lower_90)


def test_a_corridor_has_its_reports_or_says_that_there_are_none(visit, plain):
    reports = table(plain, "observations").query("quantity == 'flows'")
    one = reports.iloc[0]
    view = f"page=corridor&year={one.year}&from={one.origin}"
    page = visit(plain, f"{view}&to={one.destination}")
    expect(page.locator("#corridor-summary")).to_contain_text(f"{one.value:,.0f} (synthetic)")
    own = reports[(reports.origin == one.origin) & (reports.destination == one.destination)]
    agree(saved(page, "moves")["reported: synthetic"].dropna(), own.value)
    unreported = set(CODES) - {one.origin, *reports[reports.origin == one.origin].destination}
    page = visit(plain, f"{view}&to={min(unreported)}")
    expect(page.locator("#corridor-summary div").first).to_contain_text("no source reports it")


def test_the_ring_has_every_ribbon_and_the_map_leads_to_a_place(visit, plain):
    page = visit(plain, "year=2012", 390)
    regions = table(plain, "region_flows").query("year == 2012 and origin != destination")
    ring = page.evaluate(OPTION, "regions")
    agree([link["value"] for link in ring["series"][0]["links"]], regions["mean"])
    assert set(ring["legend"][0]["data"]) == {*MARKUP, "Tiny"}
    net = table(plain, "net_migration").query("year == 2012")["mean"]
    agree(saved(page, "map")["mean"], net.sort_values(ascending=False))
    page.locator("#map [data-place=BRA]").click()
    expect(page.locator("#place-title")).to_have_text(f"{MARKUP[1]} 13 in 2012")


def test_places_are_found_by_common_names_and_back_restores_the_view(visit, plain):
    page = visit(plain, "page=corridor&from=MEX&to=USA")
    for typed, at in [("ivory coast", 0), ("UK", 2), ("Deutschland", 1), ("niger", 4)]:
        page.fill("#from", typed)
        page.press("#from", "Enter")
        expect(page.locator("#corridor-title")).to_contain_text(f"{MARKUP[at % 3]} {at} →")
    page.go_back()
    expect(page.locator("#from")).to_have_value(f"{MARKUP[1]} 1")
    flows = table(plain, "flows").query("origin == 'DEU' and destination == 'USA'")
    agree(page.evaluate(OPTION, "moves")["series"][0]["data"], flows["mean"])
    page.fill("#from", "Atlantis")
    page.press("#from", "Enter")
    expect(page.locator("#from-hint")).to_contain_text("No place")
    assert page.evaluate("[0.00167, 0, 1236].map(people)") == ["under 1", "under 1", "1,240"]


def test_a_link_opens_what_it_names_or_says_why_not(visit, plain):
    page = visit(plain, "page=corridor&year=2015&from=syr&to=deu")
    expect(page.locator("#corridor-title")).to_contain_text(f"{MARKUP[0]} 6 → {MARKUP[1]} 1")
    for view, named in [("from=Atlantis", "Atlantis"), ("year=1066", "1066")]:
        page = visit(plain, f"page=corridor&{view}")
        expect(page.locator("#unknown")).to_contain_text(named)
        expect(page.locator("main")).to_be_hidden()


def test_a_release_has_the_sources_figures_only_with_the_panel(visit, plain, tmp_path):
    one = table(plain, "observations").query("quantity == 'flows'").iloc[0]
    view = f"page=corridor&year={one.year}&from={one.origin}&to={one.destination}"
    common = ["--version", "1.0.0", "--metadata", ROOT / "examples/release.toml"]
    for flags in [[], ["--include-panel"]]:
        target = tmp_path / str(len(flags))
        migflux("publish", plain, target, *common, "--report", plain.with_suffix(".html"), *flags)
        page = visit(target / "1.0.0/report", view)
        summary = page.locator("#corridor-summary").inner_text()
        assert (f"{one.value:,.0f} (synthetic)" in summary) == bool(flags)
        assert "no source reports it" not in summary or flags
        reports = "[...moves.pairs, ...stocks.pairs].flatMap((own) => own.reports)"
        counts = f"{reports}.length + data.observedNet.length"
        assert (page.evaluate(counts) > 0) == bool(flags)


def test_a_resize_keeps_the_legends_choices(visit, plain):
    page = visit(plain, "page=place")
    action = "{ type: 'legendUnSelect', name: 'Arrivals' }"
    page.evaluate(f"echarts.getInstanceByDom($('balance')).dispatchAction({action})")
    page.set_viewport_size({"width": 700, "height": 800})
    page.wait_for_function("() => shownWidth === 700")
    assert page.evaluate(OPTION, "balance")["legend"][0]["selected"]["Arrivals"] is False


def test_a_scenario_of_some_births_has_its_baseline_and_its_projected_years(visit, made):
    flags = ["--births", "MEX", "--scenario", made.folder / "more.toml"]
    estimates = made("some", *flags, panel=made.folder / "projected")
    for view in ["world", "place", "about", "corridor"]:
        page = visit(estimates, f"page={view}&from=MEX&to=USA")
    rows = table(estimates, "flows_birth_destination").query("destination == 'USA'")
    found = saved(page, "moves")
    agree(found.baseline, rows["mean"] - rows.difference_mean)
    assert list(found.status) == ["estimate"] * 9 + ["nowcast"]


def test_every_report_is_shown_and_saved_with_its_places(visit, made, tmp_path):
    header, tensors = read_panel(made.folder / "panel.safetensors")
    keys, values = tensors["observations/keys"], tensors["observations/values"]
    rows = []
    for birth, origin, bound, source in [
        (-1, 3, -1, "first"),
        (-1, 3, -1, "second"),
        (3, -1, 0, "third"),
    ]:
        rows.append(
            [0, 2015000, 2016000, birth, origin, 7, -1, -1, -1, bound, len(header["definitions"])]
        )
        header["definitions"].append({"source": source, "least_stay": "national"})
    tensors["observations/keys"] = np.vstack([rows, keys]).astype(keys.dtype)
    figures = [[value, 1e6, 1] for value in [451, 140, 99]]
    tensors["observations/values"] = np.vstack([figures, values])
    write_panel(tmp_path / "panel", header, tensors)
    page = visit(
        made("reports", panel=tmp_path / "panel"), "page=corridor&year=2015&from=MEX&to=USA"
    )
    for text in ["451 (first)", "140 (second)", "at least 99 (third, by birth)", "about "]:
        expect(page.locator("#corridor-summary")).to_contain_text(text)
    row = saved(page, "moves").set_index("year").loc[2015]
    assert list(row[["origin", "destination", "reported: first", "reported: second"]]) == [
        "MEX",
        "USA",
        451,
        140,
    ]
    with page.expect_download() as download:
        page.locator("#moves-numbers button").click()
    assert download.value.suggested_filename == "moves-MEX-USA.csv"


def test_a_sum_over_regions_and_years_has_the_interval_of_a_query(visit, plain):
    page = visit(plain, "page=sums&since=2012&until=2016")
    page.select_option("#origin", "region:Tiny")
    page.select_option("#destination", f"region:{MARKUP[2]}")
    expect(page.locator("#sums-title")).to_have_text(f"Tiny → {MARKUP[2]}, 2012 to 2016")
    places = read_panel(plain.parent / "panel.safetensors")[0]["places"]
    cells = {"origin": places[29], "destination": places[2:29:3], "year": range(2012, 2017)}
    whole, years = (mf.query(plain, **cells, by=by).to_pandas() for by in [[], "year"])
    shown = re.findall(r"\d[\d,]*", page.locator("#sums-summary").inner_text().replace("90%", ""))
    expected = whole.loc[0, ["mean", "lower_90", "upper_90"]].astype(float)
    np.testing.assert_allclose([float(own.replace(",", "")) for own in shown], expected, rtol=0.03)
    found = saved(page, "yearly").query("2012 <= year <= 2016")
    np.testing.assert_allclose(found.upper_90, years.upper_90.astype(float), rtol=0.03)


def test_the_map_of_uncertainty_saves_the_uncertainty(visit, plain):
    net = table(plain, "net_migration").query("year == 2012")
    widths = (net.upper_90 - net.lower_90) / (net.immigration_mean + net.emigration_mean)
    found = saved(visit(plain, "year=2012&measure=doubt"), "map").width_over_moves
    np.testing.assert_allclose(found, widths.sort_values(ascending=False), rtol=0.01)


def test_the_page_on_trust_claims_no_coverage_of_other_intervals(visit, plain):
    account = visit(plain, "page=about").locator("#held-out")
    expect(account).to_contain_text("then fitted to all the reports")
    expect(account).not_to_contain_text("covered")


def test_the_ring_has_labels_and_survives_a_tiny_window(visit, plain):
    page = visit(plain, "year=2012", 60)
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => shownWidth === 390")
    drawn = "echarts.getInstanceByDom($('regions')).getZr().storage.getDisplayList()"
    assert {"1", "2", "3", "4", "4 Tiny"} <= set(
        page.evaluate(f"{drawn}.map((own) => own.style.text)")
    )


def test_a_row_leads_on_and_back_returns_to_it(visit, plain):
    page = visit(plain, "page=place&place=DEU", 390)
    expect(page.locator("#place-summary")).to_be_in_viewport(ratio=1)
    title = page.title()
    page.locator("#natives").scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    page.locator("#natives").click(position={"x": 8, "y": 400})
    expect(page.locator("#corridor-page")).to_be_visible()
    assert page.title() != title
    page.go_back()
    expect(page).to_have_title(title)
    assert page.evaluate("scrollY") == scrolled > 1000
