"""The libraries give no wrong number in silence. R and C have the same tests in their folders."""

import migflux as mf
import numpy as np
import pandas as pd
import pytest
import xarray
from commands import ROOT
from panel_file import (
    read_panel,
    write_panel,
)


@pytest.fixture(scope="module")
def world():
    return mf.demo(reconcile=False)


def changed(panel, path, header=None, **factors):
    panel.save(path)
    own, tensors = read_panel(path)
    for name, factor in factors.items():
        tensors[f"covariates/{name}"] *= factor
    write_panel(path, own | (header or {}), tensors)
    return mf.Panel.load(path)


def test_what_was_not_run_is_nan(world):
    whole, some = (mf.Run(*world, draws=1, members=[0], births=b) for b in [None, ["P02"]])
    full, part = next(whole.samples()), next(some.samples())
    for name in ["arrivals", "stocks"]:
        values = getattr(part, name)
        assert np.array_equal(values[:, 1], getattr(full, name)[:, 1])
        assert np.isnan(np.delete(values, 1, axis=1)).all()
    stepper = some.stepper()
    stepper.step()
    assert np.array_equal(stepper.arrivals[1], full.arrivals[0, 1])
    for values in [stepper.flows, stepper.net_migration, stepper.stocks[0], whole.stepper().flows]:
        assert np.isnan(values).all()


@pytest.mark.parametrize(
    "call",
    [
        mf.Run.estimate,
        mf.Run.samples,
        mf.Run.stepper,
        lambda run: run.elasticities([("P01", "P01", "P02")]),
    ],
)
def test_every_way_of_running_warns(world, tmp_path, call):
    options = {"draws": 0, "members": [0], "births": ["P01"]}
    panel = changed(world[0], tmp_path / "panel", Income=1000)
    with pytest.warns(UserWarning, match="Income"):
        call(mf.Run(panel, world[1], **options))
    with pytest.warns(UserWarning, match="no value|nothing"):
        call(mf.Run(*world, scenario={"changes": [{"covariate": "Income", "scale": 1}]}, **options))


def test_a_covariate_that_is_set_is_checked(world):
    stepper = mf.Run(*world).stepper()
    income = stepper.covariate("Income")
    with pytest.raises(ValueError, match="negative"):
        stepper.set_covariate("Income", -income)
    assert np.array_equal(stepper.covariate("Income"), income)
    with pytest.warns(UserWarning, match="Income"):
        stepper.set_covariate("Income", 1000 * income)
    with pytest.raises(ValueError, match="negative"):
        mf.run(*world, draws=0, scenario={"changes": [{"covariate": "Income", "shift": -1e9}]})


def test_labels_are_honoured_or_refused(world):
    places, stepper = world[0].places, mf.Run(*world).stepper()
    rates = pd.Series(np.linspace(0, 0.02, 30, dtype="f4"), places)
    for values in [rates[::-1], rates[::-1].to_dict(), xarray.DataArray(rates[::-1])]:
        stepper.set_death_rates(np.zeros(30))
        stepper.set_death_rates(values)
        assert np.array_equal(stepper.death_rates, rates)
    stepper.set_death_rates(rates.reset_index(drop=True))
    positions = rates.reset_index(drop=True)[::-1]
    for values in [rates[1:], rates.rename({"P01": "P02"}), rates.rename({"P01": "?"}), positions]:
        with pytest.raises(mf.errors.Error):
            stepper.set_death_rates(values)
    trade = pd.DataFrame(stepper.covariate("Trade"), places, places)
    rows = {place: trade.loc[place].iloc[::-1] for place in places}
    for values in [trade.sample(frac=1, random_state=0).iloc[:, ::-1], rows, list(rows.values())]:
        stepper.set_covariate("Trade", values)
        assert np.array_equal(stepper.covariate("Trade"), trade)
    turned = xarray.DataArray(trade, dims=["destination", "origin"])
    for values in [turned, np.ma.masked_greater(trade.to_numpy(), trade.mean(axis=None))]:
        with pytest.raises(mf.errors.MismatchError):
            stepper.set_covariate("Trade", values)
    regions = pd.Series(["a"] * 10 + ["b"] * 20, places)
    assert mf.Run(*world, regions=regions[::-1]).options["regions"] == list(regions)


def test_a_stepper_runs_a_member_of_its_run(world):
    run = mf.Run(*world, members=[3], draws=1)
    stepper = run.stepper()
    stepper.step()
    assert np.array_equal(stepper.flows, next(run.samples()).flows[0])
    edges = [("P01", "P01", "P02")]
    assert run.elasticities(edges).to_arrow() == mf.Run(*world).elasticities(edges, 3).to_arrow()
    with pytest.raises(mf.errors.MismatchError, match="not among"):
        run.stepper(0)


def test_later_years_are_marked(world, tmp_path):
    panel = changed(world[0], tmp_path / "panel", {"projected_from": 2018})
    # The panel has reports of both years.
    for ensemble, later, beyond in [
        (world[1], "projection", "projection"),
        (mf.reconcile(panel, world[1]), "nowcast", "forecast"),
    ]:
        run = mf.Run(panel, ensemble, draws=0, members=[0])
        sample, stepper = next(run.samples()), run.stepper()
        assert (sample.years, sample.status) == (panel.years, ["estimate"] * 8 + [later] * 2)
        for status in [*sample.status, beyond]:
            assert stepper.status == status
            stepper.step()


def test_bounds_are_null_unless_they_are_meant_to_cover(world):
    def has_bounds(inputs, **options):
        estimates = mf.run(*inputs, **options)
        names = ["stocks", "flows_birth_destination", "net_migration"]
        (found,) = {x for name in names for x in estimates.table(name).to_pandas().lower_90.notna()}
        return found

    reconciled = mf.demo()
    assert not has_bounds(world, draws=2)
    assert not has_bounds(reconciled, draws=0)
    assert not has_bounds(reconciled, draws=18, members=[0])
    assert has_bounds(reconciled, draws=19, members=[0])


def test_the_place_outside_has_no_figures_of_its_own():
    stored = ROOT / "tests/released/1a9ac31/tutorial"
    panel = mf.Panel.load(stored / "panel.safetensors")
    estimates = mf.run(panel, mf.Ensemble.load(stored / "networks"), draws=0)
    net, stocks, flows = (
        estimates.table(name).to_pandas() for name in ["net_migration", "stocks", "flows"]
    )
    assert "OUT" not in set(net.country)
    assert stocks.query("birth == 'OUT' and residence == 'OUT'").empty
    assert "OUT" in set(flows.origin) & set(flows.destination) & set(stocks.birth)
    with pytest.raises(mf.errors.MismatchError):
        estimates.net_migration(2016, "OUT")
