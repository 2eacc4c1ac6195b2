"""Gaskin & Abel's loss in plain PyTorch, to check the trainer's paper preset and to time it.

It shares no code with the trainer. It takes the panel, the order and transforms of the inputs from
an ensemble's manifest, and the weights from a checkpoint. Every observation is trained on.
"""

import itertools
import json
from pathlib import Path
from typing import Any

import torch
from safetensors import safe_open
from torch import Tensor
from torch.nn import functional

LAMBDA, STOCK_WEIGHT, FORGIVEN, PENALTY = 0.5, 10.0, 0.1, 0.1
# The trainer stores the weights of the log flow this much smaller.
FLOW_GAIN = 4.0
# A layer's momentum, variance, two covariances and two bases.
STATES = 6


def read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with safe_open(path, "pt") as file:
        tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        return json.loads(file.metadata()["migflux"]), tensors


def yeo_johnson(values: Tensor, power: float) -> Tensor:
    logs = values.abs().log1p()
    return values.sign() * ((power * logs).expm1() / power if power else logs)


def squared_errors(estimates: Tensor, observed: Tensor, weights: Tensor) -> Tensor:
    """Their weighted sum, in units of these observations' own spread."""
    if len(observed) < 2:
        return estimates.sum() * 0
    estimates, observed = yeo_johnson(estimates, LAMBDA), yeo_johnson(observed, LAMBDA)
    mean, std = observed.mean(), observed.std(correction=0)
    estimates, observed = (estimates - mean) / std, (observed - mean) / std
    return (weights * ((estimates - observed) ** 2 - (FORGIVEN * observed) ** 2).relu()).sum()


class Checkpoint:
    """One member's. After a single unclipped step, the momentum is a tenth of the gradient."""

    def __init__(self, path: Path) -> None:
        header, arrays = read(path)
        self.network, self.first_loss = header["job"]["config"]["network"], header["first_loss"]
        outputs = [*self.network["widths"], 1 + self.network["latent"]]
        self.layers = [arrays[str(at)].view(size, -1) for at, size in enumerate(outputs)]
        momenta = [arrays[str(len(outputs) + STATES * at)] for at in range(len(outputs))]
        self.gradient = 10 * torch.cat(momenta)


