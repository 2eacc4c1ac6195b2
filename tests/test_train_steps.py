"""A training step: its loss and gradient against PyTorch's, and what it asks of a device."""

import os
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import torch
from check_gpu import ONE_STEP
from commands import BINARY, ROOT, migflux
from panel_file import (
    read_panel,
    write_panel,
)
from plain_training import Checkpoint, Model, read

SMALL = "network = { widths = [9, 7], latent = 3 }\n"
# Four places over three years. Its edges are one part of a full pass, as the world's are on a GPU.
TINY = ROOT / "tests/released/f8169d3/panel.safetensors"


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    """The noisy synthetic world with intervals of 3, 5 and 2 years, and too few people."""
    folder = tmp_path_factory.mktemp("steps") / "noisy"
    migflux("synthetic", "--noisy", "--out", folder)
    header, tensors = read_panel(folder / "panel.safetensors")
    years = [header["first_year"] + year for year in [0, 3, 8, 10]]
    header["stock_years"], header["stock_difference_years"] = years, list(pairwise(years))
    tables = {name: tensors.pop(name) for name in list(tensors) if "observed_stock" in name}
    for part in ["values", "weights"]:
        for year in years:
            tensors[f"observed_stocks/{year}/{part}"] = tables[f"observed_stocks/{year}/{part}"]
    for start, end in header["stock_difference_years"]:
        first, last = (f"observed_stocks/{year}" for year in [start, end])
        name = f"observed_stock_differences/{start}_{end}"
        tensors[f"{name}/values"] = tensors[f"{last}/values"] - tensors[f"{first}/values"]
        tensors[f"{name}/weights"] = tensors[f"{last}/weights"] * tensors[f"{first}/weights"]
    tensors["initial_stocks"] = tensors["initial_stocks"] * np.float32(0.1)
    tensors["population"] = tensors["population"] * np.tile(np.float32([0.1, 0.001]), 15)
    write_panel(folder / "panel.safetensors", header, tensors)
    return folder / "panel.safetensors"


def arguments(panel, out, config):
    out.with_suffix(".toml").write_text(config)
    files = ["--panel", panel, "--config", out.with_suffix(".toml"), "--out", out]
    return [*files, "--members", "1", "--test-fraction", "0", "--device", "cpu"]


def one_step(panel, out, config):
    migflux("train", *arguments(panel, out, f"preset = 'paper'\n{SMALL}{ONE_STEP}{config}"))
    return Checkpoint(out.with_suffix(".work") / "member-00.safetensors")


@pytest.fixture(scope="module")
def expected(panel):
    torch.set_num_threads(1)
    own = one_step(panel, panel.parent / "paper", "")
    model = Model(panel, panel.parent / "paper", own, "cpu")
    loss, gradient = model.backward(len(model.edges)), model.gradient()

    def miss(found):
        ratio = (found.gradient - gradient).norm() / gradient.norm()
        return max(abs(found.first_loss / loss - 1), float(ratio))

    return own, miss


def test_the_paper_preset_has_the_loss_and_gradient_of_plain_pytorch(expected):
    own, miss = expected
    assert miss(own) < 1e-4


@pytest.mark.parametrize(
    "line",
    [
        "loss.per_interval = false",
        "loss.native_stocks = false",
        "loss.over_population = 0",
        "schedule.reset_natives = false",
    ],
)
def test_that_comparison_would_notice_each_key(panel, expected, tmp_path, line):
    assert expected[1](one_step(panel, tmp_path / "fit", line)) > 5e-4


def test_the_paper_preset_takes_the_steps_of_pytorchs_adam(panel, expected, tmp_path):
    config = f"preset = 'paper'\n{SMALL}schedule = {{ steps = 4, rounds = 1 }}"
    migflux("train", *arguments(panel, tmp_path / "fit", config))
    model = Model(panel, tmp_path / "fit", expected[0], "cpu")
    optimiser = torch.optim.Adam(model.layers, lr=0.002)
    for _ in range(4):
        optimiser.zero_grad()
        model.backward(len(model.edges))
        torch.nn.utils.clip_grad_norm_(model.layers, 1.0)
        optimiser.step()
    found = Checkpoint(tmp_path / "fit.work/member-00.safetensors").layers
    torch.testing.assert_close(found, model.layers, rtol=0, atol=2e-5)
    # A few steps hardly show beta2, but the variance after one does.
    _, arrays = read(panel.parent / "paper.work/member-00.safetensors")
    torch.testing.assert_close(
        arrays["4"], (1 - 0.999) * (10 * arrays["3"]) ** 2, rtol=1e-4, atol=0
    )


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    library, torch_ = tmp_path_factory.mktemp("counter") / "count.so", Path(torch.__file__).parent
    source = [ROOT / "tests/count_operations.cpp", f"-I{torch_}/include", "-std=c++20", "-DNDEBUG"]
    linked = [f"-L{torch_}/lib", f"-Wl,-rpath,{torch_}/lib", "-ltorch_cpu", "-lc10"]
    subprocess.run(["c++", "-shared", "-fPIC", "-o", library, *source, *linked], check=True)
    return library


@pytest.mark.parametrize(
    ("config", "steps", "most", "moves"),
    [
        # SOAP adds a move each way in every tenth step.
        ("network.latent = 4\nschedule = { window = 'all', pairs = 8", 10, 750, 2.2),
        ("preset = 'paper'\nschedule = { gradient_edges = 10", 1, 1900, 2),
    ],
)
def test_a_step_makes_few_calls_and_one_transfer_each_way(
    counter, tmp_path, config, steps, most, moves
):
    def counted(steps):
        text = f"{config}, steps = {steps}, rounds = 1 }}"
        command = [f"{BINARY}-train", *arguments(TINY, tmp_path / f"fit{steps}", text)]
        environment = {**os.environ, "LD_PRELOAD": str(counter)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return np.array(done.stderr.split("counted")[-1].split(), float)

    operations, *transfers = (counted(2 * steps) - counted(steps)) / steps
    assert 100 < operations < most
    assert transfers == [moves, 0]
