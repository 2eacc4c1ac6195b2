"""Effects on the synthetic world, whose truth is known. A benchmark scores the real one."""

import json
import shutil

import jsonschema
import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused, table
from panel_file import (
    as_tensors,
    corridor_flows,
    observations,
    read_panel,
    write_panel,
)

NETWORKS = ROOT / "examples/demo/ensemble"
SCENARIO = ROOT / "examples/demo/scenario.toml"
TABLES = ["flows", "flows_by_birth", "flows_birth_destination", "stocks", "net_migration"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The noisy world with the demo's networks reconciled, and the clean one with its truth."""
    folder = tmp_path_factory.mktemp("reconciled")
    mf.demo()[0].save(folder / "panel.safetensors")
    migflux("synthetic", "--out", folder / "clean")
    panel = ["--panel", folder / "panel.safetensors"]
    done = migflux("reconcile", *panel, "--ensemble", NETWORKS, "--out", folder / "ensemble")
    (folder / "said").write_text(done.stdout)
    migflux("run", *inputs(folder), "--draws", 4, "--keep-samples", 60, "--out", folder / "run")
    return folder


@pytest.fixture(scope="module")
def loaded(made):
    return mf.Panel.load(made / "panel.safetensors"), mf.Ensemble.load(made / "ensemble")


@pytest.fixture(scope="module")
def truth(made):
    clean = mf.Panel.load(made / "clean/panel.safetensors")
    (sample,) = mf.Run(clean, mf.Ensemble.load(made / "clean/truth"), draws=0).samples()
    return sample


def edited(made, tmp_path, change, source="panel.safetensors"):
    header, tensors = read_panel(made / source)
    change(header, tensors)
    write_panel(tmp_path / "edited.safetensors", header, tensors)
    return tmp_path / "edited.safetensors"


def mean_of(panel, ensemble, name, **options):
    return np.mean(
        [getattr(each, name) for each in mf.Run(panel, ensemble, **options).samples()], axis=0
    )


def by_keys(folder, name):
    rows = table(folder, name)
    return rows.set_index(list(rows.columns[: list(rows).index("mean")]))


def median_error(found, true):
    return np.median(abs(found - true)[true != 0] / abs(true[true != 0]))


@pytest.fixture(scope="module")
def share_left(made):
    """Of the networks' median error in a table."""
    clean = ["--panel", made / "clean/panel.safetensors", "--ensemble", made / "clean/truth"]
    pure = ["--panel", made / "panel.safetensors", "--ensemble", NETWORKS]
    for name, options in [("true", clean), ("before", pure), ("after", inputs(made))]:
        migflux("run", *options, "--draws", 0, "--out", made / name)

    def share(name):
        true, before, after = (by_keys(made / f, name)["mean"] for f in ["true", "before", "after"])
        after = after.reindex(true.index, fill_value=0)
        return median_error(after, true) / median_error(before, true)

    return share


@pytest.mark.xfail(strict=True, reason="docs/accuracy.md tells of this fault")
def test_flows_by_birth_get_no_worse_and_are_covered(made, share_left):
    assert share_left("flows_by_birth") < 1.025
    true, drawn = (by_keys(made / f, "flows_by_birth") for f in ["true", "run"])
    # Edges have no bounds, so theirs are those of a log-normal with their moments.
    variance = np.log1p((drawn["std"] / drawn["mean"]) ** 2)
    miss = np.log(true["mean"] / drawn["mean"]) + variance / 2
    assert 0.8 < (abs(miss) < 1.645 * np.sqrt(variance)).mean() < 0.97


def test_errors_fall(share_left):
    assert share_left("net_migration") < 0.65
    assert share_left("flows") < 0.98
    assert share_left("flows_birth_destination") < 0.99
    assert share_left("flows_by_birth") < 1.12


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="docs/accuracy.md tells of this fault"
)
@pytest.mark.usefixtures("share_left")
def test_the_samples_cover_the_true_arrivals_by_birth(made):
    true, drawn = (table(f, "flows_birth_destination") for f in [made / "true", made / "run"])
    assert 0.85 < true["mean"].between(drawn.lower_90, drawn.upper_90).mean() < 0.97


def test_spread_is_smaller_where_flows_are_observed(made):
    flows, observed = table(made / "run", "flows"), table(made / "run", "observations")
    seen = flows.merge(observed.query("quantity == 'flows'"), how="left").value.notna()
    spread = flows["std"] / flows["mean"]
    assert spread[seen].median() < 0.75 * spread[~seen].median()


