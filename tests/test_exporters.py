"""Members as PyTorch and scikit-learn export them, against onnxruntime."""

import json

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from commands import allow_edits, inputs, migflux, refused, table
from skl2onnx import to_onnx
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]
# One row for each edge of the toy world, since PyTorch fixes the rows at those of its example.
EXAMPLE = torch.zeros(100, 11)


class Apply(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, values):
        return self.function(values)


def sliced_tanh(values, first=1):
    return torch.cat([values[:, :first], values[:, first:].tanh()], 1)


def split_tanh(values):
    flow, latent = values.split([1, 3], -1)
    return torch.cat([flow, latent.tanh()], -1)


@pytest.fixture
def member(imported):
    allow_edits(imported / "ensemble")
    return imported / "ensemble/member-00.onnx"


def export(member, *layers, example=EXAMPLE, **options):
    torch.onnx.export(nn.Sequential(*layers).eval(), (example,), member, verbose=False, **options)


def run_arguments(member):
    return ["run", *inputs(member.parents[1]), "--draws", 0]


def run_like_onnxruntime(toy, member, out, *options):
    """The backend and the warnings of a run that must give onnxruntime's flows."""
    warnings = migflux(*run_arguments(member), *options, "--out", out).stderr
    session = onnxruntime.InferenceSession(member)

    def network(values):
        [outputs] = session.run(None, {session.get_inputs()[0].name: values.float().numpy()})
        return torch.from_numpy(outputs).double().reshape(len(values), -1)

    found = table(out, "flows_by_birth").set_index(["year", "birth", "origin", "destination"])
    assert found["mean"].to_dict() == pytest.approx(toy.flows(network=network), rel=1e-4)
    return json.loads((out / "manifest.json").read_text())["backends"][0], warnings


def assert_fused(toy, member, tmp_path):
    backend, warnings = run_like_onnxruntime(toy, member, tmp_path / "out")
    assert backend != "tract"
    assert "tract" not in warnings
    run_like_onnxruntime(toy, member, tmp_path / "tract", "--backend", "tract")


def test_torchs_default_export_says_how_to_keep_the_weights_inside(toy, member, tmp_path):
    export(member, nn.Linear(11, 40), nn.Softplus(), nn.Linear(40, 4), nn.CELU(-12))
    message = refused(*run_arguments(member), out=tmp_path / "out")
    assert "member-00.onnx: tensor '0.weight' is stored in another file" in message
    assert "external_data=False" in message
    assert "onnx.save(onnx.load(path), path)" in message
    onnx.save(onnx.load(member), member)
    assert {"Greater", "Where"} < {node.op_type for node in onnx.load(member).graph.node}
    assert_fused(toy, member, tmp_path)


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"external_data": False}, split_tanh),
        ({"external_data": False, "dynamic_shapes": ({0: "edges"},)}, sliced_tanh),
        ({"dynamo": False}, sliced_tanh),
        ({"dynamo": False, "opset_version": 12}, split_tanh),
    ],
)
def test_torchs_exports_reach_the_kernel(toy, member, tmp_path, options, ending):
    first = [nn.Linear(11, 9), nn.Softplus(), nn.Dropout(), nn.Linear(9, 6, bias=False), nn.ELU()]
    last = [nn.Flatten(), nn.Linear(6, 4), Apply(lambda x: x.reshape(-1, 4)), Apply(ending)]
    export(member, *first, *last, **options)
    assert_fused(toy, member, tmp_path)


def fitted(model, latent, dtype=np.float32):
    values = np.random.default_rng(1).normal(1, 2, (30, 8 + latent))
    model.fit(values, values[:, : 1 + latent].squeeze())
    return to_onnx(model, values[:1].astype(dtype))


def regressor(activation="relu"):
    return MLPRegressor(
        hidden_layer_sizes=(7, 5), activation=activation, max_iter=2, random_state=1
    )


@pytest.mark.parametrize(
    ("model", "latent"),
    [
        (regressor(), 0),
        (regressor("tanh"), 3),
        (regressor("identity"), 1),
        (make_pipeline(StandardScaler(), regressor("logistic")), 2),
    ],
)
def test_skl2onnx_reaches_the_kernel(toy, member, tmp_path, model, latent):
    onnx.save(fitted(model, latent), member)
    toy.latent = latent
    assert_fused(toy, member, tmp_path)


def test_unusable_ends_say_what_to_change(member, tmp_path):
    out = tmp_path / "out"
    onnx.save(fitted(regressor(), 0, np.float64), member)
    assert "'X' is float64; export it with a float32" in refused(*run_arguments(member), out=out)
    for ending, message in [
        (lambda x: x[:, 0], "has the rank 1; keep both axes"),
        (lambda x: (x[:, :1], x[:, 1:]), "inputs and outputs are 1 and 2; join the columns"),
    ]:
        export(member, nn.Linear(11, 4), Apply(ending), dynamo=False)
        assert message in refused(*run_arguments(member), out=out)


@pytest.mark.parametrize(
    ("ending", "options", "message"),
    [
        (nn.LeakyReLU(), {}, "(LeakyRelu) is not part of a dense layer; use only linear layers"),
        (nn.ELU(0.5), {}, "(Elu) is not part of a dense layer"),
        (nn.Softplus(2), {}, "(Mul) is not part of a dense layer; fold constant factors"),
        (nn.Softplus(1, 0.1), {"dynamo": True}, "keep the threshold of Softplus at its default"),
        (Apply(lambda x: x + x.tanh()), {}, "(Add) adds something other than a constant"),
        (Apply(lambda x: x.tanh().relu()), {}, "(Relu) does not directly follow a linear layer"),
        (Apply(lambda x: sliced_tanh(x, 2)), {}, "(Slice) is not part of a dense layer"),
    ],
)
def test_a_run_on_tract_names_the_node(toy, member, tmp_path, ending, options, message):
    export(member, nn.Linear(11, 4), ending, external_data=False, **{"dynamo": False} | options)
    backend, warnings = run_like_onnxruntime(toy, member, tmp_path / "out")
    assert backend == "tract"
    assert "member 0 runs on tract" in warnings
    assert message in warnings
    for option in [["--backend", "portable"], ["--precision", "int16"]]:
        assert message in refused(*run_arguments(member), *option, out=tmp_path / "refused")


def test_elasticities_follow_the_latent_tanh(member, tmp_path):
    """The kernel's derivatives, against differences on tract for the same function."""
    layers = [nn.Linear(11, 6), nn.Tanh(), nn.Linear(6, 4), Apply(sliced_tanh)]
    layers[2].weight.data[1:] *= 8
    export(member, *layers, dynamo=False)
    migflux(*run_arguments(member), "--out", tmp_path / "kernel")
    export(member, *layers, Apply(torch.neg), Apply(torch.neg), dynamo=False)
    assert "runs on tract" in migflux(*run_arguments(member), "--out", tmp_path / "tract").stderr
    found, expected = (table(tmp_path / out, "elasticities") for out in ["kernel", "tract"])
    np.testing.assert_allclose(found.mean_abs, expected.mean_abs, rtol=2e-3)
