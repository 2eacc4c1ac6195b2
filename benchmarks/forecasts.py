"""The world's forecasts beside those of other methods, and what becomes of today's crises.

python benchmarks/forecasts.py WORLD PEERS

WORLD is from `migflux world --until 2045`. PEERS is the folder of Welch & Raftery's and the UN's
forecasts, which are only compared with.
"""

import argparse
from pathlib import Path

import migflux
import pandas as pd
from migflux.options import Change, Scenario

CORRIDOR = ["origin", "destination"]
FIRST, END = 2025, 2045
DISPLACED = ["RWA", "BIH", "SYR", "SSD", "MMR", "VEN", "UKR", "AFG"]
SHOWN = ["USA", "DEU", "IND", "PAK", "UKR", "SYR", "VEN", "AFG"]


def yearly(frame: pd.DataFrame, year: str, value: str, labels: list[str]) -> pd.Series:
    chosen = frame[frame[year].between(FIRST, END - 1)]
    return chosen.groupby(labels)[value].sum() / (END - FIRST)


def against_peers(estimates: Path, peers: Path) -> None:
    flows, net = (pd.read_parquet(estimates / name) for name in ["flows", "net_migration"])
    print(
        "Millions of moves:",
        (flows.groupby("year")["mean"].sum().loc[2022:] / 1e6).round(1).to_dict(),
    )
    welch = pd.read_csv(peers / "welch_raftery_forecast.csv.gz", keep_default_na=False)
    wpp = pd.read_csv(peers / "wpp2024_net_migration_forecast.csv.gz", keep_default_na=False)
    theirs = yearly(welch, "year0", "quantile50", CORRIDOR)
    corridors = pd.DataFrame(
        {"migflux": yearly(flows, "year", "mean", CORRIDOR), "Welch & Raftery": theirs}
    ).dropna()
    places = pd.DataFrame(
        {
            "migflux": yearly(net, "year", "mean", ["country"]),
            "Welch & Raftery": theirs.groupby("destination").sum() - theirs.groupby("origin").sum(),
            "WPP": yearly(wpp, "year", "net_migration", ["country"]),
        }
    ).dropna()
    rows = {
        "Moves, millions": corridors.sum() / 1e6,
        "r of corridors": corridors.corr()["migflux"],
        "Net gains, millions": places.clip(0).sum() / 1e6,
        "r of net migration": places.corr()["migflux"],
        **{f"{place}, thousands": (places.loc[place] / 1e3).round(-1) for place in SHOWN},
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


def crises(world: Path) -> None:
    sums = pd.DataFrame({"quantity": "net", "residence": DISPLACED, "year": "2025-2030"})
    print(migflux.query(world / "estimates", sums).to_pandas().round(-3).to_string())
    panel = migflux.Panel.load(world / "panel.safetensors")
    ensemble = migflux.Ensemble.load(world / "ensemble")
    peace: Change = {"covariate": "Conflict_deaths", "places": DISPLACED, "since": 2026, "set": 0}
    sums = sums.assign(birth=DISPLACED, year="2026-2030")
    for name, changes in {"Natives' net migration": [], "With peace from 2026": [peace]}.items():
        scenario: Scenario | None = {"changes": changes} if changes else None
        run = migflux.Run(panel, ensemble, draws=16, births=DISPLACED, scenario=scenario)
        print(name, migflux.query(run, sums).to_pandas().round(-3).to_string(), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world", type=Path)
    parser.add_argument("peers", type=Path)
    arguments = parser.parse_args()
    against_peers(arguments.world / "estimates", arguments.peers)
    crises(arguments.world)


if __name__ == "__main__":
    main()
