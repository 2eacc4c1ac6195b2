"""Scores, baselines, intervals and regions."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused, table
from panel_file import (
    read_panel,
)

KEYS = ["year", "origin", "destination"]
DEMO = ROOT / "examples/demo/ensemble"


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """The demo's world, run by the three members that never saw its first fold."""
    folder = tmp_path_factory.mktemp("synthetic") / "noisy"
    migflux("synthetic", "--noisy", "--out", folder)
    (folder / "ensemble").symlink_to(DEMO)
    migflux("run", *inputs(folder), "--members", "0,5,10", "--draws", 3, "--out", folder / "out")
    return folder


def scores(*arguments):
    rows = json.loads(migflux("evaluate", *arguments, "--json").stdout)["scores"]
    return {
        (row["quantity"], row["source"], row["training"], row["estimates"]): row for row in rows
    }


def test_scores_match_pandas_and_keep_trained_corridors_apart(noisy):
    found = scores(noisy / "out", "--panel", noisy / "panel.safetensors")
    cells = (
        table(noisy / "out", "observations")
        .query("quantity == 'flows'")
        .merge(table(noisy / "out", "flows"))
    )
    holdout = json.loads((DEMO / "manifest.json").read_text())["training"]["holdout"]
    origin, destination = (cells[end].map(holdout["places"].index) for end in KEYS[1:])
    hidden = np.array([list(row) for row in holdout["corridor_folds"]])[origin, destination] == "0"
    cells["people"] = read_panel(noisy / "panel.safetensors")[1]["population"][
        cells.year - 2010, origin
    ]
    for training, part in [("unseen", cells[hidden]), ("trained", cells[~hidden])]:
        pair = part[["mean", "value"]]
        expected = {
            "count": len(part),
            "r": pair.corr().iloc[0, 1],
            "r_of_logs": np.log1p(pair).corr().iloc[0, 1],
            "r_of_proportions": (
                pair / pair.groupby([part.year, part.destination]).transform("sum")
            )
            .corr()
            .iloc[0, 1],
            "r_of_rates": pair.div(part.people, axis=0).corr().iloc[0, 1],
            "median_relative_error": (part["mean"] / part.value - 1).abs().median(),
            "r_along_corridors": part.groupby(KEYS[1:])
            .apply(lambda rows: rows["mean"].corr(rows.value))
            .median(),
        }
        row = found["flows", "synthetic", training, "out"]
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        assert row["coverage"]["overall"] == pytest.approx(
            part.value.between(part.lower_90, part.upper_90).mean()
        )
    assert {key[0] for key in found} == {"flows", "stock_differences", "net_migration"}


def test_intervals_cover_new_reports_on_corridors_that_no_member_saw(noisy, tmp_path):
    migflux("synthetic", "--out", tmp_path / "clean")
    migflux(
        "run",
        "--panel",
        tmp_path / "clean/panel.safetensors",
        "--ensemble",
        tmp_path / "clean/truth",
        "--draws",
        0,
        "--out",
        tmp_path / "true",
    )
    reports = table(tmp_path / "true", "flows")
    assert reports.lower_90.isna().all()
    reports["flow"] = reports["mean"] * np.random.default_rng(1).normal(1, 0.2, len(reports)).clip(
        0
    )
    reports[[*KEYS, "flow"]].to_csv(tmp_path / "new.csv", index=False)
    found = scores(
        noisy / "out", "--panel", noisy / "panel.safetensors", "--observed", tmp_path / "new.csv"
    )
    assert 0.86 < found["flows", "new.csv", "unseen", "out"]["coverage"]["overall"] < 0.94


@pytest.mark.parametrize("name", ["flows", "stocks", "net_migration"])
def test_the_spread_between_members_is_that_of_their_means(noisy, tmp_path, name):
    for member in [0, 5, 10]:
        migflux(
            "run",
            *inputs(noisy),
            "--members",
            member,
            "--draws",
            3,
            "--elasticity-edges",
            0,
            "--out",
            tmp_path / str(member),
        )
    means = [table(tmp_path / str(member), name)["mean"] for member in [0, 5, 10]]
    found = table(noisy / "out", name)
    np.testing.assert_allclose(
        found.std_between_members, np.std(means, axis=0), rtol=1e-6, atol=1e-6
    )
    assert (found.std_between_members <= found["std"] * (1 + 1e-9)).all()


def test_regions_are_summed_in_each_sample(noisy, tmp_path):
    places = read_panel(noisy / "panel.safetensors")[0]["places"]
    regions = pd.Series(["One"] + ["Rest"] * 29, pd.Index(places, name="place"), name="region")
    regions[1:].to_csv(tmp_path / "regions.csv")
    arguments = ["run", *inputs(noisy), "--draws", 2, "--regions", tmp_path / "regions.csv"]
    assert "P01 has no region" in refused(*arguments, out=tmp_path / "out")
    regions.to_csv(tmp_path / "regions.csv")
    migflux(*arguments, "--out", tmp_path / "out")
    leaving = table(tmp_path / "out", "region_flows").query(
        "origin == 'One' and destination == 'Rest'"
    )
    expected = table(tmp_path / "out", "net_migration").query("country == 'P01'")
    np.testing.assert_allclose(
        leaving[["mean", "std"]], expected[["emigration_mean", "emigration_std"]], rtol=1e-9
    )


def test_baselines_and_tables_are_scored_on_the_same_periods(imported, toy, tmp_path):
    panel = ["--panel", imported / "panel.safetensors"]
    migflux("baseline", "--method", "sd_drop_neg", *panel, "--out", tmp_path / "base")
    schema = json.loads((ROOT / "schemas/baseline-manifest.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "base/manifest.json").read_text()), schema)
    growth = toy.stock.diff(dim=0)[0].fill_diagonal_(0).clamp(min=0)
    assert table(tmp_path / "base", "flows")["mean"].sum() == pytest.approx(growth.sum().item())

    rows = [(year, "NA", "West", 10) for year in range(1990, 1994)]
    pd.DataFrame([*rows, (1990, "West", "NA", 5)], columns=[*KEYS, "flow"]).to_csv(
        tmp_path / "seen.csv", index=False
    )
    pd.DataFrame(rows, columns=[*KEYS, "flow"]).assign(flow=15).to_csv(
        tmp_path / "peer.csv", index=False
    )
    found = scores(
        tmp_path / "base", tmp_path / "peer.csv", *panel, "--observed", tmp_path / "seen.csv"
    )
    base, peer = (
        found["flows", "seen.csv", "unseen", name] for name in ["sd_drop_neg", "peer.csv"]
    )
    assert (base["count"], peer["count"], peer["median_relative_error"]) == (1, 1, 0.5)
    assert base["median_relative_error"] == pytest.approx(abs(growth[1, 4].item() / 40 - 1))


def test_damaged_or_foreign_estimates_are_refused(noisy, imported, tmp_path):
    assert "is not for the panel's places" in refused(
        "evaluate", noisy / "out", "--panel", imported / "panel.safetensors"
    )
    migflux("run", *inputs(imported), "--draws", 0, "--out", tmp_path / "out")
    next((tmp_path / "out/flows").iterdir()).write_bytes(b"PAR1")
    assert "flows-1990-1993.parquet: damaged" in refused(
        "report", tmp_path / "out", out=tmp_path / "report.html"
    )
