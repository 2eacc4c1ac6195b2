"""The world's estimates in the repository, through every command and reader that takes them."""

import json

import jsonschema
import make_world_estimates
import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux, table
from playwright.sync_api import expect

SHIPPED = ROOT / "examples/world/estimates"
MANIFEST = json.loads((SHIPPED / "manifest.json").read_text())
STALE = "the shipped estimates are stale; run `migflux world` and scripts/make_world_estimates.py"


def test_they_are_a_whole_run_in_under_60_megabytes():
    jsonschema.validate(
        MANIFEST, json.loads((ROOT / "schemas/estimates-manifest.json").read_text())
    )
    assert (MANIFEST["samples"], MANIFEST["reconciled"], MANIFEST["warnings"]) == (1500, True, [])
    assert (MANIFEST["first_year"], MANIFEST["last_year"]) == (1990, 2024)
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*") if path.is_file()) <= 60e6
    assert "observations" not in mf.open_estimates(SHIPPED).tables


def test_the_model_is_the_one_that_made_them():
    stored = json.loads(make_world_estimates.FINGERPRINT.read_text())
    found = make_world_estimates.fingerprint()
    assert found["networks"] == stored["networks"], STALE
    for column, tolerance in {"mean": 0.002, "std": 0.01}.items():
        np.testing.assert_allclose(
            found["demo"][column], stored["demo"][column], tolerance, err_msg=STALE
        )


def test_the_inputs_are_the_ones_that_made_them(world_panel):
    panel, ensemble = mf.Panel.load(world_panel), mf.Ensemble.load(ROOT / "examples/world/ensemble")
    run = mf.run(panel, ensemble, draws=0, members=[0], births=["TUV"])
    assert run.provenance["panel_sha256"] == MANIFEST["panel_sha256"], STALE


def skewed_means():
    """A few huge samples carry these past the bound."""
    return table(SHIPPED, "flows").query("mean > upper_90")["mean"]


@pytest.mark.xfail(strict=True, reason="docs/accuracy.md tells of this fault")
def test_only_tiny_flows_have_a_mean_past_their_bound():
    assert skewed_means().max() < 100
    assert skewed_means().sum() < 2000


def test_no_more_means_are_past_their_bound_than_the_docs_say():
    skewed = skewed_means()
    said = f"In {len(skewed):,} flows of at most {skewed.max():.0f} people"
    assert said in (ROOT / "docs/accuracy.md").read_text()


def test_the_flows_add_up_to_the_net_migration():
    flows, net = table(SHIPPED, "flows"), table(SHIPPED, "net_migration")
    assert net["mean"].between(net.lower_90, net.upper_90).all()
    assert (flows["mean"] >= flows.lower_90).all()
    net = net.set_index(["year", "country"])
    assert len(net) == 35 * 231
    for end, total in [("destination", net.immigration_mean), ("origin", net.emigration_mean)]:
        sums = flows.groupby(["year", end])["mean"].sum().rename_axis(net.index.names)
        # Each of a place's flows is rounded by up to half a person.
        assert total.sub(sums, fill_value=0).abs().max() < 231 / 2


def test_each_figure_says_where_it_comes_from():
    flows = table(SHIPPED, "flows").set_index(["year", "origin", "destination"]).evidence
    cells = [(2015, "ROU", "ITA"), (2015, "MEX", "USA"), (2015, "IND", "ARE")]
    assert list(flows[cells]) == ["reported", "informed", "modelled"]
    net = table(SHIPPED, "net_migration").set_index(["year", "country"]).evidence
    assert list(net[[(2015, "DEU"), (2015, "NGA")]]) == ["reported", "modelled"]


def test_a_query_needs_nothing_else(monkeypatch):
    monkeypatch.chdir(ROOT / "docs")
    question = {"origin": "Western Africa", "destination": "Spain", "year": range(2015, 2020)}
    whole, years = (mf.open_estimates().query(**question, by=by).to_pandas() for by in [[], "year"])
    assert whole["mean"][0] == pytest.approx(years["mean"].sum())
    assert years.lower_90.sum() < whole.lower_90[0] < whole["mean"][0] < whole.upper_90[0]


def test_they_are_exported_evaluated_and_published(tmp_path, world_panel):
    migflux(
        "export", SHIPPED, "--format", "mig-bilateral", "--years", 2015, "--out", tmp_path / "b.csv"
    )
    flows = table(SHIPPED, "flows").query("year == 2015")
    assert pd.read_csv(tmp_path / "b.csv").mig_prev.sum() == pytest.approx(flows["mean"].sum())
    scores = json.loads(migflux("evaluate", SHIPPED, "--panel", world_panel, "--json").stdout)
    assert next(row["r"] for row in scores["scores"] if row["source"] == "eurostat") > 0.8
    metadata = ["--version", "1.0.0", "--metadata", ROOT / "examples/world/release.toml"]
    migflux("publish", SHIPPED, tmp_path / "releases", *metadata)
    question = ["--birth", "SYR", "--year", "2012-2016"]
    assert (
        migflux("query", tmp_path / "releases/latest", *question).stdout
        == migflux("query", SHIPPED, *question).stdout
    )


def test_the_explorer_has_every_corridor(visit, tmp_path):
    migflux("report", SHIPPED, "--out", tmp_path / "report.html")
    page = visit(tmp_path / "report", "page=corridor&year=2015&from=MMR&to=OMN", 390)
    assert page.evaluate("[moves.leftOut, stocks.leftOut]") == [0, 0]
    expect(page.locator("#corridor-summary")).to_contain_text("Moves in 2015: about")
    expect(page.locator("#corridor-summary div").first).to_be_in_viewport(ratio=1)
    page = visit(tmp_path / "report", "page=place&year=2015&place=SSD")
    expect(page.locator("#arrival-ages canvas")).to_be_visible()
    ranked = page.evaluate("echarts.getInstanceByDom($('destinations')).getOption().yAxis[0].data")
    names = dict(zip(MANIFEST["places"], MANIFEST["names"], strict=True))
    flows = table(SHIPPED, "flows").query("year == 2015 and origin == 'SSD'")
    assert ranked == list(flows.nlargest(12, "mean").destination.map(names))
    page = visit(tmp_path / "report", "page=about")
    assert page.locator("#credits a[href^=http]").count() > 10


def test_sums_by_sex_and_age_add_up_and_agree_with_their_tables():
    shipped = mf.open_estimates(SHIPPED)
    for cells, by in [
        ({"origin": "Western Africa", "destination": "ESP", "year": "2015-2016"}, "sex"),
        ({"origin": "IND", "year": 2015}, ["sex", "age"]),
        ({"quantity": "net", "residence": "DEU;AUT", "year": 2015}, "age"),
        ({"quantity": "stock", "residence": "ARE", "year": 2020}, ["sex", "age"]),
    ]:
        whole, parts = (shipped.query(**cells, by=own).to_pandas() for own in [[], by])
        assert parts["mean"].sum() == pytest.approx(whole["mean"][0], rel=2e-3)
    rows = table(SHIPPED, "net_migration_by_age_sex").query("year == 2015 and country == 'DEU'")
    found = shipped.query(destination="DEU", year=2015, by=["sex", "age"]).to_arrow().to_pandas()
    rows = rows.set_index(["sex", "age"]).loc[zip(found.sex, found.age, strict=True)]
    np.testing.assert_allclose(found["mean"], rows.immigration_mean, atol=0.5)
    np.testing.assert_allclose(found["std"], rows.immigration_std, rtol=0.3)
