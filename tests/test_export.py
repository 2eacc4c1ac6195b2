import re

import duckdb
import numpy as np
import pandas as pd
import pytest
import xarray
from commands import ROOT, migflux, refused, table
from panel_file import (
    read_panel,
    write_panel,
)
from targets import local


def read_csv(path, **options):
    rows = pd.read_csv(path, keep_default_na=False, na_values=[""], **options)
    return rows.replace("'=1+1", "=1+1")


def test_csv_has_the_chosen_rows_and_no_formula(estimates, tmp_path):
    flows = table(estimates, "flows")
    year, out = flows.year.max(), tmp_path / "flows.csv"
    filters = ["--years", f"{year - 1}-{year}", "--countries", "NA,Sør"]
    migflux("export", estimates, "--format", "csv", *filters, "--out", out)
    kept = ["NA", "Sør"]
    expected = flows[
        (flows.year >= year - 1) & (flows.origin.isin(kept) | flows.destination.isin(kept))
    ]
    pd.testing.assert_frame_equal(read_csv(out), expected.reset_index(drop=True), check_dtype=False)
    assert ",=" not in out.read_text()


def test_a_folder_of_csv_from_a_release(estimates, tmp_path):
    local(tmp_path).publish(estimates)
    migflux("export", tmp_path / "1.0.0", "--format", "csv", "--out", tmp_path / "all")
    paths = list((tmp_path / "all").glob("*.csv"))
    assert len(paths) == 6
    for path in paths:
        pd.testing.assert_frame_equal(
            read_csv(path), table(estimates, path.stem), check_dtype=False
        )


def test_hive_has_the_year_in_the_path_alone(estimates, tmp_path):
    migflux("export", estimates, "--format", "hive", "--out", tmp_path / "hive")
    expected = table(estimates, "flows_by_birth")
    files = sorted((tmp_path / "hive/flows_by_birth").glob("year=*/*.parquet"))
    assert len(files) == expected.year.nunique()
    assert "year" not in duckdb.read_parquet(str(files[0]), hive_partitioning=False).columns
    found = duckdb.read_parquet(list(map(str, files)), hive_partitioning=True).df()
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)


def test_mig_bilateral_is_the_authors_layout(shared, estimates, tmp_path):
    migflux("export", estimates, "--format", "mig-bilateral", "--out", out := tmp_path / "all.csv")
    theirs = (shared / "data/peers/mig_bilateral_excerpt.csv").read_text()
    assert out.read_text().splitlines()[0] == theirs.splitlines()[0]
    rows = read_csv(out, index_col=0)
    assert list(rows.index) == list(range(5 * 5 * 5))
    found = rows.set_index(["Year", "Origin ISO", "Destination ISO"])
    for name, columns in {
        "stocks": ["stock_mean", "stock_std"],
        "flows": ["mig_prev", "mig_prev_std"],
        "flows_birth_destination": ["mig_brth", "mig_brth_std"],
    }.items():
        ours = table(estimates, name)
        ours = ours.set_index(list(ours.columns[:3]))[["mean", "std"]]
        assert found.loc[ours.index, columns].to_numpy() == pytest.approx(ours.to_numpy())
        assert found[columns[0]].sum() == pytest.approx(ours["mean"].sum())
    assert (rows.mig_prev.isna() == (rows.Year == rows.Year.max())).all()

    filters = ["--years", rows.Year.max() - 1, "--countries", "NA", "--overwrite"]
    migflux("export", estimates, "--format", "mig-bilateral", *filters, "--out", out)
    part = read_csv(out, index_col=0)
    assert len(part) == 9
    pd.testing.assert_frame_equal(part, rows.loc[part.index])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--countries", "Atlantis"], "no place 'Atlantis'"),
        (["--years", "1700-1800"], "1700 to 1800"),
        (["--tables", "flow"], "no table 'flow'"),
        (["--tables", "flows,stocks"], "one table"),
    ],
)
def test_a_choice_that_cannot_be_met(estimates, tmp_path, flags, cause):
    assert cause in refused("export", estimates, "--format", "csv", *flags, out=tmp_path / "x.csv")


AXES = {
    "flows.nc": ("flows", ["Origin ISO", "Destination ISO"]),
    "stocks.nc": ("stocks", ["Origin ISO", "Destination ISO"]),
    "net_migration.nc": ("net_migration", ["Country ISO"]),
    "T.nc": ("flows_by_birth", ["Birth ISO", "Origin ISO", "Destination ISO"]),
}


