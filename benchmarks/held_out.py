"""Scores the world's networks, before and after reconciling, on figures that reconciling never saw.

    python benchmarks/held_out.py PANEL ENSEMBLE --folds 0 1 --draws 7

For each fold it takes the members that were trained without that fold's corridors. It hides 60% of
those corridors from reconciling, with every source's figures, and leaves the rest for the prior's
scales. It also hides 5% of the series of stocks, 5% of single stocks, and the net migration and
totals of a third of the places; the networks were trained on those. Flows and net migration are
scored where they count a stay of twelve months. A fold takes about four minutes on two cores.
"""

import argparse
import json
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import migflux
import numpy as np
from numpy.typing import NDArray
from panel_file import (
    ALL,
    STOCK,
    as_tensors,
    corridor_flows,
    net_migration,
    observations,
    read_panel,
    twelve_month_counts,
    write_panel,
)

Array = NDArray[Any]
# The observations, the unperturbed estimates, and the samples as [sample, observation].
Cases = tuple[Array, Array, Array]


def members_of(ensemble: Path, fold: int, out: Path) -> Array:
    """Writes the members that never saw a fold, and marks its corridors."""
    manifest = json.loads((ensemble / "manifest.json").read_text())
    holdout = manifest["training"]["holdout"]
    folds = zip(manifest["members"], holdout["member_folds"], strict=True)
    manifest["members"] = [name for name, own in folds if own == fold]
    holdout["member_folds"] = [fold] * len(manifest["members"])
    manifest.pop("sha256", None)
    shutil.copytree(ensemble, out)
    (out / "manifest.json").write_text(json.dumps(manifest))
    marks: Array = np.array([list(row) for row in holdout["corridor_folds"]]) == str(fold)
    return marks


class Split:
    """A panel's observations, with some hidden."""

    def __init__(self, panel: Path, corridors: Array, fold: int) -> None:
        self.header, self.tensors = read_panel(panel)
        header, rows, random = self.header, observations(self.tensors), np.random.default_rng(fold)
        self.first_year, self.stock_years = header["first_year"], header["stock_years"]
        hidden = corridors & (random.random(corridors.shape) < 0.6)
        hidden_series = random.random(corridors.shape) < 0.05
        self.hidden_stocks = random.random((len(self.stock_years), *corridors.shape)) < 0.05
        self.hidden_stocks |= hidden_series
        self.hidden_stocks[0] = False

        # Most people move from or to their place of birth, so sums over birth give a corridor away.
        origin, destination = (
            end.where(end != ALL, rows.birth) for end in [rows.origin, rows.destination]
        )
        is_hidden = np.where(
            np.minimum(origin, destination) < 0,
            np.maximum(origin, destination) % 3 == fold % 3,
            hidden[origin, destination],
        ) & (rows.quantity != STOCK)
        self.seen = rows[~is_hidden]
        scored = twelve_month_counts(header, rows[is_hidden & (rows.year <= header["last_year"])])
        self.flows, self.net = corridor_flows(scored), net_migration(scored)

    def write(self, path: Path) -> None:
        tensors = self.tensors | as_tensors(self.seen)
        for year, hidden in zip(self.stock_years, self.hidden_stocks, strict=True):
            name = f"observed_stocks/{year}/weights"
            tensors[name] = np.where(hidden, np.float32(0), tensors[name])
        write_panel(path, self.header, tensors)

    def stocks(self, part: str) -> Array:
        return np.stack([self.tensors[f"observed_stocks/{y}/{part}"] for y in self.stock_years])

    def hidden(self, flows: Array, stocks: Array, net: Array) -> dict[str, Array]:
        groups = self.flows.groupby(["year", "destination"]).ngroup()
        return {
            "flows": flows,
            "their sums by destination and year": np.bincount(groups, flows),
            "stocks": stocks[self.hidden_stocks & (self.stocks("weights") > 0)],
            "net migration": net,
        }

    def observed(self) -> dict[str, Array]:
        return self.hidden(self.flows.value.values, self.stocks("values"), self.net.value.values)

    def estimated(self, sample: migflux.Sample) -> dict[str, Array]:
        assert sample.flows is not None
        assert sample.net_migration is not None
        flows, net = self.flows, self.net
        return self.hidden(
            sample.flows[flows.year - self.first_year, flows.origin, flows.destination],
            sample.stocks[np.array(self.stock_years) - self.first_year],
            sample.net_migration[net.year - self.first_year, net.destination],
        )


def cases(split: Split, run: migflux.Run, unperturbed: migflux.Run) -> dict[str, Cases]:
    centres, samples = ([split.estimated(s) for s in each.samples()] for each in [unperturbed, run])
    return {
        name: (
            observed,
            np.mean([centre[name] for centre in centres], axis=0),
            np.array([sample[name] for sample in samples]),
        )
        for name, observed in split.observed().items()
    }


def scores(observed: Array, estimated: Array, samples: Array) -> list[float]:
    logs = [np.sign(values) * np.log1p(abs(values)) for values in [observed, estimated]]
    nonzero, large = observed != 0, abs(estimated) > 100
    # These quantiles hold a further sample nine times in ten, however few there are.
    lower, upper = np.quantile(samples[:, large], [0.05, 0.95], axis=0, method="weibull")
    miss = np.maximum(0, np.maximum(lower - observed[large], observed[large] - upper))
    return [
        np.corrcoef(observed, estimated)[0, 1],
        np.corrcoef(*logs)[0, 1],
        np.median(abs(estimated[nonzero] / observed[nonzero] - 1)),
        np.mean(miss == 0),
        np.median((upper - lower) / abs(estimated[large])),
        np.sum(upper - lower + 20 * miss) / np.sum(abs(observed[large])),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("ensemble", type=Path)
    parser.add_argument("--folds", type=int, nargs="+", default=range(5))
    parser.add_argument("--draws", type=int, default=7)
    arguments = parser.parse_args()
    found: dict[tuple[str, str], list[Cases]] = defaultdict(list)
    for fold in arguments.folds:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            split = Split(arguments.panel, members_of(arguments.ensemble, fold, folder / "e"), fold)
            split.write(folder / "panel")
            panel, pure = migflux.Panel.load(folder / "panel"), migflux.Ensemble.load(folder / "e")
        for method, ensemble in [
            ("networks", pure),
            ("reconciled", migflux.reconcile(panel, pure)),
        ]:
            runs = (migflux.Run(panel, ensemble, draws=draws) for draws in [arguments.draws, 0])
            for quantity, own in cases(split, *runs).items():
                found[quantity, method].append(own)
    print("| Hidden | Method | Cells | r | r of logs | Median error | Covered | Width | Score |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for (quantity, method), folds in sorted(found.items()):
        pooled = [np.concatenate(parts, axis=-1) for parts in zip(*folds, strict=True)]
        figures = " | ".join(f"{figure:.3f}" for figure in scores(*pooled))
        print(f"| {quantity} | {method} | {len(pooled[0]):,} | {figures} |")


if __name__ == "__main__":
    main()
