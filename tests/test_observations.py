"""Tables of sums as evidence: in recipes, on the command line, and from data frames."""

import json
import shutil

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux, refused
from panel_file import (
    ALL,
    AT_LEAST,
    FLOW,
    FOREIGN,
    NET,
    NO_BOUND,
    STOCK,
    observations,
    read_panel,
)
from test_languages import rscript

OWN = """quantity,year,birth,origin,destination,residence,sex,age,value,source,error,bound
flow,2016,,,{0},,,,900,office,30,
flow,2016-07-01/2017-06-30,{1},,{0},,,,120,office,,at_least
net,2015-2019,foreign,,,{0},,,-40.5,office,,
stock,2018-07-01,{1};{2},,,{0},female,65+,77,survey,,
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial"))
    codes = sorted(pd.read_csv("regions.csv").code)
    (tmp_path / "tutorial/own.csv").write_text(OWN.format(*codes))
    return tmp_path / "tutorial"


def prepared(folder, *flags, entry=""):
    """The header, the rows with their definitions and places' labels, and the summary."""
    (folder / "more.toml").write_text((folder / "recipe.toml").read_text() + entry)
    said = migflux("prepare", "more.toml", *flags, "--out", "panel", "--overwrite").stdout
    header, tensors = read_panel("panel")
    rows = observations(tensors).join(pd.DataFrame(header["definitions"]), on="definition")
    return header, rows, said


def test_every_kind_of_sum_reaches_the_panel(folder):
    header, rows, _ = prepared(folder, "--observations", "own.csv")
    first, second, third = map(header["places"].index, sorted(pd.read_csv("regions.csv").code)[:3])
    group = len(header["places"])
    assert header["groups"] == [sorted([second, third])]
    own = rows[rows.source.isin(["office", "survey"])].sort_values("value")
    assert own.loc[:, "quantity":"bound"].values.tolist() == [
        [NET, 2015000, 2020000, FOREIGN, ALL, first, ALL, ALL, ALL, NO_BOUND],
        [STOCK, 2018181, 2018181, group, ALL, first, 0, 65, ALL, NO_BOUND],
        [FLOW, 2016182, 2017181, second, ALL, first, ALL, ALL, ALL, AT_LEAST],
        [FLOW, 2016000, 2017000, ALL, ALL, first, ALL, ALL, ALL, NO_BOUND],
    ]
    np.testing.assert_equal(own.value.tolist(), [-40.5, 77, 120, 900])
    np.testing.assert_equal(own.error.tolist(), [np.nan, np.nan, np.nan, 30])


def test_a_recipe_a_flag_and_data_frames_give_one_panel(folder):
    prepared(folder, entry='[[observations]]\nfile = "own.csv"')
    expected, frame = (folder / "panel").read_bytes(), pd.read_csv("own.csv")
    frame[:3].to_excel("first.xlsx", index=False)
    frame[3:].to_parquet("second.parquet")
    prepared(folder, "--observations", "first.xlsx", "--observations", "second.parquet")
    mf.prepare("recipe.toml", observations=[frame[:3], "second.parquet"]).save("python")
    rscript(
        'migflux::save_to(migflux::prepare("recipe.toml", observations = read.csv("own.csv")), "r")'
    )
    for name in ["panel", "python", "r"]:
        assert (folder / name).read_bytes() == expected, name


def test_overlapping_sources_are_kept_and_a_repeated_figure_counts_once(folder):
    _, before, _ = prepared(folder)
    moves = pd.read_csv("moves.csv").set_axis(["year", "origin", "destination", "value"], axis=1)
    copies = moves[:10].assign(quantity="flow", source="yearbook")
    copies.loc[:3, "value"] += 1
    copies.to_csv("copies.csv", index=False)
    _, after, said = prepared(folder, "--observations", "copies.csv")
    assert (len(after) - len(before), (after.source == "yearbook").sum()) == (4, 10)
    assert "count once: 6" in said


def test_a_source_cannot_give_one_sum_two_values(folder):
    lines = (folder / "own.csv").read_text().splitlines()
    (folder / "own.csv").write_text("\n".join([*lines, lines[1].replace("900", "901")]))
    message = refused("prepare", "recipe.toml", "--observations", "own.csv", out=folder / "p")
    assert "own.csv line 6: 901 conflicts with 900 on line 2" in message