def test_xarray_reads_the_parquets_values(estimates, tmp_path):
    export = ["export", estimates, "--format", "netcdf", "--out", out := tmp_path / "nc"]
    migflux(*export)
    assert sorted(path.name for path in out.glob("*.nc")) == [
        "flows.nc",
        "net_migration.nc",
        "stocks.nc",
    ]
    migflux(*export, "--overwrite", "--tables", *(name for name, _ in AXES.values()))
    for file, (name, axes) in AXES.items():
        rows, found = table(estimates, name), xarray.load_dataset(out / file)
        assert (found["mean"].dims, found["std"].dtype, found.Year.dtype) == (
            ("Year", *axes),
            "f4",
            "i4",
        )
        assert {"units", "long_name"} <= set(found["mean"].attrs)
        assert np.isnan(found["mean"].encoding["_FillValue"])
        keys = rows.iloc[:, : 1 + len(axes)].to_numpy().T
        at = {
            axis: xarray.DataArray(list(key), dims="row")
            for axis, key in zip(["Year", *axes], keys, strict=True)
        }
        for moment in ["mean", "std"]:
            np.testing.assert_array_equal(found[moment].sel(at), rows[moment].astype("f4"))
            assert np.count_nonzero(found[moment]) == np.count_nonzero(rows[moment].astype("f4"))
    xarray.Dataset({"mean": ("Year", [1.0])}).to_netcdf(out / "flows.nc")
    assert "flows.nc" in refused(*export, "--overwrite")


def test_netcdf_marks_what_was_not_selected(estimates, tmp_path):
    filters = ["--years", 1991, "--countries", "NA"]
    migflux("export", estimates, "--format", "netcdf", *filters, "--out", tmp_path / "nc")
    flows = xarray.load_dataset(tmp_path / "nc/flows.nc")["mean"]
    assert flows.Year.values.tolist() == [1991]
    named = (flows["Origin ISO"] == "NA") | (flows["Destination ISO"] == "NA")
    assert (flows.notnull() == named).all()


def test_mig_unilateral_sums_the_stocks_both_ways(estimates, tmp_path):
    migflux("export", estimates, "--format", "mig-unilateral", "--out", tmp_path / "u.csv")
    found = read_csv(tmp_path / "u.csv", index_col=0).set_index(["Country ISO", "Year"])
    abroad = table(estimates, "stocks").query("birth != residence")
    for column, key in [("imm_pop", "residence"), ("emi_pop", "birth")]:
        sums = abroad.groupby([key, "year"])["mean"].sum()
        np.testing.assert_allclose(found[column].loc[sums.index], sums)
    net = table(estimates, "net_migration").set_index(["country", "year"])
    expected = net[["immigration_mean", "emigration_std", "mean"]]
    np.testing.assert_allclose(found.loc[net.index, ["imm", "emi_std", "net"]], expected)
    assert found.net.isna().sum() == found.index.levshape[0]


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """The demo's world, with most of its places as countries and its last three years projected."""
    folder = tmp_path_factory.mktemp("sampled")
    migflux("synthetic", "--noisy", "--out", folder / "world")
    header, tensors = read_panel(folder / "world/panel.safetensors")
    codes = "AFG NAM XKX AGO ALB ARG AUS BRA CAN CHL CHN COL DEU ESP FRA GBR ITA JPN"
    header["places"][:18] = codes.split()
    write_panel(folder / "observed", header, tensors)
    # Later reports would make nowcasts.
    is_known = tensors["observations/keys"][:, 2] <= 2017000
    tensors |= {name: tensors[name][is_known] for name in tensors if "observations/" in name}
    write_panel(folder / "panel", header | {"projected_from": 2017}, tensors)
    networks = ["--ensemble", ROOT / "examples/demo/ensemble"]
    migflux("reconcile", "--panel", folder / "panel", *networks, "--out", folder / "effects")
    flags = ["--draws", 2, "--keep-samples", 24]
    migflux("run", "--panel", folder / "observed", *networks, *flags, "--out", folder / "past")
    inputs = ["--panel", folder / "panel", "--ensemble", folder / "effects"]
    migflux("run", *inputs, *flags, "--out", folder / "e")
    return folder / "e"


