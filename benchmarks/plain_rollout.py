"""Plain batched rollouts in PyTorch and onnxruntime, from a panel file and an ensemble folder."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from numpy.typing import NDArray
from safetensors import safe_open

Array = NDArray[Any]
Network = Callable[[Array], Array]
# Keeps a batch's activations in the L2 cache, which is faster than a whole birth country at once.
BATCH = 1024


def with_onnxruntime(member: Path) -> Network:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(member, options, providers=["CPUExecutionProvider"])
    return lambda inputs: session.run(None, {"inputs": inputs})[0]


def with_pytorch(member: Path) -> Network:
    """For tanh layers, and then the identity or the paper's CELU with alpha = -12."""
    torch.set_num_threads(1)
    graph = onnx.load(member).graph
    tensors = [torch.tensor(onnx.numpy_helper.to_array(tensor)) for tensor in graph.initializer]
    has_celu = any(node.op_type == "Celu" for node in graph.node)
    *hidden, last = zip(tensors[::2], tensors[1::2], strict=True)

    def network(inputs: Array) -> Array:
        with torch.inference_mode():
            values = torch.from_numpy(inputs)
            for weight, bias in hidden:
                values = torch.nn.functional.linear(values, weight, bias).tanh_()
            values = torch.nn.functional.linear(values, *last)
            return (torch.celu_(values, -12.0) if has_celu else values).numpy()

    return network


def transformed(values: Array, transform: dict[str, float] | None) -> Array:
    if transform is None:
        return values
    power, logs = transform["lambda"], np.log1p(np.abs(values, dtype=np.float64))
    scaled = np.sign(values) * (np.expm1(power * logs) / power if power else logs)
    return np.asarray((scaled - transform["mean"]) / transform["std"], dtype=np.float32)


class Model:
    """The stock-flow model under the `clamp` rule."""

    def __init__(self, panel: Path, ensemble: Path) -> None:
        with safe_open(panel, "numpy") as file:
            self.header = json.loads(file.metadata()["migflux"])
            self.tensors = {name: file.get_tensor(name) for name in list(file.keys())}
        self.manifest = json.loads((ensemble / "manifest.json").read_text())
        self.member = ensemble / self.manifest["members"][0]
        self.years = len(self.tensors["births"])
        layouts = {
            covariate["name"]: covariate["layout"] for covariate in self.header["covariates"]
        }
        self.covariates = {}
        for spec in self.manifest["inputs"]:
            if spec["kind"] == "covariate":
                values = transformed(self.tensors[f"covariates/{spec['name']}"], spec["transform"])
                yearly = layouts[spec["name"]].startswith("year")
                self.covariates[spec["name"]] = values if yearly else [values] * self.years
        self.width = onnx.load(self.member).graph.input[0].type.tensor_type.shape.dim[1].dim_value

    def roll_out(self, network: Network, birth: int) -> Array:
        """Flows of one birth country, as [year, edge]."""
        edges = self.tensors["edges"][self.tensors["edges"][:, 0] == birth].astype(np.intp)
        places = dict(zip(("birth", "origin", "destination"), edges.T.copy(), strict=True))
        stocks = self.tensors["initial_stocks"][birth].astype(np.float64)
        specs = self.manifest["inputs"]
        inputs = np.zeros((len(edges), self.width), np.float32)
        columns = np.zeros((len(specs), len(edges)), np.float32)
        flows = np.zeros((self.years, len(edges)), np.float32)
        for year in range(self.years):
            for at, spec in enumerate(specs):
                index = tuple(places[part] for part in spec["role"].split("_"))
                if spec["kind"] == "covariate":
                    columns[at] = self.covariates[spec["name"]][year][index]
                elif spec["kind"] == "native":
                    columns[at] = index[0] == index[1]
                else:
                    columns[at] = transformed(stocks, spec["transform"])[index[1]]
            for start in range(0, len(edges), BATCH):
                batch = slice(start, start + BATCH)
                inputs[batch, : len(specs)] = columns[:, batch].T
                outputs = network(inputs[batch])
                inputs[batch, len(specs) :] = outputs[:, 1:]
                flows[year, batch] = self.manifest["output_scale"] * np.exp(outputs[:, 0])
            stocks *= 1 - self.tensors["death_rates"][year].astype(np.float64)
            stocks[birth] += self.tensors["births"][year, birth]
            stocks += np.bincount(places["destination"], flows[year], len(stocks))
            stocks -= np.bincount(places["origin"], flows[year], len(stocks))
            stocks = np.maximum(stocks, 0)
        return flows
