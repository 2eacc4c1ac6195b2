"""Invented tables of moves by sex and age."""

import itertools

import migflux as mf
import numpy as np
import pandas as pd

PLACES = [
    "IND",
    "ARE",
    "GBR",
    "ESP",
    "NAM",
    "AFG",
    "AGO",
    "ALB",
    "ARG",
    "AUS",
    "BRA",
    "CAN",
    "CHL",
    "CHN",
    "COL",
    "DEU",
    "DNK",
    "EGY",
    "FIN",
    "FRA",
    "GHA",
    "ITA",
    "JPN",
    "KEN",
    "MEX",
    "NGA",
    "PER",
    "SYR",
    "TUR",
    "USA",
]
MIDDLES = np.arange(16) * 5 + 2.5


def pyramid(female, age, width):
    ages = np.exp(-(((MIDDLES - age) / width) ** 2) / 2) + 0.05
    return np.outer([female, 1 - female], ages / ages.sum())


CORRIDORS = {("IND", "ARE"): pyramid(0.15, 28, 8), ("GBR", "ESP"): pyramid(0.55, 58, 14)}


def rows():
    cells = list(itertools.product(mf.SEXES, mf.AGES))
    rows = [
        ("flow", year, *corridor, *cell, round(20_000 * share), "office")
        for corridor, shares in CORRIDORS.items()
        for year in range(2010, 2018)
        for cell, share in zip(cells, shares.ravel(), strict=True)
    ]
    columns = ["quantity", "year", "origin", "destination", "sex", "age", "value", "source"]
    return pd.DataFrame(rows, columns=columns)
