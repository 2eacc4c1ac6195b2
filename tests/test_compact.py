"""Compact estimates against their whole run, and one call that opens any estimates."""

import shutil

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux, refused, table

SUMS = pd.DataFrame(
    [
        {"quantity": "flow", "year": "2012-2016", "origin": "P01;P02;P03"},
        {
            "quantity": "flow",
            "year": "2013-07-01/2015-06-30",
            "birth": "foreign",
            "destination": "P05",
        },
        {"quantity": "flow", "year": "2014", "birth": "P07;P08", "origin": "P07;P09"},
        {
            "quantity": "flow",
            "year": "2011-2019",
            "birth": "P04",
            "origin": "P04",
            "destination": "P06",
        },
        {"quantity": "net", "year": "2010-2014", "residence": "P10;P11"},
        {"quantity": "net", "year": "2015", "birth": "P03", "residence": "P03"},
        {"quantity": "stock", "year": "2016-07-01", "birth": "foreign", "residence": "P12"},
    ]
)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compact")
    migflux("demo", "--draws", 32, "--out", folder / "whole")
    migflux("compact", folder / "whole", "--out", folder / "compact")
    return folder / "whole", folder / "compact"


def test_the_tables_keep_their_columns_and_all_but_the_least_rows(both):
    for name in ["flows", "stocks", "flows_birth_destination"]:
        whole, compact = (table(folder, name) for folder in both)
        whole = whole[whole["mean"] >= 0.5].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            compact.select_dtypes(exclude=float), whole.select_dtypes(exclude=float)
        )
        for column in whole.select_dtypes(float):
            assert (
                abs(compact[column] - whole[column]) <= np.maximum(0.5, whole["std"] / 60)
            ).all()
            assert (abs(compact[column] - whole[column]) <= 0.5 + 0.051 * abs(whole[column])).all()
    places = table(both[1], "places").set_index(["year", "country"]).population
    np.testing.assert_allclose(
        places, table(both[0], "stocks").groupby(["year", "residence"])["mean"].sum(), atol=0.5
    )


def test_sums_have_the_means_and_about_the_spread_of_the_whole_run(both):
    whole, compact = (mf.query(folder, SUMS).to_arrow().to_pandas() for folder in both)
    assert (abs(compact["mean"] - whole["mean"]) < 0.25 * whole["std"]).all()
    np.testing.assert_allclose(compact["std"], whole["std"], rtol=0.3)


@pytest.mark.parametrize(
    "cells",
    [{"origin": "P01", "destination": "P02"}, {"destination": "P02"}, {"origin": "P02"}],
)
def test_a_sum_that_a_table_has_gets_its_bounds(both, cells):
    whole, compact = (mf.query(folder, year=2015, **cells).to_pandas() for folder in both)
    assert compact.upper_90[0] == pytest.approx(whole.upper_90[0], abs=1 + whole["std"][0] / 60)


def test_what_cannot_be_made_or_answered_is_refused(both, estimates, tmp_path):
    assert "reconciled" in refused("compact", estimates, out=tmp_path / "out")
    assert "compact already" in refused("compact", both[1], out=tmp_path / "out")
    assert "flows_by_sex" in refused(
        "query", both[1], "--origin", "P01", "--destination", "P02", "--sex", "female"
    )
    assert "split only" in refused("query", both[1], "--birth", "P01", "--sex", "female")
    assert "outside the panel's years" in refused("query", both[1], "--year", 2050)
    damaged = shutil.copytree(both[1], tmp_path / "damaged")
    (damaged / "samples.bin").write_bytes((damaged / "samples.bin").read_bytes()[:-9])
    assert "samples.bin: damaged" in refused("query", damaged, "--year", "2012-2013")


@pytest.mark.parametrize("which", [0, 1])
def test_one_call_opens_a_folder_or_a_release(both, tmp_path, which):
    migflux(
        "publish",
        both[which],
        tmp_path,
        "--version",
        "1.0.0",
        "--metadata",
        ROOT / "examples/release.toml",
    )
    flows = table(both[which], "flows").query("2012 <= year < 2014")
    answers = mf.query(both[which], SUMS).to_arrow()
    for location in [both[which], tmp_path / "latest", (tmp_path / "latest").as_uri()]:
        opened = mf.open_estimates(location)
        assert opened.provenance["samples"] == 480
        found = opened.table("flows", years=range(2012, 2014))
        np.testing.assert_array_equal(found.to_pandas()["mean"], flows["mean"])
        assert opened.query(SUMS).to_arrow() == answers
    with pytest.raises(ValueError, match="every year"):
        opened.table("flows", years=range(2012, 2016, 2))


def test_tables_samples_and_steppers_have_labels(both):
    run = mf.Run(*mf.demo(), draws=0, members=[0])
    cell = {"origin": "P03", "destination": "P07"}
    expected = run.estimate().flow(2010, *cell.values())[0]
    stepper = run.stepper()
    stepper.step()
    sample = next(run.samples()).to_xarray()
    for found in [
        run.estimate().table("flows").to_xarray()["mean"].sel(year=2010),
        sample.flows.sel(year=2010),
        stepper.to_xarray().flows,
    ]:
        assert found.sel(cell).item() == pytest.approx(expected, rel=1e-5)
    assert sample.stocks.sel(year=2011).equals(stepper.to_xarray().stocks.assign_coords(year=2011))
