"""What each release stored still opens.

The folders in tests/released are from scripts/store_formats.py, and are never made again.
"""

import json
import shutil
from pathlib import Path

import migflux as mf
import numpy as np
import onnx
import pandas as pd
import pytest
from commands import ROOT, migflux, table
from panel_file import (
    read_panel,
)

RUN = (
    "run --panel panel.safetensors --ensemble ensemble --scenario scenario.toml --seed 7"
    " --keep-samples 2 --backend portable"
)


@pytest.fixture(autouse=True, params=sorted(p.name for p in (ROOT / "tests/released").iterdir()))
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/released" / request.param, tmp_path / "copy"))


def command(arguments):
    return migflux(*arguments.split())


def manifest(folder):
    return json.loads(Path(folder, "manifest.json").read_text())


def assert_same_tables(found, stored):
    """Within rounding, since another machine's mathematical library made the stored ones."""
    names = {file["table"] for file in manifest(stored)["files"]}
    assert len(names) >= 10
    for name in names:
        expected = table(Path(stored), name)
        # Bounds are now given only where they are meant to cover, and by another rule of ranks.
        expected = expected.drop(columns=expected.filter(regex="(lower|upper)_90$").columns)
        rows = table(Path(found), name)[expected.columns]
        pd.testing.assert_frame_equal(rows, expected, rtol=1e-4, atol=1e-3)


def test_the_panel_and_ensemble_give_the_stored_estimates():
    command(f"{RUN} --draws 2 --out again")
    assert_same_tables("again", "estimates")
    for key in ["panel_sha256", "ensemble_sha256"]:
        assert manifest("again")[key] == manifest("estimates")[key]
    mf.Panel.load("panel.safetensors").save("saved.safetensors")
    assert Path("saved.safetensors").read_bytes() == Path("panel.safetensors").read_bytes()


def test_the_recipe_gives_the_stored_panel():
    command("prepare recipe.toml --out again.safetensors")
    (header, tensors), stored = map(read_panel, ["again.safetensors", "prepared.safetensors"])
    assert (stored[0].pop("version"), stored[0].pop("flow_sources")) == (1, [])
    assert header | stored[0] == header
    for name, values in stored[1].items():
        if values.size:
            np.testing.assert_allclose(tensors[name], values, rtol=1e-6)


def test_a_panel_keeps_every_observation():
    command("run --panel panel.safetensors --ensemble ensemble --draws 0 --out again")
    found, stored = (table(Path(folder), "observations") for folder in ["again", "estimates"])
    assert "flows" in set(stored.quantity)
    keys = list(stored.select_dtypes(exclude="float"))
    found, stored = (
        rows[stored.columns].sort_values(keys, ignore_index=True) for rows in [found, stored]
    )
    pd.testing.assert_frame_equal(found, stored)


def test_estimates_are_topped_up():
    assert "2 samples to make" in command(f"{RUN} --draws 3 --out estimates --top-up").stdout
    assert_same_tables("estimates", "three-draws")


def test_a_killed_run_resumes():
    assert "Continuing from" in command(f"{RUN} --draws 3 --out killed-run").stdout
    assert_same_tables("killed-run", "three-draws")
    assert not Path("killed-run.checkpoint").exists()


def test_shards_merge_and_are_topped_up():
    command("merge shard-1 shard-2 --panel panel.safetensors --out merged")
    assert_same_tables("merged", "estimates")
    for shard in [1, 2]:
        command(f"{RUN} --draws 3 --shard {shard}/2 --out shard-{shard} --top-up")
    command("merge shard-1 shard-2 --out merged --overwrite")
    assert_same_tables("merged", "three-draws")


def test_killed_training_resumes():
    options = "--config train.toml --members 2 --device cpu"
    done = command(f"train --panel panel.safetensors {options} --out killed-training")
    assert "Member 0: resuming after round 2 of 4" in done.stderr
    found, stored = (onnx.load(f"{f}/member-00.onnx") for f in ["killed-training", "ensemble"])
    for pair in zip(found.graph.initializer, stored.graph.initializer, strict=True):
        np.testing.assert_allclose(*map(onnx.numpy_helper.to_array, pair), atol=0.02)


def test_a_stepper_goes_on_from_its_state():
    panel, ensemble = mf.Panel.load("panel.safetensors"), mf.Ensemble.load("ensemble")
    stepper = mf.Run(panel, ensemble, draws=2, seed=7).stepper(1, 1)
    stepper.restore(Path("stepper.bin").read_bytes())
    stepper.step()
    expected = json.loads(Path("stepper-next-stocks.json").read_text())
    np.testing.assert_allclose(stepper.stocks, expected, rtol=1e-6)


def test_the_release_verifies_downloads_and_runs_again():
    command("verify releases/latest")
    command("download releases/latest --tables flows --out part")
    command("verify part")
    flows = mf.open_release("releases/latest").table("flows").to_arrow().to_pandas()
    pd.testing.assert_frame_equal(flows, table(Path("estimates"), "flows"))
    inputs = "--panel releases/1.0.0/panel.safetensors --ensemble releases/1.0.0/ensemble"
    command(f"run --like releases/1.0.0 {inputs} --keep-samples 2 --out again")
    assert_same_tables("again", "estimates")