def test_the_draws_keep_the_mean_at_the_unperturbed_flows(made, loaded):
    drawn, centre = mean_of(*loaded, "flows", draws=6), mean_of(*loaded, "flows", draws=0)
    assert drawn.sum() == pytest.approx(centre.sum(), rel=0.05)


def test_every_sample_adds_up_with_no_offset_and_no_negative_stock(made, loaded):
    _, tensors = read_panel(made / "panel.safetensors")
    for sample in mf.Run(*loaded, draws=2, members=[0, 7]).samples():
        residents = sample.stocks.sum(axis=1)
        survivors = residents[:-1] * (1 - tensors["death_rates"].astype(float))
        expected = survivors + tensors["births"] + sample.net_migration
        np.testing.assert_allclose(residents[1:], expected, rtol=1e-9)
        assert sample.stocks.min() >= 0
        residents = tensors["initial_stocks"].sum(axis=0)
        np.testing.assert_allclose(sample.stocks[0].sum(axis=0), residents, rtol=1e-5)


def test_the_first_stocks_are_nearer_to_the_truth_than_their_table(made, loaded, truth):
    counted = read_panel(made / "panel.safetensors")[1]["initial_stocks"]
    fitted = mean_of(*loaded, "stocks", draws=0, members=[0])[0]
    assert median_error(fitted, truth.stocks[0]) < 0.5 * median_error(counted, truth.stocks[0])


def test_exact_observations_are_honoured_by_every_member(made, truth):
    clean = mf.Panel.load(made / "clean/panel.safetensors")
    ensemble = mf.reconcile(clean, mf.Ensemble.load(NETWORKS))
    for sample in mf.Run(clean, ensemble, draws=0, members=[0, 9]).samples():
        assert median_error(sample.flows, truth.flows) < 0.05
        assert median_error(sample.stocks, truth.stocks) < 0.015
        assert median_error(sample.net_migration, truth.net_migration) < 0.1


@pytest.mark.parametrize(("end", "axis"), [("origin", 1), ("destination", 2)])
def test_a_break_in_a_series_becomes_its_bias_and_a_wild_figure_is_named(
    made, truth, tmp_path, end, axis
):
    def change(header, tensors):
        rows = observations(tensors)
        flows, first = corridor_flows(rows), len(header["definitions"])
        series, own = header["definitions"][0] | {"reporter": 3}, flows[flows[end] == 3]
        header["definitions"] += [series, series | {"since": 2015}]
        rows.loc[own.index, "definition"] = first + (own.year >= 2015)
        rows.loc[own.index[own.year < 2015], "value"] *= 1.7
        wild = flows.query("year == 2017 and origin == 5 and destination == 8")
        rows.loc[wild.index, "value"] *= 300
        tensors |= as_tensors(rows)

    panel = mf.Panel.load(edited(made, tmp_path, change, "clean/panel.safetensors"))
    ensemble = mf.reconcile(panel, mf.Ensemble.load(NETWORKS))
    biases = pd.DataFrame(ensemble.reconciliation["biases"]).query(
        "of == 'reporter' and place == 'P04'"
    )
    (earlier,) = biases[biases.since.isna()].by_year
    assert np.exp(np.mean(list(earlier.values()))) == pytest.approx(1.7, rel=0.12)
    flows = mean_of(panel, ensemble, "flows", draws=0, members=[0])
    ours, true = (each[:5].take(3, axis).sum() for each in [flows, truth.flows])
    assert ours == pytest.approx(true, rel=0.12)
    worst = ensemble.reconciliation["contradictions"][0]
    assert worst["what"] == "the flow from P06 to P09 in 2017 (synthetic)"


def with_only(made, tmp_path, **columns):
    """The true network, reconciled with these sums and no other observation, and its panel."""

    def change(_, tensors):
        tensors |= as_tensors(observations(tensors)[:0])
        tensors |= {name: 0 * tensors[name] for name in tensors if name.endswith("/weights")}

    panel = mf.Panel.load(edited(made, tmp_path, change, "clean/panel.safetensors"))
    network = mf.Ensemble.load(made / "clean/truth")
    return panel, mf.reconcile(panel, network, observations=pd.DataFrame(columns))


