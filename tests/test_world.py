"""`fetch` and `world`, from a mirror of the sources on loopback."""

import hashlib
import json
import re
import shutil
import subprocess
import time
import tomllib
from contextlib import contextmanager
from urllib.parse import unquote, urlsplit

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import BINARY, ROOT, attempt, inputs, migflux, refused, table
from panel_file import (
    read_panel,
)
from playwright.sync_api import expect
from servers import Handler, environment, free_ports, serving

SOURCES = tomllib.loads((ROOT / "real-world/data/sources.toml").read_text())["sources"]
FILES = {file["name"]: file for source in SOURCES for file in source["files"]}
PATHS = {name: unquote(urlsplit(file["url"]).path[1:]) for name, file in FILES.items()}
RECORDS = ["manifest.json", ".migflux-outputs"]
# Reconciling the world takes minutes, so scripts/check-installs tries that.
ONE_MEMBER = ["--no-reconcile", "--members", 0, "--elasticity-edges", 0]


@pytest.fixture(scope="module")
def mirror(shared):
    return shared / "sources/mirror"


@contextmanager
def served(mirror, change=lambda name, content: content):
    """The mirror's URL and the names that were asked for. `change` may give None for a 404."""
    names, asked = {path: name for name, path in PATHS.items()}, []

    class Mirror(Handler):
        def handle_request(self, _):
            path = unquote(self.path.removeprefix("/copies/"))
            asked.append(names[path])
            content = change(names[path], (mirror / path).read_bytes())
            self.answer(404) if content is None else self.answer(200, content)

    with serving(Mirror) as port:
        yield f"http://127.0.0.1:{port}/copies", asked


def home(folder):
    return environment(HOME=str(folder), XDG_CACHE_HOME=str(folder / "cache"))


@pytest.fixture(scope="module")
def made(mirror, tmp_path_factory):
    """A folder with `world` and `cache` in it, and what the command said."""
    folder = tmp_path_factory.mktemp("world")
    with served(mirror) as (url, asked):
        arguments = ["world", "--from", url, "--draws", 0, *ONE_MEMBER]
        done = attempt(*arguments, "--out", "world", cwd=folder, env=home(folder))
    assert done.returncode == 0, done.stderr
    assert sorted(asked) == sorted(FILES)
    return folder, done


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def read(path):
    frame = pd.read_csv(path, keep_default_na=False)
    keys = [
        name for name in frame if name == "year" or not pd.api.types.is_numeric_dtype(frame[name])
    ]
    return frame.set_index(keys).sort_index()


def test_the_list_of_sources_is_the_pinned_one(shared):
    lists = [pd.read_csv(shared / f"sources/{name}.csv") for name in ["sources", "more_sources"]]
    pinned = pd.concat(lists).fillna("")
    expected = {r.input: (r.url, r.fallback_url, r.sha256, r.bytes) for r in pinned.itertuples()}
    assert expected == {
        name: (file["url"], file.get("fallback", ""), file["sha256"], file["bytes"])
        for name, file in FILES.items()
    }


def test_what_needed_no_mending_is_as_in_the_shared_tables(made, shared):
    """tests/test_evidence.py has the rest."""
    data = made[0] / "world/data"
    names = {path.name for path in (shared / "data/world").iterdir()}
    more = {
        *RECORDS,
        "credits.toml",
        "observations.csv.gz",
        "refugee_moves.csv",
        "sex_age.csv.gz",
        "mortality.csv",
    }
    assert {path.name for path in data.iterdir()} == names | more
    for name in sorted(names - {"conflict.csv", "net_migration.csv", "trade.csv.gz"}):
        found, expected = read(data / name), read(shared / "data/world" / name)
        if name == "demography_projections.csv":
            expected = expected.loc[found.index]
        if name == "pairs.csv":
            expected["religious_similarity"] /= 2
            expected["linguistic_similarity"] = expected.linguistic_similarity.clip(upper=1)
            expected.loc[("ROU", "MDA"), "colony_of_destination"] = 0
        # Every source's flows are now kept where they overlap, and the tables reach a year further.
        assert expected.index.isin(found.index).all(), name
        found = found.loc[expected.index]
        assert list(found) == list(expected)
        for column in found:
            is_count = pd.api.types.is_integer_dtype(expected[column])
            # Demography has no July or deaths of its own; they follow from Januaries and rates.
            atol = {"population_jul": 33, "population_jan": 1}.get(column, 0)
            if column == "deaths":
                atol = 2 + 1e-3 * expected[column]
            elif not is_count:
                atol = 0.11 if column == "distance_km" else 1.1e-4
            assert (abs(found[column] - expected[column]) <= atol).all(), (name, column)


