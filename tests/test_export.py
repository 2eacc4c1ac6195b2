import duckdb
import pandas as pd
import pytest
from commands import migflux, refused, table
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
    assert len(list((tmp_path / "all").iterdir())) == 6
    for path in (tmp_path / "all").iterdir():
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