def test_estimates_are_scored_drawn_and_published():
    scores = command("evaluate estimates baseline --panel panel.safetensors --json").stdout
    assert json.loads(scores)["scores"]
    command("report estimates --out estimates/report.html")
    command("publish estimates releases --version 1.1.0 --metadata release.toml")
    assert "1.1.0" in command("verify releases/latest").stdout


@pytest.mark.parametrize(
    ("arguments", "out"),
    [
        (f"{RUN} --draws 1", "estimates"),
        (f"{RUN} --draws 1 --shard 1/2", "shard-1"),
        ("baseline --method mig_rate --panel panel.safetensors", "baseline"),
        ("train --panel panel.safetensors --config train.toml --members 1", "ensemble"),
    ],
)
def test_a_stored_output_can_be_overwritten(arguments, out):
    before = Path(out).stat().st_ino
    command(f"{arguments} --out {out} --overwrite")
    assert Path(out).stat().st_ino != before


only_reconciled = pytest.mark.parametrize("stored", ["1a9ac31"], indirect=True)
ADAPTIVE = RUN.replace("ensemble ensemble", "ensemble reconciled") + " --sampling adaptive"


@only_reconciled
def test_effects_give_the_stored_means_and_about_their_spread():
    command(f"{ADAPTIVE} --draws 200 --out again")
    found, stored = (table(Path(folder), "flows") for folder in ["again", "eleven-draws"])
    # The stored figures are of 22 samples, so their own error is about a fifth of their spread.
    assert (abs(found["mean"] - stored["mean"]) / stored["std"]).median() < 0.3
    assert (found["std"] / stored["std"]).median() == pytest.approx(1, abs=0.25)


@only_reconciled
def test_estimates_from_effects_get_no_more_draws_and_the_effects_are_replaced():
    stored = table(Path("adaptive"), "flows")
    with pytest.raises(AssertionError, match="earlier method of reconciling"):
        command(f"{ADAPTIVE} --draws 11 --out adaptive --top-up")
    assert table(Path("adaptive"), "flows").equals(stored)
    command("reconcile --panel panel.safetensors --ensemble ensemble --out reconciled --overwrite")


@only_reconciled
def test_dynamics_and_effects_give_the_stored_forecast():
    inputs = "--panel tutorial/panel.safetensors --ensemble tutorial/reconciled"
    command(f"run {inputs} --draws 100 --out again")
    expected = table(Path("tutorial/forecast"), "flows").iloc[:, :5]
    found = table(Path("again"), "flows")[expected.columns]
    pd.testing.assert_frame_equal(found.iloc[:, :3], expected.iloc[:, :3])
    # The stored means are of two draws, which the migrated effects do not repeat.
    stored = table(Path("tutorial/forecast"), "flows")
    assert (abs(found["mean"] - stored["mean"]) / found["std"]).median() < 0.8
    command(f"run {inputs} --draws 0 --out central")
    totals = [year["mean"] for year in manifest("central")["total_flows"]]
    # As that release's own program gives them.
    assert totals[:5] == pytest.approx([91665, 93516, 95127, 94572, 96143], rel=2e-4)
    # Its forecasts followed another rule from the same fit.
    assert totals[5:] == pytest.approx([96395, 96853], rel=3e-3)
    command("report tutorial/forecast --out report.html")
    command("export tutorial/forecast --format csv --out rows.csv")


@only_reconciled
def test_a_stored_report_is_published_without_the_sources_figures():
    command("publish adaptive new --version 1.0.0 --metadata release.toml")
    command("verify new/latest")
    pages = [Path(folder, "report.html").read_text() for folder in ["adaptive", "new/1.0.0"]]
    assert pages[0] != pages[1]


@only_reconciled
def test_credits_are_read():
    recipe = Path("recipe.toml").read_text()
    Path("recipe.toml").write_text(f'credits = "world/data/credits.toml"\n{recipe}')
    assert len(mf.prepare("recipe.toml").credits) == 13


@only_reconciled
def test_tables_that_no_command_reads_have_their_columns():
    columns = {"year", "origin", "destination", "mean", "lower_90", "upper_90"}
    assert columns < set(table(Path("compact"), "flows"))
    assert columns < set(pd.read_csv("tutorial/backtest/forecasts.csv"))


@only_reconciled
def test_effects_of_version_4_give_the_draws_of_the_program_that_stored_them():
    inputs = ["--panel", "tutorial/panel.safetensors", "--ensemble", ROOT / "tests/effects_4"]
    migflux("run", *inputs, "--draws", 20, "--out", "again")
    fitted = pd.DataFrame(manifest("again")["total_flows"][:5])
    assert list(fitted["mean"]) == pytest.approx([98703, 98918, 101026, 100299, 102799], rel=2e-4)
    assert list(fitted["std"]) == pytest.approx([7505, 6298, 6337, 7482, 6037], rel=2e-3)
