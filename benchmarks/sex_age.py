"""Scores the shares by sex and age on tables that a fit never saw. accuracy.py runs it."""

from collections.abc import Iterator
from pathlib import Path

import migflux
import numpy as np
import pandas as pd
from panel_file import ALL, FLOW, STOCK

Figures = Iterator[tuple[str, str]]
COUNTRIES = ["DEU", "AUS", "NZL"]
PLACES = ["birth", "origin", "destination", "residence"]


def as_sums(rows: pd.DataFrame, places: list[str]) -> pd.DataFrame:
    """A panel's rows by sex or age, as a table of sums of whole years."""
    rows = rows[(rows.sex != ALL) | (rows.age_from != ALL)]
    labels = dict(enumerate(places)) | {ALL: "", -2: "foreign"}
    sums = rows[["birth", "origin", "destination"]].apply(lambda own: own.map(labels))
    is_stock = rows.quantity == STOCK
    ends = np.where(rows.age_to == ALL, "+", "-" + rows.age_to.astype(str))
    return sums.assign(
        quantity=rows.quantity.map({FLOW: "flow", STOCK: "stock"}),
        year=rows.year,
        residence=sums.destination.where(is_stock, ""),
        destination=sums.destination.mask(is_stock, ""),
        sex=rows.sex.map({ALL: "", 0: "female", 1: "male"}),
        age=(rows.age_from.astype(str) + ends).where(rows.age_from != ALL, ""),
        value=rows.value,
    )


def of_office(path: Path) -> pd.DataFrame:
    """One with a `country` and a `direction`."""
    rows = pd.read_csv(path, keep_default_na=False).rename(columns={"flow": "value"})
    arrives = rows.direction == "immigration"
    ends = {
        "origin": rows.country.mask(arrives, ""),
        "destination": rows.country.where(arrives, ""),
    }
    return rows.assign(quantity="flow", residence="", birth=rows.get("birth", ""), **ends)


def by(sums: pd.DataFrame, key: str) -> pd.DataFrame:
    """Split by only that, with each row's table and its share in it."""
    if key == "age":
        least = sums.age.str.extract(r"(\d+)")[0].astype(float)
        sums = sums.assign(age=sums.age.mask(least >= 75, "75+"))
    keys = ["quantity", "year", *PLACES]
    rows = sums[sums[key] != ""].groupby([*keys, key], as_index=False)[["value"]].sum()
    tables = rows.groupby(keys)
    rows = rows.assign(table=tables.ngroup(), total=tables.value.transform("sum"))
    return rows[rows.total > 0].assign(share=rows.value / rows.total).reset_index(drop=True)


def scored(run: migflux.Run, rows: pd.DataFrame, rule: "pd.Series[float]") -> str:
    """The share of people in a wrong cell, for the model and a simple `rule`, and the coverage."""
    samples = pd.DataFrame(run.sample_sums(rows.drop(columns=["value", "total", "share"]))) + 1e-9
    shares = (samples / samples.groupby(rows.table).transform("sum")).to_numpy()
    lower, upper = np.quantile(shares, [0.05, 0.95], axis=1, method="weibull")
    ours, simple = (
        (abs(own - rows.share) * rows.total).sum() / rows.value.sum() / 2
        for own in [shares.mean(axis=1), rule / rule.groupby(rows.table).transform("sum")]
    )
    covered = np.average((lower <= rows.share) & (rows.share <= upper), weights=rows.total)
    return f"{ours:.1%} (simple rule {simple:.1%}), {covered:.0%} covered"


def pooled(seen: pd.DataFrame, rows: pd.DataFrame) -> "pd.Series[float]":
    """Each row's share of all the movers whose age was seen."""
    moves = seen.query("quantity == 'flow' and age != ''")
    least = moves.age.str.extract(r"(\d+)")[0].astype(int)

    def share(band: str) -> float:
        first, _, last = band.rstrip("+").partition("-")
        return float(moves.value[least.between(int(first), int(last or 999))].sum())

    return rows.age.map({band: share(band) for band in set(rows.age)})


def measure(run: migflux.Run, seen: pd.DataFrame, hidden: pd.DataFrame, data: Path) -> Figures:
    """`hidden` has the tables of the test corridors."""
    rows = by(hidden, "age")
    yield "Test corridors: movers in a wrong age group", scored(run, rows, pooled(seen, rows))
    offices = of_office(data / "validation/national_flows_by_age_sex.csv.gz").query("year <= 2024")
    for country in [*COUNTRIES, "PHL"]:
        rows = by(offices[offices.country == country], "age")
        yield f"{country}: the same", scored(run, rows, pooled(seen, rows))

    stocks = by(seen.query("quantity == 'stock' and age == '' and year >= 1990"), "sex")
    sweden = of_office(data / "validation/flows_by_birth_sex_sweden.csv.gz")
    shares = stocks.query("residence == 'SWE'")[["year", "birth", "sex", "share"]]
    rows = by(sweden[sweden.birth.isin(shares.birth) & (sweden.origin == "")], "sex")
    dated = rows.reset_index().sort_values("year")[["index", "year", "birth", "sex"]]
    rule = pd.merge_asof(dated, shares, on="year", by=["birth", "sex"]).set_index("index").share
    yield (
        "Sweden's arrivals by birth: female share",
        scored(run, rows, rule.sort_index().fillna(0.5)),
    )
    stocks = stocks.assign(year=stocks.year.astype(str) + "-07-01")
    yield (
        "The UN's stocks, which were fitted: the same",
        scored(run, stocks, 0.5 + 0 * stocks.share),
    )
