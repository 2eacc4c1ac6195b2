"""Checks the trainer on a device and times it. scripts/check-gpu makes the folder that it needs.

python check_gpu.py FOLDER --device cuda
"""

import argparse
import csv
import gzip
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import torch
from plain_training import Checkpoint, Model

# One unclipped step that leaves the weights as they were, so that its checkpoint has the gradient.
ONE_STEP = "schedule.steps = 1\noptimiser = { learning_rate = 1e-30, clip = 1e30 }\n"
GRADIENT_EDGES = 50_000
CONFIGS = {
    "default": "",
    "recurrent": "network.latent = 4\nschedule.window = 'all'\nloss.flows.shortfall = 1\n"
    "loss.stocks_per_head = { weight = 1, lambda = 0.5 }\n"
    "loss.push = { weight = 1, covariates = ['Schooling'] }\n",
    "paper with few gradient edges": "preset = 'paper'\nschedule.gradient_edges = 3000\n",
    "paper": "preset = 'paper'\n",
}

# What was checked, the error found, and the most that passes.
Result = tuple[str, float, float]


class Trainer:
    def __init__(self, folder: Path, work: Path) -> None:
        self.folder, self.work = folder, work
        self.synthetic, self.world = (folder / f"{n}.safetensors" for n in ["synthetic", "world"])
        # The program then loads this Python's libtorch, wherever it was built.
        paths = [str(Path(torch.__file__).parent / "lib"), os.environ.get("LD_LIBRARY_PATH", "")]
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))

    def command(self, name: str, panel: Path, config: str, device: str) -> list[str]:
        (self.work / f"{name}.toml").write_text(config)
        options = {"panel": panel, "config": self.work / f"{name}.toml", "out": self.work / name}
        flags = [f"--{flag}={value}" for flag, value in options.items()]
        fixed = ["--members=1", "--test-fraction=0", f"--device={device}"]
        return [str(self.folder / "migflux-train"), *flags, *fixed]

    def train(self, name: str, panel: Path, config: str, device: str) -> str:
        """Gives its progress messages."""
        command = self.command(name, panel, config, device)
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"The trainer failed in '{name}':\n{done.stderr}")
        return done.stderr

    def checkpoint(self, name: str) -> Path:
        return self.work / f"{name}.work/member-00.safetensors"

    def model(self, name: str, panel: Path, device: str) -> Model:
        return Model(panel, self.work / name, Checkpoint(self.checkpoint(name)), device)


def compared(what: str, own: Checkpoint, loss: float, gradient: torch.Tensor) -> Iterator[Result]:
    yield f"{what}: loss", abs(own.first_loss / loss - 1), 1e-3
    yield f"{what}: gradient", float((own.gradient - gradient.cpu()).norm() / gradient.norm()), 1e-2


def gradients(trainer: Trainer, device: str) -> Iterator[Result]:
    for preset, config in CONFIGS.items():
        names = [f"{preset}-on-device", f"{preset}-on-cpu"]
        for name, place in zip(names, [device, "cpu"], strict=True):
            trainer.train(name, trainer.synthetic, config + ONE_STEP, place)
        own, cpu = (Checkpoint(trainer.checkpoint(name)) for name in names)
        yield from compared(f"{preset} against the CPU", own, cpu.first_loss, cpu.gradient)
    model = trainer.model(names[0], trainer.synthetic, device)
    loss = model.backward(GRADIENT_EDGES)
    yield from compared("paper against plain PyTorch", own, loss, model.gradient())


def recovery(trainer: Trainer, device: str) -> Iterator[Result]:
    """Trains on the synthetic world, with a kill after the first round."""
    job = ("recovery", trainer.synthetic, (trainer.folder / "synthetic.toml").read_text(), device)
    with subprocess.Popen(trainer.command(*job), stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not trainer.checkpoint("recovery").exists():
            time.sleep(0.01)
        process.kill()
    yield "runs that did not resume", float("resuming after round" not in trainer.train(*job)), 0
    model = trainer.model("recovery", trainer.synthetic, "cpu")
    flows, places = model.flows_by_birth().tolist(), model.header["places"]
    edges = {tuple(places[at] for at in edge): n for n, edge in enumerate(model.edges.tolist())}
    with gzip.open(trainer.folder / "truth.csv.gz", "rt") as file:
        errors = [
            flows[int(row["year"]) - model.header["first_year"]][
                edges[row["birth"], row["origin"], row["destination"]]
            ]
            / float(row["mean"])
            - 1
            for row in csv.DictReader(file)
        ]
    yield (
        "median error of the synthetic flows by birth",
        float(torch.tensor(errors).abs().median()),
        0.1,
    )


def timings(trainer: Trainer, device: str) -> Iterator[tuple[str, float]]:
    """Of a step on the world, in seconds. The trainer gives a member one core."""
    passes = 1 if device == "cpu" else 5
    for place in dict.fromkeys([device, "cpu"]):
        for preset, steps in [("default", 50), ("paper", 1 if place == "cpu" else passes)]:
            config = f"preset = '{preset}'\nschedule = {{ steps = {steps}, rounds = 1 }}"
            said = trainer.train(f"world-{preset}-{place}", trainer.world, config, place)
            yield f"{preset} on {place}", float(re.findall(r"([\d.]+) ms a step", said)[-1]) / 1000
    model, seconds = trainer.model("world-paper-cpu", trainer.world, device), []
    optimiser = torch.optim.Adam(model.layers, lr=0.002)
    torch.set_num_threads(1)
    for _ in range(passes):
        start = time.perf_counter()
        optimiser.zero_grad()
        model.backward(GRADIENT_EDGES)
        torch.nn.utils.clip_grad_norm_(model.layers, 1.0)
        optimiser.step()
        seconds.append(time.perf_counter() - start)
    yield f"paper in plain PyTorch on {device}", sorted(seconds)[passes // 2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--device", default="cuda")
    arguments, start, failed = parser.parse_args(), time.perf_counter(), False
    print(f"PyTorch {torch.__version__}, on {arguments.device}", flush=True)
    with tempfile.TemporaryDirectory() as work:
        trainer = Trainer(arguments.folder.resolve(), Path(work))
        for check in [gradients, recovery]:
            for what, error, limit in check(trainer, arguments.device):
                verdict = "passed" if error <= limit else "FAILED"
                print(f"{verdict}  {what}: {error:.2g}, at most {limit:g}", flush=True)
                failed |= verdict == "FAILED"
        for what, seconds in timings(trainer, arguments.device):
            print(f"timed   a world step, {what}: {seconds:.3g} s", flush=True)
    print(f"It took {time.perf_counter() - start:.0f} s.")
    sys.exit(failed)


if __name__ == "__main__":
    main()
