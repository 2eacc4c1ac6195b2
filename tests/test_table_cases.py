"""Layouts and spellings on which a reader that guesses gives wrong numbers."""

import io
import re
import tomllib
import zipfile

import pandas as pd
import pytest
from commands import attempt, migflux, refused
from table_cases import observed, refusal, shown


# Each has the heading, some of the rows, and the number of rows.
@pytest.mark.parametrize(
    ("number", "name", "lines", "count"),
    [
        (1, "with_names.csv", "year,country,stock 2019,DEU,300 2019,NAM,10", 44),
        (2, "net.csv", "year,country,net 2019,USA,2000 2019,HKG,300 2019,MAC,40 2019,CAF,60", 7),
        (
            3,
            "indicators.csv",
            "year,country,Births,NetMigrations,SRB,MAC 2019,DEU,780.5,300.5,1.05,31.2",
            3,
        ),
        (3, "net.csv", "year,country,mean,sd,se 2019,DEU,100,5,1", 3),
        (5, "name_first.xlsx", "year,country,value 2019,ABW,1 2019,AFG,3", 8),
        (5, "code_first.xlsx", "year,country,value 2019,AFG,1 2019,DEU,5 2019,XKX,6", 12),
        (8, "bracketed.csv", "year,origin,destination,value 2000,ESP,DEU,100", 9),
        (9, "samoa.csv", "year,country,deaths 2019,WSM,4", 4),
        (9, "korea.csv", "year,country,n 2019,PRK,4", 4),
        (
            9,
            "names.csv",
            "year,country,n 2019,RUS,10 2019,COD,11 2019,KHM,12 2019,SRB,13 2019,SSD,14 "
            "2019,ARE,15 2019,KOR,16",
            17,
        ),
        (9, "old_codes.csv", "year,country,n 2005,COD,7 2005,PSE,8 2006,PSE,9", 9),
        (10, "net.dta", "year,country,net 2019,FRA,10 2019,ITA,20", 2),
        (12, "infoshare.csv", "year,country,Arrivals,Departures 2020,AUS,110,51", 6),
        (13, "fiscal.csv", "year,country,period,value 2018,FRA,2018-19,100", 6),
        (13, "daily.csv", "year,country,date,n 2019,DEU,2019-02-01,2", 3),
        (14, "tilde.csv", "year,country,stock,refugees 2020,ITA,200,", 10),
        (14, "errors.xlsx", "year,country,value 2020,ITA,3.5", 5),
        (14, "thousands.csv", "year,country,UNIT,Value 2019,FRA,Person,3390", 3),
    ],
)
def test_plain_cases(case, number, name, lines, count):
    found, (heading, *rows) = shown(case(number) / name), lines.split()
    assert (found[0], len(found) - 1) == (heading, count)
    assert set(rows) <= set(found)


@pytest.mark.parametrize(
    ("number", "name", "patterns", "count"),
    [
        (7, "net.csv", ["Zuzüge.*Fortzüge", "2019,FRA,100,e,50,e", "2020,FRA,110,e,51,e"], 6),
        (8, "sexes.xlsx", ['2020,FRA,"Stock, both sexes",70', '2020,FRA,"Stock, males",30'], 18),
        (8, "years_over_unit.xlsx", ["2019,11 North11,12 South12,100", "2020,.*,110"], 60),
        (8, "states.xlsx", ["Alabama,Alaska,Estimate,700", "Alabama,Alaska,MOE,70"], 12),
        (10, "bank.zip", ["2019,FRA,.*,1.5", "2020,FRA,.*,2.5", "2019,ITA,.*,3.5"], 3),
        (11, "bank.csv", ["2019,FRA,.*,1.5", "2021,ESP,.*,8.5"], 8),
        (12, "provinces.csv", ["^origin,destination,value", "North.*South.*,60"], 6),
    ],
)
def test_layouts(case, number, name, patterns, count):
    found = shown(case(number) / name)
    assert len(found) - 1 == count
    assert all(any(re.search(pattern, line) for line in found) for pattern in patterns), found


