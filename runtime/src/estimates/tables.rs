//! Every series that a run keeps moments of, and the tables that show them.
//!
//! A new table is a variant of [`Table`] and a [`Declaration`] here. The moments, the checkpoints,
//! the forecast of memory and the pieces all follow from that. Adaptive runs fill it in `tally.rs`.

use std::borrow::Cow;

use strum::{IntoStaticStr, VariantArray};

use super::accumulator::Series;
use super::quantiles::Axis;
use crate::{Edge, Panel, Sample};

/// A table of moments by year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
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
    pub const ALL: &[Self] = Self::VARIANTS;

    /// The name of its folder.
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub(crate) fn declaration(self) -> &'static Declaration {
        &DECLARATIONS[self as usize]
    }
}

pub(crate) const DECLARED: usize = 7;

/// In the order of [`Table`], and then the series that no table shows.
pub(crate) static DECLARATIONS: [Declaration; DECLARED] = [
    Declaration {
        name: "flows",
        keys: &["origin", "destination"],
        by_member: true,
        bounds: Some(Axis::FourthRoot),
        cells: |shape, _| shape.places().pow(2),
        values: |sample, year| Values::of(&sample.totals[year].flows),
        rows: |at| {
            let n = at.shape.places();
            let corridor =
                |edge: &Edge| usize::from(edge.origin) * n + usize::from(edge.destination);
            let cells = marked(n * n, at.shape.panel.edges.iter().map(corridor));
            cells.map(|cell| Row::new(&[cell / n, cell % n], cell)).collect()
        },
        ..PER_YEAR
    },
    Declaration {
        name: "flows_by_birth",
        keys: &["birth", "origin", "destination"],
        is_by_edge: true,
        cells: |shape, birth| shape.edges(birth).len() * shape.years(),
        values: |sample, birth| Values::Single(&sample.rollouts[birth].flows),
        rows: |at| {
            let edges = at.shape.edges(at.part);
            let row = |(edge, cell): (&Edge, usize)| Row {
                keys: [edge.birth, edge.origin, edge.destination],
                cell,
            };
            edges.iter().zip(at.year * edges.len()..).map(row).collect()
        },
        ..PER_BIRTH
    },
    Declaration {
        name: "flows_birth_destination",
        keys: &["birth", "destination"],
        bounds: Some(Axis::FourthRoot),
        cells: |shape, _| shape.places() * shape.years(),
        values: |sample, birth| Values::of(&sample.rollouts[birth].arrivals),
        rows: |at| at.of_places(at.destinations()),
        ..PER_BIRTH
    },
    Declaration {
        name: "stocks",
        keys: &["birth", "residence"],
        by_member: true,
        bounds: Some(Axis::FourthRoot),
        more_years: 1,
        cells: |shape, _| shape.places() * (shape.years() + 1),
        values: |sample, birth| Values::of(&sample.rollouts[birth].stocks),
        rows: |at| {
            let (n, years) = (at.shape.places(), at.shape.years());
            let is_peopled =
                |&place: &usize| (0..=years).any(|year| !at.series.is_zero(year * n + place));
            let (panel, birth) = (at.shape.panel, at.shape.births[at.part]);
            let places = at.destinations().chain((0..n).filter(is_peopled));
            at.of_places(places.filter(|&place| panel.has_stock(birth, place)))
        },
        ..PER_BIRTH
    },
    Declaration {
        name: "net_migration",
        keys: &["country"],
        measures: &[
            ["mean", "std", "lower_90", "upper_90"],
            ["immigration_mean", "immigration_std", "immigration_lower_90", "immigration_upper_90"],
            ["emigration_mean", "emigration_std", "emigration_lower_90", "emigration_upper_90"],
        ],
        bounds: Some(Axis::Linear),
        by_member: true,
        cells: |shape, _| 3 * shape.places(),
        values: |sample, year| Values::of(&sample.totals[year].balance),
        rows: |at| {
            let outside = at.shape.panel.outside();
            let inside = (0..at.shape.places()).filter(|&place| Some(place) != outside);
            inside.map(|place| Row::new(&[place], place)).collect()
        },
        ..PER_YEAR
    },
    Declaration {
        name: "region_flows",
        keys: &["origin", "destination"],
        of_regions: true,
        cells: |shape, _| shape.regions.pow(2),
        values: |sample, year| {
            Values::Double(sample.regions.sum(&sample.totals[year].flows).into())
        },
        rows: |at| {
            let count = at.shape.regions;
            (0..count * count).map(|cell| Row::new(&[cell / count, cell % count], cell)).collect()
        },
        ..PER_YEAR
    },
    Declaration {
        name: "total_flows",
        by_member: true,
        cells: |_, _| 1,
        values: |sample, year| Values::Double(vec![sample.totals[year].flows.iter().sum()].into()),
        ..PER_YEAR
    },
];

