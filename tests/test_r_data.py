"""R's data frames, as another program writes them."""

import gzip
import io
import random
import struct

import numpy as np
import pandas as pd
import pytest
import rdata
from commands import attempt, migflux, refused

FRAME = pd.DataFrame(
    {
        "year": np.array([2000, 2000, 2001], dtype=np.int32),
        "origin": pd.array(["NA", "SE", "CI"], dtype="string[python]"),
        "destination": pd.Categorical(
            pd.Series(["Côte d'Ivoire", "Namibia", "Sweden"], dtype=object)
        ),
        "flow": [1.234, np.nan, 1e7],
        "count": pd.array([None, 5, 0], dtype="Int32"),
    }
)
ROWS = (
    "year,origin,destination,flow,count\n2000,NAM,CIV,1.234,\n2000,SWE,NAM,,5\n2001,CIV,SWE,1e7,0\n"
)


def rows(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])


def assert_read(path, *options):
    found = rows(migflux("inspect", path, "--csv", *options).stdout)
    pd.testing.assert_frame_equal(found, rows(ROWS))


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
@pytest.mark.parametrize("version", [2, 3])
def test_both_kinds_of_file_in_every_compression(tmp_path, compression, version):
    options = {"compression": compression, "format_version": version}
    rdata.write_rds(tmp_path / "a.rds", FRAME, **options)
    rdata.write_rda(tmp_path / "a.rda", {"note": "text", "flows": FRAME}, **options)
    assert_read(tmp_path / "a.rds")
    assert_read(tmp_path / "a.rda")


def test_one_of_several_frames_is_chosen_by_name(tmp_path):
    rdata.write_rda(tmp_path / "a.rda", {"first": FRAME.head(1), "flows": FRAME})
    assert "choose one with --sheet: first, flows" in refused("inspect", tmp_path / "a.rda")
    assert "no data frame 'flow'" in refused("inspect", tmp_path / "a.rda", "--sheet", "flow")
    assert_read(tmp_path / "a.rda", "--sheet", "flows")


def test_row_names_can_be_the_places(tmp_path):
    frame = pd.DataFrame(
        {"2000": [1.0, 2.0], "2001": [3.0, 4.0]}, index=pd.Index(["SWE", "NOR"], dtype=object)
    )
    rdata.write_rds(tmp_path / "a.rds", frame)
    assert "2001,NOR,4" in migflux("inspect", tmp_path / "a.rds", "--csv").stdout


def test_what_is_no_frame_is_refused_and_only_columns_count_the_rows(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", np.arange(3.0))
    assert "no data frame" in refused("inspect", tmp_path / "a.rds")
    rdata.write_rds(tmp_path / "a.rds", FRAME.set_axis(pd.RangeIndex(1, 4)), compression=None)
    whole, three_rows = (tmp_path / "a.rds").read_bytes(), struct.pack(">ii", -(2**31), -3)
    assert three_rows in whole
    vast = whole.replace(three_rows, struct.pack(">ii", -(2**31), -2_000_000_000))
    (tmp_path / "a.rds").write_bytes(gzip.compress(vast))
    assert_read(tmp_path / "a.rds")


def test_damage_is_an_error_and_never_a_crash(tmp_path):
    rdata.write_rda(tmp_path / "a.rda", {"flows": FRAME}, compression=None)
    whole, rng, codes = (tmp_path / "a.rda").read_bytes(), random.Random(0), set()
    for _ in range(100):
        at = rng.randrange(len(whole))
        rest = whole[at + rng.choice([1, 1, 1, 9999]) :]
        (tmp_path / "b.rda").write_bytes(whole[:at] + rng.randbytes(1) + rest)
        codes.add(attempt("inspect", tmp_path / "b.rda", "--csv").returncode)
    assert codes == {0, 1}


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def chars(text):
    return words(0x40009, len(text)) + text.encode()


def attributes(named):
    return b"".join(words(0x402, 1) + chars(key) + named[key] for key in named) + words(254)


def vector(kind, count, body, named=None):
    return (
        words(kind | (0x300 if named else 0), count) + body + (attributes(named) if named else b"")
    )


def strings(*texts):
    return vector(16, len(texts), b"".join(map(chars, texts)))


def wrapped(kind, inner, named):
    """What R saves for a shared vector whose attributes were set later; rdata writes none."""
    name = {13: "wrap_integer", 14: "wrap_real"}[kind]
    about = words(2, 1) + chars(name) + words(2, 1) + chars("base") + words(2, 13, 1, kind, 254)
    return words(238) + about + words(2) + inner + vector(13, 2, words(0, 0)) + attributes(named)


def factor(*levels):
    return {"levels": strings(*levels), "class": strings("factor")}


def reals(*numbers, named=None):
    return vector(14, len(numbers), struct.pack(f">{len(numbers)}d", *numbers), named)


def inspect_columns(path, **columns):
    frame = {"names": strings(*columns), "class": strings("data.frame")}
    frame["row.names"] = vector(13, 2, words(-(2**31), -2))
    body = vector(19, len(columns), b"".join(columns.values()), frame)
    path.write_bytes(b"X\n" + words(3, 0x40300, 0x30500, 5) + b"UTF-8" + body)
    return attempt("inspect", path, "--csv")


@pytest.mark.parametrize("earlier", [None, factor("SWE", "NOR")])
def test_a_wrapped_vector_has_the_wrappers_attributes(tmp_path, earlier):
    done = inspect_columns(
        tmp_path / "a.rds",
        country=wrapped(13, vector(13, 2, words(2, 1), earlier), factor("DNK", "FIN")),
        date=wrapped(14, reals(10957, 11323), {"class": strings("Date")}),
        value=reals(1, 2),
    )
    assert done.stdout == "year,country,value\n2000,FIN,1\n2001,DNK,2\n"


def test_new_year_in_stockholm_is_not_read_as_the_old_year(tmp_path):
    local = {"class": strings("POSIXct", "POSIXt"), "tzone": strings("Europe/Stockholm")}
    dates = reals(946681200, 978303600, named=local)
    columns = {"country": strings("SWE", "NOR"), "date": dates, "value": reals(1, 2)}
    assert "SWE,UTC 1999-12-31 23:00:00,1" in inspect_columns(tmp_path / "a.rds", **columns).stdout


def test_two_columns_of_one_name_are_both_read(tmp_path):
    path = tmp_path / "a.rds"
    inspect_columns(path, country=strings("SWE", "NOR"), first=reals(1, 2), other=reals(3, 4))
    path.write_bytes(path.read_bytes().replace(b"other", b"first"))
    assert migflux("inspect", path, "--csv").stdout.splitlines()[1:] == ["SWE,1,3", "NOR,2,4"]
