"""How closely folders from `migflux baseline` follow Abel & Cohen's published five-year flows."""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("published", type=Path, help="year0, origin, destination and each method")
    parser.add_argument("baselines", type=Path, nargs="+")
    arguments = parser.parse_args()
    published = pd.read_csv(arguments.published).rename(columns={"year0": "year"})
    print("| Method | r | r of logs | Total against theirs |\n|---|--:|--:|--:|")
    for folder in arguments.baselines:
        method = json.loads((folder / "manifest.json").read_text())["method"]
        both = published.merge(pd.read_parquet(folder / "flows"), how="left")
        ours, theirs = both["mean"].fillna(0), both[method.removesuffix("_dr")]
        logs = np.log1p(ours).corr(np.log1p(theirs))
        total = ours.sum() / theirs.sum()
        print(f"| `{method}` | {ours.corr(theirs):.2f} | {logs:.2f} | {total:.2f} |")


if __name__ == "__main__":
    main()
