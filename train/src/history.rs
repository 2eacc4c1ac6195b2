//! A member's real rollout by the runtime, laid out for training and scoring.

use migflux_runtime::{Ensemble, Panel, Result, Run};

/// Arrays have the year last, so that a window of years is contiguous.
pub struct History {
    pub years: usize,
    /// `[edge, year]`.
    pub edge_flows: Vec<f32>,
    /// `[birth, residence, year]`, with one more year.
    pub stocks: Vec<f32>,
    /// `[origin, destination, year]`.
    pub flows: Vec<f32>,
    /// `[place, year]`.
    pub net_migration: Vec<f64>,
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
        let later = panel
            .observations
            .stocks
            .iter()
            .map(|(year, table)| ((year - panel.years.start) as usize, &table.values));
        let tables: Vec<_> = [(0, &panel.initial_stocks)]
            .into_iter()
            .chain(later.filter(|table| table.0 > 0))
            .collect();
        let between = |cell: usize, year: usize| {
            let next = tables.partition_point(|table| table.0 <= year);
            let (from, before) = tables[next - 1];
            tables.get(next).map_or(before[cell], |(to, after)| {
                before[cell]
                    + (after[cell] - before[cell]) * (year - from) as f32 / (to - from) as f32
            })
        };
        let stocks: Vec<f32> =
            (0..n * n).flat_map(|cell| (0..=years).map(move |year| between(cell, year))).collect();
        let stock = |birth: usize, place: usize, year: usize| {
            1.0 + stocks[(birth * n + place) * (years + 1) + year]
        };
        let abroad: Vec<f32> = (0..n * years)
            .map(|at| {
                (0..n)
                    .filter(|&place| place != at / years)
                    .map(|place| stock(at / years, place, at % years))
                    .sum()
            })
            .collect();
        let mut edge_flows = Vec::with_capacity(panel.edges.len() * years);
        for edge in &panel.edges {
            let [birth, origin, destination] =
                [edge.birth, edge.origin, edge.destination].map(usize::from);
            edge_flows.extend((0..years).map(|year| {
                match (stock(birth, origin, year), stock(birth, destination, year)) {
                    (_, there) if birth == origin => 0.06 * there,
                    (here, _) if birth == destination => 0.02 * here,
                    (here, there) => 0.01 * here * there / abroad[birth * years + year],
                }
            }));
        }
        Self::new(panel, edge_flows, stocks)
    }

    pub fn new(panel: &Panel, edge_flows: Vec<f32>, stocks: Vec<f32>) -> Self {
        let (years, n) = (panel.years.len(), panel.places.len());
        let (mut flows, mut net_migration) = (vec![0.0; n * n * years], vec![0.0; n * years]);
        for (edge, series) in panel.edges.iter().zip(edge_flows.chunks(years)) {
            let (origin, destination) = (usize::from(edge.origin), usize::from(edge.destination));
            for (year, &flow) in series.iter().enumerate() {
                flows[(origin * n + destination) * years + year] += flow;
                net_migration[destination * years + year] += f64::from(flow);
                net_migration[origin * years + year] -= f64::from(flow);
            }
        }
        Self { years, edge_flows, stocks, flows, net_migration }
    }

    pub fn stock(&self, cell: usize, year: usize) -> f32 {
        self.stocks[cell * (self.years + 1) + year]
    }
}