def test_a_missing_code_is_not_namibia(case):
    folder = case(1)
    assert "net.csv line 4: unknown country 'NA'; it is a missing code" in refusal(folder)
    assert observed(folder, ignore='["NA"]')[0] == {
        "2019 DEU": 300,
        "2019 FRA": 200,
        "2019 AUT": 50,
    }


@pytest.mark.parametrize(
    ("number", "count", "total"), [(2, 7, 2407), (3, 3, 600), (6, 3, 461_500), (7, 3, 180)]
)
def test_recipes_read_each_value_once_and_whole(case, number, count, total):
    values = observed(case(number))[0].values()
    assert (len(values), sum(values)) == (count, total)


def test_a_scale_wins_over_the_tables_multiplier(case):
    values, summary = observed(case(6), scale=10)
    assert values["2019 DEU"] == 3005
    assert "in place of UNIT_MULT 3" in summary


def test_periods_are_refused_until_the_recipe_says(case):
    folder = case(4)
    assert "'2015-2020' in column Time is a period over several years" in refusal(folder)
    values = observed(folder, periods='"spread"')[0]
    assert (values["2018 DEU"], values["2019 DEU"]) == (500_000, 500_000)


def test_months_are_summed_and_short_years_counted(case):
    folder = case(13)
    values, summary = observed(folder, "flows")
    assert values == {"2019 DEU FRA": 300, "2019 AUT DEU": 70}
    assert "2 have fewer than 12 parts" in summary
    recipe = folder / "recipe.toml"
    recipe.write_text(recipe.read_text().replace(', duplicates = "sum"', ""))
    assert "'2019-01' in column migration_month is a part of a year" in refused(
        "prepare", recipe, out=folder / "q"
    )


def test_comtrade_numbers(case):
    values = observed(case(9), "flows")[0]
    assert (values["2019 FRA DEU"], values["2019 USA DEU"]) == (120.5, 220.5)


