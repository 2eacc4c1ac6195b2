import os
import pickle
import random

import numpy as np
import pytest
import torch
from authors_layout import FUNCTIONS, PLACES, TRANSFORMS, YEARS, N
from commands import attempt, inputs, migflux, refused, table
from panel_file import (
    corridor_flows,
    observations,
    read_panel,
)


@pytest.mark.parametrize("backend", ["auto", "portable", "tract"])
@pytest.mark.parametrize(
    ("activation", "latent"), list(zip(FUNCTIONS, [3, 0, 1, 8, 2], strict=True))
)
def test_the_config_decides_the_network(toy, tmp_path, activation, latent, backend):
    toy.add_network("other", activation, (11, 5, 13)[: 1 + latent % 3], latent)
    migflux("import", *toy.arguments(["network", "other"]), "--out", tmp_path / "in")
    migflux(
        "run",
        *inputs(tmp_path / "in"),
        "--draws",
        0,
        "--members",
        1,
        "--backend",
        backend,
        "--out",
        tmp_path / "out",
    )
    found = table(tmp_path / "out", "flows_by_birth").set_index(
        ["year", "birth", "origin", "destination"]
    )["mean"]
    assert found.to_dict() == pytest.approx(toy.flows(), rel=1e-4)


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_data_alone_keeps_observations_and_natural_units(toy, tmp_path, protocol):
    toy.save_transforms(TRANSFORMS, protocol)
    (toy.data / "unscaled_covariates/Wage.pt").unlink()
    migflux("import", *toy.arguments([]), "--first-year", 2011, "--out", tmp_path / "in")
    assert set(os.listdir(tmp_path / "in")) == {".migflux-outputs", "panel.safetensors"}
    header, tensors = read_panel(tmp_path / "in/panel.safetensors")
    assert header["places"] == PLACES
    flows = corridor_flows(observations(tensors))[["year", "origin", "destination", "value"]]
    assert flows.values.tolist() == [[2012, 0, 2, 77]]
    np.testing.assert_array_equal(tensors["observed_stocks/2015/values"], toy.stock[1])
    np.testing.assert_allclose(tensors["covariates/Wage"], toy.wage, rtol=1e-4)


class Creates:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


@pytest.mark.parametrize("name", ["transformation_parameters.pickle", "stock.pt"])
def test_a_pickle_that_names_code_is_refused(toy, tmp_path, name):
    with open(toy.data / name, "wb") as file:
        (torch.save if name.endswith(".pt") else pickle.dump)(Creates(tmp_path / "ran"), file)
    message = refused("import", *toy.arguments(), out=tmp_path / "in")
    assert name in message
    assert "refused: it names 'posix.mkdir'" in message
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("death_rate", torch.zeros(YEARS, N + 1), "death_rate.pt: the shape is [4, 6]"),
        ("death_rate", torch.full((YEARS, N), 8.5), "1990, Sør: 8.5 is not a fraction"),
        ("input_covariates/Travel", torch.full((N, N), torch.nan), "Travel.pt: Sør to Sør: NaN"),
        ("unscaled_covariates/Wage", torch.ones(YEARS, N), "the files do not belong together"),
        ("edge_indices", torch.tensor([[0], [1], [9]]), "edge_indices.pt: value 2 is 9"),
        ("flow", torch.zeros(1).expand(10**6, 10**6), "past the limit"),
    ],
)
def test_bad_tensors_are_named(toy, tmp_path, name, values, message):
    toy.save(name, values)
    assert message in refused("import", *toy.arguments(), out=tmp_path / "in")


def test_bad_networks_and_labels_are_named(toy, tmp_path):
    out, weights = tmp_path / "in", toy.folder / "network/model_trained.pt"
    assert "--countries" in refused("import", "--data", toy.data, out=out)
    state = toy.net.state_dict()
    state["layers.1.bias"][2] = torch.nan
    torch.save(state, weights)
    assert "weight 2 of layers.1.bias is NaN" in refused("import", *toy.arguments(), out=out)
    (toy.add_network("other", latent=5) / "model_trained.pt").replace(weights)
    assert "layers.0.weight has the shape [9, 13]" in refused("import", *toy.arguments(), out=out)
    weights.write_bytes(weights.read_bytes()[:900])
    assert "model_trained.pt: truncated" in refused("import", *toy.arguments(), out=out)


def test_no_damage_panics_the_importer(toy, tmp_path):
    rng, files = random.Random(1), sorted(path for path in toy.folder.rglob("*") if path.is_file())
    codes = set()
    for path in files * 6 + [toy.data / "transformation_parameters.pickle"] * 100:
        whole = path.read_bytes()
        at = rng.randrange(len(whole))
        path.write_bytes(
            whole[:at] + rng.randbytes(1) + whole[at + rng.choice([0, 1, 1, 9, 9999]) :]
        )
        codes.add(
            attempt("import", *toy.arguments(), "--out", tmp_path / "in", "--overwrite").returncode
        )
        path.write_bytes(whole)
    assert codes == {0, 1}
