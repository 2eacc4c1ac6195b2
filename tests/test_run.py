"""The tables that `run` writes, and what it refuses."""

import hashlib
import json
import os
import resource
import signal
import tomllib

import duckdb
import jsonschema
import numpy as np
import onnx
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from commands import ROOT, allow_edits, inputs, migflux, refused, table
from panel_file import (
    read_panel,
    write_panel,
)

DEFINED = tomllib.loads((ROOT / "schemas/tables.toml").read_text())
ELSEWHERE = ["baseline_", "_samples", "edge_elasticities", "_sex", "places"]
TABLES = {name: schema for name, schema in DEFINED.items() if not any(map(name.count, ELSEWHERE))}
BESIDE = {".migflux-outputs", "manifest.json", "ensemble.zip", "inputs.json", "checkpoint.bin"}
SAMPLED = ["--draws", 3, "--stock-error", 0.1, "--seed", 1]


@pytest.fixture
def estimates(imported, tmp_path):
    header, tensors = read_panel(imported / "panel.safetensors")
    write_panel(imported / "panel.safetensors", header | {"regions": list("BAABA")}, tensors)
    assert migflux("run", *inputs(imported), *SAMPLED, "--out", tmp_path / "out").stderr == ""
    return tmp_path / "out"


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_four_readers_load_every_table_with_default_options(estimates):
    assert set(os.listdir(estimates)) - BESIDE == set(TABLES)
    for name, schema in TABLES.items():
        folder = estimates / name
        arrow = pq.read_table(folder)
        types = {"float": "float32", "double": "float64"}
        found = [
            (field.name, types.get(str(field.type), str(field.type))) for field in arrow.schema
        ]
        assert found == [
            (column["name"], column["type"])
            for group in ["columns", "bound_columns", "quantile_columns", "evidence_columns"]
            for column in schema.get(group, [])
        ]
        rows = [tuple(row.values()) for row in arrow.to_pylist()]
        assert rows == sorted(rows)
        assert pl.read_parquet(folder).rows() == rows
        assert duckdb.read_parquet(str(folder)).fetchall() == rows
        assert (
            list(pd.read_parquet(folder).replace({np.nan: None}).itertuples(index=False, name=None))
            == rows
        )
        group = pq.read_metadata(next(folder.iterdir())).row_group(0)
        assert group.sorting_columns
        assert (group.column(1).compression, group.column(1).statistics.has_min_max) == (
            "ZSTD",
            True,
        )


def test_tables_are_sums_of_flows_by_birth(estimates):
    by_birth = table(estimates, "flows_by_birth")
    for name, keys, column in [
        ("flows", ["origin", "destination"], "mean"),
        ("flows_birth_destination", ["birth", "destination"], "mean"),
        ("net_migration", ["destination"], "immigration_mean"),
        ("net_migration", ["origin"], "emigration_mean"),
    ]:
        np.testing.assert_allclose(
            table(estimates, name)[column],
            by_birth.groupby(["year", *keys])["mean"].sum(),
            rtol=1e-6,
        )


def test_manifests_follow_their_schemas_and_describe_the_files(estimates, imported):
    manifest = json.loads((estimates / "manifest.json").read_text())
    for name, document in [
        ("estimates-manifest", manifest),
        ("ensemble-manifest", json.loads((imported / "ensemble/manifest.json").read_text())),
        ("panel-header", read_panel(imported / "panel.safetensors")[0]),
    ]:
        jsonschema.validate(document, json.loads((ROOT / f"schemas/{name}.json").read_text()))
    assert (manifest["seed"], manifest["samples"]) == (1, 3)
    assert (
        manifest["panel_sha256"]
        == hashlib.sha256((imported / "panel.safetensors").read_bytes()).hexdigest()
    )
    assert {entry["path"] for entry in manifest["files"]} == {
        str(path) for path in contents(estimates)
    } - BESIDE
    for entry in manifest["files"]:
        path = estimates / entry["path"]
        assert (entry["sha256"], entry["rows"]) == (
            hashlib.sha256(path.read_bytes()).hexdigest(),
            pq.read_metadata(path).num_rows,
        )


def test_any_number_of_threads_gives_the_same_bytes(estimates, imported, tmp_path):
    for threads in [1, 7]:
        migflux(
            "run",
            *inputs(imported),
            *SAMPLED,
            "--threads",
            threads,
            "--out",
            tmp_path / f"{threads}",
        )
        assert contents(tmp_path / f"{threads}") == contents(estimates)


def test_a_subset_of_births_writes_only_complete_tables(estimates, imported, tmp_path):
    migflux("run", *inputs(imported), *SAMPLED, "--births", "NA,West", "--out", tmp_path / "some")
    names = ["flows_birth_destination", "flows_by_birth", "stocks"]
    assert set(os.listdir(tmp_path / "some")) - BESIDE == set(names)
    for name in names:
        expected = table(estimates, name).query("birth in ['NA', 'West']").reset_index(drop=True)
        pd.testing.assert_frame_equal(table(tmp_path / "some", name), expected, check_exact=True)


