"""Panels of regions, with a place outside."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused
from panel_file import (
    read_panel,
)

STATES = ROOT / "examples/us-states"


@pytest.fixture
def isles(tmp_path):
    return shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def prepared(folder):
    migflux("prepare", folder / "recipe.toml", "--out", folder / "panel", "--overwrite")
    header, tensors = read_panel(folder / "panel")
    places = header["places"]
    return pd.DataFrame(tensors["initial_stocks"], places, places), tensors


def census(folder):
    return (
        pd.read_csv(folder / "census.csv").query("year == 2015").set_index(["birth", "residence"])
    )


def test_the_census_gives_the_natives_and_those_born_abroad(isles):
    stocks, tensors = prepared(isles)
    people = census(isles).people
    assert stocks.loc["NOR", "NOR"] == people["North", "North"]
    assert stocks.loc["OUT", "NOR"] == people["Abroad", "North"]
    own = pd.read_csv(isles / "people.csv").query("year == 2015 and region == 'North'").iloc[0]
    at, outside = (stocks.index.get_loc(label) for label in ["NOR", "OUT"])
    assert tensors["death_rates"][0, at] == pytest.approx(own.deaths / own.population)
    births, rates, population = (
        tensors[k][:, outside] for k in ["births", "death_rates", "population"]
    )
    np.testing.assert_allclose(births, rates * population, rtol=1e-6)


def test_people_whom_the_census_does_not_list_were_born_outside(isles):
    expected = prepared(isles)[0]
    table = pd.read_csv(isles / "census.csv")
    table[table.birth != "Abroad"].to_csv(isles / "census.csv", index=False)
    pd.testing.assert_frame_equal(prepared(isles)[0], expected)


def test_included_places_are_summed_and_repeats_are_not(isles):
    before = prepared(isles)[0].loc["OUT", "NOR"]
    with open(isles / "census.csv", "a") as file:
        file.write("2015,Colony,North,7\n2015,Colony,North,7\n2015,Ships,North,7\n")
    edit(
        isles / "recipe.toml", 'name = "Abroad"', 'name = "Abroad", includes = ["Colony", "Ships"]'
    )
    assert prepared(isles)[0].loc["OUT", "NOR"] == before + 14


def test_a_numeric_label_does_not_move_the_header(isles):
    expected = prepared(isles)[0].loc["NOR", "NOR"]
    (isles / "regions.csv").write_text(
        "code,name\nNOR,North\nSOU,South\nEAS,East\n75,West\n76,Capital\nISL,Islands\n"
    )
    recipe = (isles / "recipe.toml").read_text()
    (isles / "recipe.toml").write_text(recipe[: recipe.index("[[covariates]]")])
    assert prepared(isles)[0].loc["NOR", "NOR"] == expected


def test_a_region_has_one_spelling(toy_inputs, tmp_path):
    places = read_panel(toy_inputs / "panel.safetensors")[0]["places"]
    regions = ["EUROPE", *["Europe"] * (len(places) - 1)]
    pd.DataFrame({"place": places, "region": regions}).to_csv(tmp_path / "r.csv", index=False)
    flags = ["--draws", 0, "--regions", tmp_path / "r.csv"]
    assert "'EUROPE' and 'Europe'" in refused(
        "run", *inputs(toy_inputs), *flags, out=tmp_path / "o"
    )


@pytest.fixture(scope="module")
def states(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("states")
    panel = ["--panel", folder / "panel"]
    migflux("prepare", STATES / "recipe.toml", "--data", shared / "data/us", "--out", panel[1])
    flags = ["--ensemble", STATES / "ensemble", "--draws", 0, "--elasticity-edges", 0]
    migflux("run", *panel, *flags, "--members", 0, "--out", folder / "estimates")
    return folder


def test_the_states_keep_their_natives_and_their_populations(shared, states):
    header, tensors = read_panel(states / "panel")
    at = header["places"].index
    stocks = (
        pd.read_csv(shared / "data/us/stocks.csv").set_index(["year", "birth", "residence"]).stock
    )
    outside = stocks[2011].loc[["ABROAD", "PR", "ISLANDS"], "CA"].sum()
    found = tensors["initial_stocks"][[at("CA"), at("ABROAD")], at("CA")]
    np.testing.assert_allclose(found, [stocks[2011, "CA", "CA"], outside], rtol=0.02)
    # The centres of population of New York and California are 3,900 km apart.
    assert tensors["covariates/Distance"][at("NY"), at("CA")] == pytest.approx(3900, rel=0.02)
    last = pd.read_parquet(states / "estimates/stocks").query(
        "year == 2023 and residence != 'ABROAD'"
    )
    people = tensors["population"][-1].sum() - tensors["population"][-1, at("ABROAD")]
    assert last["mean"].sum() == pytest.approx(people, rel=0.02)


def test_evaluate_takes_an_entry_and_says_what_it_leaves_out(shared, states):
    irs = pd.read_csv(shared / "data/us/flows_irs.csv.gz").query("year == 2012")
    odd = pd.DataFrame({"a": irs.origin, "b": irs.destination, "k": irs.flow / 1000, "other": 1})
    odd.to_csv(states / "odd.csv", index=False)
    irs.to_csv(states / "plain.csv", index=False)
    pd.DataFrame({"year": 2012, "state": ["CA", "TX"], "net": [1, 2]}).to_csv(
        states / "net.csv", index=False
    )
    keys = 'places = ["a", "b"], value = "k", scale = 1000, year = 2012'
    observed = [
        "--observed",
        f'{{ file = "{states / "odd.csv"}", {keys} }}',
        "--observed",
        states / "plain.csv",
    ]
    estimates = [states / "estimates", states / "net.csv"]
    done = migflux("evaluate", *estimates, "--panel", states / "panel", *observed, "--json")
    rows = pd.DataFrame(json.loads(done.stdout)["scores"]).set_index("source")
    np.testing.assert_allclose(
        rows.median_relative_error["odd.csv"], rows.median_relative_error["plain.csv"], rtol=1e-6
    )
    assert "net.csv is left out of the scores of flows, since it has none" in done.stderr
