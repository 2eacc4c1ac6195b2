//! A member's real rollout by the runtime, laid out for training and scoring.

use migflux_runtime::axes::{Array, Axis, EdgeIndex, Pair, Place, Shaped, Year};
use migflux_runtime::sums::Sum;
use migflux_runtime::{Ensemble, Panel, Result, Run};

use crate::channel::{Channel, channels};

/// A pair of places by year. The year is last, so that a window of years is contiguous.
pub type PairYears<T> = Array<T, (Place, Place, Year)>;

pub struct History {
    pub edge_flows: Array<f32, (EdgeIndex, Year)>,
    /// By birth and residence, with one more year.
    pub stocks: PairYears<f32>,
    pub channels: [PairYears<f32>; Channel::COUNT],
}

impl History {
    /// The first member's, unperturbed and without the stock offset.
    pub fn roll_out(panel: &Panel, ensemble: &Ensemble) -> Result<Self> {
        let (years, n) = (panel.years.len(), panel.places.len());
        let mut edge_flows = Vec::with_capacity(panel.edges.len() * years);
        let mut stocks = Vec::with_capacity(n * n * (years + 1));
        Run::new(panel, ensemble).members([0]).draws(0).stock_offset(false).for_each_sample(
            |sample| {
                for birth in 0..n {
                    let flows: Vec<_> = panel
                        .years
                        .clone()
                        .filter_map(|year| sample.flows_by_birth(year, birth))
                        .collect();
                    edge_flows.extend(
                        (0..panel.edges_of(birth).len())
                            .flat_map(|edge| flows.iter().map(move |year| year[edge])),
                    );
                    let tables: Vec<_> = (panel.years.start..=panel.years.end)
                        .filter_map(|year| sample.stocks(year, birth))
                        .collect();
                    stocks.extend(
                        (0..n).flat_map(|place| tables.iter().map(move |year| year[place] as f32)),
                    );
                }
            },
        )?;
        Ok(Self::new(panel, edge_flows, stocks))
    }

    /// A stand-in before there is a network worth rolling out: stocks between the panel's tables,
    /// and flows that are a few percent of them, with onward moves following the diaspora.
    pub fn prior(panel: &Panel) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let observed = panel.stock_tables.iter();
        let later = observed.map(|(year, table)| (panel.year(*year), table.values.by_pair()));
        let first = (Year(0), panel.initial_stocks.by_pair());
        let tables = Vec::from_iter([first].into_iter().chain(later.filter(|at| at.0 > Year(0))));
        let stocks = PairYears::from_fn([n, n, years + 1], |(birth, place, year)| {
            let (next, cell) = (tables.partition_point(|table| table.0 <= year), (birth, place));
            let (from, before) = tables[next - 1];
            tables.get(next).map_or(before[cell], |(to, after)| {
                let change = after[cell] - before[cell];
                before[cell] + change * (year.0 - from.0) as f32 / (to.0 - from.0) as f32
            })
        });
        let stock = |birth, place, year| 1.0 + stocks[(birth, place, year)];
        let abroad = Array::from_fn([n, years], |(birth, year)| {
            let others = Place::all(n).filter(|&place| place != birth);
            others.map(|place| stock(birth, place, year)).sum::<f32>()
        });
        let edge_flows =
            Array::from_fn([panel.edges.len(), years], |(edge, year): (EdgeIndex, _)| {
                let [birth, origin, destination] = panel.edges[edge].places();
                match (stock(birth, origin, year), stock(birth, destination, year)) {
                    (_, there) if birth == origin => 0.06 * there,
                    (here, _) if birth == destination => 0.02 * here,
                    (here, there) => 0.01 * here * there / abroad[(birth, year)],
                }
            });
        Self::new(panel, edge_flows.into_flat(), stocks.into_flat())
    }

    /// From the row-major values of the first two fields.
    pub fn new(panel: &Panel, edge_flows: Vec<f32>, stocks: Vec<f32>) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let edge_flows = Array::new([panel.edges.len(), years], edge_flows);
        let mut channels = [(); Channel::COUNT].map(|()| PairYears::filled([n, n, years], 0.0));
        for (at, edge) in EdgeIndex::all(panel.edges.len()).zip(&panel.edges) {
            let [birth, origin, destination] = edge.places();
            let own = [
                (Channel::Flow, origin, destination, true),
                (Channel::Arrivals, birth, destination, true),
                (Channel::Departures, birth, origin, true),
                (Channel::Outward, birth, destination, birth == origin),
                (Channel::Back, birth, origin, birth == destination),
            ];
            for (channel, first, second, _) in own.into_iter().filter(|each| each.3) {
                for (year, &flow) in Year::all(years).zip(edge_flows.view().row(at)) {
                    channels[channel as usize][(first, second, year)] += flow;
                }
            }
        }
        Self { edge_flows, stocks: Array::new([n, n, years + 1], stocks), channels }
    }

    /// By year.
    pub fn of(&self, channel: Channel, pair: Pair) -> &[f32] {
        self.channels[channel as usize].along(pair)
    }

    /// That of one of the [observed](crate::observed::Observed) sums.
    pub fn value(&self, sum: &Sum, panel: &Panel) -> f64 {
        let parts = channels(&sum.compile(panel.places.len()), panel).unwrap_or_default();
        parts
            .iter()
            .map(|part| f64::from(part.weight * self.of(part.channel, part.pair)[part.year]))
            .sum()
    }
}
