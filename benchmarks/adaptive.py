"""Adaptive sampling against exact sampling, on the same draws and in one run.

    python benchmarks/adaptive.py PANEL ENSEMBLE [--parts cost error threads memory]

The ensemble must not be reconciled.
`cost` runs the whole job with the command, so it takes as long as that does.
It needs Linux.
"""

import argparse
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import migflux
import numpy as np
from panel_file import read_panel
from plain_rollout import Model, with_onnxruntime, with_pytorch
from rollout import time_plain
from scaling import resized

EXACT_SAMPLES = 8
EVERY = 8


class Bench:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.panel = migflux.Panel.load(arguments.panel)
        self.ensemble = migflux.Ensemble.load(arguments.ensemble)

    def run(self, **options: Any) -> migflux.Run:
        error = self.arguments.stock_error
        return migflux.Run(self.panel, self.ensemble, stock_error=error, **options)

    def command(self, panel: Path, *options: object) -> tuple[float, float, dict[str, Any]]:
        """The seconds, the peak gigabytes and the manifest of `migflux run`."""
        if self.arguments.stock_error:
            options += ("--stock-error", self.arguments.stock_error)
        with tempfile.TemporaryDirectory() as folder:
            inputs = ["--panel", panel, "--ensemble", self.arguments.ensemble]
            words = [self.arguments.migflux, "run", *inputs, *options, "--out", f"{folder}/out"]
            start = time.perf_counter()
            child = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
            peak = peak_memory(child)
            if child.returncode:
                raise SystemExit("migflux run failed")
            manifest = json.loads(Path(folder, "out/manifest.json").read_text())
            return time.perf_counter() - start, peak / 1e9, manifest

    def exact_sample(self) -> float:
        """The seconds that one more sample adds to an exact run."""
        few, more = (
            seconds(self.run(draws=draws, members=[0], elasticity_edges=0).estimate)
            for draws in [2, 2 + EXACT_SAMPLES]
        )
        return (more - few) / EXACT_SAMPLES

    def cost(self) -> None:
        before, draws = self.exact_sample(), self.arguments.draws
        options = ["--sampling", "adaptive", "--draws", draws]
        taken, memory, manifest = self.command(self.arguments.panel, *options)
        after, samples = self.exact_sample(), manifest["samples"]
        print(f"An exact sample took {before:.2f} s before, and {after:.2f} s after.")
        print(
            f"{samples} adaptive samples took {taken:.0f} s and {memory:.2f} GB, tables included:"
        )
        print(f"as long as {2 * taken / (before + after):.0f} exact ones. {manifest['audit']}")
        print(
            f"The Monte Carlo error of the flows is {manifest['monte_carlo_error']['flows']:.2%}."
        )

        # They leave out the moments, which flatters them.
        model = Model(self.arguments.panel, self.arguments.ensemble)
        edges = np.bincount(model.tensors["edges"][:, 0], minlength=len(self.panel.places))
        births = sorted(range(0, len(edges), EVERY), key=lambda birth: -edges[birth])
        for name, network in [("PyTorch", with_pytorch), ("onnxruntime", with_onnxruntime)]:
            with np.errstate(all="ignore"):
                [part] = time_plain(name, model, network(model.member), births)["seconds"]
            whole = samples * part * edges.sum() / edges[births].sum()
            print(f"Their rollouts alone would take {name} {whole / taken:.0f} times as long.")

    def error(self) -> None:
        members = range(min(self.arguments.members, len(self.ensemble)))
        exact, adaptive = (
            self.run(draws=self.arguments.compared, members=members, sampling=sampling).estimate()
            for sampling in ["exact", "adaptive"]
        )
        sums: Any = 0
        for year in self.panel.years:
            one, other = (
                e.table("flows_by_birth", years=year).to_pandas() for e in [exact, adaptive]
            )
            moments = one[["mean", "std"]].astype(float)
            both = moments.join(abs(moments - other[["mean", "std"]]).add_suffix("_moved"))
            sums = sums + both.groupby(one.birth, observed=True).sum()
        print(f"With {exact.provenance['samples']} samples, the flows by birth moved by:")
        for name in ["mean", "std"]:
            moved, total = sums[f"{name}_moved"], sums[name]
            worst = f"{(moved / total).max():.2%} at most ({(moved / total).idxmax()})"
            print(f"  {name}: {moved.sum() / total.sum():.3%}, and for one birth country {worst}")

    def threads(self) -> None:
        def batches(threads: int) -> float:
            return seconds(
                self.run(draws=32, members=[0], sampling="adaptive", threads=threads).estimate
            )

        two, one, again = map(batches, [2, 1, 2])
        print(f"Two threads are {one / two:.2f} and then {one / again:.2f} times as fast as one.")

    def memory(self) -> None:
        header, tensors = read_panel(self.arguments.panel)
        with tempfile.TemporaryDirectory() as folder:
            edges, path = 10 * len(tensors["edges"]), Path(folder) / "panel.safetensors"
            resized(header, tensors, edges, len(self.panel.years), path)
            options = ["--sampling", "adaptive", "--draws", 16, "--members", 0]
            taken, memory, _ = self.command(path, *options)
        print(f"With {edges:,} random edges, 16 samples took {taken:.0f} s and {memory:.2f} GB.")


def peak_memory(child: "subprocess.Popen[bytes]") -> int:
    """Waits for it. The figure that `wait4` gives would start from this process's own peak."""
    peak = 0
    while child.poll() is None:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{child.pid}/status").read_text())
        peak = 1024 * int(found[1]) if found else peak
        time.sleep(0.1)
    return peak


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    parts = ["cost", "error", "threads", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--migflux", default="target/release/migflux", help="the command")
    parser.add_argument("--stock-error", type=float)
    parser.add_argument("--draws", type=int, default=100, help="for each member, in `cost`")
    parser.add_argument("--members", type=int, default=2, help="in `error`")
    parser.add_argument("--compared", type=int, default=16, help="draws for each of those")
    bench = Bench(parser.parse_args())
    for part in bench.arguments.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
