"""The statistical model of docs/model.md, on worlds drawn from it and on a real slice."""

import accuracy
import migflux as mf
import numpy as np
import pandas as pd
import pytest
from commands import ROOT, migflux
from hiding import hide
from panel_file import as_tensors, observations, read_panel, write_panel
from world_slice import write_slice

FIRST, YEARS, PLACES = 2010, 10, 30
ABROAD = ~np.eye(PLACES, dtype=bool)
SLICE = """AUT BEL BGR CHE CZE DEU DNK ESP FIN FRA GBR ITA LTU NLD NOR POL ROU SVN SWE UKR
RUS TUR MAR DZA NGA GHA ETH SOM EGY SYR IRQ IRN AFG PAK IND CHN PHL THA VNM JPN AUS
NZL USA CAN MEX BRA COL ARG"""


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """The synthetic world with only natives' moves and no observation, and its true sample."""
    folder = tmp_path_factory.mktemp("bare")
    migflux("synthetic", "--out", folder / "world")
    header, tensors = read_panel(folder / "world/panel.safetensors")
    birth, origin, destination = tensors["edges"].T
    tensors["edges"] = tensors["edges"][(birth == origin) | (birth == destination)]
    tensors |= as_tensors(observations(tensors)[:0])
    tensors |= {name: 0 * tensors[name] for name in tensors if name.endswith("/weights")}
    # Smaller diasporas, so that flows matter to them.
    tensors["initial_stocks"] = np.where(ABROAD, 0.05, 1).astype("f4") * tensors["initial_stocks"]
    tensors["initial_stock_errors"] = 0.3 * tensors["initial_stocks"]
    write_panel(folder / "panel", header, tensors)
    network = mf.Ensemble.load(folder / "world/truth")
    (sample,) = mf.Run(mf.Panel.load(folder / "panel"), network, draws=0).samples()
    return header, tensors, network, sample


def series(random, shape, stds, persistence=0.85):
    """As [year, ...], with a constant, a slow and a yearly part."""
    shocks = random.standard_t(4, (2, YEARS + 1, *shape))
    slow = shocks[0]
    for year in range(1, YEARS + 1):
        slow[year] = persistence * slow[year - 1] + np.sqrt(1 - persistence**2) * slow[year]
    return stds[0] * random.normal(size=shape) + stds[1] * slow + stds[2] * shocks[1]


def drawn(tensors, sample, random):
    """The true flows and stocks, and the counted stocks."""
    survival = 1 - tensors["death_rates"][:, None, :]
    leaving = sample.arrivals * ABROAD
    returning = (sample.flows - leaving).transpose(0, 2, 1)
    hazards = -np.log1p(-returning / (sample.stocks[:-1] * survival))
    rates = [
        own
        * np.exp(
            series(random, ABROAD.shape, [0.4, 0.2, 0.07])
            + sum(series(random, axis, [0.2, 0.1, 0.03]) for axis in [(PLACES, 1), (1, PLACES)])
        )[:YEARS]
        for own in [leaving, hazards]
    ]
    first = tensors["initial_stocks"] * np.exp(0.3 * random.normal(size=ABROAD.shape) * ABROAD)
    stocks, flows = [first - np.diag((first - tensors["initial_stocks"]).sum(axis=0))], []
    for year in range(YEARS):
        present = stocks[-1] * survival[year] + np.diag(tensors["births"][year])
        out, back = rates[0][year], -present * np.expm1(-rates[1][year]) * ABROAD
        stocks.append(present + out - back + np.diag((back - out).sum(axis=1)))
        flows.append(out + back.T)
    errors = series(random, ABROAD.shape, [0, 0.04, 0], 0.93)
    return np.array(flows), np.array(stocks), stocks * np.exp(errors)


