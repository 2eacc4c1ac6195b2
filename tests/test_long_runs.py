"""Checkpoints, top-ups, shards and int16."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, attempt, inputs, kill, migflux, refused, started, table
from targets import content


@pytest.fixture(scope="module")
def run(demo):
    """The arguments of a run with a scenario and kept samples."""
    files = ["--panel", demo / "panel.safetensors", "--ensemble", ROOT / "examples/demo/ensemble"]
    options = ["--members", "0,5,7", "--scenario", ROOT / "examples/demo/scenario.toml"]
    return lambda draws, *more, keep=4: [
        *["run", *files, *options, "--draws", draws, "--keep-samples", keep, *more]
    ]


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole") / "out"
    assert "18 samples to make" in migflux(*run(6), "--out", folder).stdout
    return folder


def test_a_run_that_is_killed_again_and_again_gives_the_same_bytes(run, whole, tmp_path):
    out = tmp_path / "out"
    for _ in range(3):
        kill(started(run(6), out))
        assert not out.exists()
    for arguments, cause in [
        (run(6, "--seed", 1), "differs in: seed; to start afresh"),
        (run(6, "--precision", "int16"), "differs in: precision"),
        (run(6, "--shard", "1/2"), "differs in: shard"),
        (run(0, keep=0), "differs in: draws"),
    ]:
        assert cause in refused(*arguments, out=out)
    assert "Continuing from" in migflux(*run(6), "--threads", 3, "--out", out).stdout
    assert content(out) == content(whole)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_two_runs_do_not_share_an_output(run, tmp_path):
    process = started(run(100_000), tmp_path / "out")
    try:
        assert "another run" in refused(*run(6), out=tmp_path / "out")
    finally:
        kill(process)


def test_a_top_up_gives_the_bytes_of_one_run(run, whole, tmp_path):
    out = tmp_path / "out"
    migflux(*run(2), "--out", out)
    assert "already exists" in refused(*run(6), out=out)
    assert "more than the 3" in refused(*run(1, "--top-up", keep=0), out=out)
    assert "cannot change" in refused(*run(6, "--top-up", keep=5), out=out)
    assert "12 samples to make" in migflux(*run(6, "--top-up"), "--out", out).stdout
    assert content(out) == content(whole)

    kill(started(run(100_000, "--seed", 1, "--overwrite"), out))
    assert "differs in: seed" in refused(*run(9, "--seed", 1, "--top-up"), out=out)
    shutil.rmtree(tmp_path / "out.checkpoint")

    damaged = bytearray((out / "checkpoint.bin").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (out / "checkpoint.bin").write_bytes(damaged)
    assert "'checkpoint.bin', which is not" in refused(*run(7, "--top-up"), out=out)
    (out / ".migflux-outputs").unlink()
    assert "damaged" in refused(*run(7, "--top-up"), out=out)
    migflux(*run(2, "--no-checkpoint", "--overwrite"), "--out", out)
    assert "cannot be topped up" in refused(*run(3, "--top-up"), out=out)


@pytest.fixture(scope="module")
def shards(run, tmp_path_factory):
    folders = [tmp_path_factory.mktemp("shard") / "out" for _ in range(4)]
    for number, folder in enumerate(folders, 1):
        migflux(*run(3, "--shard", f"{number}/4"), "--out", folder)
        migflux(*run(6, "--shard", f"{number}/4", "--top-up", keep=0), "--out", folder)
    return folders


def test_merged_shards_are_the_single_run(shards, whole, tmp_path):
    migflux("merge", *reversed(shards), "--out", tmp_path / "out")
    found, expected = (
        json.loads((f / "manifest.json").read_text()) for f in [tmp_path / "out", whole]
    )
    for name in {file["table"] for file in expected["files"]}:
        tolerance = 1e-6 if name == "flows_by_birth" else 1e-9
        rows = table(tmp_path / "out", name), table(whole, name)
        pd.testing.assert_frame_equal(*rows, rtol=tolerance, atol=1e-6)
    rounded = dict.fromkeys(["files", "total_flows", "monte_carlo_error"])
    assert found | rounded == expected | rounded
    assert content(tmp_path / "out").keys() == content(whole).keys()


def test_merge_refuses_missing_duplicate_and_foreign_shards(run, shards, whole, tmp_path):
    def cause(*folders):
        return refused("merge", *folders, out=tmp_path / "out")

    assert "missing: 2/4, 4/4" in cause(shards[0], shards[2])
    assert "2/4 is given twice" in cause(*shards, shutil.copytree(shards[1], tmp_path / "copy"))
    assert "migflux-shard" in cause(*shards[:3], whole)
    for arguments, difference in [
        (run(6, "--shard", "4/4", "--seed", 9), "seed"),
        (run(2, "--shard", "4/4"), "draws"),
        (run(6, "--shard", "4/5"), "number of shards"),
    ]:
        migflux(*arguments, "--overwrite", "--out", tmp_path / "foreign")
        assert f"differs in: {difference}" in cause(*shards[:3], tmp_path / "foreign")
    migflux(*run(6, "--shard", "4/4", "--backend", "tract"), "--out", tmp_path / "tract")
    done = migflux("merge", *shards[:3], tmp_path / "tract", "--out", tmp_path / "mixed")
    assert "shard 4/4 ran on another backend" in done.stderr
    assert attempt(*run(6, "--shard", "0/4"), "--out", tmp_path / "out").returncode == 2


def test_the_monte_carlo_error_is_the_spread_of_the_means_over_seeds(toy_inputs, tmp_path):
    means, errors = [], []
    for seed in range(40):
        options = ["--draws", 5, "--stock-error", 0.1, "--seed", seed, "--overwrite"]
        migflux("run", *inputs(toy_inputs), *options, "--out", tmp_path / "out")
        manifest = json.loads((tmp_path / "out/manifest.json").read_text())
        means.append(manifest["total_flows"][-1]["mean"])
        errors.append(manifest["monte_carlo_error"]["total_flows"][-1])
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(np.std(means, ddof=1), rel=0.3)


def test_the_monte_carlo_error_leaves_out_the_spread_between_members(run, tmp_path):
    migflux(*run(3, keep=9), "--out", tmp_path / "out")
    samples = table(tmp_path / "out", "net_migration_samples")
    within = samples.groupby(["year", "country", "member"]).value.var().groupby(level=[0, 1]).mean()
    expected = (
        np.sqrt(within / 9).sum() / table(tmp_path / "out", "net_migration")["mean"].abs().sum()
    )
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert manifest["monte_carlo_error"]["net_migration"] == pytest.approx(expected, rel=1e-6)


def test_int16_needs_the_fused_kernel_and_a_bounded_layer(run, tmp_path):
    arguments = run(2, "--precision", "int16", "--backend", "tract")
    assert "int16 needs" in refused(*arguments, out=tmp_path / "out")
    done = migflux(*run(0, "--precision", "int16", keep=0), "--out", tmp_path / "out")
    assert "int16 changes nothing" in done.stderr


def test_a_checkpoint_names_its_series(run, whole, tmp_path):
    line, arrays = (whole / "checkpoint.bin").read_bytes().split(b"\n", 1)
    header = json.loads(line)
    assert {"stocks/P01", "flows/2010", "total_flows/2019"} < set(header["series"])
    header["series"][0] = "returns/2010"
    out = shutil.copytree(whole, tmp_path / "out")
    (out / ".migflux-outputs").unlink()
    (out / "checkpoint.bin").write_bytes(json.dumps(header).encode() + b"\n" + arrays)
    assert "the series returns/2010" in refused(*run(7, "--top-up"), out=out)
