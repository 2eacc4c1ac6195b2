"""Scores the states' reconciled flows against a gravity model, on corridors that neither saw.

python benchmarks/us_states.py PANEL ENSEMBLE IRS_FLOWS

For each fold it takes the member that was trained without that fold's corridors, and hides 60% of
them from reconciling and from the gravity model. Reconciling needs the rest for its prior's scales.
"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import migflux
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from panel_file import as_tensors, corridor_flows, observations, read_panel, write_panel

Array = NDArray[Any]
YEARS, OUTSIDE, FOLDS = range(2011, 2020), "ABROAD", 5
# The IRS changed its method in these years.
ANOMALOUS = [2015, 2017]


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


class States:
    def __init__(self, panel: Path) -> None:
        self.header, self.tensors = read_panel(panel)
        self.places, self.rows = self.header["places"], observations(self.tensors)
        self.flows = corridor_flows(self.rows)
        year, self.origin, self.destination = self.flows[["year", "origin", "destination"]].values.T
        self.year, self.flow = year - self.header["first_year"], self.flows.value.to_numpy()
        outside = self.places.index(OUTSIDE)
        self.scored = (
            np.isin(year, YEARS) & (self.origin != outside) & (self.destination != outside)
        )

    def reconciled(self, ensemble: Path, hidden: Array, folder: Path) -> Array:
        """The flows as [year, origin, destination]."""
        seen = as_tensors(self.rows.drop(self.flows.index[hidden]))
        write_panel(folder / "panel", self.header, self.tensors | seen)
        panel = migflux.Panel.load(folder / "panel")
        fitted = migflux.reconcile(panel, migflux.Ensemble.load(ensemble))
        samples = migflux.Run(panel, fitted, draws=0).samples()
        mean: Array = np.mean([np.asarray(sample.flows) for sample in samples], axis=0)
        return mean

    def gravity(self, hidden: Array) -> Array:
        """A Poisson regression on both populations, distance, both stocks and the year."""
        known = np.array(self.header["stock_years"])
        tables = np.stack([self.tensors[f"observed_stocks/{year}/values"] for year in known])
        latest = np.searchsorted(known - self.header["first_year"], self.year, "right") - 1
        ends = self.origin, self.destination
        terms = [
            *(self.tensors["population"][self.year, end] for end in ends),
            self.tensors["covariates/Distance"][ends],
            tables[latest, self.origin, self.destination],
            tables[latest, self.destination, self.origin],
        ]
        x = np.column_stack([*np.log1p(terms), self.year[:, None] == np.arange(len(YEARS))])
        seen, flow = x[self.scored & ~hidden], self.flow[self.scored & ~hidden]
        slopes = np.linalg.lstsq(seen, np.log1p(flow))[0]
        for _ in range(30):
            mean = np.exp(seen @ slopes)
            slopes += np.linalg.solve(seen.T * mean @ seen, seen.T @ (flow - mean))
        fitted: Array = np.exp(x @ slopes)
        return fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ["panel", "ensemble", "irs_flows"]:
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    states, parts = States(arguments.panel), []
    keys = states.year, states.origin, states.destination
    for fold in range(FOLDS):
        with tempfile.TemporaryDirectory() as name:
            corridors = members_of(arguments.ensemble, fold, Path(name) / "members")
            corridors &= np.random.default_rng(fold).random(corridors.shape) < 0.6
            hidden = corridors[keys[1:]]
            ours = states.reconciled(Path(name) / "members", hidden, Path(name))[keys]
        columns = {
            "year": states.year + states.header["first_year"],
            "origin": np.take(states.places, states.origin),
            "destination": np.take(states.places, states.destination),
            "ACS": states.flow,
            "migflux": ours,
            "gravity": states.gravity(hidden),
        }
        parts.append(pd.DataFrame(columns)[hidden & states.scored])
    held_out = pd.concat(parts)
    irs = pd.read_csv(arguments.irs_flows).rename(columns={"flow": "IRS"})
    both = held_out.merge(irs[~irs.year.isin(ANOMALOUS)])
    print("| Against | Cells | Method | Absolute error | r of logs |\n|---|--:|---|--:|--:|")
    for truth, frame in [("ACS", held_out), ("IRS", both)]:
        for method in (each for each in ["migflux", "gravity", "ACS"] if each != truth):
            error = (frame[method] - frame[truth]).abs().sum() / frame[truth].sum()
            r = np.corrcoef(np.log1p(frame[method]), np.log1p(frame[truth]))[0, 1]
            print(f"| {truth} | {len(frame):,} | {method} | {error:.3f} | {r:.3f} |")


if __name__ == "__main__":
    main()
