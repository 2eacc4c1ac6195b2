"""A population projection coupled to migflux through the stepper.

The host model is as simple as can be: each place keeps the crude birth rate of the panel's last
year, so its births follow the population that migration leaves it. That population is fed back as
a covariate where the ensemble reads one. The result is a conditional projection, not a forecast.

    python population_projection.py [--panel FILE --ensemble DIR] [--ahead YEARS]
"""

import argparse

import migflux
import numpy as np
from numpy.typing import NDArray


def project(panel: migflux.Panel, stepper: migflux.Stepper, ahead: int) -> NDArray[np.float64]:
    """Each place's population on 1 January, `ahead` years after the panel's end."""
    while stepper.year < panel.years[-1]:
        stepper.step()
    birth_rates = stepper.births / np.maximum(stepper.stocks.sum(axis=0), 1)
    stepper.step()
    for _ in range(ahead):
        population = stepper.stocks.sum(axis=0)
        stepper.set_births(birth_rates * population)
        if "Population" in panel.covariates:
            stepper.set_covariate("Population", population)
        stepper.step()
    return np.asarray(stepper.stocks.sum(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description="Projects populations; by default, the demo's.")
    parser.add_argument("--panel")
    parser.add_argument("--ensemble")
    parser.add_argument("--ahead", type=int, default=10)
    arguments = parser.parse_args()
    if arguments.panel and arguments.ensemble:
        panel = migflux.Panel.load(arguments.panel)
        ensemble = migflux.Ensemble.load(arguments.ensemble)
    elif arguments.panel or arguments.ensemble:
        parser.error("give both --panel and --ensemble, or neither")
    else:
        panel, ensemble = migflux.demo()

    run = migflux.Run(panel, ensemble, draws=1)
    steppers = (run.stepper(member) for member in range(len(ensemble)))
    populations = np.array([project(panel, stepper, arguments.ahead) for stepper in steppers])
    print("year,place,mean,std")
    for place, values in zip(panel.places, populations.T, strict=True):
        year = panel.years[-1] + 1 + arguments.ahead
        print(f"{year},{place},{values.mean():.0f},{values.std():.0f}")


if __name__ == "__main__":
    main()
