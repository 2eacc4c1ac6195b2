"""Covariates that follow others, in scenarios and in projected years."""

import json
import shutil

import jsonschema
import migflux as mf
import numpy as np
import pytest
import warring
from commands import ROOT, migflux, refused, table
from panel_file import (
    read_panel,
)

NAMES = ["Income", "Growth", "Deaths", "Fled", "Fled_change"]
WAR = {"covariate": "Deaths", "places": ["P03"], "since": 2010, "until": 2012, "set": 20_000}


@pytest.fixture(scope="module")
def world(warring_world):
    return warring_world


def run(world, *changes, panel="panel", ensemble="reconciled", **options):
    scenario = {"changes": list(changes)} if changes else None
    inputs = mf.Panel.load(world / panel), mf.Ensemble.load(world / ensemble)
    return mf.Run(*inputs, scenario=scenario, **{"draws": 0} | options)


def seen(run, years=20, member=0):
    """What the networks are shown, by year."""
    stepper, found = run.stepper(member, 0), {name: [] for name in NAMES}
    for _ in range(years):
        for name in NAMES:
            found[name].append(stepper.covariate(name).astype(float))
        stepper.step()
    return {name: np.array(values) for name, values in found.items()}


def assert_consistent(inputs):
    fled, income = inputs["Fled"], inputs["Income"]
    np.testing.assert_allclose(np.diff(fled, axis=0), inputs["Fled_change"][:-1], atol=0.2)
    np.testing.assert_allclose(
        100 * (income[1:] / income[:-1] - 1), inputs["Growth"][1:], atol=1e-3
    )
    assert fled.min() >= 0


@pytest.mark.parametrize("ensemble", ["networks", "reconciled"])
def test_the_fit_finds_the_law_that_made_the_data(world, ensemble):
    manifest = json.loads((world / ensemble / "manifest.json").read_text())
    jsonschema.validate(manifest, json.loads((ROOT / "schemas/ensemble-manifest.json").read_text()))
    [model] = manifest["dynamics"]["displacements"]
    assert model["push"][1] == pytest.approx(warring.PUSH, abs=0.03)
    assert model["survival"] == pytest.approx(warring.SURVIVAL, abs=0.02)
    growth = manifest["dynamics"]["drifts"][0]
    assert (growth["persistence"], growth["shock"]) == pytest.approx((0.5, 2), rel=0.25)


def test_a_war_displaces_people_nearby_who_then_go_home(world):
    before, after = seen(run(world)), seen(run(world, WAR))
    assert_consistent(after)
    more = after["Fled"] - before["Fled"]
    assert not more[:11].any()
    assert not np.delete(more, 3, axis=1).any()
    totals = more[:, 3].sum(axis=1)
    assert totals[11] == pytest.approx(200 * 20_000**warring.PUSH, rel=0.25)
    np.testing.assert_allclose(totals[14:] / totals[13:-1], warring.SURVIVAL, atol=0.02)
    near = np.where(np.arange(12) == 3, 0, (1 + 100.0 * abs(np.arange(12) - 3)) ** warring.DISTANCE)
    np.testing.assert_allclose(more[11, 3] / totals[11], near / near.sum(), atol=0.03)


def test_peace_removes_a_displacement_and_changes_nothing_else(world):
    before = seen(run(world))
    after = seen(run(world, {"covariate": "Deaths", "places": ["P05"], "set": 0}))
    assert_consistent(after)
    assert after["Fled"][9, 5].sum() < 0.02 * before["Fled"][9, 5].sum()
    assert np.array_equal(np.delete(after["Fled"], 5, 1), np.delete(before["Fled"], 5, 1))


def test_a_war_in_the_last_year_moves_that_years_change(world):
    after = seen(run(world, WAR | {"since": 2019, "until": 2019}))
    assert after["Fled_change"][-1, 3].sum() > 50_000


