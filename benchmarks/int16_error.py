"""How far `--precision int16` moves the means and standard deviations, on the same draws."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import duckdb
from timed_runs import ROOT

PRECISIONS = ["float32", "int16"]
# Both runs have the same rows in the same order.
CHANGES = """
select sum(abs(b.mean - a.mean)) / sum(a.mean), sum(abs(b.std - a.std)) / sum(a.std)
from read_parquet(?) a positional join read_parquet(?) b
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the runs.")
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    arguments, options = parser.parse_known_args()
    command = ["cargo", "run", "--quiet", "--release", "--", "run", *options]
    command += ["--panel", str(arguments.panel.resolve())]
    command += ["--ensemble", str(arguments.ensemble.resolve())]
    command += ["--elasticity-edges", "0", "--no-checkpoint"]
    with tempfile.TemporaryDirectory() as folder:
        for name in PRECISIONS:
            run = [*command, "--precision", name, "--out", f"{folder}/{name}"]
            subprocess.run(run, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        print("| Table | Means | Standard deviations |\n|---|--:|--:|")
        for table in ["flows_by_birth", "flows"]:
            files = [f"{folder}/{name}/{table}/*.parquet" for name in PRECISIONS]
            [(means, deviations)] = duckdb.execute(CHANGES, files).fetchall()
            print(f"| `{table}` | {means:.3%} | {deviations:.2%} |")


if __name__ == "__main__":
    main()