/// Everyone who moved in a year.
pub(crate) static TOTAL_FLOWS: &Declaration = &DECLARATIONS[Table::ALL.len()];

/// A series has one array, or *part*, for each birth country of the run or for each year.
pub(crate) struct Declaration {
    /// In checkpoints, so it never changes.
    pub(crate) name: &'static str,
    /// Parts by year are sums over births, which a run of some births lacks.
    pub(crate) per_birth: bool,
    /// Such a series is so large that an adaptive run keeps it on shelves.
    pub(crate) is_by_edge: bool,
    pub(crate) keys: &'static [&'static str],
    /// Whether the keys are regions, and not places.
    pub(crate) of_regions: bool,
    /// The columns of each mean, standard deviation and bounds. Their cells are in blocks of equal size.
    pub(crate) measures: &'static [[&'static str; 4]],
    /// The axis of its histograms, if it has bounds from the samples.
    pub(crate) bounds: Option<Axis>,
    /// Whether the spread between members is kept.
    pub(crate) by_member: bool,
    /// Years that the table has after the last with flows.
    pub(crate) more_years: i32,
    /// The length of a part.
    pub(crate) cells: fn(Shape, usize) -> usize,
    /// A part, in one sample.
    pub(crate) values: for<'s> fn(&'s Sample, usize) -> Values<'s>,
    /// The rows that a part gives one year of the table.
    pub(crate) rows: fn(Position) -> Vec<Row>,
}

const PER_YEAR: Declaration = Declaration {
    name: "",
    per_birth: false,
    is_by_edge: false,
    keys: &[],
    of_regions: false,
    measures: &[["mean", "std", "lower_90", "upper_90"]],
    bounds: None,
    by_member: false,
    more_years: 0,
    cells: |_, _| 0,
    values: |_, _| Values::Single(&[]),
    rows: |_| Vec::new(),
};

const PER_BIRTH: Declaration = Declaration { per_birth: true, ..PER_YEAR };

impl Declaration {
    /// Effects hold most of the uncertainty, so without draws of them bounds would mislead.
    pub(crate) fn axis(&self, shape: Shape) -> Option<Axis> {
        self.bounds.filter(|_| shape.has_effects && shape.has_draws)
    }

    pub(crate) fn parts(&self, shape: Shape) -> std::ops::Range<usize> {
        match self.per_birth {
            true => 0..shape.births.len(),
            false if shape.births.len() == shape.places() => 0..shape.years(),
            false => 0..0,
        }
    }
}

/// What decides the sizes of a run's arrays.
#[derive(Clone, Copy)]
pub(crate) struct Shape<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) births: &'a [usize],
    pub(crate) regions: usize,
    pub(crate) has_effects: bool,
    pub(crate) has_draws: bool,
}

impl<'a> Shape<'a> {
    fn places(self) -> usize {
        self.panel.places.len()
    }

    fn years(self) -> usize {
        self.panel.years.len()
    }

    fn edges(self, part: usize) -> &'a [Edge] {
        self.panel.edges_of(self.births[part])
    }
}

pub(crate) enum Values<'s> {
    Single(&'s [f32]),
    Double(Cow<'s, [f64]>),
}

impl<'s> Values<'s> {
    fn of(values: &'s [f64]) -> Self {
        Self::Double(values.into())
    }
}

/// One part of a series in one year, counted from the first.
#[derive(Clone, Copy)]
pub(crate) struct Position<'a> {
    pub(crate) shape: Shape<'a>,
    pub(crate) series: &'a Series,
    pub(crate) part: usize,
    pub(crate) year: usize,
}

impl Position<'_> {
    fn destinations(self) -> impl Iterator<Item = usize> {
        self.shape.edges(self.part).iter().map(|edge| edge.destination.into())
    }

    /// The rows of these places in a birth country's `[year, place]` array.
    fn of_places(self, places: impl Iterator<Item = usize>) -> Vec<Row> {
        let (n, birth) = (self.shape.places(), self.shape.births[self.part]);
        marked(n, places).map(|place| Row::new(&[birth, place], self.year * n + place)).collect()
    }
}

/// A row's places, and the cell of its first measure.
pub(crate) struct Row {
    pub(crate) keys: [u16; 3],
    pub(crate) cell: usize,
}

impl Row {
    fn new(keys: &[usize], cell: usize) -> Self {
        Self { keys: std::array::from_fn(|at| keys.get(at).map_or(0, |&key| key as u16)), cell }
    }
}

/// The distinct `cells`, all under `count`, in order.
fn marked(count: usize, cells: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let mut marks = vec![false; count];
    cells.for_each(|cell| marks[cell] = true);
    (0..count).filter(move |&cell| marks[cell])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_table_finds_its_own_declaration() {
        assert!(Table::ALL.iter().all(|table| table.name() == table.declaration().name));
        assert_eq!(TOTAL_FLOWS.name, "total_flows");
    }
}
