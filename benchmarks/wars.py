"""What an ensemble makes of a war in random countries, and of peace in Syria and Ukraine.

python benchmarks/wars.py PANEL ENSEMBLE [--held-out PANEL ENSEMBLE]

`--held-out` takes a panel that is cut before 2022 and runs to 2023, with an ensemble that was
trained on those years and reconciled with it.
"""

import argparse
from pathlib import Path
from typing import Any

import migflux
import numpy as np
import pandas as pd
from safetensors.numpy import load_file

CAUSE, DEATHS, YEARS, COUNTRIES = "Conflict_deaths", 75_000, 5, 20
# Of 230, with the host's share by chance about 5%.
NEAREST = 12
HELD_OUT = {"UKR": 2022, "SDN": 2023}


class World:
    def __init__(self, panel: Path, ensemble: Path, members: int) -> None:
        self.panel, self.ensemble = migflux.Panel.load(panel), migflux.Ensemble.load(ensemble)
        self.members, self.tensors = range(min(members, len(self.ensemble))), load_file(panel)

    def emigration(self, deaths: dict[str, float], since: int) -> pd.DataFrame:
        """Of these places' natives from that year on, and what so many deaths a year change."""
        changes: list[Any] = [
            {"covariate": CAUSE, "places": [place], "since": since, "set": count}
            for place, count in deaths.items()
        ]
        options: Any = {"births": list(deaths), "members": self.members, "draws": 0}
        run = migflux.Run(self.panel, self.ensemble, scenario={"changes": changes}, **options)
        flows = run.estimate().table("flows_by_birth").to_pandas()
        flows = flows.astype(dict.fromkeys(["birth", "origin", "destination"], str))
        return flows[(flows.birth == flows.origin) & (flows.year >= since)]

    def series(self, name: str, place: str) -> Any:
        values = self.tensors[f"covariates/{name}"][:, self.panel.places.index(place)]
        return pd.DataFrame(values, self.panel.years)

    def nearest(self, place: str) -> list[str]:
        distances = self.tensors["covariates/Distance"][self.panel.places.index(place)]
        return [self.panel.places[at] for at in distances.argsort()[: NEAREST + 1]]


def wars(world: World) -> None:
    rows, since = {}, world.panel.years[-1] - YEARS + 1
    for place in np.random.default_rng(0).choice(world.panel.places, COUNTRIES, replace=False):
        flows = world.emigration({place: DEATHS}, since)
        more = flows.groupby("destination").difference_mean.sum() / YEARS
        rows[place] = {
            "population": world.series("Population", place)[0][since],
            "before": (flows["mean"].sum() / YEARS - more.sum()),
            "more a year": more.sum(),
            "% nearby": 100 * more[more.index.isin(world.nearest(place))].sum() / more.sum(),
            "most to": more.idxmax(),
        }
    print(pd.DataFrame.from_dict(rows, orient="index").round().to_string())
    deaths, fled = (world.tensors[f"covariates/{name}"] for name in [CAUSE, "Refugees_diff"])
    real = fled.clip(0).sum(axis=2)[(deaths > DEATHS / 2) & (deaths < DEATHS * 2)]
    print("Real years with half to twice those deaths added refugees:", np.sort(real).round(-3))


def peace(world: World) -> None:
    for place, since in {"SYR": 2011, "UKR": 2022}.items():
        flows = world.emigration({place: 0}, since)
        after, change = flows["mean"].sum(), flows.difference_mean.sum()
        print(f"Peace in {place} from {since}: {after - change:,.0f} emigrants become {after:,.0f}")


def held_out(world: World, cut: World) -> None:
    for place, year in HELD_OUT.items():
        flows = cut.emigration({place: float(world.series(CAUSE, place)[0][year])}, year)
        more = flows[flows.year == year].groupby("destination").difference_mean.sum()
        real = world.series("Refugees_diff", place).loc[year].set_axis(world.panel.places)
        for name, people in [("more emigrants", more), ("real new refugees", real)]:
            hosts = ", ".join(f"{host} {n:,.0f}" for host, n in people.nlargest(4).items())
            print(f"{place} {year}, {name}: {people.sum():,.0f} ({hosts})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    parser.add_argument("--members", type=int, default=5)
    parser.add_argument("--held-out", nargs=2, type=Path, metavar=("PANEL", "ENSEMBLE"))
    arguments = parser.parse_args()
    world = World(arguments.panel, arguments.ensemble, arguments.members)
    wars(world)
    peace(world)
    if arguments.held_out:
        panel, ensemble = arguments.held_out
        held_out(world, World(panel, ensemble, arguments.members))


if __name__ == "__main__":
    main()
