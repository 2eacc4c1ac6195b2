"""The layout in which the authors now publish their data and networks."""

import pickle
import random

import numpy as np
import onnxruntime
import pytest
import torch
import yaml
from authors_layout import TENSOR_TRANSFORMS, TRANSFORMS, Toy
from commands import attempt, inputs, migflux, refused, table
from panel_file import (
    read_panel,
)

MEMBERS = ["Trained_networks"]
SOURCE = "https://huggingface.co/datasets/ThGaskin/Migration_flows"
OBSERVED = ["stock_diff", "flow", "net_migration"]
RENAMED = ["edge_indices", "total_births", "total_population", "death_rate", "stock", "stock_range"]
RENAMED += [name + part for name in OBSERVED for part in ["", "_mask", "_weights"]]


@pytest.fixture
def published(tmp_path):
    return Toy.as_published(tmp_path / "authors", ["run_b", "run_a"])


def imports(toy, out, *options, tanh="no"):
    """The warnings of an import that must succeed."""
    return migflux("import", *toy.arguments(MEMBERS, tanh), *options, "--out", out).stderr


def flows(imported, out, *options):
    migflux("run", *inputs(imported), "--draws", 0, *options, "--out", out)
    found = table(out, "flows_by_birth").set_index(["year", "birth", "origin", "destination"])
    return found["mean"].to_dict()


def set_targets(toy, member, targets):
    path = toy.folder / "Trained_networks" / member / "cfg.yaml"
    config = yaml.safe_load(path.read_text())
    config["Data_loading"]["targets"] = targets
    path.write_text(yaml.safe_dump(config))


def test_a_folder_of_members_is_read_in_the_order_of_their_names(published, tmp_path):
    expected = [published.flows()]
    published.add_network("Trained_networks/run_b", "relu", (5,), latent=0)
    expected.append(published.flows())
    (published.folder / "Trained_networks/plots").mkdir()
    warnings = imports(published, tmp_path / "in")
    assert "plots, which has neither cfg.yaml nor model_trained.pt" in warnings
    assert ".cache" not in warnings
    assert len(list((tmp_path / "in/ensemble").glob("*.onnx"))) == 2
    for at, member in enumerate(expected):
        found = flows(tmp_path / "in", tmp_path / f"out{at}", "--members", at)
        assert found == pytest.approx(member, rel=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "Trained_networks/run_b/cfg.yaml",
        "Trained_networks/run_b/model_trained.pt",
        "Data/Training_data/flow_weights.pt",
        "Data/Training_data/transformation_parameters.pickle",
    ],
)
def test_a_partial_download_is_refused_with_the_source(published, tmp_path, name):
    path, arguments = published.folder / name, published.arguments(MEMBERS)
    if path.suffix != ".yaml":
        path.write_text("version https://git-lfs.github.com/spec/v1\n")
        message = refused("import", *arguments, out=tmp_path / "in")
        assert f"{name}: a Git LFS pointer" in message
        assert SOURCE in message
    path.unlink()
    message = refused("import", *arguments, out=tmp_path / "in")
    assert name in message
    assert SOURCE in message


def test_the_wrong_folder_is_explained(published, tmp_path):
    out = tmp_path / "in"
    assert SOURCE in refused("import", *published.arguments(["Data"]), out=out)
    for above in [published.folder, published.data.parent]:
        assert f"the data folder is {published.data}" in refused("import", "--data", above, out=out)
    assert SOURCE not in refused("import", "--data", published.data, "--countries", out, out=out)


def test_stocks_without_weights_or_a_mask(published, tmp_path):
    mask = torch.rand(published.stock.shape) < 0.7
    published.save("stock_mask", mask)
    published.save("stock_diff_mask", mask[:1] & mask[1:])
    assert "stock_weights.pt, so every observed stock has" in imports(published, tmp_path / "a")
    (published.data / "stock_mask.pt").unlink()
    assert "stock_mask.pt, so a stock counts as observed" in imports(published, tmp_path / "b")
    for out, expected in [("a", mask), ("b", mask.all(0).expand(2, -1, -1))]:
        tensors = read_panel(tmp_path / out / "panel.safetensors")[1]
        weights = [tensors[f"observed_stocks/{year}/weights"] for year in [1990, 1994]]
        np.testing.assert_array_equal(weights, expected)


def test_renamed_targets_win_over_files_of_the_usual_names(published, tmp_path):
    targets = {name: f"v2/{name}.new" for name in RENAMED}
    renamed = Toy.as_published(tmp_path / "renamed", ["run_b", "run_a"], targets)
    for name in RENAMED:
        torch.save(torch.zeros(1), renamed.data / f"{name}.pt")
    imports(published, tmp_path / "a")
    imports(renamed, tmp_path / "b")
    found, expected = ((tmp_path / out / "panel.safetensors").read_bytes() for out in "ba")
    assert found == expected


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"flow": "gone"}, "run_a/cfg.yaml names it as the target 'flow'"),
        ({"flow": "../flow"}, "target flow: the path '../flow' is not inside the data folder"),
        ({"flow": ["a"]}, "cfg.yaml: Data_loading.targets.flow"),
        ({"stock": "other"}, "run_b/cfg.yaml: its target 'stock' is stock.pt, but that of"),
    ],
)
def test_unusable_targets(published, tmp_path, targets, message):
    set_targets(published, "run_a", targets)
    assert message in refused("import", *published.arguments(MEMBERS), out=tmp_path / "in")


