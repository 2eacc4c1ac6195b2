"""The installed wheel, against the command line."""

import inspect
import io
import json
import subprocess
import sys
from pathlib import Path

import duckdb
import migflux as mf
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from commands import ROOT, migflux, table
from targets import local

ENSEMBLE, SCENARIO = ROOT / "examples/demo/ensemble", ROOT / "examples/demo/scenario.toml"


@pytest.fixture(scope="module")
def world():
    return mf.demo(reconcile=False)


@pytest.fixture(scope="module")
def result():
    return mf.run(*mf.demo(), draws=2)


def test_the_tables_are_those_of_the_command_line(result, demo, tmp_path):
    assert len(result.tables) == 7
    for name in result.tables:
        assert result.table(name).to_arrow().to_pandas().equals(table(demo, name))
    result.write(tmp_path / "out")
    assert (tmp_path / "out/manifest.json").read_bytes() == (demo / "manifest.json").read_bytes()
    row = table(demo, "flows").iloc[77]
    assert result.flow(int(row.year), row.origin, row.destination) == (row["mean"], row["std"])


def test_the_stepper_and_the_samples_give_the_command_lines_numbers(world, demo, tmp_path):
    options = ["--members", 3, "--draws", 2, "--keep-samples", 2, "--scenario", SCENARIO]
    files = ["--panel", demo / "panel.safetensors", "--ensemble", ENSEMBLE]
    migflux("run", *files, *options, "--out", tmp_path / "out")
    kept = table(tmp_path / "out", "net_migration_samples").query("draw == 1")
    change = {"covariate": "Unrest", "places": ["P03"], "since": 2015, "scale": 2}
    for scenario in [SCENARIO, {"changes": [change]}]:
        run = mf.Run(*world, members=[3], draws=2, scenario=scenario, stock_offset=False)
        _, sample = run.samples()
        assert (sample.member, sample.draw) == (3, 1)
        assert np.array_equal(sample.net_migration.ravel(), kept.value)
        assert np.array_equal(sample.baseline.net_migration.ravel(), kept.baseline)
        stepper = run.stepper(3, 1)
        for at in range(len(world[0].years)):
            stepper.step()
            assert np.array_equal(stepper.flows, sample.flows[at])
            assert np.array_equal(stepper.stocks, sample.stocks[at + 1])


def test_a_host_changes_the_stepper_and_takes_it_back(world):
    stepper = mf.Run(*world).stepper()
    saved, trade = stepper.save(), stepper.covariate("Trade")
    with pytest.raises(ValueError, match="read-only"):
        trade[0, 1] = 5
    stepper.set_covariate("Trade", trade.T)
    assert np.array_equal(stepper.covariate("Trade"), trade.T)
    stepper.set_death_rates([0] * 30)
    people = stepper.stocks.sum() + stepper.births.sum(dtype=float)
    stepper.step()
    assert stepper.stocks.sum() == pytest.approx(people, rel=1e-12)
    stepper.restore(saved)
    assert (stepper.year, stepper.save()) == (2010, saved)
    with pytest.raises(mf.errors.MismatchError, match="shape"):
        stepper.set_covariate("Trade", trade.ravel())


def test_tables_cross_without_a_copy(result):
    flows = result.table("flows", years=2012)
    address = pa.table(flows)["mean"].chunk(0).buffers()[1].address
    assert pa.array(flows.to_pandas()["mean"]).buffers()[1].address == address
    assert pl.DataFrame(flows)["mean"].to_numpy(allow_copy=False).ctypes.data == address
    [(total,)] = duckdb.sql("select sum(mean) from flows").fetchall()
    assert total == pytest.approx(flows.to_polars()["mean"].sum())


def test_signed_elasticities_agree_with_a_small_scenario(world):
    options = {"draws": 0, "members": [2], "births": ["P01"]}
    found = mf.Run(*world, **options).elasticities([("P01", "P01", "P02")], member=2).to_pandas()
    [slope] = found.query(
        "year == 2014 and covariate == 'Income' and role == 'destination'"
    ).elasticity
    change = {"covariate": "Income", "places": ["P02"], "since": 2014, "scale": 1.001}
    rows = mf.run(*world, **options, scenario={"changes": [change]}).table("flows_by_birth")
    row = (
        rows.to_pandas().query("year == 2014 and origin == 'P01' and destination == 'P02'").iloc[0]
    )
    assert row.difference_mean / row["mean"] / 0.001 == pytest.approx(slope, abs=0.005)
    assert abs(slope) > 0.02


def test_prepare(shared, gathered_panel, tmp_path):
    panel = mf.prepare(ROOT / "tests/released/1a9ac31/world-recipe.toml", shared / "data/world")
    panel.save(tmp_path / "panel")
    assert (tmp_path / "panel").read_bytes() == gathered_panel.read_bytes()
    assert panel.summary[0].startswith("Places: 231")


def test_opening_a_release(estimates, tmp_path):
    local(tmp_path).publish(estimates)
    release, stocks = mf.open_release(tmp_path / "latest"), table(estimates, "stocks")
    release.verify()
    year = int(stocks.year.max())
    found = release.table("stocks", years=(year, year), countries=["NA"]).to_arrow().to_pandas()
    expected = stocks.query("year == @year and (birth == 'NA' or residence == 'NA')")
    assert found.equals(expected.reset_index(drop=True))
    next((tmp_path / "1.0.0/flows").iterdir()).write_bytes(b"damaged")
    with pytest.raises(mf.errors.DamagedError, match="flows"):
        release.table("flows")


