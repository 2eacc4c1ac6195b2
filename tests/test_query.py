"""`query`, against sums of whole samples in NumPy."""

import io
import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from zipfile import ZipFile

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, inputs, migflux, refused, table
from panel_file import read_panel
from test_languages import rscript

FIGURES = ["mean", "median", "std", "lower_90", "upper_90"]
OPTIONS = {"draws": 7, "members": [0, 1, 2], "seed": 3}
HEADER = "note,quantity,year,birth,origin,destination,residence\n"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("query")
    for each, name in zip(mf.demo(), ["panel.safetensors", "ensemble"], strict=True):
        each.save(folder / name)
    options = ["--draws", 7, "--members", "0-2", "--seed", 3]
    migflux("run", *inputs(folder), *options, "--out", folder / "estimates")
    return folder


@pytest.fixture(scope="module")
def run(made):
    panel = mf.Panel.load(made / "panel.safetensors")
    return mf.Run(panel, mf.Ensemble.load(made / "ensemble"), **OPTIONS)


def asked(made, *flags):
    return pd.read_csv(io.StringIO(migflux("query", made / "estimates", *flags).stdout))


def test_rows_come_back_in_their_order_with_the_figures_of_joint_samples(made, run, tmp_path):
    regions = np.array(read_panel(made / "panel.safetensors")[0]["regions"])
    region, inside = regions[0], regions == regions[0]
    sums = {
        "corridor,flow,2012,,P01,P02,": lambda s: s.flows[2, 0, 1],
        f"region,flow,2011-2014,,{region},P30;P29,": lambda s: s.flows[1:5, inside, 28:].sum(),
        "july,flow,2015-07-01/2016-06-30,,,P03,": lambda s: (
            s.flows[5:7, :, 2].sum(axis=1) @ [184 / 365, 182 / 366]
        ),
        "born,flow,2013,P05,,P03,": lambda s: s.arrivals[3, 4, 2],
        "foreign,flow,2013,foreign,,P03,": lambda s: np.delete(s.arrivals[3, :, 2], 2).sum(),
        f"net,net,2010-2019,,,,{region}": lambda s: s.net_migration[:, inside].sum(),
        "stock,stock,2020,foreign,,,P01": lambda s: s.stocks[10, 1:, 0].sum(),
        "dated,stock,2014-07-01,P02,,,P01": lambda s: s.stocks[4:6, 1, 0] @ [184 / 365, 181 / 365],
        "all,flow,,,,,": lambda s: s.flows.sum(),
    }
    (tmp_path / "sums.csv").write_text(HEADER + "\n".join(sums))
    command = ["query", made / "estimates", "--sums", tmp_path / "sums.csv"]
    migflux(*command, "--out", tmp_path / "out.csv")
    found, question = (pd.read_csv(tmp_path / name) for name in ["out.csv", "sums.csv"])
    pd.testing.assert_frame_equal(found.drop(columns=FIGURES), question)
    assert list(found)[-5:] == FIGURES

    values = np.array([[value(sample) for value in sums.values()] for sample in run.samples()])
    bounds = np.quantile(values, [0.05, 0.95], axis=0, method="weibull")
    expected = [values.mean(axis=0), np.median(values, axis=0), values.std(axis=0), *bounds]
    np.testing.assert_allclose(found[FIGURES].T, expected, rtol=1e-6)

    assert "--overwrite" in refused(*command, out=tmp_path / "out.csv")
    migflux(*command, "--out", tmp_path / "out.csv", "--overwrite")
    assert "sums.csv" in refused(*command, "--overwrite", out=tmp_path / "sums.csv")


def test_flags_and_by_give_the_rows_of_the_tables(made):
    found = asked(made, "--destination", "P04", "--year", "2012-2014", "--by", "year,origin")
    rows = table(made / "estimates", "flows").query("destination == 'P04' and 2012 <= year <= 2014")
    assert found[["year", "origin"]].values.tolist() == rows[["year", "origin"]].values.tolist()
    np.testing.assert_allclose(found[FIGURES], rows[FIGURES], rtol=1e-5)

    found = asked(
        made, "--quantity", "stock", "--birth", "P02", "--residence", "P01", "--by", "year"
    )
    rows = table(made / "estimates", "stocks").query("birth == 'P02' and residence == 'P01'")
    np.testing.assert_allclose(found[["year", "mean"]], rows[["year", "mean"]], rtol=1e-5)


BAD_ROWS = [
    ("flow,2012,,P01,Atlantis,", "Atlantis"),
    ("stock,2012-2014,,,,P01", "a stock has a year"),
    ("flow,2012,,P01,P01,", "the selection is empty"),
    ("flow,2014-2012,,P01,P02,", "the selection is empty"),
    ("flow,2012,,;,P02,", "the selection is empty"),
    ("flow,2009-2012,,P01,P02,", "outside the panel's years"),
    ("stock,2020-07-01,,,,P01", "outside the panel's years"),
    ("net,2012,,P01,,", "no origin or destination"),
    ("flow,2012,,foreign,P01,", "only a birth can be foreign"),
    ("flow,2012/13,,P01,P02,", "not a year or a period"),
    ("moves,2012,,P01,P02,", "not flow, net or stock"),
]


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS)
def test_a_bad_row_is_named_as_a_question_and_as_evidence(made, tmp_path, row, cause):
    path = tmp_path / "sums.csv"
    path.write_text(f"value,{HEADER}5,good,flow,2012,,P01,P02,\n5,bad,{row}\n")
    for command in [
        ["query", made / "estimates", "--sums"],
        ["reconcile", *inputs(made), "--observations"],
    ]:
        message = refused(*command, path, out=tmp_path / "out.csv")
        assert "sums.csv line 3: " in message
        assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quantity,year,from,destination\nflow,2012,P01,P02", "name it 'origin'"),
        ("quantity,year,origin,destinaton\nflow,2012,P01,P02", "name it 'destination'"),
        ("quantity,year,origin_country\nflow,2012,P01", "name it 'origin'"),
        ("quantity,Reference year,origin\nflow,2012,P01", "name it 'year'"),
        ("quantity,year,sex\nflow,2012,female", "no sex or age"),
        ("quantity,year,mean\nflow,2012,1", "a column 'mean'"),
    ],
)
def test_a_question_is_never_widened_unseen(made, tmp_path, text, cause):
    (tmp_path / "sums.csv").write_text(text)
    assert cause in refused("query", made / "estimates", "--sums", tmp_path / "sums.csv")


