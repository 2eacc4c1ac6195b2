"""Against what the authors' own code computes with their network."""

import json

import numpy as np
import onnx
import pandas as pd
import pytest
from commands import attempt, inputs, migflux, table
from panel_file import (
    read_panel,
)
from plain_rollout import Model, with_onnxruntime

EXACT = ["--draws", 0, "--no-stock-offset"]
BACKENDS = ["avx512", "avx2", "neon", "portable", "tract"]


@pytest.fixture(scope="module")
def cases(shared, tmp_path_factory):
    folder, reference = tmp_path_factory.mktemp("reference"), shared / "reference"
    for case, labels in [
        ("world", []),
        ("small", ["--countries", reference / "small/countries.txt"]),
    ]:
        data = reference / case / "Training_data"
        migflux(
            "import",
            "--data",
            data,
            "--network",
            reference / "network",
            *labels,
            "--out",
            folder / case,
        )
    return folder


def run_on(backend, *arguments):
    done = attempt("run", *arguments, *EXACT, "--backend", backend)
    if "this processor cannot run" in done.stderr:
        pytest.skip(f"this processor has no {backend}")
    assert (done.returncode, done.stderr) == (0, "")


def assert_matches(out, expected_folder, name, births=None):
    expected = pd.read_parquet(expected_folder / f"{name}.parquet")
    *keys, value = expected.columns
    if births:
        expected = expected[expected.birth.isin(births)]
    filters = [
        (key, "in", expected[key].unique().tolist()) for key in keys if key in ("year", "birth")
    ]
    both = (
        pd.read_parquet(out / name, filters=filters).merge(expected, how="outer", on=keys).fillna(0)
    )
    error, size = (both["mean"] - both[value]).abs(), both[value].abs()
    floor = 100 if name == "stocks" else 1
    if name == "net_migration":
        # A difference is only as exact as the flows that it is taken from.
        floor = both.immigration_mean + both.emigration_mean + 1
    assert (error / (size + floor)).quantile(0.999) < 1e-3, name
    assert error.sum() < 1e-4 * size.sum(), name
    assert (both["std"] == 0).all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_small(cases, shared, tmp_path, backend):
    out, expected = tmp_path / "out", shared / "reference/small/expected"
    run_on(backend, *inputs(cases / "small"), "--out", out)
    for name in ["flows", "flows_by_birth", "stocks", "net_migration"]:
        assert_matches(out, expected, name)
    both = table(out, "elasticities").merge(
        pd.read_csv(expected / "elasticities.csv"), "outer", ["covariate", "role"]
    )
    assert len(both) == 31
    np.testing.assert_allclose(both.mean_abs_x, both.mean_abs_y, rtol=0.01)


@pytest.mark.parametrize("backend", BACKENDS)
def test_two_births_of_the_world(cases, shared, tmp_path, backend):
    out = tmp_path / "out"
    run_on(backend, *inputs(cases / "world"), "--births", "MEX,NAM", "--out", out)
    for name in ["flows_by_birth", "stocks"]:
        assert_matches(out, shared / "reference/world/expected", name, ["MEX", "NAM"])


def test_whole_world(cases, shared, tmp_path):
    out = tmp_path / "out"
    run_on("auto", *inputs(cases / "world"), "--elasticity-edges", 100, "--out", out)
    for name in ["flows", "flows_by_birth", "stocks", "net_migration"]:
        assert_matches(out, shared / "reference/world/expected", name)
    assert len(list(out.glob("*/*.parquet"))) < 70
    labels = (shared / "reference/world/countries.txt").read_text().split()
    assert read_panel(cases / "world/panel.safetensors")[0]["places"] == labels


def test_offsets_match_wherever_the_constraint_does_not_bind(cases, shared, tmp_path):
    stocks = []
    for at, flags in enumerate([EXACT, ["--draws", 0]]):
        migflux(
            "run",
            *inputs(cases / "small"),
            *flags,
            "--elasticity-edges",
            0,
            "--out",
            tmp_path / str(at),
        )
        stocks.append(
            table(tmp_path / str(at), "stocks")
            .set_index(["birth", "residence", "year"])["mean"]
            .unstack()
        )
    plain, shifted = stocks
    expected = pd.read_csv(
        shared / "reference/small/expected/stock_offsets_unconstrained.csv", index_col=[0, 1]
    ).offset
    offset, lowest = (shifted - plain)[1990][expected.index], shifted.min(axis=1)[expected.index]
    free = lowest > 1e-6
    assert shifted.min().min() >= 0
    assert 200 < free.sum() < len(free)
    tolerance = 1e-3 * (expected.abs() + 100) + 1e-5 * plain.max(axis=1)[expected.index]
    assert ((offset - expected).abs() < tolerance)[free].all()
    assert (offset > expected - tolerance)[~free].all()
    assert (shifted - plain).drop(expected.index).abs().max().max() == 0


def test_onnxruntime_gives_the_same_rollout(cases, tmp_path):
    model = Model(cases / "small/panel.safetensors", cases / "small/ensemble")
    onnx.checker.check_model(model.member, full_check=True)
    migflux(
        "run",
        *inputs(cases / "small"),
        *EXACT,
        "--births",
        model.header["places"][3],
        "--out",
        tmp_path / "out",
    )
    expected = model.roll_out(with_onnxruntime(model.member), 3).ravel()
    np.testing.assert_allclose(
        table(tmp_path / "out", "flows_by_birth")["mean"], expected, rtol=1e-3, atol=1e-3
    )


def test_int16_moves_the_moments_little(cases, tmp_path):
    options = ["--draws", 4, "--stock-error", 0.1, "--births", "MEX,NAM"]
    for name in ["float32", "int16"]:
        arguments = [*inputs(cases / "world"), *options, "--precision", name]
        migflux("run", *arguments, "--out", tmp_path / name)
        assert json.loads((tmp_path / name / "manifest.json").read_text())["precision"] == name
    exact, rounded = (table(tmp_path / name, "flows_by_birth") for name in ["float32", "int16"])
    for column, limit in [("mean", 0.005), ("std", 0.03)]:
        assert 0 < (rounded[column] - exact[column]).abs().sum() / exact[column].sum() < limit