def test_every_name_of_stats_nz_is_known(shared, tmp_path):
    codes = pd.read_csv(shared / "sources/codes.csv", keep_default_na=False)
    codes = codes[codes.scheme == "stats_nz_name"]
    pd.DataFrame({"country": codes.code, "value": 1}).to_csv(tmp_path / "t.csv", index=False)
    rows = migflux("inspect", tmp_path / "t.csv", "--csv").stdout.splitlines()[1:]
    assert sorted(row[:3] for row in rows) == sorted(codes.alpha3)


def test_conflict_deaths_are_ucdps(made, mirror):
    deaths = read(made[0] / "world/data/conflict.csv").conflict_deaths
    assert len(deaths) == 231 * 35
    deaths = deaths.loc[:2023]
    assert (deaths.sum(), deaths[2023, "SDN"]) == (3_728_532, 7837)
    # By the file's names of countries, which the product does not read.
    ucdp = pd.read_csv(mirror / PATHS["conflict"]).query("1990 <= year_cy <= 2023")
    by_name = ucdp.groupby("country_cy").cumulative_total_deaths_in_orgvio_best_cy.sum()
    by_code = deaths.groupby("country").sum()
    assert ((by_code > 0).sum(), by_code["MAC"]) == (121, 0)
    for code, name in [
        ("COD", "DR Congo"),
        ("NGA", "Nigeria"),
        ("BIH", "Bosnia"),
        ("YEM", "Yemen"),
    ]:
        assert by_code[code] == by_name[by_name.index.str.contains(name)].sum() > 0


def test_the_credits_reach_the_panel_the_report_and_a_release(made, tmp_path):
    (folder, done), world = made, made[0] / "world"
    metadata = ROOT / "tests/released/f8169d3/release.toml"
    migflux("publish", world / "estimates", tmp_path, "--version", "1.0.0", "--metadata", metadata)
    places = [
        done.stdout,
        (world / "data/credits.toml").read_text(),
        migflux("inspect", world / "panel.safetensors").stdout,
        (world / "estimates/report.html").read_text(),
        (tmp_path / "1.0.0/datapackage.json").read_text(),
    ]
    for text in places:
        assert all(source["publisher"] in text for source in SOURCES)
    assert str(folder) not in places[-1]


def test_the_cache_is_a_mirror(made, mirror, world_data):
    cache = made[0] / "cache/migflux/mirror"
    assert all((cache / p).read_bytes() == (mirror / p).read_bytes() for p in PATHS.values())
    assert sum(path.is_file() for path in cache.rglob("*")) == len(PATHS)
    assert contents(world_data).keys() == contents(made[0] / "world/data").keys()
    for name in ["observations.csv.gz", "trade.csv.gz"]:
        assert (world_data / name).read_bytes() == (made[0] / "world/data" / name).read_bytes()


def test_other_bytes_are_taken_only_unchecked_and_evidence_is_skipped_only_if_asked(
    mirror, tmp_path
):
    copy = shutil.copytree(mirror, tmp_path / "mirror", copy_function=shutil.copyfile)
    (copy / PATHS["eu"]).write_bytes((mirror / PATHS["eu"]).read_bytes() + b"\n")
    message = refused("fetch", "--from", copy, "--skip-missing", out=tmp_path / "data")
    assert f"1 of {len(FILES)} files" in message
    assert "--unchecked" in message

    gone = [name for name in PATHS if name.startswith(("un_flows", "oecd", "flows_meta"))]
    for name in gone:
        (copy / PATHS[name]).unlink()
    message = refused("fetch", "--from", copy, "--unchecked", out=tmp_path / "data")
    assert f"{len(gone)} of {len(FILES)} files" in message
    assert "OECD, International Migration Database" in message
    assert "--skip-missing" in message

    own = pd.DataFrame({"quantity": ["net"], "year": 2024, "residence": "Peru", "value": 5})
    options = {"unchecked": True, "skip_missing": True, "reconcile": False}
    with pytest.warns(UserWarning, match="eu.csv was taken unchecked"):
        panel, _ = mf.world(tmp_path / "world", from_=copy, observations=own, **options)
    assert sum("unchecked" in credit for credit in panel.credits) == 1
    assert len(panel.credits) == len(SOURCES) - 3
    definitions = read_panel(tmp_path / "world/panel.safetensors")[0]["definitions"]
    sources = [each["source"] for each in definitions]
    assert (sources[0], "oecd" in sources, "eurostat" in sources) == ("observations", False, True)
    (copy / PATHS["eu"]).write_text("a corrected copy is read again")
    flags = ["--unchecked", "--skip-missing"]
    assert "eu.csv" in refused("world", "--from", copy, *flags, out=tmp_path / "world")


