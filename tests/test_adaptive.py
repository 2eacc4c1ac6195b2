"""`--sampling adaptive` with long runs and temporary files. The runtime tests the rest."""

import json
import os

import jsonschema
import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, kill, migflux, refused, started, table
from targets import content

TABLES = ["flows", "flows_by_birth", "flows_birth_destination", "stocks", "net_migration"]
SCENARIO = ROOT / "examples/demo/scenario.toml"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The demo's bare networks."""
    folder = tmp_path_factory.mktemp("adaptive")
    panel, networks = mf.demo(reconcile=False)
    panel.save(folder / "panel.safetensors")
    networks.save(folder / "ensemble")
    return folder


@pytest.fixture(scope="module")
def run(folder):
    options = ["--members", "0,5,7", "--scenario", SCENARIO, "--keep-samples", 5]
    return lambda draws, *more, sampling="adaptive": [
        *["run", *inputs(folder), *options, "--sampling", sampling, "--draws", draws, *more]
    ]


@pytest.fixture(scope="module")
def whole(folder, run):
    done = migflux(*run(40), "--out", folder / "whole")
    assert "Against 16 exact draws on 8 birth countries" in done.stdout
    assert "--sampling adaptive" not in done.stdout
    assert done.stderr == ""
    return folder / "whole"


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def assert_same_tables(found, expected):
    for name in [*TABLES, "region_flows", "elasticities", "flow_samples"]:
        if (expected / name).exists():
            tables = (table(each, name) for each in [found, expected])
            pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-7)


def test_it_is_within_its_bounds_of_the_same_draws_made_exactly(run, whole, tmp_path):
    done = migflux(*run(40, sampling="exact"), "--out", tmp_path / "exact")
    assert "--sampling adaptive" in done.stdout
    assert manifest(tmp_path / "exact")["sampling"] == "exact"
    assert "audit" not in manifest(tmp_path / "exact")
    for name in TABLES:
        found, exact = (table(each, name) for each in [whole, tmp_path / "exact"])
        for column, most in [("mean", 1e-3), ("std", 1e-2)]:
            if column in exact:
                moved = abs(found[column] - exact[column]).sum() / abs(exact[column]).sum()
                assert 0 < moved < most, (name, column)
        moved = abs(found.difference_mean - exact.difference_mean).sum()
        assert moved < 0.02 * abs(exact.difference_mean).sum(), name


def test_the_manifest_has_the_choice_and_the_audit_and_repeats_the_run(folder, whole, tmp_path):
    schema = json.loads((ROOT / "schemas/estimates-manifest.json").read_text())
    jsonschema.validate(manifest(whole), schema)
    assert manifest(whole)["sampling"] == "adaptive"
    assert 0 < manifest(whole)["audit"]["together"]["mean"] < 1e-3
    again = ["--like", whole, "--keep-samples", 5, "--threads", 3, "--out", tmp_path / "again"]
    migflux("run", *inputs(folder), *again)
    assert content(tmp_path / "again") == content(whole)


def test_python_gives_the_same_estimates_and_the_samples_that_were_kept(folder, whole):
    run = mf.Run(
        mf.Panel.load(folder / "panel.safetensors"),
        mf.Ensemble.load(folder / "ensemble"),
        members=[0, 5, 7],
        scenario=SCENARIO,
        draws=40,
        sampling="adaptive",
    )
    estimates, written = run.estimate(), table(whole, "net_migration")
    assert estimates.audit == manifest(whole)["audit"]
    assert list(estimates.table("net_migration").to_pandas()["std"]) == list(written["std"])
    net = {(each.member, each.draw): each.net_migration.ravel() for each in run.samples()}
    np.testing.assert_allclose(np.std(list(net.values()), axis=0), written["std"], rtol=1e-6)
    kept = table(whole, "net_migration_samples").groupby(["member", "draw"])
    assert list(kept.groups) == [(0, 0), (0, 1), (5, 0), (5, 1), (7, 0)]
    for key, rows in kept:
        np.testing.assert_allclose(rows.iloc[:, 5], net[key], rtol=1e-6)


def test_a_killed_run_resumes_to_the_same_bytes_but_not_as_an_exact_one(run, whole, tmp_path):
    out = tmp_path / "out"
    for _ in range(2):
        kill(started(run(40), out))
    assert "differs in: sampling" in refused(*run(40, sampling="exact"), out=out)
    assert "draws of member 0, more than the 15" in refused(*run(15), out=out)
    assert "Continuing from" in migflux(*run(40), "--out", out).stdout
    assert content(out) == content(whole)


def test_a_top_up_and_shards_give_the_numbers_of_one_run(run, whole, tmp_path):
    migflux(*run(3), "--out", tmp_path / "topped")
    migflux(*run(40), "--top-up", "--out", tmp_path / "topped")
    assert_same_tables(tmp_path / "topped", whole)
    shards = [tmp_path / f"shard-{number}" for number in range(1, 7)]
    for number, shard in enumerate(shards, 1):
        migflux(*run(40), "--shard", f"{number}/6", "--out", shard)
    migflux("merge", *shards, "--out", tmp_path / "merged")
    assert_same_tables(tmp_path / "merged", whole)
    assert manifest(tmp_path / "merged")["audit"] == manifest(whole)["audit"]


def test_a_large_run_gives_the_same_numbers_from_temporary_files(world_panel, tmp_path):
    """Seven of the largest birth countries are past the size that stays in memory."""
    run = ["run", "--panel", world_panel, "--ensemble", ROOT / "examples/world/ensemble"]
    run += ["--members", 0, "--sampling", "adaptive"]
    large = [*run, "--births", "USA,GBR,FRA,DEU,CHN,IND,ITA,TON", "--out", tmp_path / "large"]
    nowhere = os.environ | {"TMPDIR": str(tmp_path / "nowhere")}
    assert "set TMPDIR" in refused(*large, "--draws", 1, env=nowhere)
    migflux(*large, "--draws", 1)
    migflux(*large, "--draws", 3, "--top-up")
    migflux(*run, "--births", "ITA,TON", "--draws", 3, "--out", tmp_path / "small")
    found = table(tmp_path / "large", "flows_by_birth").query("birth in ['ITA', 'TON']")
    expected = table(tmp_path / "small", "flows_by_birth")
    np.testing.assert_allclose(found[["mean", "std"]], expected[["mean", "std"]], 1e-6, 1e-12)