@pytest.mark.parametrize("name", ["Fled", "Fled_change"])
def test_what_a_scenario_holds_does_not_follow(world, name):
    before, after = seen(run(world)), seen(run(world, WAR, {"covariate": name, "hold": True}))
    for each in ["Fled", "Fled_change"]:
        np.testing.assert_allclose(after[each], before[each], atol=0.05)


@pytest.mark.parametrize(
    "change",
    [
        {"covariate": "Income", "places": ["P02"], "since": 2005, "until": 2009, "scale": 1.2},
        {"covariate": "Income", "scale": 0.5},
        {"covariate": "Growth", "places": ["P02"], "since": 2005, "until": 2009, "shift": 3},
        {"covariate": "Fled", "origins": ["P03"], "destinations": ["P04"], "since": 2011, "set": 9},
        {"covariate": "Fled_change", "origins": ["P05"], "since": 2007, "until": 2008, "scale": 2},
    ],
)
def test_a_level_and_its_rate_stay_consistent_whichever_is_changed(world, change):
    before, after = seen(run(world)), seen(run(world, WAR, change))
    assert_consistent(after)
    if change["covariate"] == "Growth":
        assert after["Income"][-1, 2] / before["Income"][-1, 2] == pytest.approx(1.03**5, rel=0.01)
    if change["covariate"] == "Fled":
        assert (after["Fled"][11:, 3, 4] == 9).all()


def test_the_run_says_what_followed_and_warns_of_unseen_combinations(world, tmp_path):
    war = '[[changes]]\ncovariate = "Deaths"\nplaces = ["P03"]\nsince = 2010\nset = 20000\n'
    said = {}
    for name, text in {
        "war": war,
        "held": war + '[[changes]]\ncovariate = "Fled"\nhold = true',
    }.items():
        (tmp_path / "scenario.toml").write_text(text)
        inputs = ["--panel", world / "panel", "--ensemble", world / "reconciled", "--draws", 0]
        done = migflux(
            "run", *inputs, "--scenario", tmp_path / "scenario.toml", "--out", tmp_path / name
        )
        said[name] = done.stdout + done.stderr
    manifest = json.loads((tmp_path / "war/manifest.json").read_text())
    assert [note.split(" in ")[0] for note in manifest["moved"]] == [
        "Fled follows Deaths",
        "Fled_change follows Fled",
    ]
    assert all(note in said["war"] for note in manifest["moved"])
    assert "follows" not in said["held"]
    assert "no place had Deaths near 20000 together with Fled" in said["held"]
    assert table(tmp_path / "war", "flows").query("origin == 'P03'").difference_mean.sum() > 0
    slight = run(world, {"covariate": "Income", "scale": 1.01}).estimate()
    assert not slight.provenance["warnings"]


def test_an_ensemble_without_dynamics_changes_only_what_is_named(world, tmp_path):
    shutil.copytree(world / "networks", tmp_path / "plain")
    manifest = json.loads((tmp_path / "plain/manifest.json").read_text())
    del manifest["dynamics"], manifest["sha256"]
    (tmp_path / "plain/manifest.json").write_text(json.dumps(manifest | {"version": 1}))
    found = seen(run(world, WAR, panel="to-2024", ensemble=tmp_path / "plain"), 25)
    given = read_panel(world / "to-2024")[1]
    for name in ["Income", "Growth", "Fled", "Fled_change"]:
        assert np.array_equal(found[name], given[f"covariates/{name}"])


def test_projected_covariates_carry_on_and_each_member_has_its_own_future(world):
    central = seen(run(world, panel="to-2040"), 41)
    assert_consistent(central)
    assert central["Fled_change"][20, 10].sum() > 0.2 * central["Fled_change"][19, 10].sum()
    assert (np.diff(central["Deaths"][19:, 10]) < 0).all()
    np.testing.assert_allclose(central["Growth"][-1], 2, atol=0.01)
    futures = [seen(run(world, panel="to-2040", draws=1), 41, member) for member in range(4)]
    for future in futures:
        assert_consistent(future)
        assert np.array_equal(future["Growth"][:20], central["Growth"][:20])
        assert not future["Deaths"][20:, :10].any()
    growth = np.array([future["Growth"][20:] for future in futures])
    assert growth.std(axis=0).mean() > 1
    np.testing.assert_allclose(growth.mean(axis=0), central["Growth"][20:], atol=0.2)


