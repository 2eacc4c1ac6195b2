import itertools
import random
import shutil

import numpy as np
import pandas as pd
import pytest
import table_forms
from commands import ROOT, migflux, refused
from panel_file import (
    AT_MOST,
    corridor_flows,
    observations,
    read_panel,
)

CODES = sorted(table_forms.SPELLINGS)
RECIPE = """
years = [2000, 2003]
places = { file = "places", label = "country" }
net_migration = [{ file = "net" }]

[demography]
population = { file = "january" }
mid_year_population = { file = "july" }
births = { file = "births" }
death_rate = { file = "deaths", scale = 0.001 }

[stocks]
timing = "mid_year"
fill_from_neighbours = "Distance"
tables = [{ file = "stocks", value = "n" }]

[[flows]]
source = "register"
table = { file = "flows" }

[[covariates]]
name = "Distance"
roles = ["origin_destination"]
table = { file = "distance" }

[[covariates]]
name = "Wage"
roles = ["origin"]
table = { file = "wage" }
"""


def tables():
    rng = random.Random(1)

    def made(low, high, **axes):
        keys = [key for key in itertools.product(*axes.values()) if len(set(key)) == len(key)]
        return pd.DataFrame(
            [(*key, rng.randrange(low * 4, high * 4) / 4) for key in keys], columns=[*axes, "n"]
        )

    yearly = {"year": range(2000, 2005), "country": CODES}
    corridors = {"origin": CODES, "destination": CODES}
    return {
        "places": pd.DataFrame({"country": CODES}),
        "january": made(99_000, 100_000, **yearly),
        "july": made(100_000, 101_000, **yearly),
        "births": made(1100, 1500, **yearly),
        "deaths": made(5, 15, **yearly),
        "wage": made(3000, 9000, **yearly),
        "net": made(-900, 900, **yearly),
        "distance": made(100, 900, **corridors),
        "flows": made(0, 1500, year=[2001, 2002], **corridors).drop([3, 8]),
        "stocks": made(3000, 5000, year=[2000, 2002, 2004], birth=CODES, residence=CODES).drop(
            [1, 22, 7, 27, 47]
        ),
    }


class Kitchen:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "panel"
        self.recipe = folder / "recipe.toml"
        self.recipe.write_text(RECIPE)
        for name, frame in tables().items():
            frame.to_csv(folder / name, index=False)

    def edit(self, old, new):
        assert old in self.recipe.read_text()
        self.recipe.write_text(self.recipe.read_text().replace(old, new))

    def append(self, name, text):
        with open(self.folder / name, "a") as file:
            file.write(text)

    def prepare(self):
        self.summary = migflux("prepare", self.recipe, "--out", self.out, "--overwrite").stdout
        return read_panel(self.out)[1]

    def flows(self):
        return corridor_flows(observations(self.prepare()))

    def refused(self):
        return refused("prepare", self.recipe, out=self.folder / "refused")


@pytest.fixture
def kitchen(tmp_path):
    return Kitchen(tmp_path)


@pytest.mark.parametrize("seed", range(12))
def test_any_form_and_row_order_gives_the_same_panel(kitchen, seed):
    kitchen.prepare()
    expected, rng = kitchen.out.read_bytes(), random.Random(seed)
    for name, frame in tables().items():
        table_forms.write(
            frame, kitchen.folder / name, rng, frame.columns.difference(["year", "n"])
        )
    kitchen.prepare()
    assert kitchen.out.read_bytes() == expected


def test_regions_take_only_a_recipe_change(kitchen):
    expected = kitchen.prepare()
    states = dict(zip(CODES, ["Alabama", "Georgia", "Idaho", "New Mexico", "Ohio"], strict=True))
    for name, frame in tables().items():
        frame.replace(states).to_csv(kitchen.folder / name, index=False)
    assert 'kind = "regions"' in kitchen.refused()
    kitchen.edit('label = "country"', 'label = "country", kind = "regions"')
    np.testing.assert_equal(kitchen.prepare(), expected)
    assert read_panel(kitchen.out)[0]["places"] == list(states.values())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2000,CIV,KOR,-5", "stocks line 57: '-5' in column n is negative"),
        ("2000,Ivory Coast,EL,5", "stocks line 57: 5 conflicts with"),
        (
            "2000,Namibbia,KOR,5",
            "stocks line 57: unknown country 'Namibbia'; did you mean Namibia (NAM)?",
        ),
        ("2000,CIV,KOR,5000000", "foreign-born exceed the population"),
    ],
)
def test_bad_rows_are_errors(kitchen, row, message):
    kitchen.append("stocks", row)
    assert message in kitchen.refused()


