import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import BINARY, ROOT, attempt, inputs, migflux, refused, table
from panel_file import (
    corridor_flows,
    net_migration,
    observations,
    read_panel,
    write_panel,
)

SHORT = "network.widths = [6]\nschedule = { steps = 120, rounds = 12, pairs = 40 }\n"
RECURRENT = """
network = { widths = [6], latent = 2 }
schedule = { kind = "full", steps = 12, rounds = 12, gradient_edges = 999 }
"""


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic") / "clean"
    migflux("synthetic", "--out", folder)
    return folder


@pytest.fixture
def train(clean, tmp_path):
    def arguments(*flags, config=SHORT, panel=clean / "panel.safetensors"):
        (tmp_path / "train.toml").write_text(config)
        # Only a CPU gives the same bytes twice.
        device = [] if "--device" in flags else ["--device", "cpu"]
        return ["train", "--panel", panel, "--config", tmp_path / "train.toml", *device, *flags]

    return arguments


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("steps", [1500, 3000])
def test_unobserved_flows_by_birth_are_recovered(clean, train, tmp_path, steps):
    """Most moves are onward ones, and longer rounds must not let their sums go stale."""
    config = (ROOT / "examples/demo/train.toml").read_text()
    config = config.replace("steps = 1500", f"steps = {steps}")
    migflux(*train("--members", 1, "--test-fraction", 0, "--out", tmp_path / "fit", config=config))
    for name, ensemble in [("found", tmp_path / "fit"), ("true", clean / "truth")]:
        migflux(
            "run",
            "--panel",
            clean / "panel.safetensors",
            "--ensemble",
            ensemble,
            "--draws",
            0,
            "--out",
            tmp_path / name,
        )
    found, true = (table(tmp_path / name, "flows_by_birth")["mean"] for name in ["found", "true"])
    assert (found / true - 1).abs().median() < 0.1


def test_the_noisy_world_has_the_supplements_noise_and_masks(clean, tmp_path):
    migflux("synthetic", "--noisy", "--out", tmp_path / "noisy")
    exact, noisy = (
        read_panel(folder / "panel.safetensors")[1] for folder in [clean, tmp_path / "noisy"]
    )
    for kind, kept, noise in [(corridor_flows, 0.2, 0.2), (net_migration, 0.2, 0.05)]:
        a, b = (
            kind(observations(t)).set_index(["year", "origin", "destination"]).value
            for t in [noisy, exact]
        )
        assert (len(a) / len(b), (a / b).std()) == pytest.approx((kept, noise), rel=0.2)
    a, b = (
        {part: t[f"observed_stocks/2015/{part}"] for part in ["values", "weights"]}
        for t in [noisy, exact]
    )
    assert (
        a["weights"].sum() / b["weights"].sum(),
        (a["values"] / b["values"]).std(),
    ) == pytest.approx((0.9, 0.1), rel=0.1)


@pytest.mark.parametrize("config", [SHORT, RECURRENT])
def test_a_killed_run_resumes_to_the_same_bytes(train, tmp_path, config):
    migflux(*train("--members", 1, "--out", tmp_path / "whole", config=config))
    arguments = train("--members", 1, "--out", tmp_path / "resumed", config=config)
    with subprocess.Popen([BINARY, *map(str, arguments)], stderr=subprocess.DEVNULL) as process:
        while (
            process.poll() is None
            and not (tmp_path / "resumed.work/member-00.safetensors").exists()
        ):
            time.sleep(0.002)
        process.kill()
    assert not (tmp_path / "resumed").exists()
    assert "resuming after round" in migflux(*arguments).stderr
    assert files(tmp_path / "resumed") == files(tmp_path / "whole")


def test_members_trained_as_separate_jobs_gather_to_the_same_ensemble(train, tmp_path):
    migflux(*train("--members", 2, "--folds", 2, "--out", tmp_path / "together"))
    apart = train("--members", 2, "--folds", 2, "--out", tmp_path / "apart")
    migflux(*apart, "--member", 1)
    assert "member 0 is not finished" in refused(*apart, "--gather")
    assert "made with another seed" in refused(*apart, "--seed", 5)
    migflux(*apart, "--member", 0)
    migflux(*apart, "--gather")
    gathered = files(tmp_path / "apart")
    assert gathered == files(tmp_path / "together")
    assert gathered["member-00.onnx"] != gathered["member-01.onnx"]


def test_held_out_corridors_are_recorded_and_never_seen(clean, train, tmp_path):
    migflux(*train("--members", 1, "--test-fraction", 0.3, "--out", tmp_path / "ensemble"))
    holdout = json.loads((tmp_path / "ensemble/manifest.json").read_text())["training"]["holdout"]
    hidden = np.array([list(row) for row in holdout["corridor_folds"]]) == "0"
    assert 0.25 < hidden.mean() < 0.35

    header, tensors = read_panel(clean / "panel.safetensors")
    flows = corridor_flows(observations(tensors))
    tensors["observations/values"][flows.index[hidden[flows.origin, flows.destination]], 0] *= 100
    write_panel(tmp_path / "panel.safetensors", header, tensors)
    migflux(
        *train(
            "--members",
            1,
            "--test-fraction",
            0.3,
            "--out",
            tmp_path / "other",
            panel=tmp_path / "panel.safetensors",
        )
    )
    assert (
        files(tmp_path / "other")["member-00.onnx"]
        == files(tmp_path / "ensemble")["member-00.onnx"]
    )

    migflux("run", *inputs(tmp_path), "--draws", 0, "--out", tmp_path / "out")
    kept = pd.read_csv(tmp_path / "ensemble/held_out_flows.csv.gz").merge(
        table(tmp_path / "out", "flows")
    )
    assert len(kept) == 10 * hidden.sum()
    np.testing.assert_allclose(kept.estimate, kept["mean"], rtol=1e-4, atol=0.01)