def test_bounds_and_totals_of_foreign_born_move_the_estimates(made, truth, tmp_path):
    total, bound = (
        1.15 * (truth.stocks[-1, :, 2].sum() - truth.stocks[-1, 2, 2]),
        truth.flows[4, 0, 1] / 4,
    )

    panel, ensemble = with_only(
        made,
        tmp_path,
        quantity=["stock", "flow"],
        year=[2020, 2014],
        birth=["foreign", None],
        origin=[None, "P01"],
        destination=[None, "P02"],
        residence=["P03", None],
        value=[total, bound],
        error=[0.01 * total, None],
        bound=[None, "at_most"],
    )
    (sample,) = mf.Run(panel, ensemble, draws=0).samples()
    assert sample.stocks[-1, :, 2].sum() - sample.stocks[-1, 2, 2] == pytest.approx(total, rel=0.04)
    assert sample.flows[4, 0, 1] < 1.1 * bound


@pytest.mark.parametrize("role", ["origin", "birth"])
def test_a_floor_raises_a_flow_only_if_that_is_under_it(made, truth, tmp_path, role):
    name = {"origin": "flows", "birth": "arrivals"}[role]
    true = getattr(truth, name)[4, [0, 3], [1, 4]]
    cells = {role: ["P01", "P04"], "destination": ["P02", "P05"], "value": true * [3, 0.3]}
    inputs = with_only(made, tmp_path, quantity="flow", year=2014, bound="at_least", **cells)
    raised, kept = mean_of(*inputs, name, draws=0)[4, [0, 3], [1, 4]] / true
    assert 3 < raised < 4
    assert kept == pytest.approx(1, abs=0.1)


def test_a_second_figure_on_a_flow_does_not_widen_its_draws(made, truth, tmp_path):
    cells = {"quantity": "flow", "origin": "P01", "destination": "P02", "year": 2014}

    def spread(bounds):
        figures = {"value": truth.flows[4, 0, 1], "bound": bounds}
        figures["value"] *= np.where(pd.isna(bounds), 1, 0.5)
        inputs = with_only(made, tmp_path, source=range(len(bounds)), **cells, **figures)
        return mf.query(mf.Run(*inputs, draws=96), **cells).to_pandas()["std"].item()

    assert max(spread(["at_least", None]), spread([None, None])) < 1.2 * spread([None])


def test_a_total_that_nobody_counted_is_still_evidence(made, truth, tmp_path):
    total = truth.stocks[-1, :, 2].sum() - truth.stocks[-1, 2, 2]
    cells = {"quantity": "stock", "birth": "foreign", "residence": "P03", "counted_by": "model"}

    def estimated(factor):
        inputs = with_only(made, tmp_path, year=[2020], value=factor * total, **cells)
        stocks = mean_of(*inputs, "stocks", draws=0)
        return stocks[-1, :, 2].sum() - stocks[-1, 2, 2]

    # The populations, which are exact here, leave it little room.
    assert 1.0005 < estimated(1.15) / estimated(1) < 1.15


def test_a_wild_jump_in_a_last_total_is_a_recount_and_makes_no_surge(made, truth, tmp_path):
    foreign = truth.stocks[:, :, 2].sum(axis=1) - truth.stocks[:, 2, 2]

    def arrivals(jump):
        totals = {"year": [2017, 2020], "value": [foreign[7], foreign[10] + jump]}
        cells = {"quantity": "stock", "birth": "foreign", "residence": "P03"}
        flows = mean_of(*with_only(made, tmp_path, **cells, **totals), "flows", draws=0)
        return np.delete(flows[7:, :, 2], 2, axis=1)

    ratios = arrivals(2e6) / arrivals(0)
    assert 0.9 < ratios.min() < ratios.max() < 1.5


def test_the_same_bytes_come_on_any_threads_from_python_and_from_earlier_effects(
    made, loaded, tmp_path
):
    mf.reconcile(*loaded, threads=1).save(tmp_path / "again")
    for name in ["manifest.json", "effects.bin"]:
        assert (tmp_path / "again" / name).read_bytes() == (made / "ensemble" / name).read_bytes()


