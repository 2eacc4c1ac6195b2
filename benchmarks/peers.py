"""Our estimates and other methods', on the same cells of three offices' tables.

python benchmarks/peers.py ESTIMATES DATA

DATA has the folders `peers` and `validation`. Cells are five-year sums, which all methods have,
and a row that a method lacks is zero. Raymer et al. cover only Asia and the Pacific, where the one
table is of Australia, and migflux was fitted to that.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

CELL = ["period", "origin", "destination"]
YEARS = 5


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, keep_default_na=False, na_values=[""])


def by_period(frame: pd.DataFrame, value: str, whole: bool = False) -> pd.Series:
    groups = frame.assign(period=frame.year // YEARS * YEARS).groupby(CELL)[value]
    return groups.sum()[groups.count() == YEARS] if whole else groups.sum()


def scores(found: pd.Series, observed: pd.Series) -> str:
    found = found.reindex(observed.index).fillna(0)
    logs = np.log1p(found).corr(np.log1p(observed))
    error = ((found - observed).abs() / observed)[observed > 0].median()
    return f"{found.corr(observed):.2f} / {logs:.2f} / {error:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("estimates", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    peers, validation = arguments.data / "peers", arguments.data / "validation"
    accounted = read(peers / "abel_cohen_five_year_flows.csv.gz").rename(
        columns={"year0": "period"}
    )
    raymer = by_period(read(peers / "raymer_asia_pacific.csv.gz"), "value", whole=True)
    methods = {
        "migflux": by_period(pd.read_parquet(arguments.estimates / "flows"), "mean"),
        "Gaskin & Abel, 2025": by_period(read(peers / "gaskin_abel_flows.csv.gz"), "flow"),
        "Gaskin & Abel, 2026": by_period(read(peers / "gaskin_abel_flows_2026.csv.gz"), "value"),
        "Abel & Cohen, `da_pb_closed`": accounted.set_index(CELL).da_pb_closed,
        "Abel & Cohen, `da_min_open`": accounted.set_index(CELL).da_min_open,
    }
    sweden = read(validation / "inflows_by_birth_or_citizenship.csv")
    sweden = sweden.query("source == 'statistics_sweden'").rename(columns={"birth": "origin"})
    frames = {
        "Germany": read(validation / "flows_germany_by_residence.csv"),
        "Sweden": sweden.query("origin != destination"),
        "Australia": read(validation / "flows_australia_by_residence.csv"),
    }
    tables = {name: by_period(frame, "flow", whole=True) for name, frame in frames.items()}
    tables = {
        name: own[own.index.get_level_values("period") < 2020] for name, own in tables.items()
    }
    regional = {name: set(raymer.index.get_level_values(name)) for name in CELL}
    is_covered = [
        all(map(set.__contains__, regional.values(), at)) for at in tables["Australia"].index
    ]
    tables["Australia"] = tables["Australia"][is_covered]
    print("| Method |", " | ".join(f"{name} ({len(own)})" for name, own in tables.items()), "|")
    for method, found in methods.items():
        print(f"| {method} |", " | ".join(scores(found, own) for own in tables.values()), "|")
    print(f"| Raymer et al. | | | {scores(raymer, tables['Australia'])} |")


if __name__ == "__main__":
    main()