def test_the_paper_preset_has_the_papers_network(train, tmp_path):
    config = "preset = 'paper'\nschedule = { steps = 1, gradient_edges = 500 }"
    migflux(*train("--members", 1, "--out", tmp_path / "fit", config=config))
    assert (
        "[60, 60, 60, 60, 60, 60, 60, 101], latent state of 100"
        in migflux("inspect", tmp_path / "fit").stdout
    )


@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ("optimiser.learning_rate = 1e6", [], "training diverged"),
        ("optimiser.learning_rat = 1", [], "unknown field `learning_rat`"),
        ("network.latent = 4", [], 'set window = "all"'),
        ("", ["--device", "cuda:99"], "--device cuda:99 was asked for"),
        ("", ["--device", "tpu"], "auto, cpu, cuda, cuda:N or mps"),
        ("network.output_scale = 1e38", [], "before any training"),
        ("optimiser.beta2 = 1", [], "`beta2` must be"),
        ("loss.push = { weight = 1, covariates = ['War'] }", [], "`push` names 'War'"),
    ],
)
def test_failures_leave_no_ensemble(train, tmp_path, line, flags, message):
    said = refused(*train("--members", 1, *flags, "--out", tmp_path / "fit", config=SHORT + line))
    assert message in said
    assert ("lower `learning_rate`" in said) == (message == "training diverged")
    assert not (tmp_path / "fit").exists()


@pytest.mark.skipif(not shutil.which("readelf"), reason="needs readelf")
def test_only_the_trainer_links_libtorch_and_it_keeps_cuda():
    own, trainer = (
        subprocess.check_output(["readelf", "-d", path], text=True)
        for path in [BINARY, f"{BINARY}-train"]
    )
    assert "libtorch" not in own
    assert "[libtorch_cuda.so]" in trainer


def test_without_the_trainer_the_command_says_what_to_run(tmp_path):
    shutil.copy(BINARY, tmp_path)
    alone = {**os.environ, "PATH": str(tmp_path)}
    options = {"executable": tmp_path / Path(BINARY).name, "env": alone}
    said = refused("train", "--panel", "panel", "--out", "fit", **options)
    assert "run scripts/build-trainer" in said
    helped = attempt("train", "--help", **options)
    assert helped.returncode == 0
    assert "--test-fraction" in helped.stdout


def test_auto_says_why_it_chose_and_the_manifest_records_it(train, tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    arguments = train("--members", 2, "--out", tmp_path / "fit", "--device", "auto")
    chosen = "cpu (CUDA_VISIBLE_DEVICES names no GPU that works)"
    assert f"Device: {chosen}" in migflux(*arguments, "--member", 0).stderr
    migflux(*train("--members", 2, "--out", tmp_path / "fit"))
    training = json.loads((tmp_path / "fit/manifest.json").read_text())["training"]
    assert training["devices"] == ["cpu", chosen]


def test_checkpoints_of_the_earlier_paper_preset_go_on_with_it(train, tmp_path):
    first = (ROOT / "train/presets/first-paper.toml").read_text()
    for key, value in {
        "widths": [6], "latent": 2, "steps": 12, "rounds": 12, "gradient_edges": 999
    }.items():  # fmt: skip
        first = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", first)
    options = ["--members", 2, "--out", tmp_path / "fit"]
    migflux(*train(*options, "--member", 0, config=first))
    assert (
        "so it is kept" in migflux(*train(*options, "--preset", "paper", config=RECURRENT)).stderr
    )
    manifest = json.loads((tmp_path / "fit/manifest.json").read_text())
    assert manifest["stock_rule"] == "conserve"
    # These are all the keys that the first checkpoints had.
    assert [len(keys) for keys in manifest["training"]["config"].values()] == [7, 6, 5, 7]


def test_a_push_keeps_a_covariate_from_lowering_emigration(clean, train, tmp_path):
    panel = mf.Panel.load(clean / "panel.safetensors")

    def responses(name, line):
        """Of each place's natives' emigration, to half as much schooling again there."""
        migflux(*train("--members", 1, "--out", tmp_path / name, config=SHORT + line))
        ensemble, leaving = mf.Ensemble.load(tmp_path / name), np.zeros((2, 10))
        for place, label in enumerate(panel.places[:10]):
            change = {"covariate": "Schooling", "places": [label], "scale": 1.5}
            run = mf.run(panel, ensemble, draws=0, births=[label], scenario={"changes": [change]})
            rows = run.table("flows_by_birth", years=panel.years[0]).to_pandas()
            rows = rows[rows.origin == label]
            leaving[:, place] = (rows["mean"] - rows.difference_mean).sum(), rows["mean"].sum()
        return leaving[1] / leaving[0]

    assert responses("free", "").max() < 0.95
    assert responses("held", "loss.push = { weight = 10, covariates = ['Schooling'] }").min() > 1
