"""The world's forecasts: their first step, their long run, and those of other methods.

python benchmarks/forecasts.py ESTIMATES PEERS [--long PANEL ENSEMBLE]

ESTIMATES run to 2050. PEERS is the folder of Welch & Raftery's and the UN's forecasts, which are
only compared with. `--long` takes a panel that runs to 2100.
"""

import argparse
import json
from pathlib import Path

import migflux
import numpy as np
import pandas as pd

CORRIDOR = ["origin", "destination"]
FIRST, END = 2025, 2045


def read(path: Path, labels: list[str]) -> pd.DataFrame:
    if path.is_dir():
        return pd.read_parquet(path).astype(dict.fromkeys(labels, str))
    return pd.read_csv(path, keep_default_na=False, na_values=[""])


def first_step(flows: pd.DataFrame, first: int) -> None:
    wide = flows.pivot(index=CORRIDOR, columns="year", values="mean")
    totals = wide.sum()
    steps = wide.diff(axis=1).abs().sum() / totals.shift()
    print(f"Corridors change by {steps[first]:.0%} of the total into {first}, ", end="")
    print(f"and by a median {steps.loc[: first - 1].iloc[1:].median():.0%} in earlier years.")
    print("Millions of moves:", (totals.loc[first - 4 :: 2] / 1e6).round(1).to_dict())
    print(f"From {first - 1} to {first}: {totals[first] / totals[first - 1] - 1:+.1%}")
    for corridor in [("SYR", "DEU"), ("UKR", "DEU"), ("MEX", "USA")]:
        print(*corridor, wide.loc[corridor].loc[first - 2 : first + 2].round().tolist())
    spread = flows.groupby("year")["std"].sum() / totals
    print("Standard deviations over means:", spread.loc[first - 1 :: 5].round(2).to_dict())


def agreement(name: str, both: pd.DataFrame, labels: list[str]) -> None:
    print(f"{name}: r {both.ours.corr(both.theirs):.2f}; ", end="")
    print(f"sizes of {both.ours.abs().sum():,.0f} against {both.theirs.abs().sum():,.0f} a year")
    gaps = both.assign(gap=(both.ours - both.theirs).abs()).nlargest(8, "gap")
    print(gaps[[*labels, "ours", "theirs"]].round(-3).to_string(index=False))


def against_peers(flows: pd.DataFrame, net: pd.DataFrame, peers: Path) -> None:
    def yearly(frame: pd.DataFrame, year: str, value: str, labels: list[str]) -> pd.Series:
        chosen = frame[frame[year].between(FIRST, END - 1)]
        return chosen.groupby(labels)[value].sum() / (END - FIRST)

    welch = read(peers / "welch_raftery_forecast.csv.gz", CORRIDOR)
    wpp = read(peers / "wpp2024_net_migration_forecast.csv.gz", ["country"])
    medians = yearly(welch, "year0", "quantile50", CORRIDOR)
    balance = medians.groupby("destination").sum() - medians.groupby("origin").sum()
    own_net = yearly(net, "year", "mean", ["country"])
    for name, ours, theirs in [
        ("Flows, Welch & Raftery", yearly(flows, "year", "mean", CORRIDOR), medians),
        ("Net, Welch & Raftery", own_net, balance.rename_axis("country")),
        ("Net, WPP", own_net, yearly(wpp, "year", "net_migration", ["country"])),
    ]:
        both = pd.DataFrame({"ours": ours, "theirs": theirs}).dropna().reset_index()
        agreement(name, both, list(map(str, ours.index.names)))


def long_run(panel: Path, ensemble: Path) -> None:
    inputs = migflux.Panel.load(panel), migflux.Ensemble.load(ensemble)
    for sample in migflux.Run(*inputs, draws=1, members=[0, 1]).samples():
        flows, stocks = np.asarray(sample.flows), sample.stocks
        abroad = 1 - np.trace(stocks[-1]) / stocks[-1].sum()
        print(f"Member {sample.member}: at most {flows[-50:].sum(axis=(1, 2)).max():,.0f} ", end="")
        print(f"moves in a year, {flows[-50:].max():,.0f} in a corridor; {abroad:.1%} end abroad")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("estimates", type=Path)
    parser.add_argument("peers", type=Path)
    parser.add_argument("--long", nargs=2, type=Path, metavar=("PANEL", "ENSEMBLE"))
    arguments = parser.parse_args()
    flows = read(arguments.estimates / "flows", CORRIDOR)
    manifest = json.loads((arguments.estimates / "manifest.json").read_text())
    first_step(flows, manifest["projected_from"])
    against_peers(flows, read(arguments.estimates / "net_migration", ["country"]), arguments.peers)
    if arguments.long:
        long_run(*arguments.long)


if __name__ == "__main__":
    main()
