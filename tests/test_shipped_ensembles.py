import hashlib
import json
import tomllib

import jsonschema
import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux, table
from panel_file import (
    FOREIGN,
    STOCK,
    YEAR,
    observations,
    read_panel,
)


@pytest.mark.parametrize("name", ["demo", "world"])
def test_each_was_trained_with_the_config_beside_it(name):
    manifest = json.loads((ROOT / "examples" / name / "ensemble/manifest.json").read_text())
    jsonschema.validate(manifest, json.loads((ROOT / "schemas/ensemble-manifest.json").read_text()))
    assert (len(manifest["members"]), manifest["stock_rule"]) == (15, "conserve")
    assert manifest["calibration"]["knots"]
    for section, keys in tomllib.loads(
        (ROOT / "examples" / name / "train.toml").read_text()
    ).items():
        for key, value in keys.items():
            used = manifest["training"]["config"][section][key]
            assert used == (used | value if isinstance(value, dict) else value)


def test_the_demo_is_near_the_synthetic_truth_and_says_that_it_is_synthetic(tmp_path):
    done = migflux("demo", "--draws", 2, "--out", tmp_path / "demo")
    assert "30 samples" in done.stdout
    assert "synthetic" in done.stdout
    assert done.stderr == ""
    assert "<title>" in (tmp_path / "demo/report.html").read_text()
    migflux("synthetic", "--out", tmp_path / "clean")
    truth = [
        "--panel",
        tmp_path / "clean/panel.safetensors",
        "--ensemble",
        tmp_path / "clean/truth",
    ]
    migflux("run", *truth, "--draws", 0, "--out", tmp_path / "true")
    found, true = (table(tmp_path / name, "flows") for name in ["demo", "true"])
    assert found["mean"].corr(true["mean"]) > 0.9
    assert (found["std"] > 0).all()


def test_the_world_ensemble_shows_the_great_displacements(world_panel, tmp_path):
    shocks = {
        "RWA": ([1994], 1992),
        "SYR": ([2013, 2014, 2015], 2010),
        "VEN": ([2018, 2019], 2012),
        "UKR": ([2022], 2020),
    }
    ensemble = ["--panel", world_panel, "--ensemble", ROOT / "examples/world/ensemble"]
    assert (
        migflux(
            "run", *ensemble, "--draws", 1, "--births", ",".join(shocks), "--out", tmp_path / "out"
        ).stderr
        == ""
    )
    leaving = (
        table(tmp_path / "out", "flows_by_birth")
        .query("birth == origin")
        .groupby(["birth", "year"])["mean"]
        .sum()
    )
    for country, (years, calm) in shocks.items():
        assert leaving[country][years].min() > 3 * leaving[country][calm], country


def test_a_war_raises_emigration_by_as_much_as_real_wars_and_peace_lowers_it(world_panel):
    inputs = mf.Panel.load(world_panel), mf.Ensemble.load(ROOT / "examples/world/ensemble")
    deaths = {"TZA": 75_000, "PER": 75_000, "NOR": 75_000, "SYR": 0, "UKR": 0}
    changes = [
        {"covariate": "Conflict_deaths", "places": [place], "since": 2019, "set": count}
        for place, count in deaths.items()
    ]
    options = {"draws": 0, "members": [0, 1], "births": list(deaths)}
    estimates = mf.Run(*inputs, scenario={"changes": changes}, **options).estimate()
    flows = estimates.table("flows_by_birth", years=(2019, 2023)).to_pandas()
    flows = flows[flows.birth.astype(str) == flows.origin.astype(str)]
    more = flows.groupby("birth", observed=True).difference_mean.sum() / 5
    assert more[["TZA", "PER", "NOR"]].between(100_000, 2_000_000).all()
    assert (more[["SYR", "UKR"]] < 0).all()
    hosts = flows[flows.birth == "TZA"].groupby("destination", observed=True).difference_mean.sum()
    assert hosts[["KEN", "UGA", "RWA", "BDI", "COD", "ZMB", "MWI", "MOZ"]].sum() > hosts.sum() / 2


