"""How far the intervals of compact estimates are from those of their whole run, for random sums.

python benchmarks/compact.py ESTIMATES COMPACT
"""

import argparse
from pathlib import Path

import migflux
import numpy as np
import pandas as pd

SUMS = 600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("estimates", type=Path)
    parser.add_argument("compact", type=Path)
    arguments = parser.parse_args()
    places, rng = pd.read_parquet(arguments.compact / "places"), np.random.default_rng(0)
    years, rows = places.year.unique()[:-5], []

    def some() -> str:
        return ";".join(rng.choice(places.country.unique(), rng.choice([2, 5, 15, 40]), False))

    for at in range(SUMS):
        first = rng.choice(years)
        period = f"{first}-{first + rng.integers(5)}"
        rows.append(
            [
                {"quantity": "flow", "year": period, "origin": some(), "destination": some()},
                {"quantity": "flow", "year": period, "birth": some(), "destination": some()},
                {"quantity": "stock", "year": str(first), "birth": some(), "residence": some()},
                {"quantity": "net", "year": period, "residence": some()},
            ][at % 4]
        )
    for at in range(SUMS // 4):
        part = {"year": str(rng.choice(years)), "sex": rng.choice(["female", "male"])}
        band = {"age": rng.choice(["0-14", "15-29", "20-24", "15-64", "65+"])}
        rows.append(
            part
            | [
                {"quantity": "flow", "origin": some(), "destination": some()},
                band | {"quantity": "flow", "destination": some()},
                band | {"quantity": "stock", "birth": "foreign", "residence": some()},
                band | {"quantity": "net", "residence": some()},
            ][at % 4]
        )
    sums = pd.DataFrame(rows)
    kinds = sums.quantity + np.where(sums.sex.isna(), "", " by sex or age")
    whole, small = (
        migflux.query(folder, sums).to_arrow().to_pandas()
        for folder in [arguments.estimates, arguments.compact]
    )
    ratios = (small.upper_90 - small.lower_90) / (whole.upper_90 - whole.lower_90)
    sizes = pd.cut(whole["mean"].abs(), [0, 100, 1e3, 1e4, 1e5, np.inf])
    print("The compact interval's width over the whole run's:")
    print(ratios.groupby([kinds, sizes]).describe([0.1, 0.5, 0.9]).round(2).to_string())
    gaps = (small["mean"] / whole["mean"] - 1).abs()
    print("Median error of the mean:", gaps.groupby(sizes).median().round(4).to_dict())


if __name__ == "__main__":
    main()