def test_the_summary_counts_what_was_dropped(kitchen):
    kitchen.append(
        "stocks", "2000,World,KOR,7000\n2000,Others,KOR,1\n2000,Peru,KOR,30\n2000,Atlantis,KOR,2\n"
    )
    kitchen.edit('label = "country"', 'label = "country", ignore = ["Atlantis"]')
    kitchen.prepare()
    assert (
        "dropped aggregates: 3 values, 7,003 persons (Atlantis; Others; World)" in kitchen.summary
    )
    assert "dropped places outside the panel: 1 value, 30 persons (Peru)" in kitchen.summary
    assert "filled from similar places: 2 values" in kitchen.summary


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ('fill = ["last", "zero"]', [0, 10, 10, 40]),
        ('fill = ["interpolate", "next"]', [10, 10, 25, 40]),
        ('fill = [{ growth_of = { CIV = "GRC" } }]', [5, 10, 20, 40]),
        ('fill = ["zero"]\ntiming = "year_end"', [0, 0, 10, 0]),
        ('fill = ["zero"]\ntiming = "year_end"\nchange = true', [0, 10, -10, 40]),
    ],
)
def test_gaps_are_filled_only_as_the_recipe_says(kitchen, options, expected):
    rows = [f"{2000 + year},{code},{2**year}" for year in range(4) for code in CODES[1:]]
    (kitchen.folder / "wage").write_text(
        "\n".join(["year,country,n", "2001,CIV,10", "2003,CIV,15", *rows, "2003,CIV,25"])
    )
    kitchen.edit('file = "wage"', 'file = "wage", duplicates = "sum"')
    assert "wage: no value for 2000, CIV (2 gaps in all)" in kitchen.refused()
    kitchen.append("recipe.toml", options)
    assert kitchen.prepare()["covariates/Wage"][:, 0].tolist() == expected


def test_every_source_of_flows_is_kept_with_its_bounds_and_weights(kitchen):
    (kitchen.folder / "survey").write_text(
        "year,origin,destination,n,se\n2001,CIV,GRC,100,10\n2002,CIV,KOR,100,50\n"
    )
    (kitchen.folder / "small").write_text(
        "year,origin,destination,n\n2001,CIV,GRC,50\n2000,GRC,CIV,50\n"
    )
    kitchen.edit(
        "[[flows]]",
        '[[flows]]\nsource = "survey"\n'
        'table = { file = "survey", value = "n", standard_error = "se" }\n[[flows]]',
    )
    kitchen.append(
        "recipe.toml", '[[flows]]\nsource = "phones"\nbelow = true\ntable = { file = "small" }'
    )
    flows = kitchen.flows()
    sources = [each["source"] for each in read_panel(kitchen.out)[0]["definitions"]]
    flows = flows.assign(source=np.take(sources, flows.definition))
    assert flows.source.tolist() == 2 * ["survey"] + 38 * ["register"] + 2 * ["phones"]
    flows = flows.set_index(["source", "year", "origin", "destination"]).sort_index()
    assert flows.loc["survey", ["value", "error", "weight"]].values.tolist() == [
        [100, 10, 2],
        [100, 50, 0.5],
    ]
    assert flows[flows.bound == AT_MOST].index.unique("source").tolist() == ["phones"]
    # The register's value on the survey's corridor takes that corridor's error.
    assert (flows.weight["register", 2002, 0, 1], flows.weight["register", 2002, 1, 2]) == (2, 1)


def test_every_pair_adds_edges_and_marks_unobserved_stocks(kitchen):
    assert len(kitchen.prepare()["edges"]) == 92
    kitchen.append("recipe.toml", "[edges]\nevery_pair = true")
    tensors = kitchen.prepare()
    assert len(tensors["edges"]) == 94
    assert np.argwhere(tensors["covariates/Stock_observed"] == 0).tolist() == [[1, 4]]


def test_recipe_faults_are_named(kitchen):
    kitchen.edit(", scale = 0.001", "")
    assert "rates per 1,000 need scale = 0.001" in kitchen.refused()
    kitchen.edit("timing =", "timming =")
    assert "unknown field `timming`" in kitchen.refused()


def test_the_world(shared, gathered_panel):
    header, tensors = read_panel(gathered_panel)
    assert (len(header["places"]), header["first_year"], header["last_year"]) == (231, 1990, 2023)
    january = pd.read_csv(shared / "data/world/demography.csv").pivot(
        index="year", columns="country", values="population_jan"
    )
    for year in header["stock_years"]:
        np.testing.assert_allclose(
            tensors[f"observed_stocks/{year}/values"].sum(0, float), january.loc[year], rtol=1e-6
        )
    weights = np.concatenate(
        [values.ravel() for name, values in tensors.items() if name.endswith("/weights")]
    )
    assert ((weights == 0) | ((weights >= 0.5) & (weights <= 2))).all()

    known = tensors["covariates/Stock_observed"] == 1
    birth, origin, destination = tensors["edges"].T
    assert (known[birth, origin] & known[birth, destination]).sum() == 847_910
    assert (birth == origin).sum() == (birth == destination).sum() == 231 * 230


