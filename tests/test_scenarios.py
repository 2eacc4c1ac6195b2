"""Scenarios, projections and kept samples, from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused, table
from panel_file import (
    read_panel,
)
from targets import local

OPTIONS = ["--draws", 3, "--stock-error", 0.1, "--seed", 1]
TABLES = ["flows", "flows_by_birth", "flows_birth_destination", "stocks", "net_migration"]
CHANGE = '[[changes]]\ncovariate = "Wage"\nplaces = ["sør"]\n'


@pytest.fixture
def scenario(toy_inputs, tmp_path):
    def arguments(text):
        (tmp_path / "wages.toml").write_text(text)
        return ["run", *inputs(toy_inputs), *OPTIONS, "--scenario", tmp_path / "wages.toml"]

    return arguments


def test_an_empty_scenario_changes_nothing(scenario, estimates, tmp_path):
    migflux(*scenario(""), "--out", tmp_path / "out")
    for name in TABLES:
        found, plain = table(tmp_path / "out", name), table(estimates, name)
        assert found[plain.columns].equals(plain)
        assert not found[["difference_mean", "difference_std"]].to_numpy().any()


def test_a_change_that_does_nothing_is_warned_of(scenario, tmp_path):
    done = migflux(*scenario(f"{CHANGE}set = 0\n{CHANGE}scale = 2"), "--out", tmp_path / "out")
    assert "change 2 alters no value of Wage" in done.stderr
    assert "change 1" not in done.stderr


def test_a_scenario_adds_its_paired_difference(scenario, estimates, toy_inputs, tmp_path):
    out, since = tmp_path / "out", table(estimates, "flows").year.min() + 2
    done = migflux(
        *scenario(f"{CHANGE}since = {since}\nscale = 2"), "--keep-samples", 3, "--out", out
    )
    for name in TABLES:
        found, plain = table(out, name), table(estimates, name)
        change = (found["mean"] - plain["mean"]).to_numpy()
        assert found.difference_mean.to_numpy() == pytest.approx(change, abs=1e-2)
        assert found.query(f"year < {since}")["mean"].equals(plain.query(f"year < {since}")["mean"])
        assert found.difference_mean.any()
    flows = table(out, "flows").set_index(["year", "origin", "destination"])
    pairs = table(out, "flow_samples").eval("change = value - baseline")
    spread = pairs.groupby(flows.index.names).change.std(ddof=0)
    assert flows.difference_std.to_numpy() == pytest.approx(spread.to_numpy(), abs=1e-2)

    local(tmp_path).publish(out)
    release = tmp_path / "1.0.0"
    for text in [
        done.stdout,
        (out / "manifest.json").read_text(),
        (release / "README.md").read_text(),
    ]:
        assert "conditional projections, given the scenario 'wages'" in text
    migflux("run", "--like", release, *inputs(toy_inputs), "--out", tmp_path / "again")
    assert table(tmp_path / "again", "stocks").equals(table(out, "stocks"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CHANGE, "change 1: give exactly one"),
        (CHANGE + "scale = 2\nset = 1", "exactly one"),
        (CHANGE + "scale = nan", "not a finite number"),
        (CHANGE + "scael = 2", "line 4"),
        (CHANGE + "scale = 2\nsince = 2900", "no year within"),
        (CHANGE + 'scale = 2\norigins = ["NA"]', "not of pairs"),
        (CHANGE + "relative_error = -1", "must be from 0"),
        (CHANGE.replace("sør", "Westt") + "set = 1", "did you mean West"),
        (CHANGE.replace('"sør"', "") + "set = 1", "chooses no place"),
        (CHANGE.replace("Wage", "Pay") + "set = 1", "no covariate 'Pay', only Travel, Wage"),
        ("version = 2", "version 1, not 2"),
    ],
)
def test_a_faulty_scenario(scenario, tmp_path, text, cause):
    message = refused(*scenario(text), out=tmp_path / "out")
    assert cause in message
    assert "wages.toml" in message


def test_kept_samples_are_spread_over_members_and_make_the_moments(demo, tmp_path):
    run = [
        "run",
        "--panel",
        demo / "panel.safetensors",
        "--ensemble",
        ROOT / "examples/demo/ensemble",
    ]
    run += ["--members", "1,4,9", "--draws", 2]
    migflux(*run, "--keep-samples", 6, "--out", tmp_path / "all")
    for kept, name, keys in [
        ("flow_samples", "flows", ["year", "origin", "destination"]),
        ("net_migration_samples", "net_migration", ["year", "country"]),
    ]:
        samples, moments = table(tmp_path / "all", kept), table(tmp_path / "all", name)
        by_member = samples.groupby([*keys, "member"]).value.mean().astype(float)
        for column, found in {
            "mean": samples.groupby(keys).value.mean(),
            "std": samples.groupby(keys).value.std(ddof=0),
            "std_between_members": by_member.groupby(keys).std(ddof=0),
        }.items():
            assert found.to_numpy() == pytest.approx(moments[column].to_numpy(), 1e-4, 1e-2)
    migflux(*run, "--keep-samples", 4, "--out", tmp_path / "some")
    some = table(tmp_path / "some", "net_migration_samples")
    assert some.equals(samples.query("sample < 4"))
    ids = some[["member", "draw"]].drop_duplicates().to_numpy().tolist()
    assert ids == [[1, 0], [4, 0], [9, 0], [1, 1]]
    assert "only 6" in refused(*run, "--keep-samples", 7, out=tmp_path / "no")


def test_the_world_projected_and_with_more_conflict(world_data, world_panel, tmp_path):
    data, world, path = world_data, ROOT / "examples/world", tmp_path / "panel"
    migflux("prepare", world / "recipe.toml", "--data", data, "--until", 2030, "--out", path)
    (header, longer), (plain_header, plain) = read_panel(path), read_panel(world_panel)
    held = [each["name"] for each in header["covariates"] if each.pop("is_held", False)]
    assert held == [
        "GDP_cap",
        "GDP_growth",
        "Trade",
        "Conflict_deaths",
        "Refugees",
        "Refugees_diff",
        "EU",
    ]
    assert header == plain_header | {"last_year": 2030, "projected_from": 2025}
    for name, values in plain.items():
        np.testing.assert_array_equal(longer[name][: len(values)], values, name)
    rows = pd.concat(
        pd.read_csv(data / name, keep_default_na=False)
        for name in ["demography.csv", "demography_projections.csv"]
    ).query("2025 <= year <= 2030")
    for tensor, column in [("births", "births"), ("covariates/Life_expectancy", "life_expectancy")]:
        expected = rows.pivot(index="year", columns="country", values=column)[header["places"]]
        assert longer[tensor][-6:] == pytest.approx(expected.to_numpy())
    assert longer["covariates/GDP_cap"][-1] == pytest.approx(
        longer["covariates/GDP_cap"][-7] * 1.015**6
    )
    assert np.array_equal(longer["covariates/Trade"][-1], longer["covariates/Trade"][-7])
    assert not longer["covariates/Refugees_diff"][-6:].any()

    run = [
        "run",
        "--panel",
        path,
        "--ensemble",
        world / "ensemble",
        "--births",
        "ETH",
        "--draws",
        0,
    ]
    migflux(
        *run, "--members", "0-2", "--scenario", world / "scenario.toml", "--out", tmp_path / "o"
    )
    change = table(tmp_path / "o", "flows_by_birth").groupby("year").difference_mean.sum()
    assert list(change[change != 0].index) == list(range(2021, 2031))
    # The war ends in 2022, and the extra refugees then begin to dwindle.
    assert (change.loc[2021:2022] > 0).all()
    assert change.sum() > 0
    assert "from 2025 on" in json.loads((tmp_path / "o/manifest.json").read_text())["caveat"]
