"""The table reader, through `migflux inspect`."""

import gzip
import io
import random

import openpyxl
import pandas as pd
import pytest
import table_forms
from commands import attempt, migflux, refused


def tidy(path, *flags):
    text = migflux("inspect", path, "--csv", *flags).stdout
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""], low_memory=False)


# Each value was read off the file itself.
@pytest.mark.parametrize(
    ("name", "keys", "column", "expected"),
    [
        (
            "eurostat_immigration.tsv",
            {"year": 2012, "country": "BGR", "agedef": "COMPLET"},
            "value",
            14103,
        ),
        (
            "eurostat_immigration.tsv",
            {"year": 2015, "country": "GRC", "agedef": "COMPLET"},
            "value",
            64446,
        ),
        (
            "eurostat_immigration_sdmx.csv",
            {"year": 2018, "country": "GBR", "agedef": "REACH"},
            "OBS_VALUE",
            603953,
        ),
        (
            "owid_population.csv",
            {"year": 2100, "country": "ZWE"},
            "Population - Sex: all - Age: all - Variant: medium",
            37166574,
        ),
        (
            "statistics_sweden_by_birth.csv",
            {"year": 2001, "country": "AFG", "sex": "men", "observations": "Emigrations"},
            "Immigrations and emigrations",
            12,
        ),
        (
            "un_desa_stock_2019_matrix.csv",
            {"year": 2019, "destination": "USA", "origin": "ALB"},
            "value",
            99205,
        ),
        (
            "un_desa_stock_2019_totals.xls",
            {
                "year": 1995,
                "country": "KEN",
                "series": "International migrant stock at mid-year (male)",
            },
            "value",
            322189,
        ),
        (
            "unhcr_time_series.csv",
            {
                "year": 2007,
                "residence": "AFG",
                "origin": "ATG",
                "Population type": "Returned refugees",
            },
            "value",
            4,
        ),
        (
            "world_bank_gdp_per_capita.csv",
            {"year": 1961, "country": "ZMB"},
            "value",
            209.693206426951,
        ),
    ],
)
def test_publishers_files_read_as_they_are(shared, name, keys, column, expected):
    path = shared / "data/as-published" / name
    frame = tidy(path)
    assert frame.set_index(list(keys)).sort_index().loc[
        [tuple(keys.values())], column
    ].tolist() == [pytest.approx(expected)]
    assert "unknown names" not in migflux("inspect", path).stderr


def test_the_un_desa_file_gives_the_tidy_stocks(shared):
    places = pd.read_csv(shared / "data/world/countries.csv").country
    found = tidy(shared / "data/as-published/un_desa_stock_2024.csv")
    found = found[found.origin.isin(places) & found.destination.isin(places)]
    expected = pd.read_csv(shared / "data/world/stocks_2024_revision.csv")
    assert sorted(found[["year", "origin", "destination", "value"]].values.tolist()) == sorted(
        expected.values.tolist()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Pays;Année;Solde\nAllemagne;2020;1.234,5\nMonde;2020;9\n",
            "year,country,Solde\n2020,DEU,1234.5\n",
        ),
        (
            "Land;Invandringar 2019;Invandringar 2020\nTyskland;1 200;..\n",
            "year,country,value\n2019,DEU,1200\n",
        ),
        (
            "unit,geo\\TIME_PERIOD\t2020 \t2021 \nNR,EL\t5 bp\t: c\n",
            "year,country,unit,value\n2020,GRC,NR,5\n",
        ),
        ("country,year,n\nNA,2020,NA\nXK,2020,4\n", "year,country,n\n2020,NAM,\n2020,XKX,4\n"),
        (
            "Country Code,1990 [YR1990],1991 [YR1991]\nWLD,1,2\nKSV,3,..\n\nLast Updated: 2024,,\n",
            "year,country,value\n1990,XKX,3\n",
        ),
        ("origin,FRA,ESP\nFRA,,7\nESP,8,\n", "origin,destination,value\nFRA,ESP,7\nESP,FRA,8\n"),
        ("country,remark,n\nFRA,=cmd(),4\n", "country,remark,n\nFRA,'=cmd(),4\n"),
    ],
)
def test_kinds_of_table(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text)
    assert migflux("inspect", tmp_path / "t.csv", "--csv").stdout == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2001;Chad;1.234", "t.csv line 5: '1.234' in column n is ambiguous"),
        ("2001;Chad;12O", "t.csv line 5: '12O' in column n is not a number"),
        ("01;Chad;5", "t.csv line 5: '01' in column year is not a year"),
        ("2001;Chad;5;6", "t.csv line 5: 4 cells, but the header on line 1 has 3"),
        ("2001;Chad", "t.csv line 5: 2 cells"),
        ('2001;"Chad;5\n2001;Mali;6', "t.csv line 5: a quote opens here"),
    ],
)
def test_faults_name_their_line(tmp_path, row, message):
    (tmp_path / "t.csv").write_text(
        f"year;country;n\r\n2000;Peru;1\r\n\r\n2000;Cuba;2\r\n{row}\r\n"
    )
    assert message in refused("inspect", tmp_path / "t.csv", "--csv")


def test_an_option_settles_an_ambiguous_number(tmp_path):
    (tmp_path / "t.csv").write_text("country;n\nPeru;1.234\n")
    assert [tidy(tmp_path / "t.csv", "--decimal", mark).n[0] for mark in ".,"] == [1.234, 1234]


def test_limits(tmp_path):
    path = tmp_path / "t"
    path.write_bytes(gzip.compress(b"0" * 2**20) * 513)
    assert "limit of 512 MiB" in refused("inspect", path)
    path.write_text("a," * 20_000 + "\n1\n")
    assert "limit of 16384 columns" in refused("inspect", path)
    book = openpyxl.Workbook()
    for row in [["country", "n"], ["Peru", 1], ["Cuba", 2]]:
        book.active.append(row)
    book.active["XFD1048576"] = "stray"
    book.save(path)
    assert tidy(path).n.tolist() == [1, 2]


def test_no_damage_panics_the_reader(tmp_path):
    path, codes = tmp_path / "t", set()
    frame = pd.DataFrame(
        [(year, code, 1234.5) for year in (2000, 2001) for code in table_forms.SPELLINGS],
        columns=["year", "country", "n"],
    )
    for seed in range(25):
        rng = random.Random(seed)
        table_forms.write(frame, path, rng, ["country"])
        whole = path.read_bytes()
        for _ in range(6):
            at = rng.randrange(len(whole))
            path.write_bytes(
                whole[:at]
                + rng.randbytes(rng.choice([1, 4]))
                + whole[at + rng.choice([0, 1, 4, 9999]) :]
            )
            codes.add(attempt("inspect", path, "--csv").returncode)
    assert codes == {0, 1}


def test_panels_and_ensembles(imported):
    assert (
        "5 places, 1990 to 1993, 100 edges"
        in migflux("inspect", imported / "panel.safetensors").stdout
    )
    assert (
        "dense layers of [9, 7, 4], latent state of 3"
        in migflux("inspect", imported / "ensemble").stdout
    )
