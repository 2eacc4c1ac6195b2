"""Levers on flows, and what a host may change between years."""

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import migflux, refused, table

BAN = {"birth": "P01;P02", "destination": "P03", "year": "2010-2022", "scale": 0}
CAP = {"birth": "foreign", "destination": ["P04", "P05"], "year": "2012-2023", "cap": 9000}
BOTH = ["networks", "reconciled"]


def run(world, *levers, ensemble="reconciled", changes=(), **options):
    inputs = mf.Panel.load(world / "to-2024"), mf.Ensemble.load(world / ensemble)
    scenario = {"levers": list(levers), "changes": list(changes)} if levers or changes else None
    return mf.Run(*inputs, scenario=scenario, **{"draws": 3, "members": [0, 1]} | options)


def at_year(stepper, year):
    while stepper.year < year:
        stepper.step()
    return stepper


def capped(arrivals):
    return arrivals[..., [4, 5]].sum(axis=(-1, -2)) - arrivals[..., 4, 4] - arrivals[..., 5, 5]


@pytest.mark.parametrize("ensemble", BOTH)
def test_a_ban_and_a_cap_hold_in_every_sample_and_everything_adds_up(warring_world, ensemble):
    levers = run(warring_world, BAN, CAP, ensemble=ensemble, stock_offset=False)
    samples = list(levers.samples())
    for sample in samples:
        assert not sample.arrivals[10:23, [1, 2], 3].any()
        assert sample.arrivals[23, [1, 2], 3].all()
        assert np.array_equal(sample.flows[:10], sample.baseline.flows[:10])
        assert (capped(sample.baseline.arrivals)[12:20] > 9000).all()
        assert (capped(sample.arrivals)[12:24] <= 9000).all()
        np.testing.assert_allclose(capped(sample.arrivals)[12:20], 9000, rtol=1e-5)
        residents = sample.stocks.sum(axis=1)
        expected = 0.99 * residents[:-1] + 2e4 + sample.net_migration
        np.testing.assert_allclose(residents[1:], expected, rtol=1e-6)
    means = np.mean([sample.net_migration for sample in samples], axis=0).ravel()
    net = levers.estimate().table("net_migration").to_pandas()
    np.testing.assert_allclose(net["mean"], means, rtol=1e-3, atol=1)


@pytest.mark.parametrize("ensemble", BOTH)
def test_some_births_get_their_share_of_a_cap_on_all(warring_world, ensemble):
    whole, some = (
        run(warring_world, CAP, ensemble=ensemble, births=births) for births in [None, ["P03"]]
    )
    expected = [sample.arrivals[15, 3, 4] for sample in whole.samples()]
    question = pd.DataFrame(
        [{"quantity": "flow", "year": 2015, "birth": "P03", "destination": "P04"}]
    )
    np.testing.assert_allclose(np.ravel(some.sample_sums(question)), expected, rtol=1e-4)
    stepper = at_year(some.stepper(0, 0), 2016)
    assert stepper.arrivals[3, 4] == pytest.approx(expected[0], rel=1e-4)
    assert np.isnan(stepper.arrivals[2]).all()


def test_a_return_programme_sends_no_more_than_there_are(warring_world):
    home = {"birth": "P05", "destination": "P05", "year": 2010}
    for sample in run(warring_world, home | {"scale": 2}).samples():
        assert sample.arrivals[10, 5, 5] == pytest.approx(2 * sample.baseline.arrivals[10, 5, 5])
    for sample in run(warring_world, home | {"scale": 1e6}).samples():
        abroad = np.delete(sample.stocks[10, 5], 5).sum()
        assert 0.98 * abroad < sample.arrivals[10, 5, 5] <= 0.99 * abroad * (1 + 1e-6)


def test_a_part_of_a_year_counts_by_its_days(warring_world):
    lever = {"destination": "P03", "year": "2010-10-20/2010-12-31", "scale": 0}
    sample = next(run(warring_world, lever).samples())
    np.testing.assert_allclose(sample.flows[10, :, 3], 0.8 * sample.baseline.flows[10, :, 3], 1e-5)


