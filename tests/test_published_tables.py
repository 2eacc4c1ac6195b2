"""Dates, units, totals, codes and formats as offices publish them."""

import pytest
from commands import migflux, refused
from panel_file import read_panel
from table_cases import observed, refusal, shown


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_count_at_the_end_of_a_year_is_that_of_the_next_ones_start(case):
    folder = case(15)
    migflux("prepare", "recipe.toml", "--out", "p")
    assert read_panel("p")[1]["population"][0].tolist() == [500000, 800000]
    edit(folder / "people.csv", "31.12.", "30.06.")
    assert "months from the day that is wanted" in refused(
        "prepare", "recipe.toml", out=folder / "q"
    )


@pytest.mark.parametrize(
    "unit",
    [
        "1000 persons",
        "1000 No",
        "Persons (x 1 000)",
        "Mil pessoas",
        "migliaia",
        "千人",
        "천명",
        "тыс. человек",
        "%",
    ],
)
def test_a_unit_that_is_not_plainly_persons_is_refused(case, unit):
    folder = case(16)
    (folder / "net.csv").write_text((folder / "net.csv").read_text().replace("1000 persons", unit))
    assert "scale" in refusal(folder)
    edit(folder / "recipe.toml", '"net.csv"', '"net.csv", scale = 1000')
    assert observed(folder)[0]["2019 FRA"] == 64500


@pytest.mark.parametrize("total", ["T", "Both sexes", "Yhteensä"])
def test_a_total_is_never_added_to_its_parts(case, total):
    folder = case(17)
    edit(folder / "moves.csv", ",T,", f",{total},")
    assert f"'{total}' in column sex" in refusal(folder)


def test_the_column_named_year_is_the_year(case):
    folder = case(18)
    assert observed(folder)[0] == {"2020 FRA": 30, "2020 ITA": 70}
    assert shown("counts.csv")[0] == "region,births,deaths"
    assert {line[:4] for line in shown("ages.xlsx")[1:]} == {"2019"}


def test_a_column_of_codes_is_not_the_value(case):
    folder = case(19)
    assert 'value = "VALUE"' in migflux("inspect", "net.csv").stdout
    assert 'places = [""]' not in migflux("inspect", "blank.csv").stdout
    assert "'UOM_ID' has codes" in refusal(folder)
    edit(folder / "recipe.toml", "UOM_ID", "VALUE")
    assert "430,000 persons" in migflux("prepare", "recipe.toml", "--out", "p").stdout


@pytest.mark.parametrize(
    ("number", "name", "text", "count"),
    [
        (20, "moves.csv", "unter 18,-9,-3,2,5", 4),
        (21, "ages.csv", ",510,", 3),
        (22, "moves.csv", "2015,Sur,Oeste,402", 18),
        (22, "sexes.csv", "2019,South,Men,30", 8),
        (23, "net.csv", "2015,Norte,Ambos sexos Total,-390", 12),
        (24, "quarters.csv", "2019,FRA,2019. 4/4,40", 4),
        (24, "mid.csv", "2018,FRA,10", 2),
        (24, "fractions.csv", "2018,FRA,2018.75,40", 4),
        (26, "book.ods", "2019,ITA,20", 2),
        *(
            (27, name, "2019,ITA,20", 2)
            for name in ["zone.parquet", "folder", "period.parquet", "brotli.parquet"]
        ),
        (29, "book.xlsx", "2019,North,410", 2),
    ],
)
def test_layouts_and_formats(case, number, name, text, count):
    _, *rows = shown(case(number) / name)
    assert len(rows) == count
    assert any(text in row for row in rows)


def test_places_in_rows_of_their_own_reach_the_panel(case):
    flows = observed(case(22), "flows")[0]
    assert (len(flows), sum(flows.values())) == (12, 4296)


@pytest.mark.parametrize(
    "time",
    [
        "2019JJ00",
        "2019年",
        "2019년",
        "2019 г.",
        "1 January 2019",
        "1 de enero de 2019",
        "YE Jun 2019",
        "FY2019",
        "201901",
        "2019M07D03",
    ],
)
def test_publishers_times(tmp_path, time):
    (tmp_path / "t").write_text(f"country,year,n\nPeru,{time},1\nCuba,{time},2\n")
    assert shown(tmp_path / "t")[1][:8] in ["2019,PER", "2018,PER"]


@pytest.mark.parametrize(
    ("number", "name", "cause"),
    [
        (25, "aligned.txt", "spaces"),
        (25, "matrix.txt", "spaces"),
        (25, "rownames.tsv", "row names"),
        (26, "page.xls", "HTML"),
        (26, "cube.px", "PC-Axis"),
        (26, "weo.xls", "UTF-16"),
        (28, "marks.csv", "--missing"),
        (28, "labelled.dta", "--missing"),
    ],
)
def test_what_is_not_read_is_refused_by_its_name(case, number, name, cause):
    assert cause in refused("inspect", case(number) / name, "--csv")


@pytest.mark.parametrize("mark", [-666666666, -9999, -123456789])
def test_a_code_for_missing_is_never_a_value(case, mark):
    folder = case(28)
    edit(folder / "net.csv", "-666666666", str(mark))
    assert "`missing`" in refusal(folder)
    edit(folder / "recipe.toml", '"net.csv"', f'"net.csv", missing = [{mark}]')
    assert observed(folder)[0] == {"2019 ESP": 3900, "2019 FRA": -4100}


def test_more_spellings_of_countries(case):
    case(30)
    found = {line.split(",")[1] for line in shown("names.csv")}
    assert found >= {"HKG", "LAO", "GUF", "FSM"}


def test_a_true_value_among_its_like_is_no_code(tmp_path):
    values = range(-10_499, -9_499, 100)
    (tmp_path / "t").write_text(
        "year,n\n" + "".join(f"{2000 + at},{n}\n" for at, n in enumerate(values))
    )
    assert "2005,-9999" in shown(tmp_path / "t")
