"""Shares by sex and age, against the tables that they were fitted to and against the totals."""

import shutil

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused, table
from pyramids import CORRIDORS, MIDDLES

STATISTICS = ["mean", "std", "median", "lower_90", "upper_90"]


def opened(folder, **options):
    panel = mf.Panel.load(folder / "panel.safetensors")
    return mf.Run(panel, mf.Ensemble.load(folder / "ensemble"), members=[0], **options)


def shares(run, **cells):
    found = mf.query(run, **cells, by=["sex", "age"]).to_pandas()["mean"].to_numpy(float)
    return found.reshape(2, 16) / found.sum()


@pytest.fixture(scope="module")
def estimates(by_age_sex):
    options = [
        "--members",
        0,
        "--draws",
        40,
        "--keep-samples",
        40,
        "--out",
        by_age_sex / "estimates",
    ]
    migflux("run", *inputs(by_age_sex), *options)
    return by_age_sex / "estimates"


@pytest.mark.parametrize("corridor", CORRIDORS)
def test_workers_and_retirees_come_out_as_their_tables_say(by_age_sex, corridor):
    cells = dict(zip(["origin", "destination"], corridor, strict=True))
    found = shares(opened(by_age_sex, draws=0), quantity="flow", year="2010-2017", **cells)
    assert abs(found - CORRIDORS[corridor]).sum() / 2 < 0.08
    assert found[0].sum() == pytest.approx(CORRIDORS[corridor][0].sum(), abs=0.02)


def test_those_who_leave_are_like_those_who_came(by_age_sex):
    run, ages = opened(by_age_sex, draws=0), []
    for birth, abroad in CORRIDORS:
        back = shares(run, quantity="flow", year=2017, birth=birth, origin=abroad)
        stock = shares(run, quantity="stock", year=2017, birth=birth, residence=abroad)
        assert back[0].sum() == pytest.approx(stock[0].sum(), abs=0.1)
        ages.append((back[0].sum(), back.sum(axis=0) @ MIDDLES))
    (few_women, young), (more_women, old) = ages
    assert few_women + 0.2 < more_women
    assert young + 10 < old


def test_the_parts_add_up_in_every_sample(by_age_sex):
    run = opened(by_age_sex, draws=5)
    for cells in [
        {"quantity": "flow", "origin": "IND", "destination": "ARE", "year": "2012-2019"},
        {"quantity": "net", "residence": "ESP", "year": "2014"},
        {"quantity": "stock", "residence": "ARE", "year": "2016"},
    ]:
        bands = [("", ""), ("female", "0-17"), ("female", "18+"), ("male", "")]
        sums = pd.DataFrame([cells | {"sex": sex, "age": age} for sex, age in bands])
        whole, *parts = run.sample_sums(sums)
        np.testing.assert_allclose(sum(parts), whole, rtol=1e-4, atol=0.5)
    for sample in run.samples():
        split = sample.arrivals_by_age_sex(2013)
        assert split.min() >= 0
        np.testing.assert_allclose(split.sum(axis=(2, 3)), sample.arrivals[3], rtol=1e-9)


def test_the_tables_add_up_to_the_totals(estimates):
    for name, whole, keys in [
        ("flows_by_sex", "flows", ["year", "origin", "destination"]),
        ("net_migration_by_age_sex", "net_migration", ["year", "country"]),
        ("stocks_by_age_sex", "stocks", ["year", "residence"]),
    ]:
        parts, totals = (table(estimates, own).groupby(keys)["mean"].sum() for own in [name, whole])
        np.testing.assert_allclose(parts, totals[parts.index], rtol=1e-3, atol=1)
        assert abs(parts).sum() > 0.99 * abs(totals).sum()


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("flows_by_sex", "flow"), ("net_migration_by_age_sex", "net"), ("stocks_by_age_sex", "stock")],
)
def test_a_query_gives_a_tables_row(estimates, name, quantity):
    rows = table(estimates, name).query("year == 2015").nlargest(6, "mean")
    sums = rows.rename(columns={"country": "residence"}).assign(quantity=quantity)
    keys = ["quantity", "year", "birth", "origin", "destination", "residence", "sex", "age"]
    asked = mf.query(estimates, sums.filter(keys)).to_pandas()
    # The tables' shares have 16 bits, and net migration is a difference.
    allowed = 2e-3 * rows["mean"].max()
    np.testing.assert_allclose(asked[STATISTICS].astype(float), rows[STATISTICS], atol=allowed)


def test_a_stepper_gives_its_samples_arrivals(by_age_sex):
    run = opened(by_age_sex, draws=2)
    stepper, (_, sample) = run.stepper(0, 1), run.samples()
    stepper.step()
    expected = sample.arrivals_by_age_sex(2010)
    np.testing.assert_allclose(stepper.arrivals_by_age_sex(), expected, rtol=1e-3, atol=1e-2)


