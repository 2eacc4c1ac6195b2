"""Times the world's jobs, in units of one exact sample of its bare networks.

python benchmarks/speed.py MIRROR SCRATCH [--networks MEMBERS]

It makes the world in the scratch folder, which must be new. Nothing else should run meanwhile.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import migflux
import pandas as pd

NETWORKS = Path(__file__).parents[1] / "examples/world/ensemble"
SMALL = """
import sys, migflux
panel, ensemble = migflux.Panel.load(sys.argv[1]), migflux.Ensemble.load(sys.argv[2])
migflux.Run(panel, ensemble, births=["MEX", "SYR"]).stepper(0, 0).step()
"""


@dataclass
class Cost:
    seconds: float
    memory: int
    disk: int


def used(folder: Path) -> int:
    disk = os.statvfs(folder)
    return (disk.f_blocks - disk.f_bfree) * disk.f_frsize


def timed(scratch: Path, *command: object) -> Cost:
    """Temporary files have no names, so the disk is that of the whole file system."""
    before, start, most = used(scratch), time.perf_counter(), 0
    environment = os.environ | {"TMPDIR": str(scratch)}
    process = subprocess.Popen(list(map(str, command)), stdout=sys.stderr, env=environment)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        most = max(most, used(scratch) - before)
        time.sleep(0.02)
    if ended[1]:
        sys.exit(f"{command} failed")
    return Cost(time.perf_counter() - start, 1024 * ended[2].ru_maxrss, most)


def exact_sample(path: Path) -> float:
    run = migflux.Run(migflux.Panel.load(path), migflux.Ensemble.load(NETWORKS), sampling="exact")
    samples = iter(run.samples())
    next(samples)
    start = time.perf_counter()
    for _ in range(3):
        next(samples)
    return (time.perf_counter() - start) / 3


def questions(places: list[str]) -> pd.DataFrame:
    """A hundred of all kinds, which between them need every birth country and year."""
    draw, rows = random.Random(0), []
    for at in range(20):
        year, (first, second) = f"{1990 + at}-{2005 + at}", draw.sample(places, 2)
        many = [";".join(draw.sample(places, 30)) for _ in range(2)]
        rows += [
            {"quantity": "flow", "year": year, "origin": first, "destination": second},
            {"quantity": "flow", "year": year, "origin": many[0], "destination": many[1]},
            {"quantity": "flow", "year": year, "birth": first},
            {"quantity": "net", "year": year, "residence": first},
            {"quantity": "stock", "year": "2024", "birth": "foreign", "residence": second},
        ]
    return pd.DataFrame(rows)


def costs(mirror: Path, scratch: Path, members: str) -> Iterator[tuple[str, Cost]]:
    def command(*arguments: object) -> Cost:
        return timed(scratch, "migflux", *arguments)

    world = scratch / "world"
    panel, ensemble, estimates = (
        world / own for own in ["panel.safetensors", "ensemble", "estimates"]
    )
    yield "`world`", command("world", "--from", mirror, "--out", world)
    run = ["run", "--panel", panel, "--ensemble"]
    yield "`run` of the fitted world", command(*run, ensemble, "--out", scratch / "fitted")
    bare = command(*run, NETWORKS, "--members", members, "--out", scratch / "bare")
    yield f"`run` of the bare networks {members}", bare
    places = json.loads((estimates / "manifest.json").read_text())["places"]
    questions(places).to_csv(scratch / "sums.csv", index=False)
    query = ["query", estimates, "--out"]
    yield (
        "`query` of a hundred sums",
        command(*query, scratch / "all.csv", "--sums", scratch / "sums.csv"),
    )
    yield (
        "`query` of one birth country",
        command(*query, scratch / "one.csv", "--birth", "SYR", "--by", "year"),
    )
    yield "A stepper's first year", timed(scratch, sys.executable, "-c", SMALL, panel, ensemble)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mirror", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--networks", default="0-14", help="the members of the bare run")
    arguments = parser.parse_args()
    arguments.scratch.mkdir(parents=True)
    found = list(costs(arguments.mirror, arguments.scratch, arguments.networks))
    unit = exact_sample(arguments.scratch / "world/panel.safetensors")
    print(f"An exact sample takes {unit:.2f} s.\n")
    print("| Job | Seconds | Exact samples | Memory | Disk |\n|---|--:|--:|--:|--:|")
    for name, cost in found:
        sizes = f"{cost.memory / 1e9:.2f} GB | {cost.disk / 1e9:.2f} GB"
        print(f"| {name} | {cost.seconds:.1f} | {cost.seconds / unit:.1f} | {sizes} |")


if __name__ == "__main__":
    main()