def test_the_world_agrees_with_the_reference_inputs(shared, gathered_panel, tmp_path):
    migflux("import", "--data", shared / "reference/world/Training_data", "--out", tmp_path / "in")
    ours, theirs = read_panel(gathered_panel)[1], read_panel(tmp_path / "in/panel.safetensors")[1]
    for name in ["GDP_cap", "Distance", "Refugees_diff", "Colonial_ties", "EU"]:
        np.testing.assert_allclose(
            ours[f"covariates/{name}"], theirs[f"covariates/{name}"], rtol=1e-6
        )
    # The reference takes each year's refugees from its end, and the recipe from its start.
    at_end = ours["covariates/Refugees"] + ours["covariates/Refugees_diff"]
    np.testing.assert_array_equal(at_end, theirs["covariates/Refugees"])
    both = (ours["observed_stocks/1990/weights"] > 0) & (theirs["initial_stocks"] > 1000)
    assert (
        np.median(np.abs(ours["initial_stocks"][both] / theirs["initial_stocks"][both] - 1)) < 0.01
    )
    assert (theirs["initial_stock_errors"][both] > 0).all()


@pytest.mark.parametrize(
    "heading", ["birth", "Country of citizenship", "CountryOfBirth", "nationalities"]
)
def test_flows_by_birth_are_not_read_as_flows_by_previous_residence(kitchen, heading):
    frame = tables()["flows"].rename(columns={"origin": heading})
    frame.to_csv(kitchen.folder / "flows", index=False)
    kitchen.edit('file = "flows"', f'file = "flows", places = ["{heading}", "destination"]')
    assert "as [[observations]]" in kitchen.refused()


def test_places_in_the_wrong_order_are_refused(kitchen):
    kitchen.edit('value = "n"', 'value = "n", places = ["residence", "birth"]')
    assert "check the order of `places`" in kitchen.refused()


@pytest.mark.parametrize("ends", [["from", "to"], ["previous residence", "current residence"]])
def test_flows_are_not_read_backwards(kitchen, ends):
    expected = kitchen.flows()
    tables()["flows"].set_axis(["year", *ends, "n"], axis=1).to_csv(
        kitchen.folder / "flows", index=False
    )
    kitchen.edit('file = "flows"', f'file = "flows", places = {ends}')
    pd.testing.assert_frame_equal(kitchen.flows(), expected)
    kitchen.edit(str(ends), str(ends[::-1]))
    assert "check the order of `places`" in kitchen.refused()


@pytest.mark.parametrize("rows", [6, 21, 35])
def test_a_partial_census_of_any_size_leaves_the_errors_alone(tmp_path, rows):
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial")
    migflux("prepare", folder / "recipe.toml", "--out", folder / "before")
    census = pd.read_csv(folder / "census.csv")
    more = census[census.year == 2015].head(rows).assign(year=2017)
    pd.concat([census, more]).to_csv(folder / "census.csv", index=False)
    migflux("prepare", folder / "recipe.toml", "--out", folder / "after")
    before, after = (read_panel(folder / name)[1] for name in ["before", "after"])
    for name in ["initial_stock_errors", "observed_stock_differences/2015_2020/weights"]:
        np.testing.assert_array_equal(after[name], before[name])


def test_a_few_stocks_of_another_year_take_no_observation_away(kitchen):
    before = kitchen.prepare()
    kitchen.append("stocks", f"2001,{CODES[0]},{CODES[2]},4000\n")
    after = kitchen.prepare()
    for name in before:
        if name.startswith(("observed_stock", "initial")):
            np.testing.assert_array_equal(after[name], before[name], err_msg=name)
    assert np.count_nonzero(after["observed_stocks/2001/weights"]) == 1


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_dash_is_zero_or_missing_as_the_recipe_says(kitchen, is_wide):
    count = len(kitchen.flows())
    flows = tables()["flows"].astype({"n": object})
    flows.loc[5, "n"] = "-"
    if is_wide:
        flows = flows.pivot(
            index=["origin", "destination"], columns="year", values="n"
        ).reset_index()
    flows.to_csv(kitchen.folder / "flows", index=False)
    assert 'dash = "zero" or dash = "missing"' in kitchen.refused()
    kitchen.edit('file = "flows"', 'file = "flows", dash = "zero"')
    values = kitchen.flows().value
    assert (len(values), values.min()) == (count, 0)
    kitchen.edit('dash = "zero"', 'dash = "missing"')
    assert len(kitchen.flows()) == count - 1
