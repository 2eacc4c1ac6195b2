"""Scores the world's networks, before and after reconciling, on figures that reconciling never saw.

    python benchmarks/held_out.py PANEL ENSEMBLE --folds 0 1 --draws 7

For each fold it takes the members that were trained without that fold's corridors. It hides 60% of
those corridors from reconciling, and leaves the rest for the prior's scales. It also hides 5% of
the series of stocks, 5% of single stocks, and a third of the places' net migration; the networks
were trained on those. A fold takes about four minutes on two cores.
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
from safetensors import safe_open
from safetensors.numpy import save_file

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
        with safe_open(panel, "numpy") as file:
            self.header = file.metadata()["migflux"]
            self.tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        header, random = json.loads(self.header), np.random.default_rng(fold)
        self.first_year, self.stock_years = header["first_year"], header["stock_years"]
        self.flows, self.net = (
            self.tensors["observed_flows/keys"],
            self.tensors["observed_net/keys"],
        )
        hidden = corridors & (random.random(corridors.shape) < 0.6)
        self.hidden_flows = hidden[self.flows[:, 1], self.flows[:, 2]]
        self.hidden_series = random.random(corridors.shape) < 0.05
        self.hidden_stocks = random.random((len(self.stock_years), *corridors.shape)) < 0.05
        self.hidden_stocks |= self.hidden_series
        self.hidden_stocks[0] = False
        self.hidden_net = np.isin(self.net[:, 1], np.unique(self.net[:, 1])[fold % 3 :: 3])

    def write(self, path: Path) -> None:
        tensors = dict(self.tensors)
        for name, hidden in [("flows", self.hidden_flows), ("net", self.hidden_net)]:
            for part in ["keys", "values"]:
                tensors[f"observed_{name}/{part}"] = tensors[f"observed_{name}/{part}"][~hidden]
        for year, hidden in zip(self.stock_years, self.hidden_stocks, strict=True):
            name = f"observed_stocks/{year}/weights"
            tensors[name] = np.where(hidden, np.float32(0), tensors[name])
        save_file(tensors, path, {"migflux": self.header})

    def stocks(self, part: str) -> Array:
        return np.stack([self.tensors[f"observed_stocks/{y}/{part}"] for y in self.stock_years])

    def hidden(self, flows: Array, stocks: Array, net: Array) -> dict[str, Array]:
        """The hidden ones, from values in the order of the panel's observations."""
        chosen = self.hidden_flows & (self.flows[:, 4] == 0)
        groups = np.unique(self.flows[chosen][:, [0, 2]], axis=0, return_inverse=True)[1]
        return {
            "flows": flows[chosen],
            "their sums by destination and year": np.bincount(groups, flows[chosen]),
            "stocks": stocks[self.hidden_stocks & (self.stocks("weights") > 0)],
            "net migration": net[self.hidden_net],
        }

    def observed(self) -> dict[str, Array]:
        flows, net = (self.tensors[f"observed_{name}/values"][:, 0] for name in ["flows", "net"])
        return self.hidden(flows, self.stocks("values"), net)

    def estimated(self, sample: migflux.Sample) -> dict[str, Array]:
        assert sample.flows is not None
        assert sample.net_migration is not None
        return self.hidden(
            sample.flows[self.flows[:, 0] - self.first_year, self.flows[:, 1], self.flows[:, 2]],
            sample.stocks[np.array(self.stock_years) - self.first_year],
            sample.net_migration[self.net[:, 0] - self.first_year, self.net[:, 1]],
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