def test_the_summary_and_the_manifests_say_what_was_done(made):
    said = (made / "said").read_text()
    assert "flows (synthetic)" in said
    assert "The fit converged" in said
    for folder, schema in [("ensemble", "ensemble"), ("run", "estimates")]:
        manifest = json.loads((made / folder / "manifest.json").read_text())
        jsonschema.validate(
            manifest, json.loads((ROOT / f"schemas/{schema}-manifest.json").read_text())
        )
    assert (manifest["reconciled"], manifest["stock_offset"]) == (True, False)


def test_shards_top_ups_and_some_births_give_the_numbers_of_the_whole(made, tmp_path):
    base = ["run", *inputs(made), "--members", "0-2"]
    migflux(*base, "--draws", 3, "--out", tmp_path / "whole")
    migflux(*base, "--draws", 1, "--threads", 1, "--out", tmp_path / "topped")
    migflux(*base, "--draws", 3, "--top-up", "--out", tmp_path / "topped")
    for shard in "12":
        migflux(*base, "--draws", 3, "--shard", f"{shard}/2", "--out", tmp_path / shard)
    migflux("merge", tmp_path / "1", tmp_path / "2", "--out", tmp_path / "merged")
    migflux(*base, "--draws", 3, "--births", "P07", "--out", tmp_path / "some")
    for name in TABLES:
        whole = table(tmp_path / "whole", name)
        pd.testing.assert_frame_equal(table(tmp_path / "topped", name), whole, rtol=1e-6)
        pd.testing.assert_frame_equal(table(tmp_path / "merged", name), whole, rtol=1e-6)
        if "birth" in whole:
            own = whole.query("birth == 'P07'").reset_index(drop=True)
            pd.testing.assert_frame_equal(table(tmp_path / "some", name), own, check_exact=True)


def test_a_stepper_and_a_scenario_share_the_effects_of_their_sample(loaded):
    *_, sample = mf.Run(*loaded, draws=2, members=[4]).samples()
    stepper = mf.Run(*loaded, draws=2).stepper(4, 1)
    for flows in sample.flows:
        stepper.step()
        np.testing.assert_allclose(stepper.flows, flows, rtol=1e-12)
    stepper.step()
    assert stepper.flows.sum() == pytest.approx(sample.flows[-1].sum(), rel=0.3)
    *_, changed = mf.Run(*loaded, draws=2, members=[4], scenario=SCENARIO).samples()
    np.testing.assert_array_equal(changed.baseline.flows, sample.flows)
    assert not np.array_equal(changed.flows, sample.flows)


def test_elasticities_are_taken_at_the_reconciled_stocks(loaded):
    pure, reconciled = (
        mf.Run(loaded[0], ensemble, draws=0).elasticities([("P01", "P02", "P03")]).to_pandas()
        for ensemble in [mf.Ensemble.load(NETWORKS), loaded[1]]
    )
    assert (pure.elasticity != reconciled.elasticity).all()
    assert pure.elasticity.corr(reconciled.elasticity) > 0.99


@pytest.mark.parametrize("name", ["flows", "flows_birth_destination", "net_migration"])
def test_the_bounds_are_the_quantiles_of_the_samples(made, name):
    samples = table(made / "run", "flow_samples" if name == "flows" else f"{name}_samples")
    keys = list(samples.columns[3:-1])
    rows = table(made / "run", name).set_index(keys)
    for column, share in [("lower_90", 0.05), ("upper_90", 0.95)]:
        exact = samples.groupby(keys).value.agg(np.quantile, share, method="weibull")
        assert (abs(rows[column] - exact) / rows["std"]).median() < 0.15
    # Those of rank 0.05 (n + 1) or less, and as many at the top, lie outside.
    n, inside = (
        samples["sample"].nunique(),
        samples.join(rows, on=keys).eval("lower_90 <= value <= upper_90"),
    )
    assert inside.mean() == pytest.approx(1 - 2 * (0.05 * (n + 1) - 0.5) / n, abs=0.02)


def test_some_births_keep_their_arrivals(made, tmp_path):
    options = ["run", *inputs(made), "--births", "P07,P09", "--keep-samples", 20]
    migflux(*options, "--draws", 2, "--out", tmp_path / "some")
    migflux(*options, "--draws", 3, "--top-up", "--out", tmp_path / "some")
    whole = table(made / "run", "flows_birth_destination_samples")
    own = whole.query("sample < 20 and birth in ['P07', 'P09']").reset_index(drop=True)
    pd.testing.assert_frame_equal(table(tmp_path / "some", "flows_birth_destination_samples"), own)
    assert not (tmp_path / "some/flow_samples").exists()


