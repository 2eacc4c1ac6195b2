"""Crises in forecasts, nowcasts, and scenarios across the last fitted year."""

import migflux as mf
import numpy as np
import pandas as pd
import pytest
import warring
from commands import migflux, table

PEACE = {"covariate": "Deaths", "places": ["P10"], "since": 2020, "set": 0}


def run(world, *changes, panel="to-2040", ensemble="reconciled", **options):
    inputs = mf.Panel.load(world / panel), mf.Ensemble.load(world / ensemble)
    return mf.Run(*inputs, scenario={"changes": list(changes)} if changes else None, **options)


def natives(run, place):
    """Those who leave and those who return, by sample and year."""
    rows = [
        {"quantity": "flow", "year": year, "birth": place, end: place}
        for end in ["origin", "destination"]
        for year in range(2000, 2041)
    ]
    both = np.split(np.asarray(run.sample_sums(pd.DataFrame(rows))).reshape(len(rows), -1), 2)
    return [pd.DataFrame(own.T, columns=range(2000, 2041)) for own in both]


def test_a_displacement_ends_and_its_refugees_go_home(warring_world):
    leaving, returning = (own.median() for own in natives(run(warring_world, draws=32), "P10"))
    assert leaving[2019] > 5 * leaving[2015]
    assert leaving[2025] < 2 * leaving[2015]
    fled = 200 * 2e4**warring.PUSH * sum(warring.SURVIVAL**age for age in range(3))
    more = returning.loc[2020:2022] - returning[2015]
    assert more[2020] == pytest.approx((1 - warring.SURVIVAL) * fled, rel=0.35)
    assert returning[2034] < returning.max() / 2


def test_new_crises_come_at_about_the_past_frequency(warring_world):
    """Four wars began in 228 calm years of places, and each sent over 19,000 a year."""
    leaving = natives(run(warring_world, draws=200), "P03")[0]
    jumps = leaving.loc[:, 2021:].to_numpy() - leaving.loc[:, 2020:2039].to_numpy()
    assert 0.005 < (jumps > 15_000).mean() < 0.06
    assert natives(run(warring_world, draws=0), "P03")[0].loc[:, 2020:].max(axis=None) < 15_000


@pytest.mark.filterwarnings("ignore:the scenario leaves")
def test_peace_stops_the_flight_and_brings_net_returns(warring_world):
    before, after = (natives(run(warring_world, *own, draws=32), "P10") for own in [[], [PEACE]])
    assert after[0][2020].mean() < 0.7 * before[0][2020].mean()
    assert (after[1] - after[0]).loc[:, 2020:2024].sum(axis=1).median() > 0


@pytest.mark.filterwarnings("ignore:the scenario leaves")
@pytest.mark.parametrize(
    "change", [{"covariate": "Income", "scale": 0.7}, {"covariate": "Deaths", "set": 5000}]
)
def test_an_effect_is_continuous_across_the_last_fitted_year(warring_world, change):
    scenario = run(warring_world, change | {"places": ["P03"], "since": 2005}, draws=0)
    flows = scenario.estimate().table("flows").to_pandas().query("origin == 'P03'")
    effect = flows.groupby("year").difference_mean.sum()
    # Income moves few people here, so its effect also wavers between fitted years.
    usual = effect.loc[2010:2019].diff().abs().median()
    assert effect[2020] == pytest.approx(effect[2019], rel=0.25, abs=usual)


def test_tables_samples_and_steppers_have_the_same_crises(warring_world):
    forecast = run(warring_world, PEACE | {"set": 100}, draws=3, members=[1])
    samples = np.array([sample.net_migration for sample in forecast.samples()])
    net = forecast.estimate().table("net_migration").to_pandas()
    np.testing.assert_allclose(net["mean"], samples.mean(axis=0).ravel(), rtol=1e-3, atol=1)
    stepper = forecast.stepper(1, 2)
    for expected in samples[2]:
        state = stepper.save()
        stepper = forecast.stepper(1, 2) if stepper.year % 6 == 0 else stepper
        stepper.restore(state)
        stepper.step()
        np.testing.assert_allclose(stepper.net_migration, expected, rtol=1e-5, atol=1e-2)


def test_a_report_of_a_later_year_makes_a_nowcast(warring_world, tmp_path):
    (tmp_path / "later.csv").write_text(
        "quantity,year,birth,destination,value,bound,least_stay,source\n"
        "flow,2020,P03,P04,90000,at_least,0,agency\n"
    )
    inputs = ["--panel", warring_world / "to-2024", "--ensemble"]
    more = ["--observations", tmp_path / "later.csv", "--out", tmp_path / "fit"]
    migflux("reconcile", *inputs, warring_world / "networks", *more)
    migflux("run", *inputs, tmp_path / "fit", "--draws", 8, "--out", tmp_path / "out")
    flows = table(tmp_path / "out", "flows").query("origin == 'P03' and destination == 'P04'")
    flows = flows.set_index("year")
    assert list(flows.status.loc[2019:2021]) == ["estimate", "nowcast", "forecast"]
    assert list(flows.evidence.loc[2019:2021]) == ["reported", "informed", "modelled"]
    assert flows["mean"][2020] == pytest.approx(90_000, rel=0.25)

    # The same effects serve a panel that ends before the nowcast.
    shorter = run(warring_world, panel="panel", ensemble=tmp_path / "fit", draws=8).estimate()
    assert shorter.flow(2019, "P03", "P04")[0] == pytest.approx(flows["mean"][2019], rel=1e-6)
