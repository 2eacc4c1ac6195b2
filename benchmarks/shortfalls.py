"""How much of the large flows and the new stocks networks capture, and what they make of a war.

python benchmarks/shortfalls.py PANEL ENSEMBLE
"""

import argparse
from pathlib import Path

import migflux
import numpy as np
from safetensors.numpy import load_file

LARGE_FLOW, SMALL_STOCK, GROWN_STOCK = 50_000, 1_000, 10_000
WAR_DEATHS, WAR_YEARS, COUNTRIES = 75_000, 5, 20


def captured(path: Path, panel: migflux.Panel, ensemble: migflux.Ensemble) -> None:
    tensors, first = load_file(path), panel.years[0]
    samples = list(migflux.Run(panel, ensemble, draws=0, stock_offset=False).samples())
    flows = np.mean([np.asarray(sample.flows) for sample in samples], axis=0)
    year, origin, destination, _, is_bound = tensors["observed_flows/keys"].T
    observed = tensors["observed_flows/values"][:, 0]
    large = (observed > LARGE_FLOW) & (is_bound == 0)
    ratios = flows[year - first, origin, destination][large] / observed[large]
    print(f"Median share of observed flows over {LARGE_FLOW:,}: {np.median(ratios):.2f}")

    start, end = (f"observed_stocks/{year}" for year in [first, first + len(flows)])
    before, after = tensors[f"{start}/values"], tensors[f"{end}/values"]
    small = (before < SMALL_STOCK) & (tensors[f"{end}/weights"] > 0)
    growth = np.mean([sample.stocks[-1] - sample.stocks[0] for sample in samples], axis=0)
    for name, cells in [("all", small), ("those that grew large", small & (after > GROWN_STOCK))]:
        share = growth[cells].sum() / (after - before)[cells].sum()
        print(
            f"Share of the growth of stocks that began under {SMALL_STOCK:,}, {name}: {share:.2f}"
        )


def emigration(panel: migflux.Panel, ensemble: migflux.Ensemble, place: int, war: bool) -> float:
    """Of the place's natives in the last years, summed over the members."""
    run, total = migflux.Run(panel, ensemble, draws=0, births=[panel.places[place]]), 0.0
    for member in range(len(ensemble)):
        stepper = run.stepper(member, 0)
        for year in panel.years:
            is_late = year > panel.years[-1] - WAR_YEARS
            if war and is_late:
                deaths = stepper.covariate("Conflict_deaths").copy()
                deaths[place] = max(deaths[place], WAR_DEATHS)
                stepper.set_covariate("Conflict_deaths", deaths)
            stepper.step()
            total += is_late * stepper.flows[place].sum()
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    paths = parser.parse_args()
    panel, ensemble = migflux.Panel.load(paths.panel), migflux.Ensemble.load(paths.ensemble)
    captured(paths.panel, panel, ensemble)
    places = np.random.default_rng(0).choice(len(panel.places), COUNTRIES, replace=False).tolist()
    war, peace = ([emigration(panel, ensemble, at, on) for at in places] for on in [True, False])
    least, median, most = np.quantile(np.divide(war, peace), [0, 0.5, 1])
    print(f"Emigration in a war over that without, in {COUNTRIES} countries: ", end="")
    print(f"median {median:.2f}, from {least:.2f} to {most:.2f}")


if __name__ == "__main__":
    main()
