"""What `fetch` makes of each source, against the shared tidy tables and known figures."""

import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from panel_file import STOCK, observations, read_panel

PLACES = ["birth", "origin", "destination"]


@pytest.fixture(scope="module")
def fetched(world_data):
    def read(name):
        return pd.read_csv(world_data / name, keep_default_na=False, low_memory=False)

    return read


@pytest.fixture(scope="module")
def sums(fetched):
    """With the year in which each ends as `last`, and every residence as a destination."""
    rows = fetched("observations.csv.gz").astype({"year": str})
    last = rows.year.str.split("/").str[-1].str[:4].astype(int)
    return rows.assign(last=last, destination=rows.destination + rows.residence)


def figure(sums, source, **cells):
    rows = sums[sums.source == source]
    return rows[(rows[list(cells)] == pd.Series(cells)).all(axis=1)]


@pytest.mark.parametrize(
    ("name", "source", "quantity"),
    [
        ("australia_flow_totals", "abs", "flow"),
        ("australia_net_by_birth", "abs", "net"),
        ("canada_net_migration", "statcan", "net"),
        ("canada_permanent_residents_by_citizenship", "ircc", "flow"),
        ("eurostat_flows_2024", "eurostat", "flow"),
        ("eurostat_inflows_by_citizenship", "eurostat", "flow"),
        ("nz_flows_by_citizenship", "stats_nz_outcomes", "flow"),
        ("oecd_inflows", "oecd", "flow"),
        ("oecd_outflows", "oecd", "flow"),
        ("oecd_stocks_by_birth", "oecd", "stock"),
        ("pakistan_workers", "pakistan_beoe", "flow"),
        ("russia_flows_by_residence", "rosstat", "flow"),
        ("uk_flow_totals", "ons", "flow"),
        ("un_desa_flows_by_citizenship", "un_desa_flows", "flow"),
        ("un_desa_flows_by_residence", "un_desa_flows", "flow"),
        ("unhcr_flows", "unhcr_displacement", "flow"),
        ("unhcr_resettlement", "unhcr_resettlement", "flow"),
        ("unhcr_returns", "unhcr_returns", "flow"),
        ("us_green_cards_by_birth", "dhs", "flow"),
    ],
)
def test_every_figure_of_the_shared_tables_is_read(sums, shared, name, source, quantity):
    theirs = pd.read_csv(shared / f"data/evidence/{name}.csv.gz", keep_default_na=False)
    same = {"citizenship": "birth", "country": "destination", "year": "last"}
    theirs = theirs.rename(columns=same | {"flow": "value", "net_migration": "value"})
    theirs = theirs.assign(**{place: "" for place in PLACES if place not in theirs})
    keys = ["last", *PLACES]
    if "type" in theirs:
        theirs = theirs.groupby(keys, as_index=False).value.sum()
    # A total is of everyone or of foreigners, as its source says, and the OECD's -1 is no figure.
    theirs = theirs.replace("ALL", "").query("last >= 1990 and origin != destination")
    theirs = theirs[(theirs.value >= 0) | (quantity == "net")]
    ours = sums[(sums.source == source) & (sums.quantity == quantity)].replace("foreign", "")
    both = theirs.merge(ours[[*keys, "value"]].astype({"value": float}), "left", indicator=True)
    lacking = both[both._merge == "left_only"]
    known = {
        "eurostat_inflows_by_citizenship": [[2000, "GBR", "", "GBR"], [2007, "BLR", "", "BLR"]],
        "oecd_stocks_by_birth": [[2011, "CAN", "", "CAN"]],
    }
    assert lacking[keys].values.tolist() == known.get(name, [])
    assert len(both) > 20


@pytest.mark.parametrize(
    ("source", "place", "year", "value"),
    [
        ("offices_net", "AUS", "2020-07-01/2021-06-30", -84_940),
        ("offices_net", "USA", "2020-04-01/2020-06-30", 19_885),
        ("statcan", "CAN", "2022", 917_753),
        ("stats_nz_outcomes", "NZL", "2022", 25_000),
    ],
)
def test_official_net_migration_has_its_real_dates(sums, source, place, year, value):
    rows = figure(sums, source, quantity="net", birth="", residence=place, year=year)
    assert rows.value.item() == pytest.approx(value, rel=0.02)


def test_no_filler_or_undercount_passes_for_an_offices_net_migration(sums):
    offices, wpp = (figure(sums, name, quantity="net") for name in ["offices_net", "wpp"])
    assert not {"POL", "NZL"} & set(offices.residence)
    assert offices["last"][offices.residence == "CAN"].max() == 1999
    assert offices.year[offices.residence.isin(["AUS", "USA"])].str.contains("06-30$").all()
    assert set(wpp.counted_by) == {"model"}
    assert offices["last"][offices.residence == "ESP"].min() == 2008


def test_breaks_floors_and_definitions_are_kept(sums):
    def eurostat(place, year):
        rows = figure(sums, "eurostat", destination=place, year=str(year))
        return rows[rows.origin != ""].iloc[0]

    assert [eurostat(place, 2005).bound for place in ["LUX", "AUT"]] == ["at_least", ""]
    assert [eurostat("EST", year).since for year in [2014, 2015]] == ["", "2015"]
    assert [eurostat("DEU", 2008).least_stay, eurostat("SVK", 2015).least_stay] == [
        "0",
        "permanent",
    ]
    assert set(sums.noise_floor[sums.source == "meta"]) == {"36"}
    assert set(sums.bound[sums.source.str.startswith("unhcr")]) == {"at_least"}
    stocks = figure(sums, "un_desa_stocks_2024", birth="foreign", year="2020-07-01")
    counted_by = stocks.set_index("residence").counted_by
    assert counted_by[["JPN", "USA"]].tolist() == ["citizenship", "birth"]