def test_any_other_graph_runs_on_tract(estimates, imported, tmp_path):
    path = imported / "ensemble/member-00.onnx"
    model = onnx.load(path)
    model.graph.node[-1].output[0] = "a"
    model.graph.node.extend(
        [
            onnx.helper.make_node("Neg", ["a"], ["b"]),
            onnx.helper.make_node("Neg", ["b"], ["outputs"]),
        ]
    )
    onnx.save(model, path)
    allow_edits(path.parent)
    out = tmp_path / "other"
    assert "needs the tract backend" in refused(
        "run", *inputs(imported), *SAMPLED, "--backend", "portable", out=out
    )
    migflux("run", *inputs(imported), *SAMPLED, "--out", out)
    assert json.loads((out / "manifest.json").read_text())["backends"] == ["tract"]
    np.testing.assert_allclose(
        table(out, "flows")["mean"], table(estimates, "flows")["mean"], rtol=1e-4
    )
    np.testing.assert_allclose(
        table(out, "elasticities").mean_abs, table(estimates, "elasticities").mean_abs, rtol=0.01
    )


@pytest.mark.parametrize(
    "name", ["panel.safetensors", "ensemble/member-00.onnx", "ensemble/manifest.json"]
)
def test_truncated_files_are_named(imported, tmp_path, name):
    (imported / name).write_bytes((imported / name).read_bytes()[:-40])
    assert name in refused("run", *inputs(imported), *SAMPLED, out=tmp_path / "out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda header, _: header["covariates"].pop(),
            "needs the covariate Wage, which the panel lacks",
        ),
        (lambda header, _: header.update(version=99), "format version 99"),
        (lambda header, _: header["places"].pop(), "but the header calls for"),
        (
            lambda _, tensors: np.put(tensors["covariates/Wage"], 6, np.nan),
            "covariate Wage (1991, NA): NaN",
        ),
    ],
)
def test_unusable_panels(imported, tmp_path, change, message):
    panel = read_panel(imported / "panel.safetensors")
    change(*panel)
    write_panel(imported / "panel.safetensors", *panel)
    assert message in refused("run", *inputs(imported), *SAMPLED, out=tmp_path / "out")


@pytest.mark.parametrize(
    ("bias", "message"),
    [(np.nan, "member-00.onnx: weight 0 of tensor"), (200, "member 0 overflowed in 1990")],
)
def test_unusable_weights(imported, tmp_path, bias, message):
    model = onnx.load(imported / "ensemble/member-00.onnx")
    model.graph.initializer[-1].raw_data = np.full(4, bias, np.float32).tobytes()
    onnx.save(model, imported / "ensemble/member-00.onnx")
    allow_edits(imported / "ensemble")
    assert message in refused("run", *inputs(imported), *SAMPLED, out=tmp_path / "out")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draws", 0, "--births", "Atlantis"], "no place 'Atlantis'"),
        (["--draws", 0, "--members", "0-1"], "there is no member 1"),
        (["--stock-error", -0.1], "the stock error is -0.1"),
    ],
)
def test_unusable_options(imported, tmp_path, flags, message):
    assert message in refused("run", *inputs(imported), *flags, out=tmp_path / "out")


def test_draws_need_errors(imported, tmp_path):
    header, tensors = read_panel(imported / "panel.safetensors")
    tensors.pop("initial_stock_errors", None)
    write_panel(imported / "panel.safetensors", header, tensors)
    assert "--stock-error" in refused("run", *inputs(imported), out=tmp_path / "out")


def test_a_full_disk_leaves_the_earlier_result(estimates, imported, tmp_path):
    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    before = contents(estimates)
    for out in [tmp_path / "new", estimates]:
        message = refused(
            "run", *inputs(imported), "--draws", 0, "--overwrite", out=out, preexec_fn=little_room
        )
        assert f"{out}/" in message
        assert "File too large" in message
    assert contents(estimates) == before


def test_output_is_replaced_only_when_asked_and_only_if_it_is_ours(estimates, imported):
    assert "already exists" in refused("run", *inputs(imported), "--draws", 0, out=estimates)
    migflux("run", *inputs(imported), "--draws", 0, "--overwrite", "--out", estimates)
    assert table(estimates, "flows")["std"].max() == 0
    (estimates / "thesis.tex").touch()
    assert "thesis.tex" in refused(
        "run", *inputs(imported), "--draws", 0, "--overwrite", out=estimates
    )


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_wrong_units_give_a_warning_that_names_the_covariate(imported, tmp_path, factor):
    header, tensors = read_panel(imported / "panel.safetensors")
    tensors["covariates/Wage"] *= factor
    write_panel(imported / "panel.safetensors", header, tensors)
    (warning,) = migflux(
        "run", *inputs(imported), *SAMPLED, "--out", tmp_path / "out"
    ).stderr.splitlines()
    assert warning.startswith("warning: Wage runs from")