def test_forecast_years_are_marked_in_every_table_and_export(sampled, tmp_path):
    for path in sampled.glob("[fnrs]*/"):
        rows = table(sampled, path.name)
        # Stocks are those at the end of the year before.
        is_later = rows.year - (path.name == "stocks") >= 2017
        assert (rows.status == np.where(is_later, "forecast", "estimate")).all(), path.name
    for layout in ["csv", "mig-bilateral", "mig-unilateral"]:
        out = tmp_path / f"{layout}.csv"
        migflux("export", sampled, "--format", layout, "--years", 2018, "--out", out)
        assert set(pd.read_csv(out).status) == {"forecast"}
    migflux("export", sampled, "--format", "netcdf", "--out", tmp_path / "nc")
    flows = xarray.load_dataset(tmp_path / "nc/flows.nc")
    assert (flows.projected == (flows.Year >= 2017)).all()


def test_bayespop_gets_the_projected_years_and_the_call_that_fits_them(
    sampled, estimates, tmp_path
):
    export, out = ["export", sampled, "--format", "bayespop"], tmp_path / "t.csv"
    assert "'P19' is neither" in refused(*export, out=out)
    assert "keep_samples" in refused("export", estimates, *export[2:], out=out)
    export += ["--countries", "AFG,NAM,XKX"]
    assert "would take 2018 for 2017" in refused(*export, "--years", "2018-2019", out=out)
    assert "projected" in refused("export", sampled.with_name("past"), *export[2:], out=out)
    call = migflux(*export, "--out", out).stdout
    present, end = map(int, re.search(r"present.year = (\d+), end.year = (\d+)", call).groups())
    assert "annual = TRUE, wpp.year = 2024" in call
    samples = table(sampled, "net_migration_samples")
    samples = samples.query("country in ['AFG', 'NAM', 'XKX'] and @present < year <= @end")
    expected = {
        "LocID": samples.country.map({"AFG": 4, "NAM": 516, "XKX": 412}),
        "Year": samples.year,
        "Trajectory": samples["sample"] + 1,
        "Migration": samples.value / 1000,
    }
    expected = pd.DataFrame(expected).reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(out), expected, check_dtype=False)
    assert (present, end) == (2016, 2019)


def test_a_hub_gets_joint_samples_and_their_quantiles(sampled, tmp_path):
    export = ["export", sampled, "--format", "hubverse", "--countries", "NAM"]
    migflux(*export, "--tables", "flows", "--out", tmp_path / "h.csv")
    rows = pd.read_csv(tmp_path / "h.csv")
    assert not rows.duplicated(rows.columns[:-1]).any()
    flows = table(sampled, "flow_samples").query("origin == 'NAM' and destination == 'AFG'")
    expected = flows[flows.year == 2018].value.to_numpy(float)
    task = rows.query("horizon == 2 and origin_location == 'NAM' and location == 'AFG'")
    samples, quantiles = (task[task.output_type == kind] for kind in ["sample", "quantile"])
    np.testing.assert_allclose(samples.sort_values("output_type_id").value, expected)
    levels = quantiles.output_type_id.to_numpy()
    np.testing.assert_allclose(
        quantiles.value, np.quantile(expected, levels, method="median_unbiased")
    )
    assert len(levels) == 23

    migflux(*export, "--out", tmp_path / "h.parquet")
    net = pd.read_parquet(tmp_path / "h.parquet")
    assert (set(net.horizon), set(rows) - set(net)) == ({1, 2, 3}, {"origin_location"})
    assert "one target" in refused(
        *export, "--tables", "flows,net_migration", out=tmp_path / "2.csv"
    )
    assert ".csv or .parquet" in refused(*export, out=tmp_path / "h.txt")


def test_csv_is_not_written_under_another_formats_name(estimates, tmp_path):
    export = ["export", estimates, "--format", "mig-unilateral"]
    assert "CSV" in refused(*export, out=tmp_path / "rows.parquet").upper()


@pytest.mark.parametrize("layout", ["csv", "hive", "netcdf"])
def test_an_export_of_no_rows_says_why(estimates, tmp_path, layout):
    flags = ["--format", layout, "--tables", "flows", "--years", 1994]
    assert "only stocks have a later year" in refused(
        "export", estimates, *flags, out=tmp_path / "o"
    )