@pytest.fixture
def with_net(case):
    """Case 3's panel of AUT, DEU and FRA in 2019 and 2020, with any table of net migration."""
    folder = case(3)
    recipe = (folder / "recipe.toml").read_text()
    (folder / "recipe.toml").write_text(recipe[: recipe.index('value = "mean"')])

    def write(text):
        (folder / "net.csv").write_text(text)
        return folder

    return write


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("country,2018,2019 (p)\nDEU,1,2\n", {}, {"2019 DEU": 2}),
        ("country,year,n\nDEU,2019p,2\n", {}, {"2019 DEU": 2}),
        ("country,2019,2020\nDEU,1,2\n", {"value": '"2020"', "year": 2019}, {"2019 DEU": 2}),
        ("country,year,SRB,MAC,SE,SD\nDEU,2019,1,2,3,4\n", {"value": '"MAC"'}, {"2019 DEU": 2}),
        (
            "ccode,year,n\n255,2019,1\n20,2019,2\n",
            {"codes": '"correlates_of_war"'},
            {"2019 DEU": 1},
        ),
        (
            "gwno,year,n\n260,2019,1\n305,2019,2\n",
            {"codes": '"gleditsch_ward"'},
            {"2019 DEU": 1, "2019 AUT": 2},
        ),
        ("country,2019M01,2019M02\nDEU,4,4\n", {"periods": '"sum"'}, {"2019 DEU": 8}),
        (
            "country,2018-19,2019-20\nDEU,4,5\n",
            {"periods": '"last"'},
            {"2019 DEU": 4, "2020 DEU": 5},
        ),
        (
            "country,2015-2019,2020-2024\nDEU,50,5\n",
            {"periods": '"spread"'},
            {"2019 DEU": 10, "2020 DEU": 1},
        ),
        (
            "country,2015-2020,2020-2025\nDEU,50,5\n",
            {"periods": '"repeat"'},
            {"2019 DEU": 50, "2020 DEU": 5},
        ),
        (
            "country,2019,,2020,\n,Men,Women,Men,Women\nDEU,1,2,3,4\nFRA,5,,,\n",
            {"value": '"Women"'},
            {"2019 DEU": 2, "2020 DEU": 4},
        ),
        (
            "country,year,n\nDEU,2019,1\n,2020,2\n",
            {"carry_down": "true"},
            {"2019 DEU": 1, "2020 DEU": 2},
        ),
        ("country,year,n\nDEU,2019,1\nDEU,2019,2\n", {"last_line": 2}, {"2019 DEU": 1}),
        (
            ";;In;Net\n;;n;n\n2019;Frankreich;100;50\n2019;Deutschland;4;8\n",
            {"value": '"Net"'},
            {"2019 FRA": 50, "2019 DEU": 8},
        ),
        ("country,2018,2019,2020 (Jan-Jun)\nDEU,1,2,3\n", {}, {"2019 DEU": 2}),
        ("country,2019,2020\nDEU,1,5\n", {"year": 2019, "duplicates": '"sum"'}, {"2019 DEU": 1}),
        (
            "country,2019,2020\nDEU,1,\nAsia,,\nOther Asia,n.p.,n.p.\nFRA,3,4\nAUT,,\n",
            {},
            {"2019 DEU": 1, "2019 FRA": 3, "2020 FRA": 4},
        ),
        (
            "name,code,year,n\nGermany,276,2019,1\nFrance,250,2019,2\nAustria,920,2019,3\n",
            {},
            {"2019 DEU": 1, "2019 FRA": 2, "2019 AUT": 3},
        ),
        (
            "name,iso3,year,n\nFrance,DEU,2019,1\nAustria,AUT,2019,2\n",
            {"places": '["name"]'},
            {"2019 FRA": 1, "2019 AUT": 2},
        ),
    ],
)
def test_keys_reach_other_layouts(with_net, text, keys, expected):
    assert observed(with_net(text), **keys)[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("country,date,n\nDEU,2019-01-01,4\nDEU,2019-02-01,4\n", "are parts of one year"),
        ("country,year,month,n\nDEU,2019,1,4\nDEU,2019,2,4\n", "is a part of a year"),
        ("country,year,n\nDEU,2019 (Q1),4\n", "is not a year"),
        ("country,start_year,end_year,n\nDEU,2019,2024,4\n", "may be for periods"),
        ("Net ('000)\n\ncountry,year,n\nDEU,2019,4\n", "give `scale`"),
        ("country,2019,2020\nDEU,1,2\n\nRates\ncountry,2019,2020\nFRA,3,4\n", "another table"),
        ("country,n\n2019,\nFrance,1\nSpring 2020,\nGermany,5\n", "no row above gives its year"),
        ("country,year0,n\nDEU,2019,4\n", "may be for periods (year0)"),
        ("country,year,Net (thousands)\nDEU,2019,4\n", "give `scale`"),
        ("country,year,unit,n\nDEU,2019,THS_PER,4\n", "'THS_PER' does not say"),
        ("country,year,UNIT_MULT,n\nDEU,2019,lakh,4\n", "not a power of ten"),
        ("country,year,n\nDEU,2019,1\nAfrica Occidentale Italiana,2019,2\n", "unknown country"),
        ("country,year,n\nDEU,2019,1\nDEU,2020,1\n,2021,2\n", "the country is empty"),
    ],
)
def test_doubts_are_refused_by_name(with_net, text, message):
    assert message in refusal(with_net(text))


def test_unknown_names_of_all_tables_come_with_lines_to_paste(with_net):
    folder = with_net("country,year,n\nFrannce,2019,1\nAtlantis,2019,2\nNorth Sudan,2019,3\n")
    demography = folder / "demography.csv"
    demography.write_text(demography.read_text().replace("DEU", "Germanny"))
    lines = [line for line in refusal(folder).splitlines() if line.startswith("rename.")]
    assert tomllib.loads("\n".join(lines))["rename"] == {
        "Atlantis": "LABEL",
        "Frannce": "FRA",
        "Germanny": "DEU",
        "North Sudan": "LABEL",
    }
    recipe, pasted = folder / "recipe.toml", [line for line in lines if "LABEL" not in line]
    places = "\n".join(["[places]", *pasted, 'ignore = ["Atlantis", "North Sudan"]'])
    recipe.write_text(recipe.read_text().replace("[places]", places))
    assert observed(folder)[0] == {"2019 FRA": 1}