def test_the_world_ensemble_keeps_small_places_near_their_population(world_panel, shared):
    panel = mf.Panel.load(world_panel)
    ensemble = mf.Ensemble.load(ROOT / "examples/world/ensemble")
    samples = mf.Run(panel, ensemble, draws=0, members=[0, 1, 2]).samples()
    residents = np.mean([sample.stocks[2024 - 1990].sum(axis=0) for sample in samples], axis=0)
    demography = pd.read_csv(shared / "data/world/demography.csv", keep_default_na=False)
    population = demography.query("year == 2024").set_index("country").population_jan
    ratios = pd.Series(residents, panel.places) / population
    small = ratios[population < 300_000]
    assert len(small) == 48
    assert 0.85 < small.median() < 1.15
    assert small.between(0.5, 2).mean() > 0.9
    assert ratios[population > 10_000_000].between(0.9, 1.1).mean() > 0.85


def test_the_world_has_the_totals_of_foreign_born_at_their_real_dates(world_panel, shared):
    header, tensors = read_panel(world_panel)
    sources = np.array([each["source"] for each in header["definitions"]])
    rows = observations(tensors)
    rows = rows[(rows.quantity == STOCK) & (rows.birth == FOREIGN)]
    rows = rows[sources[rows.definition] == "un_desa_stocks_2024"]
    found = rows.assign(residence=np.take(header["places"], rows.destination))
    totals = pd.read_csv(shared / "data/world/stock_totals.csv", keep_default_na=False)
    found = totals.merge(found, how="outer")
    assert found.value.equals(found.total.astype(float))
    assert found.start.mod(YEAR).isin([181, 182]).all()


COMPACT = ROOT / "examples/world/estimates"


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_repositorys_estimates_are_a_whole_run_of_the_shipped_networks():
    manifest = json.loads((COMPACT / "manifest.json").read_text())
    shipped = (ROOT / "examples/world/ensemble").glob("*.onnx")
    assert manifest["networks_sha256"] == {path.name: sha256(path) for path in shipped}
    assert (manifest["samples"], manifest["reconciled"], manifest["warnings"]) == (1500, True, [])
    assert manifest["credits"]
    files = [path for path in COMPACT.rglob("*") if path.is_file()]
    listed = {COMPACT / file["path"]: file["sha256"] for file in manifest["files"]}
    assert listed == {path: sha256(path) for path in files if path.name != "manifest.json"}
    assert sum(path.stat().st_size for path in files) < 8e6


def skewed_means():
    """A few huge samples carry these past the bound."""
    return table(COMPACT, "flows").query("mean > upper_90")["mean"]


@pytest.mark.xfail(strict=True, reason="docs/accuracy.md tells of this fault")
def test_only_tiny_flows_have_a_mean_past_their_bound():
    assert skewed_means().max() < 100
    assert skewed_means().sum() < 2000


def test_no_more_means_are_past_their_bound_than_the_docs_say():
    skewed = skewed_means()
    said = f"In {len(skewed)} flows of at most {skewed.max():.0f} people"
    assert said in (ROOT / "docs/accuracy.md").read_text()


def test_the_repositorys_flows_add_up_to_its_net_migration_but_for_the_share_left_out():
    flows, net = table(COMPACT, "flows"), table(COMPACT, "net_migration")
    assert net["mean"].between(net.lower_90, net.upper_90).all()
    assert (flows["mean"] >= flows.lower_90).all()
    net = net.set_index(["year", "country"])
    assert len(net) == 35 * 231
    for end, total in [("destination", net.immigration_mean), ("origin", net.emigration_mean)]:
        sums = flows.groupby(["year", end])["mean"].sum().rename_axis(net.index.names)
        # Each of a place's flows is rounded, or left out, by under one person.
        assert total.sub(sums, fill_value=0).abs().max() < 231
    stated = json.loads((COMPACT / "manifest.json").read_text())["share_of_moves_left_out"]
    assert 1 - flows["mean"].sum() / net.immigration_mean.sum() == pytest.approx(stated, rel=0.25)