def test_the_panel_has_every_source_to_2025_and_each_figure_once(world_panel, sums):
    header, tensors = read_panel(world_panel)
    rows = observations(tensors).join(pd.DataFrame(header["definitions"]), on="definition")
    assert (header["first_year"], header["last_year"]) == (1990, 2024)
    assert set(rows.source) >= set(sums.source)
    assert set(rows.source[rows.year == 2025]) >= {"unhcr_returns", "ons", "statcan"}
    last = rows[(rows.quantity == STOCK) & (rows.source == "un_desa_stocks_2024")].start.max()
    assert last == 2024182
    # Germany gave both publishers its figures.
    poland, germany = map(header["places"].index, ["POL", "DEU"])
    published = sums.query("year == '2005' and origin == 'POL' and destination == 'DEU'")
    assert sorted(published.source[published.reporter == "DEU"]) == ["eurostat", "un_desa_flows"]
    kept = rows[(rows.start == 2005000) & (rows.origin == poland) & (rows.destination == germany)]
    assert kept.source[kept.reporter == germany].tolist() == ["eurostat"]


def test_similarities_are_in_range(fetched):
    pairs = fetched("pairs.csv")
    for name in ["linguistic_similarity", "religious_similarity"]:
        assert pairs[name].between(0, 1).all()
        assert pairs[name].max() > 0.95


def test_palestine_has_its_conflict(fetched):
    deaths = fetched("conflict.csv").set_index(["country", "year"]).conflict_deaths
    assert deaths["PSE", 2024] > 20_000 > 2_000 > deaths["ISR", 2023] > 500


def test_a_recount_of_refugees_is_no_move(fetched):
    moves = fetched("refugee_moves.csv").set_index(["year", "origin", "asylum"]).change
    assert moves[2022, "AFG", "IRN"] == 419_884
    assert moves.get((2007, "AFG", "PAK"), 0) < 100_000
    assert moves[2022, "UKR", "POL"] > 900_000


def test_trade_has_every_country_and_follows_gdp(fetched, shared):
    trade = fetched("trade.csv.gz").set_index(["exporter", "importer", "year"]).value.sort_index()
    theirs = pd.read_csv(shared / "data/world/trade.csv.gz", keep_default_na=False)
    ours = trade.reindex(theirs.set_index(trade.index.names).index, fill_value=0)
    assert np.isclose(ours, theirs.value, atol=1).mean() > 0.999
    exports = trade.xs(2024, level="year").groupby("exporter").sum()
    assert (exports > 0).sum() == 231
    rows = fetched("gdp.csv").merge(fetched("demography.csv")).set_index(["country", "year"])
    gdp = rows.gdp_per_capita * rows.population_jul
    growth = [gdp[place, 2024] / gdp[place, 2014] for place in ["CHN", "IND"]]
    found = trade["CHN", "IND", 2024] / trade["CHN", "IND", 2014]
    assert found == pytest.approx(np.sqrt(np.prod(growth)), rel=0.01)


def test_gdp_goes_on_by_the_published_growth(fetched, shared):
    theirs = pd.read_csv(shared / "data/evidence/gdp_2024_2025.csv.gz").query("year == 2024")
    both = theirs[theirs.source == "world_bank"].dropna().merge(fetched("gdp.csv"))
    assert len(both) > 180
    np.testing.assert_allclose(both.gdp_per_capita, both.value_gdp_per_capita, rtol=1e-5)


def test_the_uns_regions_have_the_members_that_its_own_totals_have(shared, sums):
    (path,) = (shared / "sources/mirror").glob("*/*/*/*/migraciones_original.csv")
    rows = pd.read_csv(path)
    rows = rows[rows["Location code of origin"] == 900]
    totals = rows.set_index(rows.iloc[:, 1].str.lower().str.rstrip("*"))["2020.0"]
    own = figure(sums, "un_desa_stocks_2024", birth="foreign", year="2020-07-01")
    own = own.set_index("residence").value
    for line in (ROOT / "prepare/data/regions.txt").read_text().splitlines()[1:]:
        names, members = line.split(": ")
        name = names.split(";")[-1].lower().replace(" and ", "/")
        expected = float(np.ravel(totals[name])[0])
        assert own[members.split()].sum() == pytest.approx(expected, rel=0.025), name


def test_a_query_knows_those_regions(world_panel):
    panel, ensemble = mf.Panel.load(world_panel), mf.Ensemble.load(ROOT / "examples/world/ensemble")
    run = mf.Run(panel, ensemble, draws=0, members=[0])
    cells = {"birth": "SEN", "destination": "ESP", "year": "2015-2019"}
    whole = mf.query(run, origin="Western Africa", **cells).to_pandas()
    parts = mf.query(run, origin="western africa", by="origin", **cells).to_pandas()
    assert {"SEN", "MLI", "MRT"} < set(parts.origin)
    assert "CMR" not in set(parts.origin)
    assert parts["mean"].sum() == pytest.approx(whole["mean"].item())
    with pytest.raises(mf.errors.Error, match="both a place and a region"):
        mf.query(run, origin="Micronesia")
