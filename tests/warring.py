"""Twelve invented places on a line, whose refugees follow a known law."""

import itertools

import numpy as np
import pandas as pd

PLACES = [f"P{at:02}" for at in range(12)]
YEARS = range(2000, 2020)
PUSH, SURVIVAL, DISTANCE = 0.6, 0.8, -1.5
CONFIG = "network.widths = [8]\nschedule = { steps = 150, rounds = 1, pairs = 40 }\n"
RECIPE = """
years = [2000, 2019]
later_years = 1
places = { file = "places.csv", label = "place", kind = "regions" }
net_migration = [{ file = "net.csv", places = ["place"], value = "net" }]
flows = [{ source = "register", table = { file = "flows.csv", value = "flow" } }]

[demography]
population = { file = "yearly.csv", places = ["place"], value = "people" }
births = { file = "yearly.csv", places = ["place"], value = "births" }
death_rate = { file = "yearly.csv", places = ["place"], value = "death_rate" }

[stocks]
timing = "start_of_year"
fill_from_neighbours = "Distance"
tables = [{ file = "stocks.csv", value = "stock" }]

[[covariates]]
name = "Distance"
roles = ["origin_destination"]
table = { file = "distances.csv", value = "km" }

[[covariates]]
name = "Income"
roles = ["origin", "destination"]
table = { file = "yearly.csv", places = ["place"], value = "income" }

[[covariates]]
name = "Growth"
roles = ["origin"]
table = { file = "yearly.csv", places = ["place"], value = "growth", negatives = "keep" }
follows.growth_of = "Income"
returns_to = 2

[[covariates]]
name = "Deaths"
roles = ["origin"]
table = { file = "yearly.csv", places = ["place"], value = "deaths" }
returns_to = 0

[[covariates]]
name = "Fled"
roles = ["birth_destination"]
table = { file = "fled.csv", value = "people" }
timing = "year_end"
fill = ["zero"]
follows.displacement = { cause = "Deaths", distance = "Distance" }

[[covariates]]
name = "Fled_change"
roles = ["birth_destination"]
table = { file = "fled.csv", value = "people" }
timing = "year_end"
fill = ["zero"]
change = true
follows.change_of = "Fled"

[[observations]]
file = "displaced.csv"

[projection]
population = { file = "yearly.csv", places = ["place"], value = "people" }
births = { file = "yearly.csv", places = ["place"], value = "births" }
death_rate = { file = "yearly.csv", places = ["place"], value = "death_rate" }
fill = ["last"]
"""


def write(folder):
    rng, n = np.random.default_rng(0), len(PLACES)
    km = 100.0 * abs(np.subtract.outer(range(n), range(n)))
    near = np.where(km > 0, (1 + km) ** DISTANCE, 0)
    near /= near.sum(axis=1, keepdims=True)
    deaths = np.zeros((len(YEARS), n))
    for place, (start, size) in {1: (2, 9e3), 5: (6, 4e4), 8: (10, 2e3), 10: (17, 2e4)}.items():
        deaths[start : start + 3, place] = size
    stocks, fled, level = 1e5 * near, np.zeros((n, n)), rng.normal(0, 0.4, (n, n))
    income, growth = rng.uniform(1e3, 3e4, n), np.full(n, 2.0)
    rows = {name: [] for name in ["yearly", "net", "flows", "stocks", "fled", "displaced"]}
    pairs = list(itertools.permutations(range(n), 2))

    def add(name, year, values):
        rows[name] += [(year, PLACES[a], PLACES[b], round(values[a, b])) for a, b in pairs]

    for year, dead in zip(YEARS, deaths, strict=True):
        if year % 5 == 0:
            add("stocks", year, stocks)
        growth = 2 + 0.5 * (growth - 2) + rng.normal(0, 2, n)
        income = income * (1 + growth / 100)
        new = 200 * (1 + dead[:, None]) ** PUSH * near
        level = 0.9 * level + rng.normal(0, 0.15, (n, n))
        home = (1 - SURVIVAL) * fled
        leaving, returning = 8000 * near * np.exp(level) + new, 0.05 * (stocks - fled) + home
        for a, b in pairs:
            moves = [("", PLACES[b], new[a, b]), (PLACES[b], PLACES[a], home[a, b])]
            rows["displaced"] += [
                ("flow", year, PLACES[a], *ends, round(people), "at_least", 0, "agency")
                for *ends, people in moves
                if people > 100
            ]
        fled, flows = SURVIVAL * fled + new, leaving + returning.T
        stocks = 0.99 * stocks + leaving - returning
        add("fled", year, fled)
        add("flows", year, flows)
        for at, place in enumerate(PLACES):
            rows["yearly"].append((year, place, 2e6, 2e4, 0.01, income[at], growth[at], dead[at]))
            rows["net"].append((year, place, round(flows[:, at].sum() - flows[at].sum())))
    rows["distances"] = [(PLACES[a], PLACES[b], km[a, b]) for a, b in pairs]
    rows["places"] = [(place,) for place in PLACES]
    for name, columns in {
        "yearly": "year place people births death_rate income growth deaths",
        "net": "year place net",
        "flows": "year origin destination flow",
        "stocks": "year birth residence stock",
        "fled": "year origin destination people",
        "displaced": "quantity year birth origin destination value bound least_stay source",
        "distances": "origin destination km",
        "places": "place",
    }.items():
        frame = pd.DataFrame(rows[name], columns=columns.split())
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "recipe.toml").write_text(RECIPE)
    (folder / "train.toml").write_text(CONFIG)
    return folder / "recipe.toml"