def test_the_manuals_entry_maps_a_publishers_layout(folder):
    manual = (ROOT / "docs/sums.md").read_text().split("## A publisher's own layout")[1]
    (folder / "yearbook.csv").write_text(manual.split("```text\n")[1].split("```")[0])
    header, rows, _ = prepared(folder, entry=manual.split("```toml\n")[1].split("```")[0])
    own = rows[rows.source == "yearbook"].set_index("value").sort_index()
    capital, islands = map(header["places"].index, ["CAP", "ISL"])
    columns = ["start", "end", "birth", "origin", "destination"]
    assert own.loc[[140, 610, 520], columns].values.tolist() == [
        [2016182, 2017181, islands, ALL, capital],
        [2017181, 2018181, FOREIGN, ALL, capital],
        [2016182, 2017181, FOREIGN, capital, ALL],
    ]
    assert own.since.fillna(0)[[140, 610]].tolist() == [0, 2018]
    assert (len(own), set(own.counted_by), set(own.reporter)) == (6, {"citizenship"}, {capital})


def test_later_reports_stay_in_the_panel_only_if_the_recipe_says(folder):
    (folder / "late.csv").write_text("quantity,year,destination,value\nflow,2020,CAP,12345")
    flags = ["--observations", "late.csv"]
    assert "outside the panel's years" in refused(
        "prepare", "recipe.toml", *flags, out=folder / "p"
    )
    (folder / "recipe.toml").write_text("later_years = 1\n" + (folder / "recipe.toml").read_text())
    header, rows, _ = prepared(folder, *flags)
    assert (header["last_year"], rows.year[rows.value == 12345].item()) == (2019, 2020)


@pytest.fixture(scope="module")
def demo_inputs():
    return mf.demo(reconcile=False)


def test_reconciling_honours_own_figures_and_counts_what_it_leaves_out(demo_inputs):
    panel, networks = demo_inputs
    sums = pd.DataFrame(
        {
            "quantity": "flow",
            "year": ["2013-07-01/2014-06-30", "2016", "2016"],
            "birth": [None, None, "P07"],
            "origin": [None, "P09", None],
            "destination": ["P03", None, "P03"],
        }
    )

    def estimated(ensemble):
        return mf.query(mf.Run(panel, ensemble, draws=0, members=[0]), sums).to_pandas()["mean"]

    values = 1.3 * estimated(networks)
    own = sums.assign(value=values, error=0.01 * values, source="mine")
    own = pd.concat([own, own.tail(1).assign(sex="female", bound="at_most")])
    ensemble = mf.reconcile(panel, networks, observations=own)
    np.testing.assert_allclose(estimated(ensemble), values, rtol=0.04)
    assert ensemble.reconciliation["left_out"]["mine"] == 1


def test_evaluate_scores_each_source_on_each_kind_of_sum(demo, tmp_path):
    def asked(by, **cells):
        return mf.query(demo, by=by, **cells).to_pandas()

    kinds = {
        "flow_totals": asked("destination", year="2012-07-01/2013-06-30"),
        "flows_by_birth": asked("birth", year=2015, destination="P01"),
        "net_migration": asked("residence", quantity="net", year="2011-2013"),
        "stock_totals": asked("residence", quantity="stock", year="2017-07-01", birth="foreign"),
    }
    sums = pd.concat(kinds.values())
    sources = {"high": 1.25, "low": 0.5}
    rows = [sums.assign(source=name, value=sums["mean"] * by) for name, by in sources.items()]
    pd.concat(rows).to_csv(tmp_path / "sums.csv", index=False)
    flags = ["--panel", demo / "panel.safetensors", "--observed", tmp_path / "sums.csv", "--json"]
    scores = pd.DataFrame(json.loads(migflux("evaluate", demo, *flags).stdout)["scores"])
    for source, factor in sources.items():
        own = scores[scores.source == source]
        assert own.groupby("quantity")["count"].sum().to_dict() == {
            name: len(rows) for name, rows in kinds.items()
        }
        np.testing.assert_allclose(own.median_relative_error, abs(1 / factor - 1), rtol=1e-4)
