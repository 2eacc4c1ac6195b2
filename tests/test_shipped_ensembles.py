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