def test_one_message_lists_every_bad_file_and_the_good_ones_are_kept(mirror, tmp_path):
    def change(name, content):
        return {"gdp": None, "trade": None, "eu": content[:-2] + b"1\n"}.get(name, content)

    (tmp_path / "cache").mkdir()
    cache = tmp_path / "cache/migflux/mirror"
    with served(mirror, change) as (url, asked):
        message = refused("fetch", "--from", url, out=tmp_path / "data", env=home(tmp_path))
        assert "eu.csv: its SHA-256 is not the pinned one" in message
        assert "GDP_data.nc" in message
        assert "correlatesofwar.org" in message
        assert f"put a copy at: {cache / PATHS['trade']}" in message
        assert not (cache / PATHS["eu"]).exists()

        (cache / PATHS["trade"]).parent.mkdir(parents=True)
        shutil.copy(mirror / PATHS["trade"], cache / PATHS["trade"])
        asked.clear()
        message = refused("fetch", "--from", url, out=tmp_path / "data", env=home(tmp_path))
    assert sorted(asked) == sorted(["gdp", "eu"])
    assert "cow_trade" not in message


def test_a_download_does_not_destroy_a_copy_that_was_put_in_the_cache(mirror, tmp_path):
    mine = tmp_path / "cache" / PATHS["eu"]
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    with served(mirror, lambda name, content: content if name == "eu" else None) as (url, _):
        refused("fetch", "--from", url, "--cache", tmp_path / "cache", out=tmp_path / "data")
    assert [path.read_text() for path in mine.parent.glob("*.kept")] == ["mine"]


def test_no_network_is_one_short_error(tmp_path):
    (tmp_path / "cache").mkdir()
    url = f"http://127.0.0.1:{free_ports(1)[0]}"
    message = refused("fetch", "--from", url, out=tmp_path / "data", env=home(tmp_path))
    (error,) = [line for line in message.splitlines() if not line.startswith("note")]
    assert "cannot be reached" in error
    assert "--from" in error


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("stocks_2024", b"Location code of origin", b"Code", "no column 'Location code of origin'"),
        ("countries_names", b"Aruba,AW,ABW,533", b"", "no name for ABW"),
    ],
)
def test_an_unchecked_file_that_cannot_be_read_is_named(mirror, tmp_path, name, old, new, cause):
    copy = shutil.copytree(mirror, tmp_path / "mirror", copy_function=shutil.copyfile)
    (copy / PATHS[name]).write_bytes((mirror / PATHS[name]).read_bytes().replace(old, new))
    message = refused("fetch", "--from", copy, "--unchecked", out=tmp_path / "data")
    assert PATHS[name] in message
    assert cause in message


@pytest.fixture
def world(made, tmp_path):
    return shutil.copytree(made[0] / "world", tmp_path / "world")


def again(world):
    """Nothing listens there, so any request would fail."""
    url = f"http://127.0.0.1:{free_ports(1)[0]}"
    return ["world", "--from", url, "--cache", world.parent / "cache", *ONE_MEMBER, "--out", world]