def test_the_printed_entry_reads_the_table_again(with_net):
    folder = with_net("Moves\n\n,Arrivals,\n,Men,Women\n2019,,\nFrance,1,2\nGermany,3,4\n")
    entry = re.search("Recipe entry: (.*)", migflux("inspect", "net.csv").stdout)[1]
    recipe = (folder / "recipe.toml").read_text().split("[[net_migration]]")[0]
    (folder / "recipe.toml").write_text(f"net_migration = [{entry}]\n{recipe}")
    assert "year_rows = true" in entry
    assert observed(folder)[0] == {"2019 FRA": 1, "2019 DEU": 3}


def test_archives_need_a_member_if_they_have_several_tables(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "country,n\nPeru,1\n")
        archive.writestr("b/c.csv", "country,n\nCuba,2\n")
    assert "the archive holds a.csv, b/c.csv" in refused("inspect", tmp_path / "t.zip")
    assert shown(tmp_path / "t.zip", "--member", "b/c.csv") == ["country,n", "CUB,2"]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_gives_labels_dates_and_long_texts(tmp_path, version):
    frame = pd.DataFrame(
        {
            "country": pd.Categorical(["Peru", "Côte d'Ivoire"]),
            "date": pd.to_datetime(["1959-07-01", "2020-01-01"]),
            "remark": ["a", "b"],
            "n": pd.array([0.1, None], "float32"),
        }
    )
    options = {"convert_strl": ["remark"]} if version > 114 else {}
    path = tmp_path / "t"
    frame.to_stata(
        path, write_index=False, convert_dates={"date": "td"}, version=version, **options
    )
    assert shown(path) == ["year,country,remark,n", "1959,PER,a,0.1", "2020,CIV,b,"]
    whole = path.read_bytes()
    for at in range(0, len(whole), len(whole) // 25):
        path.write_bytes(whole[:at] + b"\xff\xff" + whole[at + 2 :])
        assert attempt("inspect", path).returncode in (0, 1)


@pytest.mark.parametrize("encoding", ["utf-16le", "euc-kr"])
def test_an_encoding_can_be_named(tmp_path, encoding):
    (tmp_path / "t").write_text("country,성별,n\nPeru,남,1\n", encoding)
    assert shown(tmp_path / "t", "--encoding", encoding) == ["country,성별,n", "PER,남,1"]


def test_inspect_shows_unknown_names(tmp_path):
    (tmp_path / "t").write_text("country,n\nPeru,1\nCuba,2\nSwazland,3\n")
    done = migflux("inspect", tmp_path / "t", "--csv")
    assert pd.read_csv(io.StringIO(done.stdout)).country.tolist() == ["PER", "CUB", "Swazland"]
    assert "did you mean Eswatini (SWZ)?" in done.stderr


def test_a_series_or_a_month_is_never_counted_by_mistake(with_net):
    folder = with_net("country,2019,,2020,\n,Men,Women,Men,Women\nDEU,1,2,3,4\n")
    recipe = (folder / "recipe.toml").read_text()
    (folder / "recipe.toml").write_text(recipe + 'value = "Females"\nduplicates = "sum"')
    assert "no series 'Females', only Men; Women" in refusal(folder)
    with_net("country,year,month,n\nDEU,2019,1,5\nDEU,2019,2,6\nDEU,2019,Total,11\n")
    (folder / "recipe.toml").write_text(recipe + 'periods = "sum"')
    assert "a whole year and a part of it" in refusal(folder)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 2, 3, 0]])
def test_a_matrix_keeps_its_first_column(tmp_path, order):
    rows = [["origin", "Frannce", "Italy", "Chad"], ["Italy", "2", "", "3"], ["Chad", "6", "7", ""]]
    (tmp_path / "t").write_text("".join(",".join(row[at] for at in order) + "\n" for row in rows))
    assert "ITA,Frannce,2" in shown(tmp_path / "t")
