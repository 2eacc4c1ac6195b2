"""A made-up world in the authors' folder layout, and its rollout in float64 PyTorch."""

import pickle

import numpy as np
import torch
import yaml

PLACES = ["Sør", "NA", "=1+1", "East <b>", "West"]
N, YEARS = len(PLACES), 4
TRANSFORMS = {
    "Wage": {"lmbda": np.float64(0.25), "mean": np.float32(5.0), "std": np.array(2.0)},
    "Stock": {"lmbda": 0, "mean": 6.0, "std": 3.0},
}
# The same numbers as tensors: alone, of one element, a view into a longer one, and a parameter.
TENSOR_TRANSFORMS = {
    "Wage": {
        "lmbda": torch.tensor(0.25, dtype=torch.float64),
        "mean": torch.tensor([5.0]),
        "std": torch.tensor([7.0, 2.0, 9.0], dtype=torch.float64)[1],
    },
    "Stock": {
        "lmbda": torch.tensor(0),
        "mean": torch.nn.Parameter(torch.tensor(6.0)),
        "std": torch.tensor([1.0, 3.0])[1],
    },
}
COVARIATES = [
    {"Travel time": {"idx": [["k", "j"], ["i", "k"]], "path": "input_covariates/Travel"}},
    {"Wage": {"idx": ["k", "i"], "path": "input_covariates/Wage"}},
]
FUNCTIONS = {
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "softplus": torch.nn.functional.softplus,
    "relu": torch.relu,
    "celu": torch.celu,
}


def scale_wage(wage):
    return (((wage + 1) ** 0.25 - 1) / 0.25 - 5.0) / 2.0


class Toy:
    def __init__(self, folder, data="Training_data", targets=None):
        """`targets` gives tables other file names, which the configs then record."""
        torch.manual_seed(1)
        self.folder, self.data, self.targets = folder, folder / data, targets or {}
        edges = torch.cartesian_prod(*[torch.arange(N)] * 3)
        self.edges = edges[edges[:, 1] != edges[:, 2]].flip(0).T
        self.wage = 100 * torch.rand(YEARS, N, dtype=torch.float64)
        self.travel = torch.rand(N + 1, 2 * N)[1:, ::2]
        self.stock = 5000 * torch.rand(2, N, N)
        self.births, self.deaths = 50 * torch.rand(N, YEARS).T, 0.02 * torch.rand(YEARS, N)
        self.flow = torch.full((YEARS, N, N), torch.nan)
        self.flow[1, 0, 2] = 77
        tensors = {
            "edge_indices": self.edges,
            "stock_range": torch.tensor([0, YEARS]),
            "total_births": self.births,
            "death_rate": self.deaths,
            "total_population": self.stock[0].sum(0).expand(YEARS, N),
            "input_covariates/Wage": scale_wage(self.wage),
            "unscaled_covariates/Wage": self.wage,
            "input_covariates/Travel": self.travel,
        }
        observed = {"stock": self.stock, "stock_diff": self.stock.diff(dim=0), "flow": self.flow}
        for name, values in {**observed, "net_migration": torch.ones(YEARS, N)}.items():
            tensors |= {
                name: values,
                f"{name}_mask": ~values.isnan(),
                f"{name}_weights": torch.ones_like(values),
            }
        for name, values in tensors.items():
            self.save(name, values)
        self.save_transforms(TRANSFORMS)
        (folder / "countries.txt").write_text("\r\n".join(PLACES), encoding="utf-8-sig")
        self.add_network("network")

    @classmethod
    def as_published(cls, folder, members=("run_a",), targets=None):
        """The layout of the authors' Hugging Face data set."""
        toy = cls(folder, "Data/Training_data", targets)
        (toy.data / "stock_weights.pt").unlink()
        toy.save_transforms(TENSOR_TRANSFORMS)
        for name in members:
            member = toy.add_network(f"Trained_networks/{name}")
            torch.save({"state": {}}, member / "optim.pt")
            (member / "loss_dict.pickle").write_bytes(pickle.dumps({"epoch": []}))
        (folder / "Trained_networks/README.md").write_text("One folder a member.")
        (folder / "Trained_networks/.cache").mkdir()
        return toy

    def save(self, name, values):
        path = self.data / f"{self.targets.get(name, name)}.pt"
        path.parent.mkdir(parents=True, exist_ok=True)
        torch.save(values, path)

    def save_transforms(self, transforms, protocol=4):
        (self.data / "transformation_parameters.pickle").write_bytes(
            pickle.dumps(transforms, protocol)
        )

    def add_network(self, name, activation="tanh", widths=(9, 7), latent=3):
        sizes = [8 + latent, *widths, 1 + latent]
        self.net = torch.nn.Module()
        self.net.layers = torch.nn.ModuleList(map(torch.nn.Linear, sizes, sizes[1:]))
        self.activation, self.latent = activation, latent
        net = {
            "activation_funcs": {
                "default": activation,
                "layer_specific": {-1: {"name": "celu", "args": [-12]}},
            },
            "latent_space_dim": latent,
            "nodes_per_layer": {"default": widths[0], "layer_specific": dict(enumerate(widths))},
            "num_layers": len(widths),
        }
        folder = self.folder / name
        folder.mkdir(parents=True, exist_ok=True)
        config = {
            "Data_loading": {"covariates": COVARIATES, "data_rescale": 250.0},
            "NeuralNet": net,
        }
        if self.targets:
            config["Data_loading"]["targets"] = self.targets
        (folder / "cfg.yaml").write_text(yaml.safe_dump(config))
        torch.save(self.net.state_dict(), folder / "model_trained.pt")
        return folder

    def arguments(self, networks=("network",), tanh="no"):
        chosen = [part for name in networks for part in ("--network", self.folder / name)]
        chosen += ["--latent-tanh", tanh] if networks and tanh else []
        return ["--data", self.data, "--countries", self.folder / "countries.txt", *chosen]

    def forward(self, values, latent_tanh):
        *hidden, last = self.net.double().layers
        for layer in hidden:
            values = FUNCTIONS[self.activation](layer(values))
        values = last(values)
        values = torch.where(values > 0, values, -12 * torch.expm1(values / -12))
        if latent_tanh:
            values[:, 1:] = values[:, 1:].tanh()
        return values

    @torch.no_grad()
    def flows(self, latent_tanh=False, network=None):
        """{(year, birth, origin, destination): flow} for the network added last, or for a function
        from its inputs to its outputs."""
        i, j, k = self.edges
        stock, latent, found = self.stock[0].double(), torch.zeros(len(i), self.latent), {}
        for year in range(YEARS):
            wage, logs = scale_wage(self.wage[year]), (stock.log1p() - 6) / 3
            columns = [
                self.travel[k, j],
                self.travel[i, k],
                wage[k],
                wage[i],
                i == j,
                i == k,
                logs[i, j],
                logs[i, k],
            ]
            values = torch.column_stack([column.double() for column in [*columns, latent]])
            values = network(values) if network else self.forward(values, latent_tanh)
            flow, latent = 250 * values[:, 0].exp(), values[:, 1:]
            stock = stock * (1 - self.deaths[year]) + self.births[year].diag()
            stock = stock.index_put((i, k), flow, True).index_put((i, j), -flow, True).clamp(min=0)
            for edge, value in zip(self.edges.T.tolist(), flow.tolist(), strict=True):
                found[(1990 + year, *(PLACES[at] for at in edge))] = value
        return found