def first_step(world):
    """What the formula leaves of the calm places' last flows a year later."""
    with open(world / "reconciled/effects.bin", "rb") as effects:
        rates = json.loads(effects.readline())["outlook"]
    flows = run(world).estimate().table("flows_by_birth").to_pandas()
    flows = flows.query("birth == origin and origin in ['P02', 'P03', 'P04', 'P06', 'P07']")
    logs = np.log(
        flows.pivot(index=["origin", "destination"], columns="year", values="mean").astype(float)
    )
    usual = 0
    for count, year in enumerate(logs, 1):
        usual += max(rates["smoothing"], 1 / count) * (logs[year] - usual)
    last, (under, over) = logs[2019], rates["kept"]
    later = np.exp(usual + np.where(last > usual, over, under) * (last - usual))
    return later * np.exp(rates["growth"] * (rates["yearly"] ** 2 + rates["lasting"] ** 2) / 2)


def test_routine_flows_revert_by_the_documented_formula(world):
    expected = first_step(world)
    flows = run(world, panel="to-2024").estimate().table("flows_by_birth", years=2020).to_pandas()
    found = flows.query("birth == origin").set_index(["origin", "destination"])["mean"]
    assert found[expected.index].sum() == pytest.approx(expected.sum(), rel=0.03)


@pytest.mark.parametrize("sampling", ["exact", "adaptive"])
def test_forecasts_start_from_the_last_year_and_spread_with_the_horizon(world, sampling):
    found = {
        panel: run(world, panel=panel, draws=40, sampling=sampling).estimate()
        for panel in ["panel", "to-2024", "to-2040"]
    }
    plain, short, long = (each.table("flows").to_pandas() for each in found.values())
    for earlier in [plain, short]:
        np.testing.assert_allclose(long["mean"][: len(earlier)], earlier["mean"], rtol=1e-6)
    calm = (
        long.query("origin < 'P09' and destination < 'P09'").groupby("year")[["mean", "std"]].sum()
    )
    spread = calm["std"] / calm["mean"]
    assert spread[[2019, 2020, 2022, 2026]].is_monotonic_increasing
    assert "statistical forecasts" in found["to-2040"].provenance["caveat"]


@pytest.mark.filterwarnings("ignore:the scenario leaves")
def test_adaptive_forecasts_agree_with_exact_ones(world):
    exact, adaptive = (
        run(world, WAR, panel="to-2040", draws=5, sampling=sampling).estimate()
        for sampling in ["exact", "adaptive"]
    )
    one, other = (each.table("flows", years=(2020, 2040)).to_pandas() for each in [exact, adaptive])
    for column in ["mean", "std"]:
        assert abs(one[column] - other[column]).sum() < 0.01 * one[column].sum()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('growth_of = "Income"', 'growth_of = "Pay"', "Growth follows 'Pay', which is not another"),
        ('growth_of = "Income"', 'growth_of = "Fled"', "both places or both pairs"),
        ('change_of = "Fled"', 'change_of = "Fled_change"', "not another covariate"),
        ('cause = "Deaths"', 'cause = "Distance"', "needs its cause, Distance, by year and place"),
        ('distance = "Distance" }', 'distance = "Income" }', "needs its distance"),
        ("returns_to = 2", "returns_to = nan", "not a finite number"),
        ("follows.growth_of", "follows.grows_with", "unknown variant"),
    ],
)
def test_a_faulty_rule(world, tmp_path, old, new, cause):
    (tmp_path / "recipe.toml").write_text(warring.RECIPE.replace(old, new))
    message = refused("prepare", tmp_path / "recipe.toml", "--data", world, out=tmp_path / "panel")
    assert cause in message
    assert "recipe.toml" in message