def figures(places, quantity, keys, values, is_seen, noise, random):
    year, first, second = np.nonzero(is_seen)
    value = values[is_seen] * np.exp(noise * random.standard_t(4, len(year)))
    cells = dict(zip(keys, np.take(places, [first, second]), strict=True))
    return pd.DataFrame({"quantity": quantity, "year": FIRST + year, **cells, "value": value})


def test_the_intervals_cover_nine_in_ten_of_worlds_that_are_drawn_from_the_prior(bare, tmp_path):
    header, tensors, network, sample = bare
    covered = []
    for random in map(np.random.default_rng, range(4)):
        flows, stocks, counted = drawn(tensors, sample, random)
        has_table = np.isin(range(YEARS + 1), [0, 5, 10])[:, None, None] & ABROAD
        is_reported = np.broadcast_to(ABROAD & (random.random(ABROAD.shape) < 0.4), flows.shape)
        places = header["places"]
        rows = [
            figures(places, "flow", ["origin", "destination"], flows, is_reported, 0.08, random),
            figures(places, "stock", ["birth", "residence"], counted, has_table, 0.03, random),
        ]
        steps = 0.001 * random.normal(size=(YEARS - 1, PLACES))
        errors = np.vstack([np.zeros(PLACES), steps.cumsum(axis=0)])
        population = (stocks[:-1].sum(axis=1) * (1 + errors)).astype("f4")
        write_panel(tmp_path / "panel", header, tensors | {"population": population})
        panel = mf.Panel.load(tmp_path / "panel")
        fitted = mf.reconcile(panel, network, observations=pd.concat(rows).assign(source="drawn"))
        assert fitted.reconciliation["converged"]
        samples = list(mf.Run(panel, fitted, draws=96).samples())
        truths = {"flows": flows, "stocks": stocks, "net_migration": flows.sum(1) - flows.sum(2)}
        shares = {}
        for name, true in truths.items():
            lower, upper = accuracy.interval(np.array([getattr(own, name) for own in samples]))
            shares[name] = ((lower <= true) & (true <= upper))[true != 0].mean()
        covered.append(shares)
    assert pd.DataFrame(covered).mean().between(0.87, 0.93).all(), pd.DataFrame(covered)


@pytest.fixture(scope="module")
def of_slice(world_panel, shared, tmp_path_factory):
    """The networks' corridors are out of fold, but they were trained on other years' stocks."""
    tmp_path = tmp_path_factory.mktemp("slice")
    corridors = pd.read_csv(shared / "data/test_corridors.csv", keep_default_na=False)
    write_slice(world_panel, SLICE.split(), tmp_path / "slice")
    _, hidden = hide(tmp_path / "slice", corridors, [], tmp_path / "panel")
    networks = mf.Ensemble.load(ROOT / "examples/world/ensemble")
    fitted = mf.reconcile(mf.Panel.load(tmp_path / "panel"), networks)
    return tmp_path / "panel", fitted, hidden, corridors


def test_great_diasporas_stay_near_their_counts(of_slice):
    """A register omits the Syrians, and the UN's populations would send them home."""
    panel, fitted = mf.Panel.load(of_slice[0]), of_slice[1]
    (central,) = mf.Run(panel, fitted, draws=0, members=[0]).samples()
    for year, *places, counted in [(1990, "MEX", "USA", 4.4e6), (2024, "SYR", "TUR", 3.6e6)]:
        stock = central.stocks[year - 1990, *map(panel.places.index, places)]
        assert stock == pytest.approx(counted, rel=0.3)


def test_a_slice_of_the_real_world_is_estimated_where_it_is_hidden(of_slice):
    assert of_slice[1].reconciliation["converged"]
    found = dict(accuracy.of_hidden(*of_slice))

    def figure(name):
        return float(found[name].split()[0].removesuffix("%"))

    assert figure("Hidden Eurostat flows above 100: median error") < 0.31, found
    assert 85 < figure("Hidden flows above 100: coverage") < 95, found
    assert figure("Their upper bound over lower, median") < 8, found
