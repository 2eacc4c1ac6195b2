"""A fitted model's blocks of draws: its tables against whole samples, and long runs."""

import json

import migflux as mf
import numpy as np
import pytest
from commands import ROOT, inputs, kill, migflux, started, table
from targets import content

SCENARIO = ROOT / "examples/demo/scenario.toml"
STATISTICS = ["mean", "std", "median", "lower_90", "upper_90"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    for each, name in zip(mf.demo(), ["panel.safetensors", "ensemble"], strict=True):
        each.save(folder / name)
    return folder


def opened(folder, **options):
    panel = mf.Panel.load(folder / "panel.safetensors")
    return mf.Run(panel, mf.Ensemble.load(folder / "ensemble"), **options)


def statistics(values):
    quantiles = np.quantile(values, [0.5, 0.05, 0.95], axis=0, method="weibull")
    return np.array([values.mean(axis=0), values.std(axis=0), *quantiles])


def errors(tmp_path):
    path = tmp_path / "errors.toml"
    name = SCENARIO.read_text().split('covariate = "')[1].split('"')[0]
    path.write_text(
        f'{SCENARIO.read_text()}\n[[changes]]\ncovariate = "{name}"\nrelative_error = 0.1'
    )
    return path


@pytest.mark.parametrize("scenario", [lambda _: SCENARIO, errors])
def test_tables_have_the_exact_statistics_of_the_whole_samples(fitted, scenario, tmp_path):
    run = opened(fitted, draws=21, members=[1, 4], scenario=scenario(tmp_path))
    samples, estimates = list(run.samples()), run.estimate()
    for name, array, keys in [
        ("flows", "flows", ["origin", "destination"]),
        ("flows_birth_destination", "arrivals", ["birth", "destination"]),
        ("stocks", "stocks", ["birth", "residence"]),
        ("net_migration", "net_migration", ["country"]),
    ]:
        rows = estimates.table(name).to_pandas()
        cells = (
            slice(None),
            rows.year - 2010,
            *(rows[key].str[1:].astype(int) - 1 for key in keys),
        )
        own = np.array([getattr(sample, array) for sample in samples])[cells]
        baseline = np.array([getattr(sample.baseline, array) for sample in samples])[cells]
        # Rounding to float32 is in proportion to the people, and not to their difference.
        allowed = 2e-5 * np.abs(own).max(axis=0) + (0.05 if name == "net_migration" else 1e-4)
        for prefix, values in [("", own), ("difference_", own - baseline)]:
            found = rows[[prefix + column for column in STATISTICS]].to_numpy().T
            assert (np.abs(found - statistics(values)) <= allowed).all(), (name, prefix)
    for name in ["flows_by_birth", "region_flows"]:
        rows = estimates.table(name, years=2015).to_pandas().nlargest(5, "mean")
        keys = [key for key in ["year", "birth", "origin", "destination"] if key in rows]
        asked = mf.query(run, rows[keys].assign(quantity="flow")).to_pandas()
        found, expected = (own[STATISTICS].astype(float) for own in [rows, asked])
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_threads_kills_top_ups_and_shards_give_the_same_bytes(fitted, tmp_path):
    def run(draws, *more):
        return ["run", *inputs(fitted), "--members", "0,3,5", "--draws", draws, *more]

    migflux(*run(140, "--threads", 1), "--out", tmp_path / "whole")
    whole = content(tmp_path / "whole")

    kill(started(run(140), tmp_path / "killed"))
    assert "Continuing" in migflux(*run(140, "--threads", 3), "--out", tmp_path / "killed").stdout
    migflux(*run(20), "--out", tmp_path / "topped")
    migflux(*run(140, "--top-up"), "--out", tmp_path / "topped")
    for shard in range(1, 5):
        migflux(*run(140, "--shard", f"{shard}/4"), "--out", tmp_path / f"shard-{shard}")
    migflux("merge", *tmp_path.glob("shard-*"), "--out", tmp_path / "merged")
    for name in ["killed", "topped", "merged"]:
        assert content(tmp_path / name) == whole, name


def test_mirrored_draws_cut_the_monte_carlo_error_as_the_manifest_says(fitted, tmp_path):
    means, errors, plain = [], [], []
    for seed in range(30):
        estimates = opened(fitted, draws=32, members=[0], seed=seed, elasticity_edges=0).estimate()
        estimates.write(tmp_path / str(seed))
        flows = table(tmp_path / str(seed), "flows")
        manifest = json.loads((tmp_path / str(seed) / "manifest.json").read_text())
        means.append(flows["mean"])
        errors.append(manifest["monte_carlo_error"]["flows"])
        plain.append(flows["std"].sum() / flows["mean"].sum() / np.sqrt(32))
    found = np.std(means, axis=0, ddof=1).sum() / np.mean(means, axis=0).sum()
    assert np.mean(errors) == pytest.approx(found, rel=0.2)
    assert found < 0.5 * np.mean(plain)