def test_only_the_steps_that_must_be_are_repeated(world, tmp_path):
    parts = ["data", "panel.safetensors", "ensemble", "estimates", "estimates/report.html"]
    base = again(world)

    def stamps():
        return [(world / part).exists() and (world / part).stat().st_mtime_ns for part in parts]

    def repeated(*more):
        before = stamps()
        done = attempt(*base, *more, env=home(tmp_path))
        assert done.returncode == 0, done.stderr
        changed = [
            part for part, old, new in zip(parts, before, stamps(), strict=True) if old != new
        ]
        return changed, done.stdout

    notes = [world / part / "notes.txt" for part in ["data", "ensemble", "estimates"]]
    for path in notes:
        path.write_text("mine")
    assert repeated("--draws", 0)[0] == []
    assert "notes.txt" in refused(*base, "--draws", 1, env=home(tmp_path))
    for path in notes:
        path.unlink()
    shutil.rmtree(world / "ensemble")
    assert repeated("--draws", 0)[0] == ["ensemble"]

    few = ["--births", "Tonga,Korea, Rep."]
    assert repeated("--draws", 1, "--overwrite", *few)[0] == parts[3:]
    assert set(table(world / "estimates", "stocks").birth) == {"TON", "KOR"}
    assert "Continuing from 1 sample" in repeated("--draws", 2, *few)[1]

    endless = [BINARY, *base, *few, "--draws", 100_000, "--checkpoint-every", 0]
    with subprocess.Popen(list(map(str, endless)), env=home(tmp_path)) as process:
        while not (world / "estimates.checkpoint/checkpoint.bin").exists():
            assert process.poll() is None
            time.sleep(0.01)
        assert "another command is working" in refused(*base, "--draws", 2, *few)
        process.kill()
    shutil.rmtree(world / "estimates")
    assert "estimates.checkpoint has samples" in refused(*base, "--draws", 2, "--seed", 1, *few)
    changed, said = repeated("--draws", 0, "--until", 2026, "--overwrite", *few)
    assert changed == ["panel.safetensors", "estimates", "estimates/report.html"]
    assert "Continuing" not in said
    assert not (world / "estimates.checkpoint").exists()
    assert table(world / "estimates", "stocks").year.max() == 2027

    own_run = ["--draws", 0, "--members", 1, "--births", "TON", "--out", world / "estimates"]
    migflux("run", *inputs(world), *own_run, "--overwrite")
    assert "--overwrite" in refused(*base, "--draws", 0, env=home(tmp_path))
    assert repeated("--draws", 0, "--until", 2026, "--overwrite", *few)[0] == parts[3:]


def test_samples_are_never_replaced_unasked(world):
    base = [*again(world), "--births", "TON"]
    migflux(*base, "--draws", 3, "--overwrite")
    before = contents(world)
    for other, key in [
        (["--draws", 0], "draws"),
        (["--draws", 2], "draws"),
        (["--draws", 3, "--seed", 1], "seed"),
        (["--draws", 4, "--sampling", "adaptive"], "sampling"),
        (["--draws", 3, "--until", 2025], "panel"),
    ]:
        message = refused(*base, *other)
        assert re.search(f"differs in .*{key}.*--overwrite", message), message
    # This is refused before the minutes of reconciling.
    message = refused(*[word for word in base if word != "--no-reconcile"], "--draws", 3)
    assert "differs in reconciled" in message
    assert "reconciling" not in message
    assert "absent.toml" in refused(
        *base, "--until", 2025, "--scenario", "absent.toml", "--overwrite"
    )
    panel, _ = mf.world(world, from_=base[2], cache=base[4], until=2026, reconcile=False)
    assert (panel.projected_from, panel.years[-1]) == (2025, 2026)
    assert contents(world) == before


def test_a_damaged_report_is_not_called_up_to_date(world):
    report = world / "estimates/report.html"
    whole = report.read_bytes()
    report.write_bytes(whole[:1000])
    assert "report is damaged" in refused(*again(world), "--draws", 0)
    report.unlink()
    migflux(*again(world), "--draws", 0)
    assert len(report.read_bytes()) == len(whole)


def test_a_folder_that_other_code_made_is_made_again(made, mirror, tmp_path):
    world = shutil.copytree(ROOT / "tests/released/1a9ac31/world", tmp_path / "world")
    # That release's tables are others' data, and so are not stored. Their names stand in for them.
    manifest = json.loads((world / "data/manifest.json").read_text())
    for name in set(manifest["files"]) - {"credits.toml"}:
        (world / "data" / name).write_text(name)
        manifest["files"][name] = hashlib.sha256(name.encode()).hexdigest()
    (world / "data/manifest.json").write_text(json.dumps(manifest))
    done = migflux(
        "world", "--from", mirror, *ONE_MEMBER, "--births", "TON", "--draws", 0, "--out", world
    )
    assert "up to date" not in done.stderr
    assert contents(world / "data") == contents(made[0] / "world/data")


@pytest.mark.parametrize(
    "name",
    ["panel.safetensors", "ensemble", "estimates", "estimates.checkpoint", "data"],
)
def test_what_the_command_did_not_write_stays(mirror, tmp_path, name):
    stored, mine = ROOT / "tests/released/f8169d3", tmp_path / "world" / name
    source = stored / {"data": "csv"}.get(name, name.replace("estimates.", "killed-run."))
    mine.parent.mkdir()
    (shutil.copytree if source.is_dir() else shutil.copy)(source, mine)
    assert name in refused("world", "--from", mirror, out=mine.parent)
    assert list(mine.parent.iterdir()) == [mine]