def test_a_note_stays_text_in_a_spreadsheet(made, tmp_path):
    (tmp_path / "sums.csv").write_text("quantity,year,note,low\nflow,2012,=1+1,-5")
    row = asked(made, "--sums", tmp_path / "sums.csv").iloc[0]
    assert (row.note, row.low) == ("'=1+1", -5)


def test_a_run_of_some_births_answers_only_for_those(made, tmp_path):
    options = ["--draws", 7, "--members", "0-2", "--seed", 3, "--births", "P05"]
    migflux("run", *inputs(made), *options, "--out", tmp_path / "estimates")
    flags = ["--destination", "P03", "--year", 2013]
    assert "only the people born in P05" in refused("query", tmp_path / "estimates", *flags)
    pd.testing.assert_frame_equal(*(asked(f, *flags, "--birth", "P05") for f in [tmp_path, made]))


def test_a_release_answers_without_its_panel_in_a_folder_and_over_http(made, tmp_path):
    metadata = ["--version", "1.0.0", "--metadata", ROOT / "examples/release.toml"]
    migflux("publish", made / "estimates", tmp_path / "releases", *metadata)
    flags = ["--birth", "P02", "--origin", "P01", "--by", "year,destination"]
    expected = migflux("query", made / "estimates", *flags).stdout
    assert migflux("query", tmp_path / "releases/latest", *flags).stdout == expected
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/releases/latest"
        try:
            assert migflux("query", url, *flags).stdout == expected
            (tmp_path / "releases/1.0.0/draws.bin").write_text("other")
            assert "draws.bin" in refused("query", url, *flags)
        finally:
            server.shutdown()
    other = ROOT / "tests/released/f8169d3/panel.safetensors"
    assert "panel" in refused("query", made / "estimates", "--panel", other)


def test_estimates_find_their_effects_in_the_ensemble_and_no_others(made, tmp_path):
    for name in ["panel.safetensors", "ensemble"]:
        (shutil.copytree if name == "ensemble" else shutil.copy)(made / name, tmp_path / name)
    options = ["--draws", 7, "--members", "0-2", "--seed", 3]
    migflux("run", *inputs(tmp_path), *options, "--out", tmp_path / "estimates")
    assert "effects.bin" not in ZipFile(tmp_path / "estimates/ensemble.zip").namelist()
    moved = shutil.move(tmp_path / "ensemble", tmp_path / "moved")
    assert "--ensemble" in refused("query", tmp_path / "estimates")
    migflux("report", tmp_path / "estimates", "--out", tmp_path / "report.html")
    bare = ROOT / "examples/demo/ensemble"
    assert "not the ensemble" in refused("query", tmp_path / "estimates", "--ensemble", bare)
    pd.testing.assert_frame_equal(asked(tmp_path, "--ensemble", moved), asked(made))
    (tmp_path / "estimates/draws.bin").unlink()
    pd.testing.assert_frame_equal(asked(tmp_path, "--ensemble", moved), asked(made))


def test_python_and_r_give_the_commands_answers(made, run):
    flags = ["--origin", "P01", "--origin", "P02", "--destination", "P03", "--year", "2012-2014"]
    expected = asked(made, *flags)[FIGURES].to_numpy()
    cells = {"origin": ["P01", "P02"], "destination": "P03", "year": range(2012, 2015)}
    frame = pd.DataFrame(
        {"quantity": ["flow"], "year": "2012-2014", "origin": "P01;P02", "destination": "P03"}
    ).assign(birth=np.nan)
    for found in [
        mf.query(made / "estimates", **cells),
        mf.query(run, frame),
        mf.query(run.estimate(), **cells),
    ]:
        np.testing.assert_allclose(found.to_pandas()[FIGURES].astype(float), expected, rtol=1e-12)
    with pytest.raises(mf.errors.InvalidError, match="Atlantis"):
        mf.query(run, frame.assign(origin="Atlantis"))

    code = """
        folder <- commandArgs(TRUE)
        sums <- data.frame(quantity = "flow", year = "2012-2014", birth = NA,
                           origin = "P01;P02", destination = "P03")
        cells <- migflux::query(folder, year = 2012:2014,
                                origin = c("P01", "P02"), destination = "P03")
        for (found in list(cells, migflux::query(folder, sums)))
            cat(format(unlist(rev(found)[5:1]), digits = 15), "")
    """
    found = np.array(rscript(code, made / "estimates").split(), float)
    np.testing.assert_allclose(found, np.tile(expected[0], 2), rtol=1e-12)