def test_evaluate_scores_the_intervals_and_counts_reconciled_figures_as_seen(made, tmp_path):
    clean = ["--panel", made / "clean/panel.safetensors", "--json"]
    rows = pd.json_normalize(json.loads(migflux("evaluate", made / "run", *clean).stdout)["scores"])
    unseen = rows.query("training == 'unseen'").set_index("quantity")
    # Any interval covers if it is wide enough, so each has a limit on its width too.
    widths = {"flows": 1.1, "flow_sums": 0.55, "stocks": 0.4, "net_migration": 3.2}
    for quantity, widest in widths.items():
        assert unseen["intervals.coverage"][quantity] > 0.88, quantity
        assert unseen["intervals.median_width"][quantity] < widest, quantity
    assert (unseen["count"]["net_migration"], unseen["count"]["flows"] % 10) == (240, 0)

    observed = table(made / "run", "observations").query("quantity == 'flows'")
    migflux("run", *inputs(made), "--draws", 0, "--members", 0, "--out", tmp_path / "one")
    scores = json.loads(migflux("evaluate", tmp_path / "one", *clean).stdout)["scores"]
    (seen,) = [row for row in scores if (row["quantity"], row["training"]) == ("flows", "trained")]
    assert (seen["count"], seen["coverage"]) == (len(observed), None)


def test_an_imported_ensemble_conserves_its_stocks_once_reconciled(toy_inputs, tmp_path):
    def without_flows(_, tensors):
        """The toy's one flow is arbitrary, and its stocks contradict it."""
        tensors |= as_tensors(observations(tensors).query("quantity != 0"))

    panel = ["--panel", edited(toy_inputs, tmp_path, without_flows), "--ensemble"]
    migflux("reconcile", *panel, toy_inputs / "ensemble", "--out", tmp_path / "ensemble")
    migflux("run", *panel, tmp_path / "ensemble", "--draws", 2, "--out", tmp_path / "run")
    assert json.loads((tmp_path / "run/manifest.json").read_text())["stock_rule"] == "conserve"
    assert (table(tmp_path / "run", "flows")["std"] > 0).any()


def test_effects_are_refused_on_other_places_years_and_inputs(made, tmp_path):
    def run(change):
        panel = edited(made, tmp_path, change)
        return ["run", "--panel", panel, "--ensemble", made / "ensemble", "--draws", 0]

    message = refused(*run(lambda header, _: header["places"].reverse()), out=tmp_path / "out")
    assert "have the place 'P01' where the panel has 'P30'" in message

    def earlier(header, _):
        header["first_year"] -= 1
        header["last_year"] -= 1
        header["stock_years"] = header["stock_difference_years"] = []

    def unobserved(header, tensors):
        earlier(header, tensors)
        tensors |= as_tensors(observations(tensors)[:0])

    assert "start in 2010, and the panel in 2009" in refused(*run(unobserved), out=tmp_path / "out")
    richer = run(lambda _, tensors: tensors.update(births=tensors["births"] + 1))
    assert "other covariates, demography" in refused(*richer, out=tmp_path / "out")


def test_damaged_effects_and_others_files_are_refused(made, tmp_path):
    panel, copy = ["--panel", made / "panel.safetensors"], tmp_path / "copy"
    shutil.copytree(NETWORKS, copy)
    again = ["reconcile", *panel, "--ensemble", NETWORKS, "--overwrite"]
    assert "not replaced" in refused(*again, out=copy)
    shutil.rmtree(copy)
    shutil.copytree(made / "ensemble", copy)
    (copy / "effects.bin").write_bytes((copy / "effects.bin").read_bytes()[:-1])
    message = refused("run", *panel, "--ensemble", copy, out=tmp_path / "out")
    assert "effects.bin: damaged" in message


def test_a_release_scores_as_its_estimates_do(made, tmp_path):
    migflux("run", *inputs(made), "--draws", 0, "--members", 0, "--out", tmp_path / "1.0.0")
    metadata = ["--version", "1.0.0", "--metadata", ROOT / "examples/release.toml"]
    migflux("publish", tmp_path / "1.0.0", tmp_path / "releases", *metadata)
    own, released = (
        migflux("evaluate", folder / "1.0.0", "--panel", made / "panel.safetensors").stdout
        for folder in [tmp_path, tmp_path / "releases"]
    )
    assert released == own