def test_targets_that_no_run_depends_on_may_differ_with_a_warning(published, tmp_path):
    set_targets(published, "run_a", None)
    set_targets(published, "run_b", {"flow_mask": "fold_2", "stock": "./stock", "flws": "x"})
    warnings = imports(published, tmp_path / "in")
    assert "its target 'flow_mask' is fold_2.pt" in warnings
    assert "left out the target 'flws'" in warnings
    assert "'stock'" not in warnings


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_tensors_in_the_pickle_keep_every_digit(published, tmp_path, protocol):
    mean = 6 + 1e-12
    for out, transforms, value in [
        ("numbers", TRANSFORMS, mean),
        ("tensors", TENSOR_TRANSFORMS, torch.tensor(mean, dtype=torch.float64)),
    ]:
        stock = transforms["Stock"] | {"mean": value}
        published.save_transforms(transforms | {"Stock": stock}, protocol)
        imports(published, tmp_path / out)
    manifest = (tmp_path / "tensors/ensemble/manifest.json").read_text()
    assert manifest == (tmp_path / "numbers/ensemble/manifest.json").read_text()
    assert repr(mean) in manifest


class Storage:
    """Torch would unpickle these bytes, and so run what they name."""

    def __reduce__(self):
        return torch.storage._load_from_bytes, (pickle.dumps(print),)


class Smuggled:
    def __reduce__(self):
        return torch._utils._rebuild_tensor_v2, (Storage(), 0, (), (), False, {})


@pytest.mark.parametrize(
    "value", [torch.ones(2), torch.ones(0), Smuggled()], ids=["2", "0", "code"]
)
def test_a_tensor_that_is_not_one_number_is_refused(published, tmp_path, value):
    published.save_transforms(TRANSFORMS | {"Stock": {"lmbda": 0, "mean": value, "std": 1}})
    message = refused("import", *published.arguments(MEMBERS), out=tmp_path / "in")
    assert "pickle: Stock: 'mean' is missing or not a valid number" in message


def test_no_damage_to_pickled_tensors_panics(published, tmp_path):
    rng, path = random.Random(1), published.data / "transformation_parameters.pickle"
    whole, arguments = path.read_bytes(), ["import", *published.arguments(MEMBERS), "--out"]
    codes = set()
    for at in rng.sample(range(len(whole)), 80):
        path.write_bytes(whole[:at] + rng.randbytes(1) + whole[at + 1 :])
        codes.add(attempt(*arguments, tmp_path / f"in{at}").returncode)
    assert codes == {0, 1}


@pytest.fixture
def older(tmp_path):
    """A member whose latent state is large, so that tanh changes its flows."""
    toy = Toy.as_published(tmp_path / "authors")
    toy.net.layers[-1].weight.data[1:] *= 8
    torch.save(toy.net.state_dict(), toy.folder / "Trained_networks/run_a/model_trained.pt")
    assert toy.flows(latent_tanh=True) != pytest.approx(toy.flows(), rel=0.02)
    return toy


def test_the_tanh_switch_is_never_guessed(older, tmp_path):
    unsaid = older.arguments(MEMBERS, tanh=None)
    assert "Give --latent-tanh" in refused("import", *unsaid, out=tmp_path / "in")
    imports(older, tmp_path / "in")
    assert flows(tmp_path / "in", tmp_path / "out") == pytest.approx(older.flows(), rel=1e-4)


def test_the_tanh_switch_needs_a_latent_state(older, tmp_path):
    older.add_network("Trained_networks/run_a", latent=0)
    assert "through tanh" not in imports(older, tmp_path / "a", tanh=None)
    imports(older, tmp_path / "b", "--latent-tanh", tanh=None)
    assert flows(tmp_path / "b", tmp_path / "out") == pytest.approx(older.flows(), rel=1e-4)


def test_the_tanh_switch_on_every_backend(older, tmp_path):
    assert "through tanh" not in imports(older, tmp_path / "in", tanh="yes")
    expected = older.flows(latent_tanh=True)
    for name, options, error in [
        ("auto", [], 1e-4),
        ("portable", ["--backend", "portable"], 1e-4),
        ("tract", ["--backend", "tract"], 1e-4),
        ("int16", ["--precision", "int16"], 2e-3),
    ]:
        found = flows(tmp_path / "in", tmp_path / name, *options)
        assert found == pytest.approx(expected, rel=error), name

    session = onnxruntime.InferenceSession(tmp_path / "in/ensemble/member-00.onnx")
    values = torch.randn(50, 11)
    [outputs] = session.run(None, {"inputs": values.numpy()})
    np.testing.assert_allclose(outputs, older.forward(values.double(), True).detach(), atol=1e-5)