def test_python_gets_the_panel_and_the_ensemble(world, mirror):
    panel, ensemble = mf.world(world, from_=mirror, reconcile=False)
    assert (len(panel.places), len(ensemble), len(panel.credits)) == (231, 15, len(SOURCES))
    names = dict(zip(panel.places, panel.names, strict=True))
    assert [names[code] for code in ["SDN", "USA", "COD"]] == ["Sudan", "United States", "DR Congo"]
    estimates = mf.run(panel, ensemble, draws=0, members=[0], births=["Namibia"])
    rows = estimates.table("stocks", years=2020, countries=["Korea, Rep."]).to_pandas()
    assert rows[["birth", "residence"]].values.tolist() == [["NAM", "KOR"]]


def test_every_long_and_short_name_chooses_its_country(made, tmp_path):
    world = made[0] / "world"
    countries = pd.read_csv(world / "data/countries.csv", keep_default_na=False)
    short = read_panel(world / "panel.safetensors")[0]["names"]
    for names in [countries.name, short]:
        # Any name that went astray would leave a country out of its half.
        for half in [slice(0, None, 2), slice(1, None, 2)]:
            options = [
                "--tables",
                "net_migration",
                "--years",
                2020,
                "--format",
                "csv",
                "--overwrite",
            ]
            chosen = ["--countries", ",".join(names[half])]
            migflux(
                "export", world / "estimates", *options, *chosen, "--out", tmp_path / "rows.csv"
            )
            rows = pd.read_csv(tmp_path / "rows.csv", keep_default_na=False)
            assert rows.country.tolist() == countries.country[half].tolist()


def test_a_released_recipe_works_on_what_is_fetched_now(world_data, gathered_panel, tmp_path):
    recipe = ROOT / "tests/released/1a9ac31/world-recipe.toml"
    migflux("prepare", recipe, "--data", world_data, "--out", tmp_path / "panel")
    (header, found), (by_hand, expected) = map(read_panel, [tmp_path / "panel", gathered_panel])
    assert "credits" not in by_hand
    assert (header["places"], header["names"]) == (by_hand["places"], by_hand["names"])
    assert found.keys() == expected.keys()
    for name in found:
        if name.startswith("covariates") and not re.search("Conflict|Trade|similarity|Colon", name):
            np.testing.assert_allclose(
                found[name], expected[name], rtol=1e-3, atol=2e-4, err_msg=name
            )
    assert (
        abs(found["initial_stocks"] - expected["initial_stocks"]).sum()
        < 1e-5 * expected["initial_stocks"].sum()
    )


def test_reported_figures_are_those_of_the_fetched_files(visit, made):
    def fetched(name):
        return pd.read_csv(made[0] / "world/data" / name, keep_default_na=False)

    def summary(year, origin, destination):
        page.evaluate(f"location.hash = 'page=corridor&year={year}&from={origin}&to={destination}'")
        return page.locator("#corridor-summary")

    page = visit(made[0] / "world/estimates/report")
    stocks = fetched("stocks_2024_revision.csv").query("stock > 20000 and birth != residence")
    chosen = stocks.query("birth == 'SYR' and residence == 'DEU' and year == 2015")
    assert chosen.stock.item() == 203_711
    by_year = stocks.query("year < 2024").groupby("year").sample(2, random_state=0)
    for row in pd.concat([chosen, by_year]).itertuples():
        text = f"{row.stock:,.0f} (un_desa_stocks_2024, mid-{row.year})"
        expect(summary(row.year, row.birth, row.residence)).to_contain_text(text)
    keys = ["year", "origin", "destination"]
    flows = fetched("flows.csv").drop_duplicates(keys, keep=False)
    for row in flows.query("flow > 2000").sample(5, random_state=0).itertuples():
        expect(summary(row.year, row.origin, row.destination)).to_contain_text(f"{row.flow:,.0f} (")
    below = fetched("flows_below_threshold.csv").merge(fetched("flows.csv"), how="left", on=keys)
    # The page leaves out the smallest corridors.
    drawn = flows.query("flow > 3000")[keys[1:]].drop_duplicates()
    for row in below[below.flow.isna()].merge(drawn).sample(5, random_state=0).itertuples():
        expect(summary(row.year, row.origin, row.destination)).to_contain_text("under 50 (")


@pytest.mark.parametrize("typed", ["America", "Kosovo", "Guin"])
def test_a_part_of_a_name_opens_no_other_place(visit, made, typed):
    page = visit(made[0] / "world/estimates/report", "page=place&place=FRA")
    page.fill("#place", typed)
    page.press("#place", "Enter")
    expect(page.locator("#place-hint")).to_contain_text("No place has that name")
    expect(page.locator("#place-title")).to_contain_text("France")
