//! Estimates as tables, one year at a time, so that the largest is never copied whole.

use std::ops::Range;

use crate::accumulator::Series;
use crate::{Edge, Estimates};

/// A table of moments by year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// By origin and destination.
    Flows,
    /// By birth, origin and destination.
    FlowsByBirth,
    /// By birth and destination.
    FlowsBirthDestination,
    /// By birth and residence.
    Stocks,
    /// By country, with immigration and emigration.
    NetMigration,
    /// By the regions of origin and destination.
    RegionFlows,
}

impl Table {
    /// Every table.
    pub const ALL: &[Self] = &[
        Self::Flows,
        Self::FlowsByBirth,
        Self::FlowsBirthDestination,
        Self::Stocks,
        Self::NetMigration,
        Self::RegionFlows,
    ];

    /// The name of its folder.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flows => "flows",
            Self::FlowsByBirth => "flows_by_birth",
            Self::FlowsBirthDestination => "flows_birth_destination",
            Self::Stocks => "stocks",
            Self::NetMigration => "net_migration",
            Self::RegionFlows => "region_flows",
        }
    }

    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Flows | Self::RegionFlows => &["origin", "destination"],
            Self::FlowsByBirth => &["birth", "origin", "destination"],
            Self::FlowsBirthDestination => &["birth", "destination"],
            Self::Stocks => &["birth", "residence"],
            Self::NetMigration => &["country"],
        }
    }
}

/// One year of a table as named columns, sorted by the labels of its keys.
///
/// Every year has the same rows. A row is left out only if the model cannot put anyone there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Piece {
    /// Positions among [`Estimates::labels`].
    pub keys: Vec<(&'static str, Vec<u16>)>,
    /// Means, standard deviations, a scenario's differences and, for calibrated flows, intervals.
    pub values: Vec<(&'static str, Vec<f64>)>,
}

/// A row's places, and where its moments are.
type Row<'a> = ([u16; 3], &'a Series, usize);

impl Estimates<'_> {
    /// The years of a table: none if the run's births cannot give it in full.
    pub fn years(&self, table: Table) -> Range<i32> {
        let Range { start, end } = self.panel.years;
        match table {
            Table::RegionFlows if self.regions.is_empty() => start..start,
            Table::Flows | Table::NetMigration | Table::RegionFlows
                if self.moments.years.is_empty() =>
            {
                start..start
            }
            Table::Stocks => start..end + 1,
            _ => start..end,
        }
    }

    /// The labels that a table's keys point to: the regions, or else the panel's places.
    pub fn labels(&self, table: Table) -> &[String] {
        if table == Table::RegionFlows { &self.regions } else { &self.panel.places }
    }

    /// One year of a table, or `None` outside [`Self::years`].
    pub fn piece(&self, table: Table, year: i32) -> Option<Piece> {
        let years = self.years(table);
        let year = years.contains(&year).then(|| (year - years.start) as usize)?;
        let mut rows = self.rows(table, year);
        let (places, n) = (self.labels(table), self.panel.places.len());
        if !places.is_sorted() {
            let rank: Vec<_> =
                places.iter().map(|a| places.iter().filter(|&b| b < a).count()).collect();
            rows.sort_by_key(|row| row.0.map(|place| rank[usize::from(place)]));
        }
        let keys = table.keys().iter().enumerate();
        let keys =
            keys.map(|(at, &name)| (name, rows.iter().map(|row| row.0[at]).collect())).collect();
        let pairs = [
            ["mean", "std"],
            ["immigration_mean", "immigration_std"],
            ["emigration_mean", "emigration_std"],
        ];
        let mut values: Vec<(_, Vec<f64>)> = Vec::new();
        for (part, [mean, std]) in
            pairs.into_iter().take(if table == Table::NetMigration { 3 } else { 1 }).enumerate()
        {
            let moments = rows.iter().map(|(_, series, cell)| series.all.get(cell + part * n));
            let (means, stds) = moments.map(|moment| (moment.mean, moment.std)).unzip();
            values.extend([(mean, means), (std, stds)]);
        }
        if let (Table::Flows, Some(calibration)) = (table, &self.provenance.calibration) {
            let (lower, upper) = values[0]
                .1
                .iter()
                .map(|&mean| <(f64, f64)>::from(calibration.interval(mean)))
                .unzip();
            values.extend([("lower_90", lower), ("upper_90", upper)]);
        }
        let between = |(_, series, cell): &Row| series.between(*cell, &self.moments.counts);
        let stds: Option<_> = rows.iter().map(between).collect();
        values.extend(stds.map(|stds| ("std_between_members", stds)));
        if self.provenance.scenario.is_some() {
            let differences = rows
                .iter()
                .filter_map(|(_, series, cell)| Some(series.difference.as_ref()?.get(*cell)));
            let (means, stds) = differences.map(|moment| (moment.mean, moment.std)).unzip();
            values.extend([("difference_mean", means), ("difference_std", stds)]);
        }
        Some(Piece { keys, values })
    }

    fn rows(&self, table: Table, year: usize) -> Vec<Row<'_>> {
        let (panel, n) = (self.panel, self.panel.places.len());
        let mut rows = Vec::new();
        match table {
            Table::Flows => {
                let corridor =
                    |edge: &Edge| usize::from(edge.origin) * n + usize::from(edge.destination);
                let cells = marked(n * n, panel.edges.iter().map(corridor));
                let moments = &self.moments.years[year].flows;
                rows.extend(
                    cells.map(|cell| ([(cell / n) as u16, (cell % n) as u16, 0], moments, cell)),
                );
            }
            Table::NetMigration => {
                rows.extend(
                    (0..n).map(|place| {
                        ([place as u16, 0, 0], &self.moments.years[year].balance, place)
                    }),
                );
            }
            Table::RegionFlows => {
                let (count, moments) = (self.regions.len(), &self.moments.years[year].regions);
                rows.extend((0..count * count).map(|cell| {
                    ([(cell / count) as u16, (cell % count) as u16, 0], moments, cell)
                }));
            }
            Table::FlowsByBirth => {
                for moments in &self.moments.births {
                    let edges = panel.edges_of(moments.birth);
                    let cells = edges.iter().zip(year * edges.len()..);
                    rows.extend(cells.map(|(e, cell)| {
                        ([e.birth, e.origin, e.destination], &moments.flows, cell)
                    }));
                }
            }
            Table::FlowsBirthDestination | Table::Stocks => {
                for moments in &self.moments.births {
                    let birth = moments.birth;
                    let mut places: Vec<usize> =
                        panel.edges_of(birth).iter().map(|e| e.destination.into()).collect();
                    let mut values = &moments.arrivals;
                    if table == Table::Stocks {
                        values = &moments.stocks;
                        let holds = |cell| {
                            values
                                .difference
                                .iter()
                                .chain([&values.all])
                                .any(|moments| moments.get(cell).mean != 0.0)
                        };
                        let peopled =
                            |&place: &usize| (0..=panel.years.len()).any(|y| holds(y * n + place));
                        places.extend((0..n).filter(peopled));
                    }
                    let places = marked(n, places.into_iter());
                    rows.extend(
                        places.map(|place| {
                            ([birth as u16, place as u16, 0], values, year * n + place)
                        }),
                    );
                }
            }
        }
        rows
    }
}

/// The distinct `cells`, all under `count`, in order.
fn marked(count: usize, cells: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let mut marks = vec![false; count];
    cells.for_each(|cell| marks[cell] = true);
    (0..count).filter(move |&cell| marks[cell])
}