def test_errors_have_types(world, result, tmp_path):
    for kind, fail in [
        (FileNotFoundError, lambda: mf.Panel.load(tmp_path / "absent")),
        (FileNotFoundError, lambda: mf.open_release(tmp_path)),
        (FileExistsError, lambda: result.write(tmp_path)),
        (mf.errors.InvalidError, lambda: mf.Panel.load(SCENARIO)),
        (mf.errors.InvalidError, lambda: mf.Run(*world, scenario={"change": []})),
        (mf.errors.MismatchError, lambda: mf.run(*world, births=["Atlantis"])),
        (mf.errors.MismatchError, lambda: next(mf.Run(*world, members=[99]).samples())),
        (mf.errors.MismatchError, lambda: result.table("flow")),
        (mf.errors.MismatchError, lambda: result.flow(1800, "P01", "P02")),
    ]:
        with pytest.raises(kind) as raised:
            fail()
        assert isinstance(raised.value, mf.errors.Error)


INTERRUPTED = """
import os, signal, threading, migflux
# A job in the background starts with SIGINT ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
started = threading.Event()
threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT)).start()
try:
    run = migflux.Run(*migflux.demo(reconcile=False), draws=1_000_000)
    run.estimate(lambda done: done and started.set())
except KeyboardInterrupt:
    print("stopped")
"""


def test_other_threads_run_and_ctrl_c_stops_a_run_of_days():
    assert subprocess.check_output([sys.executable, "-c", INTERRUPTED], timeout=120) == b"stopped\n"


def test_the_package_gives_the_command_and_true_stubs(tmp_path):
    command = Path(sys.executable).with_name("migflux")
    subprocess.run([command, "synthetic", "--out", tmp_path / "world"], check=True)
    assert mf.Panel.load(tmp_path / "world/panel.safetensors").places[0] == "P01"
    assert subprocess.run([command, "nonsense"], check=False).returncode == 2
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "migflux"], check=True, cwd=tmp_path)


def printed(*command):
    return pd.read_csv(io.BytesIO(subprocess.check_output(command)))


def test_the_example_of_imported_cases(world, demo):
    prevalence = ROOT / "examples/demo/prevalence.csv"
    binary = ROOT / "target/debug/examples/imported_cases"
    found = printed(binary, demo / "panel.safetensors", ENSEMBLE, prevalence, "P01")
    shares = pd.read_csv(prevalence, comment="#")
    arrivals = mf.run(*world, draws=10, births=list(shares.birth)).table("flows_birth_destination")
    expected = duckdb.sql(
        "select sum(mean * prevalence) cases from arrivals join shares using (birth) "
        "where destination = 'P01' group by year order by year"
    ).df()
    assert len(arrivals) > 0
    assert found["mean"].to_numpy() == pytest.approx(expected.cases.to_numpy(), abs=0.06)
    assert found.eval("lower_5 < mean < upper_95").all()


def test_the_example_of_a_population_projection():
    script = [sys.executable, ROOT / "examples/population_projection.py", "--ahead"]
    now, later = printed(*script, "0"), printed(*script, "10")
    stocks = mf.run(*mf.demo(), draws=1).table("stocks", years=2020).to_pandas()
    expected = stocks.groupby("residence")["mean"].sum().to_numpy(float)
    assert now["mean"].to_numpy() == pytest.approx(expected, abs=1)
    assert (later.year == 2030).all()
    assert 1 < later["mean"].sum() / now["mean"].sum() < 1.5


def test_the_example_of_five_questions(demo, tmp_path, monkeypatch):
    files = ["--panel", demo / "panel.safetensors", "--ensemble", ENSEMBLE]
    options = ["--members", "0-2", "--draws", 2, "--keep-samples", 6]
    migflux("run", *files, *options, "--out", tmp_path / "out")
    local(tmp_path).publish(tmp_path / "out")
    monkeypatch.chdir(tmp_path / "1.0.0")
    statements = duckdb.extract_statements((ROOT / "examples/questions.sql").read_text())
    largest, kinds, shares, doubt, gains = (duckdb.sql(each).df() for each in statements)
    assert largest.people[0] == round(table(Path(), "flows").query("year == 2019")["mean"].max())
    assert kinds.eval("leaving + going_home + onward").to_numpy() == pytest.approx(1)
    assert shares.at_last.between(0, 1).all()
    assert doubt.share_from_networks.between(0, 1).all()
    net = table(Path(), "net_migration").groupby("country")["mean"].sum()
    assert gains["mean"][0] == pytest.approx(net.max())


def test_python_has_every_option_of_a_run():
    panel, ensemble = mf.demo()
    keywords = set(inspect.signature(mf.Run).parameters) - {"panel", "ensemble", "threads"}
    assert keywords == set(mf.Run(panel, ensemble).options)
    estimates = mf.run(panel, ensemble, draws=0, members=[0], elasticity_edges="all")
    assert estimates.provenance["elasticity_edges"] == 30 * 30 * 29
    with pytest.raises(mf.errors.MismatchError, match="or all"):
        mf.Run(panel, ensemble, elasticity_edges="most")


def test_evaluate_gives_what_the_command_prints(demo):
    printed = migflux("evaluate", demo, "--panel", demo / "panel.safetensors", "--json").stdout
    assert mf.evaluate([demo], mf.Panel.load(demo / "panel.safetensors")) == json.loads(printed)


@pytest.mark.parametrize(
    ("scale", "kind"), [(1, mf.errors.NoEffectWarning), (1000, mf.errors.ExtrapolationWarning)]
)
def test_a_warning_has_the_class_of_its_kind(scale, kind):
    scenario = {"changes": [{"covariate": "Income", "scale": scale}]}
    with pytest.warns(mf.errors.MigfluxWarning) as caught:
        mf.Run(*mf.demo(reconcile=False), draws=0, scenario=scenario).stepper()
    assert {each.category for each in caught} == {kind}
