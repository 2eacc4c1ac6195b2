"""Forecasts from the second year of seven displacements, against the years that followed.

python benchmarks/crises.py WORLD WORK

WORLD is from `migflux world --until 2030`, and its estimates stand for what happened. WORK is a
backtest's, with a cut in or before 1993. A year without a cut there is reconciled with the networks
of the last one before it.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import migflux
import pandas as pd

RECIPE = Path(__file__).parents[1] / "examples/world/recipe.toml"
# The first year in which UNHCR has over 400,000 of them newly displaced.
ONSETS = {"RWA": 1994, "BIH": 1992, "SYR": 2012, "SSD": 2014, "MMR": 2017, "VEN": 2018, "UKR": 2022}
YEARS, LAST_REPORTED, SAMPLES = 5, 2025, 192
FIGURES = ["lower_90", "median", "upper_90"]


def forecast(world: Path, work: Path, place: str, years: range) -> pd.Series:
    cut = years[0] - 1
    folder = work / str(cut)
    known, reconciled = folder / "five-years.safetensors", folder / "reconciled"
    if not known.exists():
        folder.mkdir(exist_ok=True)
        span = ["--cut", str(cut), "--until", str(cut + YEARS)]
        command = [
            sys.executable,
            "-m",
            "migflux",
            "prepare",
            str(RECIPE),
            "--data",
            str(world / "data"),
            *span,
        ]
        subprocess.run([*command, "--out", str(known)], check=True, stdout=subprocess.DEVNULL)
    panel = migflux.Panel.load(known)
    if not reconciled.exists():
        trained = max(path for path in work.glob("*/ensemble") if int(path.parent.name) <= cut)
        migflux.reconcile(panel, migflux.Ensemble.load(trained)).save(reconciled)
    ensemble = migflux.Ensemble.load(reconciled)
    run = migflux.Run(panel, ensemble, draws=SAMPLES // len(ensemble))
    return migflux.query(run, quantity="net", residence=place, year=years).to_pandas().iloc[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    net = pd.read_parquet(arguments.world / "estimates/net_migration").set_index("country")
    print("| Place | Years | 90% interval | Median | Later estimate | Inside |")
    for place, onset in ONSETS.items():
        years = range(onset + 2, min(onset + 2 + YEARS, LAST_REPORTED + 1))
        lower, median, upper = (
            forecast(arguments.world, arguments.work, place, years)[FIGURES] / 1e6
        )
        later = net.loc[place].query("year in @years")["mean"].sum() / 1e6
        print(f"| {place} | {years[0]} to {years[-1]} | {lower:.2f} to {upper:.2f} | ", end="")
        print(f"{median:.2f} | {later:.2f} | {'yes' if lower <= later <= upper else 'no'} |")


if __name__ == "__main__":
    main()
