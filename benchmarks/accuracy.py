"""Measures the fitted world, for docs/accuracy.md.

    python benchmarks/accuracy.py WORLD --shared ../shared --work DIR

WORLD is a folder of `migflux world`. The script hides the test corridors and five whole reporters
from a copy of its panel, trains five members on the rest, fits the model, and scores it on what was
hidden. It then checks WORLD's own fit against the episodes, the offices, the populations and some
figures of a user's. The panel, the networks and the fit stay in DIR, and are not made again.
"""

import argparse
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import migflux
import numpy as np
import pandas as pd
import sex_age
from hiding import hide, marks, reveals
from numpy.typing import NDArray
from panel_file import (
    ALL,
    FLOW,
    NET,
    NO_BOUND,
    YEAR,
    corridor_flows,
    observations,
    read_panel,
    twelve_month_counts,
)

Array = NDArray[Any]
Figures = Iterator[tuple[str, str]]
ROOT = Path(__file__).parents[1]
REPORTERS = ["JPN", "KOR", "CHL", "AUS", "RUS"]
SERIES = ["source", "counted_by", "stay", "since"]
LARGE = 100
SAMPLES = 80


def run_of(panel: migflux.Panel, ensemble: migflux.Ensemble) -> migflux.Run:
    """With whole batches of draws, since a fitted model's samples are the same for any member."""
    return migflux.Run(panel, ensemble, members=[0], draws=SAMPLES)


def with_series(rows: pd.DataFrame) -> pd.DataFrame:
    """With keys that a merge can compare."""
    return rows.assign(stay=rows.least_stay.astype(str), since=rows.since.astype(float).fillna(0))


def biases(ensemble: migflux.Ensemble) -> pd.DataFrame:
    """The fitted log bias of each series of flows, with a column for each year."""
    assert ensemble.reconciliation is not None
    series = pd.DataFrame(ensemble.reconciliation["biases"]).query(
        "quantity == 'flow' and not of_natives"
    )
    years = pd.DataFrame(list(series.by_year), series.index).rename(columns=int).sort_index(axis=1)
    series = with_series(series).assign(usual=years.mean(axis=1))
    return series.join(years.ffill(axis=1).bfill(axis=1))


def bias_of(rows: pd.DataFrame, places: list[str], fitted: pd.DataFrame) -> Array:
    """The factor by which each row's source counts more than the estimates."""
    years = [name for name in fitted if isinstance(name, int)]
    keys = [*SERIES, "of_departures", "of", "place", "year"]
    known = fitted.melt(keys[:-1], years, "year").astype({"year": int})
    origin, destination = (np.array(places)[rows[end]] for end in ["origin", "destination"])
    rows = with_series(rows).assign(of_departures=rows.reporter == origin)
    owners = {"reporter": rows.reporter, "destination": destination, "origin": origin}
    logs = (
        rows.assign(of=of, place=place)[keys].merge(known, "left").value.fillna(0)
        for of, place in owners.items()
    )
    factors: Array = np.exp(np.sum(list(logs), axis=0))
    return factors


def values(rows: pd.DataFrame, sample: migflux.Sample) -> Array:
    """Of yearly corridors, and of arrivals by birth."""
    assert sample.flows is not None
    year = rows.year - sample.years[0]
    found: Array = np.where(
        rows.birth == ALL,
        sample.flows[year, rows.origin, rows.destination],
        sample.arrivals[year, rows.birth, rows.destination],
    )
    return found


def interval(samples: Array) -> Array:
    """These quantiles hold a further sample nine times in ten, however few there are."""
    bounds: Array = np.quantile(samples, [0.05, 0.95], axis=0, method="weibull")
    return bounds


def coverage(observed: Array, samples: Array) -> str:
    lower, upper = interval(samples)
    is_inside = ((lower <= observed) & (observed <= upper))[samples.mean(axis=0) > LARGE]
    return f"{is_inside.mean():.1%} of {len(is_inside):,}"