class Model:
    def __init__(self, panel: Path, ensemble: Path, member: Checkpoint, device: str) -> None:
        self.header, tensors = read(panel)
        self.data = {name: tensor.to(device) for name, tensor in tensors.items()}
        self.inputs = json.loads((ensemble / "manifest.json").read_text())["inputs"]
        self.network = member.network
        self.layers = [layer.to(device).clone().requires_grad_() for layer in member.layers]
        self.edges = self.data["edges"].long()
        self.years, self.n = self.data["births"].shape
        self.tables = [self.table(each) for each in self.inputs]
        self.stock_targets = torch.zeros((), device=device)
        for name, weights in self.data.items():
            if name.startswith("observed_stock_differences") and name.endswith("weights"):
                # The native-born are targets, even where the panel only derived them.
                weights.diagonal().masked_fill_(weights.diagonal() == 0, 1)
                self.stock_targets += (weights > 0).sum()

    @staticmethod
    def transformed(values: Tensor, of_input: dict[str, Any]) -> Tensor:
        if not (transform := of_input.get("transform")):
            return values
        result: Tensor = yeo_johnson(values, transform["lambda"]) - transform["mean"]
        return result / float(transform["std"])

    def table(self, of_input: dict[str, Any]) -> Tensor | None:
        """As [year, place] or [year, place, place], unless it is a stock."""
        if of_input["kind"] == "stock":
            return None
        shape = (self.years, *[self.n] * len(of_input["role"].split("_")))
        if of_input["kind"] == "covariate":
            values = self.data[f"covariates/{of_input['name']}"]
            return self.transformed(values, of_input).expand(shape)
        return torch.eye(self.n, device=self.edges.device).expand(shape)

    def predict(self, edges: Tensor, year: int, stocks: Tensor, latent: Tensor) -> list[Tensor]:
        """These edges' flows and their next latent state."""
        places = dict(zip(["birth", "origin", "destination"], edges.T, strict=True))
        columns = []
        for each, table in zip(self.inputs, self.tables, strict=True):
            values = self.transformed(stocks, each) if table is None else table[year]
            columns.append(values[tuple(places[role] for role in each["role"].split("_"))])
        values = torch.cat([torch.stack(columns, 1), latent], 1)
        for layer in self.layers[:-1]:
            values = functional.linear(values, layer[:, :-1], layer[:, -1])
            values = getattr(functional, self.network["activation"])(values)
        last = torch.cat([FLOW_GAIN * self.layers[-1][:1], self.layers[-1][1:]])
        values = functional.linear(values, last[:, :-1], last[:, -1])
        if self.network["output"] != "identity":
            values = functional.celu(values, self.network["output"]["celu"])
        return [self.network["output_scale"] * values[:, 0].exp(), values[:, 1:]]

    def summed(self, edges: Tensor, ends: tuple[int, int], flows: Tensor) -> Tensor:
        cells = edges[:, ends[0]] * self.n + edges[:, ends[1]]
        return flows.new_zeros(self.n**2).index_add(0, cells, flows).view(self.n, self.n)

    def present(self, stocks: Tensor, year: int) -> Tensor:
        return stocks * (1 - self.data["death_rates"][year]) + self.data["births"][year].diag()

    def moved(self, stocks: Tensor, year: int, edges: Tensor, flows: Tensor) -> Tensor:
        arrivals, departures = (self.summed(edges, (0, end), flows) for end in [2, 1])
        return (self.present(stocks, year) + arrivals - departures).relu()

    @torch.no_grad()
    def flows_by_birth(self) -> Tensor:
        """As [year, edge], under the `conserve` rule."""
        stocks, found = self.data["initial_stocks"], []
        latent = stocks.new_zeros(len(self.edges), self.network["latent"])
        for year in range(self.years):
            flows, latent = self.predict(self.edges, year, stocks, latent)
            share = self.present(stocks, year) / self.summed(self.edges, (0, 1), flows)
            found.append(flows * share.clamp(max=1)[self.edges[:, 0], self.edges[:, 1]])
            stocks = self.moved(stocks, year, self.edges, found[-1])
        return torch.stack(found)

    def backward(self, gradient_edges: int) -> float:
        """Adds one pass's gradient to the layers, and gives its loss."""
        edges = self.edges[torch.randperm(len(self.edges), device=self.edges.device)]
        parts = [edges[:gradient_edges], edges[gradient_edges:]]
        stocks, total = self.data["initial_stocks"], 0.0
        latent = [stocks.new_zeros(len(part), self.network["latent"]) for part in parts]
        tables = [year - self.header["first_year"] for year in self.header["stock_years"]]
        for start, end in itertools.pairwise(sorted({0, *tables, self.years})):
            before, corridors = stocks, []
            for year in range(start, end):
                seen = stocks.detach().clone().fill_diagonal_(0)
                seen += (self.data["population"][year] - seen.sum(0)).relu().diag()
                traced, latent[0] = self.predict(parts[0], year, seen, latent[0])
                with torch.no_grad():
                    rest, latent[1] = self.predict(parts[1], year, seen, latent[1])
                flows = torch.cat([traced, rest])
                stocks = self.moved(stocks, year, edges, flows)
                corridors.append(self.summed(edges, (1, 2), flows))
            loss = self.loss(start, torch.stack(corridors), stocks - before)
            torch.autograd.backward(loss * len(edges) / len(parts[0]))
            total += loss.item()
            stocks, latent[0] = stocks.detach(), latent[0].detach()
        return total

    def observed(self, name: str) -> tuple[Tensor, Tensor]:
        """The year and places, and the value and weight, of each sum's first yearly figure."""
        keys, values = (self.data[f"observations/{part}"] for part in ["keys", "values"])
        quantity, start, end, birth, origin, destination, *_, bound, _ = keys.T
        places = [origin, destination] if name == "flows" else [destination]
        sums = torch.stack([start // 1000, *places], 1)
        is_plain = (quantity == (name == "net")) & (birth < 0) & (bound < 0) & (sums >= 0).all(1)
        rows = (is_plain & (start % 1000 == 0) & (end - start == 1000)).nonzero()[:, 0]
        distinct, positions = torch.unique(sums[rows], dim=0, return_inverse=True)
        firsts = rows.new_empty(len(distinct)).scatter_reduce(
            0, positions, rows, "amin", include_self=False
        )
        return distinct, values[firsts][:, [0, 2]].float()

    def loss(self, start: int, flows: Tensor, change: Tensor) -> Tensor:
        """One interval's share of it, from its [year, origin, destination] flows."""
        first, years = self.header["first_year"] + start, len(flows)
        over = flows.sum(2) - self.data["population"][start : start + years]
        loss: Tensor = PENALTY * over.relu().sum() / self.network["output_scale"]
        loss = loss / (self.years * self.n)
        for name, estimates in [("flows", flows), ("net", flows.sum(1) - flows.sum(2))]:
            keys, values = self.observed(name)
            inside = (keys[:, 0] >= first) & (keys[:, 0] < first + years)
            year, *places = keys[inside].long().T
            found = estimates[(year - first, *places)]
            loss = loss + squared_errors(found, *values[inside].T) / max(len(keys), 1)
        name = f"observed_stock_differences/{first}_{first + years}"
        if f"{name}/values" in self.data:
            values, weights = (self.data[f"{name}/{part}"] for part in ["values", "weights"])
            seen = weights > 0
            errors = squared_errors(change[seen], values[seen], weights[seen])
            loss = loss + STOCK_WEIGHT * errors / self.stock_targets
        return loss

    def gradient(self) -> Tensor:
        return torch.cat([layer.grad.flatten() for layer in self.layers if layer.grad is not None])