def test_bayespop_gets_every_age_of_both_sexes(estimates, tmp_path):
    export = ["export", estimates, "--format", "bayespop-age-sex", "--countries", "IND,NAM"]
    call = migflux(*export, "--out", tmp_path / "out").stdout
    assert "present.year = 2017, end.year = 2019" in call
    both = [pd.read_csv(tmp_path / f"out/mig{sex}traj.csv") for sex in "FM"]
    keys = ["LocID", "Year", "Trajectory"]
    for rows in both:
        assert list(rows) == [*keys, "Age", "Migration"]
        assert rows.groupby(keys).Age.agg(sorted).tolist() == [list(range(101))] * (2 * 2 * 40)
    samples = table(estimates, "net_migration_samples")
    samples = samples.query("country in ['IND', 'NAM'] and year >= 2018")
    expected = samples.sort_values(["country", "year", "sample"]).value / 1000
    found = pd.concat(both).groupby(keys).Migration.sum()
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_the_report_draws_pyramids(estimates, by_age_sex, visit):
    migflux("report", estimates, "--out", estimates.with_suffix(".html"))
    page = visit(estimates, "page=corridor&from=IND&to=ARE&year=2012", 390)
    page.locator("#corridor-ages-numbers summary").press("Enter")
    with page.expect_download() as download:
        page.locator("#corridor-ages-numbers button").press("Enter")
    found = pd.read_csv(download.value.path())[["female_percent", "male_percent"]].to_numpy().T
    cells = {"quantity": "flow", "year": "2010-2014", "origin": "IND", "destination": "ARE"}
    np.testing.assert_allclose(found, 100 * shares(opened(by_age_sex, draws=0), **cells), atol=0.5)
    page = visit(estimates, "page=place&place=ARE&year=2012", 390)
    assert page.locator("#arrival-ages canvas, #resident-ages canvas").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.fixture
def regions(tmp_path):
    """The tutorial's recipe, with death rates by age and a table of young movers."""
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "regions")
    names = pd.read_csv(folder / "regions.csv").name
    rates = {"0-14": 0.001, "15-44": 0.001, "45-64": 0.006, "65+": 0.06}
    rows = [(2015, name, sex, *own) for name in names for sex in "FM" for own in rates.items()]
    columns = ["year", "region", "sex", "age", "rate"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "mortality.csv", index=False)
    lines = [
        f"stock,{year},{birth},North,{age},{value},census"
        for year in [2015, 2019]
        for birth, values in {"South": [50, 900, 40, 10], "East": [10, 90, 200, 700]}.items()
        for age, value in zip(rates, values, strict=True)
    ]
    heading = "quantity,year,birth,residence,age,value,source"
    (folder / "ages.csv").write_text("\n".join([heading, *lines]))
    recipe = (folder / "recipe.toml").read_text() + '[[observations]]\nfile = "ages.csv"\n'
    key = 'mortality = { file = "mortality.csv", value = "rate" }'
    (folder / "recipe.toml").write_text(recipe.replace("[demography]", f"[demography]\n{key}"))
    return folder


def test_the_young_die_less_than_the_old_and_deaths_keep_their_total(regions):
    migflux("prepare", regions / "recipe.toml", "--out", regions / "panel.safetensors")
    given = ["--panel", regions / "panel.safetensors"]
    migflux(
        "train",
        *given,
        "--members",
        1,
        "--config",
        regions / "train.toml",
        "--out",
        regions / "networks",
    )
    migflux("reconcile", *given, "--ensemble", regions / "networks", "--out", regions / "ensemble")
    run, places = opened(regions, draws=0), mf.Panel.load(given[1]).places
    north, south, east = map(places.index, ["NOR", "SOU", "EAS"])
    (sample,) = run.samples()

    def death_rate(birth):
        cells = {"quantity": "net", "year": 2015, "birth": places[birth], "residence": "NOR"}
        before, after = sample.stocks[:2, birth, north]
        return (before + mf.query(run, **cells).to_pandas()["mean"][0] - after) / before

    crude = 3765 / 410000
    assert 0 < death_rate(south) < 0.6 * crude
    assert death_rate(east) > 2 * crude
    before, after = sample.stocks[:2, :, north].sum(axis=1)
    assert before + 4340 + sample.net_migration[0, north] - after == pytest.approx(3765, rel=0.03)


def test_rates_per_thousand_are_refused(regions):
    path = regions / "mortality.csv"
    path.write_text(path.read_text().replace("0.06", "60"))
    assert "scale = 0.001" in refused("prepare", regions / "recipe.toml", out=regions / "p")