def of_corridors(rows: pd.DataFrame, central: Array, samples: Array) -> Figures:
    """Both are what the rows' sources would report."""
    observed, is_large = rows.value.to_numpy(), central > LARGE
    own = is_large & (rows.source == "eurostat").to_numpy() & (observed > 0)
    errors = abs(central[own] / observed[own] - 1)
    yield (
        "Hidden Eurostat flows above 100: median error",
        f"{np.median(errors):.3f} of {own.sum():,}",
    )
    yield "The same: r", f"{np.corrcoef(central[own], observed[own])[0, 1]:.3f}"
    yield "The same: coverage", coverage(observed[own], samples[:, own])
    yield "Hidden flows above 100: coverage", coverage(observed, samples)
    lower, upper = interval(samples[:, is_large])
    yield "Their upper bound over lower, median", f"{np.median(upper / lower):.1f}"
    for name, keys in {
        "destination and year": ["destination", "year"],
        "corridor over five years": ["origin", "destination", "span"],
    }.items():
        groups = rows.assign(span=rows.year // 5).groupby(keys).ngroup()
        sums = np.array([np.bincount(groups, each) for each in [observed, *samples]])
        yield f"Coverage of their sums by {name}", coverage(sums[0], sums[1:])


def of_reporters(rows: pd.DataFrame, samples: Array, fitted: pd.DataFrame) -> Figures:
    """Each sample takes the bias of a random other office with a rule of its own."""
    others = fitted.query("of == 'reporter' and not of_departures and stay == 'national'").usual
    drawn = samples * np.exp(np.random.default_rng(0).choice(others, (len(samples), 1)))
    for reporter in sorted(set(rows.reporter)):
        own = (rows.reporter == reporter).to_numpy()
        yield f"{reporter} hidden whole: coverage", coverage(rows.value.values[own], drawn[:, own])


def of_hidden(
    path: Path, ensemble: migflux.Ensemble, hidden: pd.DataFrame, corridors: pd.DataFrame
) -> Figures:
    header, panel, fitted = read_panel(path)[0], migflux.Panel.load(path), biases(ensemble)
    places, of_others = header["places"], ~hidden.reporter.isin(REPORTERS)
    tested = hidden[reveals(hidden, marks(places, corridors)) & of_others]
    flows = corridor_flows(twelve_month_counts(header, tested))
    arrivals = hidden[~of_others & (hidden.quantity == FLOW) & (hidden.start % YEAR == 0)]
    arrivals = arrivals[
        (np.array(places)[arrivals.destination] == arrivals.reporter)
        & (np.maximum(arrivals.birth, arrivals.origin) >= 0)
        & (arrivals.least_stay != "permanent")
        & (arrivals.bound == NO_BOUND)
    ]
    rows = pd.concat([flows, arrivals])
    (central,) = migflux.Run(panel, ensemble, members=[0], draws=0).samples()
    samples = np.array([values(rows, each) for each in run_of(panel, ensemble).samples()])
    bias, floor = bias_of(flows, places, fitted), flows.noise_floor.to_numpy()
    read = [each * bias + floor for each in [values(flows, central), samples[:, : len(flows)]]]
    yield from of_corridors(flows, *read)
    yield from of_reporters(arrivals, samples[:, len(flows) :], fitted)


def of_episodes(run: migflux.Run, path: Path) -> Figures:
    found = migflux.query(run, path).to_pandas().astype({"low": float, "high": float})
    is_inside = found["mean"].between(found.low, found.high)
    meets = (found.lower_90 <= found.high) & (found.upper_90 >= found.low)
    yield "Episodes: means in range", f"{is_inside.sum()} of {len(found)}"
    yield "The same: intervals that meet the range", f"{meets.sum()}"
    for each in found[~is_inside].itertuples():
        ours = f"{each.mean:,.0f} ({each.lower_90:,.0f} to {each.upper_90:,.0f})"
        yield f"Missed: {each.name}", f"{ours}, against {each.low:,.0f} to {each.high:,.0f}"


def of_places(path: Path, central: migflux.Sample) -> Figures:
    header, tensors = read_panel(path)
    rows = observations(tensors).query(f"quantity == {NET} and birth == {ALL} and value != 0")
    rows = twelve_month_counts(header, rows[rows.end <= (header["last_year"] + 1) * YEAR])
    starts, ends = (
        (rows[key] // YEAR + rows[key] % YEAR / 365).to_numpy()[:, None] for key in ["start", "end"]
    )
    shares = np.clip(ends - central.years, 0, 1) - np.clip(starts - central.years, 0, 1)
    assert central.net_migration is not None
    errors = (shares * central.net_migration[:, rows.destination].T).sum(axis=1) / rows.value - 1
    yield "Offices' net migration, median error", f"{errors.abs().median():.3f} of {len(rows)}"
    population = pd.Series(tensors["population"][-1], header["places"])
    errors = (central.stocks[-2].sum(axis=0) / population - 1).abs()
    for name, own in {"over": population > 1e6, "under": population <= 1e6}.items():
        worst = f"{errors[own].max():.0%} ({errors[own].idxmax()})"
        yield f"Population of {central.years[-1]}, worst place {name} a million", worst


def of_jumps(run: migflux.Run, central: migflux.Sample) -> Figures:
    """A routine flow is one whose central estimate does not double or halve in that year."""
    flows, shares = central.flows, []
    assert flows is not None
    is_routine = (flows[1:] > 10_000) & (flows[1:] < 2 * flows[:-1]) & (flows[:-1] < 2 * flows[1:])
    for sample in run.samples():
        assert sample.flows is not None
        changes = sample.flows[1:][is_routine] / sample.flows[:-1][is_routine]
        shares.append(np.mean(abs(np.log10(changes)) > 1))
    yield "Tenfold yearly changes in samples of routine flows over 10,000", f"{np.mean(shares):.3%}"


def of_own_figures(panel: migflux.Panel, ensemble: migflux.Ensemble, out: Path) -> Figures:
    """Each is far from the estimate, and the first two contradict an office."""
    sums = pd.DataFrame(
        [
            ("flow", "2016", None, None, "SWE", 1.3),
            ("flow", "2017-07-01/2018-06-30", "IND", None, "AUS", 0.7),
            ("flow", "2012", None, "NGA", "GHA", 2.0),
        ],
        columns=["quantity", "year", "birth", "origin", "destination", "factor"],
    )

    def central(own: migflux.Ensemble) -> "pd.Series[float]":
        return migflux.query(migflux.Run(panel, own, members=[0], draws=0), sums).to_pandas()[
            "mean"
        ]

    given = sums.pop("factor") * central(ensemble)
    if not out.exists():
        figures = sums.assign(value=given, error=0.02 * given, source="own")
        migflux.reconcile(panel, ensemble, observations=figures).save(out)
    errors = (central(migflux.Ensemble.load(out)) / given - 1).map("{:+.1%}".format)
    yield (
        "Own figures with 2% errors (a total, a July year by birth, a corridor)",
        ", ".join(errors),
    )


def of_world(path: Path, ensemble: migflux.Ensemble, episodes: Path) -> Figures:
    panel = migflux.Panel.load(path)
    (central,) = migflux.Run(panel, ensemble, members=[0], draws=0).samples()
    yield from of_episodes(run_of(panel, ensemble), episodes)
    yield from of_places(path, central)
    yield from of_jumps(migflux.Run(panel, ensemble, members=[0], draws=16), central)


def measure(world: Path, data: Path, work: Path) -> Figures:
    whole, panel = world / "panel.safetensors", work / "panel.safetensors"
    corridors = pd.read_csv(data / "test_corridors.csv", keep_default_na=False)
    header, hidden = hide(whole, corridors, REPORTERS, panel, sex_age.COUNTRIES)
    config = ["--config", str(ROOT / "examples/world/train.toml"), "--members", "5", "--folds", "5"]
    for name, command in {
        "networks": ["train", *config],
        "fitted": ["reconcile", "--ensemble", str(work / "networks")],
    }.items():
        if not (work / name).exists():
            words = ["migflux", *command, "--panel", panel, "--out", work / name]
            subprocess.run(list(map(str, words)), check=True)
    fitted, places = migflux.Ensemble.load(work / "fitted"), header["places"]
    yield from of_hidden(panel, fitted, hidden, corridors)
    seen = sex_age.as_sums(observations(read_panel(panel)[1]), places)
    tested = sex_age.as_sums(hidden[reveals(hidden, marks(places, corridors))], places)
    run = migflux.Run(migflux.Panel.load(panel), fitted, members=[0], draws=32)
    yield from sex_age.measure(run, seen, tested, data)
    ensemble = migflux.Ensemble.load(world / "ensemble")
    yield from of_world(whole, ensemble, data / "episodes.csv")
    yield from of_own_figures(migflux.Panel.load(whole), ensemble, work / "with-own-figures")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world", type=Path)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--work", type=Path, required=True)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for name, figure in measure(arguments.world, arguments.shared / "data", arguments.work):
        print(f"| {name} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