@pytest.mark.parametrize("ensemble", BOTH)
def test_a_hosts_levers_are_a_scenarios(warring_world, ensemble):
    expected = next(run(warring_world, BAN, CAP, ensemble=ensemble).samples()).flows
    plain = run(warring_world, ensemble=ensemble, sampling="exact")
    stepper = plain.stepper(0, 0)
    stepper.add_lever(**BAN)
    for flows in expected:
        if 2012 <= stepper.year <= 2023:
            stepper.add_lever(**{key: CAP[key] for key in ["birth", "destination", "cap"]})
        state, stepper = stepper.save(), plain.stepper(0, 0)
        stepper.restore(state)
        stepper.step()
        np.testing.assert_allclose(stepper.flows, flows, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the scenario leaves")
@pytest.mark.parametrize("ensemble", BOTH)
@pytest.mark.parametrize(
    ("name", "place", "value"), [("Deaths", 3, 2e4), ("Deaths", 10, 0), ("Income", 3, 900)]
)
def test_a_hosts_covariate_has_the_consequences_of_a_scenarios(
    warring_world, ensemble, name, place, value
):
    change = {
        "covariate": name,
        "places": [f"P{place:02}"],
        "since": 2018,
        "until": 2021,
        "set": value,
    }
    options = {"ensemble": ensemble, "sampling": "exact"}
    expected = next(run(warring_world, changes=[change], **options).samples()).flows
    plain = run(warring_world, **options)
    stepper, alone = (at_year(plain.stepper(0, 0), 2018) for _ in range(2))
    for flows in expected[18:]:
        if stepper.year <= 2021:
            values = stepper.covariate(name).copy()
            values[place] = value
            stepper.set_covariate(name, values)
        state, stepper = stepper.save(), plain.stepper(0, 0)
        stepper.restore(state)
        stepper.step()
        np.testing.assert_allclose(stepper.flows, flows, rtol=1e-3, atol=0.1)
    before = {each: alone.covariate(each) for each in ["Fled_change", "Growth"]}
    alone.set_covariate(name, values, follow=False)
    assert all(np.array_equal(alone.covariate(each), old) for each, old in before.items())


@pytest.mark.parametrize("ensemble", BOTH)
def test_a_host_changes_stocks_and_the_deaths_of_one_group(warring_world, ensemble):
    stepper = at_year(run(warring_world, ensemble=ensemble).stepper(0, 0), 2010)
    stocks, rates = stepper.stocks.copy(), stepper.death_rates_by_birth.copy()
    stocks[2, 3] += 5000
    rates[4, 3] = 0.5
    stepper.set_stocks(stocks)
    stepper.set_death_rates_by_birth(rates)
    stepper.step()
    expected = (1 - rates) * stocks + 2e4 * np.eye(12) + stepper.arrivals - stepper.departures
    np.testing.assert_allclose(stepper.stocks, expected, rtol=1e-6)
    np.testing.assert_allclose(stepper.departures.sum(axis=0), stepper.flows.sum(axis=1))
    np.testing.assert_allclose(stepper.death_rates_by_birth, 0.01)
    stocks[2, 3] = -1
    with pytest.raises(ValueError, match="born in P02 who live in P03"):
        stepper.set_stocks(stocks)


def test_a_host_cannot_cap_births_that_were_not_run(warring_world):
    with pytest.raises(mf.errors.MismatchError, match="whom the run lacks"):
        run(warring_world, births=["P03"]).stepper(0, 0).add_lever(destination="P04", cap=5)


def test_the_command_takes_levers_and_gives_their_difference(warring_world, tmp_path):
    (tmp_path / "ban.toml").write_text('[[levers]]\norigin = "P02"\nyear = 2015\nscale = 0\n')
    inputs = ["--panel", warring_world / "panel", "--ensemble", warring_world / "reconciled"]
    migflux(
        "run", *inputs, "--draws", 5, "--scenario", tmp_path / "ban.toml", "--out", tmp_path / "out"
    )
    flows = table(tmp_path / "out", "flows").query("year == 2015 and origin == 'P02'")
    assert not flows["mean"].any()
    assert (flows.difference_upper_90 < 0).all()
    assert (
        ",0,0,0,0,0" in migflux("query", tmp_path / "out", "--origin", "P02", "--year", 2015).stdout
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("scale = 1\ncap = 2", "exactly one of scale and cap"),
        ("scale = -1", "the scale is -1"),
        ("cap = nan", "the cap is NaN"),
        ('cap = 5\norigin = "Atlantis"', "Atlantis"),
        ("cap = 5\norigin = []", "names no place"),
        ('cap = 5\norigin = "P01"\ndestination = "P01"', "the selection is empty"),
        ("cap = 5\nyear = 2050", "no year within the panel's"),
        ('cap = 5\nsex = "female"', "sex or age"),
    ],
)
def test_a_faulty_lever(warring_world, tmp_path, keys, cause):
    (tmp_path / "bad.toml").write_text(f"[[levers]]\n{keys}\n")
    inputs = ["--panel", warring_world / "panel", "--ensemble", warring_world / "reconciled"]
    message = refused("run", *inputs, "--scenario", tmp_path / "bad.toml", out=tmp_path / "out")
    assert all(part in message for part in ["bad.toml", "lever 1", cause])
