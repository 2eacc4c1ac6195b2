//! Every series that a run keeps moments of, and the tables that show them.
//!
//! A new table is a variant of [`Table`] and a [`Declaration`] here. The moments of exact and
//! adaptive runs, the checkpoints, the forecast of memory and the pieces all follow from that.

use std::borrow::Cow;

use strum::{IntoStaticStr, VariantArray};

use super::histograms::BinScale;
use crate::axes::{Array, Pair, Place, Shaped, Year};
use crate::lanes::Number;
use crate::panel::Edges;
use crate::sample::regions::Regions;
use crate::sample::sums;
use crate::shares::{AGES, GROUPS, SEXES, age_group};
use crate::{Edge, Panel};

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
    /// By origin, destination and sex. This and the next two need [shares](crate::shares).
    FlowsBySex,
    /// By country, sex and age, with immigration and emigration.
    NetMigrationByAgeSex,
    /// By residence, whether born there, sex and age.
    StocksByAgeSex,
}

impl Table {
    /// Every table.
    pub const ALL: &[Self] = Self::VARIANTS;

    /// The name of its folder.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether its figures are of 1 January, so that it has a year more.
    pub fn is_of_stocks(self) -> bool {
        matches!(self, Self::Stocks | Self::StocksByAgeSex)
    }

    pub(crate) fn declaration(self) -> &'static Declaration {
        &DECLARATIONS[self as usize]
    }
}

pub(crate) const DECLARED: usize = 10;

/// In the order of [`Table`], and then the series that no table shows.
pub(crate) static DECLARATIONS: [Declaration; DECLARED] = [
    Declaration {
        name: "flows",
        sum: Sum::Corridors,
        keys: &["origin", "destination"],
        by_member: true,
        histograms: Some(BinScale::FourthRoot),
        rows: |at| at.corridors().collect(),
        ..PLAIN
    },
    Declaration {
        name: "flows_by_birth",
        sum: Sum::Edges,
        keys: &["birth", "origin", "destination"],
        rows: |at| {
            let edges = at.shape.edges(at.part);
            let row = |(edge, cell): (&Edge, usize)| Row {
                keys: [edge.birth, edge.origin, edge.destination, 0],
                cell,
            };
            edges.iter().zip(at.year.0 * edges.len()..).map(row).collect()
        },
        ..PLAIN
    },
    Declaration {
        name: "flows_birth_destination",
        sum: Sum::Arrivals,
        keys: &["birth", "destination"],
        histograms: Some(BinScale::FourthRoot),
        rows: |at| at.of_places(at.destinations()),
        ..PLAIN
    },
    Declaration {
        name: "stocks",
        sum: Sum::Stocks,
        keys: &["birth", "residence"],
        by_member: true,
        histograms: Some(BinScale::FourthRoot),
        rows: |at| {
            let is_peopled = |&place: &Place| {
                (0..=at.shape.years()).any(|year| !(at.is_zero)(at.cell(Year(year), place)))
            };
            let (panel, birth) = (at.shape.panel, at.shape.births[at.part]);
            let places = at.destinations().chain(panel.all_places().filter(is_peopled));
            at.of_places(places.filter(|&place| panel.has_stock(birth, place)))
        },
        ..PLAIN
    },
    Declaration {
        name: "net_migration",
        sum: Sum::Balances,
        keys: &["country"],
        measures: 3,
        histograms: Some(BinScale::Linear),
        by_member: true,
        rows: |at| at.inside().map(|place| Row::new(&[place], place.0)).collect(),
        ..PLAIN
    },
    Declaration {
        name: "region_flows",
        sum: Sum::Regions,
        keys: &["origin", "destination"],
        of_regions: true,
        rows: |at| {
            let pairs = Array::<(), Pair>::filled([at.shape.regions.labels.len(); 2], ()).indices();
            pairs.zip(0..).map(|((from, to), cell)| Row::new(&[from, to], cell)).collect()
        },
        ..PLAIN
    },
    Declaration {
        name: "flows_by_sex",
        sum: Sum::CorridorsBySex,
        keys: &["origin", "destination", "sex"],
        rows: |at| {
            let of_sex = |Row { keys: [from, to, ..], cell }: Row| {
                [0, 1].map(|sex| Row {
                    keys: [from, to, (at.shape.places() + sex) as u16, 0],
                    cell: 2 * cell + sex,
                })
            };
            at.corridors().flat_map(of_sex).collect()
        },
        ..PLAIN
    },
    Declaration {
        name: "net_migration_by_age_sex",
        sum: Sum::BalancesByGroup,
        keys: &["country", "sex", "age"],
        measures: 3,
        rows: |at| at.inside().flat_map(|place| at.by_group(vec![place], place.0)).collect(),
        ..PLAIN
    },
    Declaration {
        name: "stocks_by_age_sex",
        sum: Sum::StocksByGroup,
        keys: &["residence", "birth", "sex", "age"],
        rows: |at| {
            let foreign = Place(at.shape.places() + SEXES.len() + AGES);
            let of_place = |place: Place| {
                at.by_group(vec![place, foreign], 2 * place.0)
                    .chain(at.by_group(vec![place, place], 2 * place.0 + 1))
            };
            at.inside().flat_map(of_place).collect()
        },
        ..PLAIN
    },
    Declaration { name: "total_flows", sum: Sum::Total, by_member: true, ..PLAIN },
];

/// What the keys of the tables by sex and age point to.
pub(super) fn labels_of_groups(places: &[String]) -> Vec<String> {
    let (sexes, ages) =
        (SEXES.map(|own| <&str>::from(own).into()), (0..AGES).map(|at| age_group(at).to_string()));
    places.iter().cloned().chain(sexes).chain(ages).chain(["foreign".into()]).collect()
}

/// Everyone who moved in a year.
pub(crate) static TOTAL_FLOWS: &Declaration = &DECLARATIONS[Table::ALL.len()];

/// A series has one array, or *part*, for each birth country of the run or for each year.
pub(crate) struct Declaration {
    /// In checkpoints, so it never changes.
    pub(crate) name: &'static str,
    pub(crate) sum: Sum,
    pub(crate) keys: &'static [&'static str],
    /// Whether the keys are regions, and not places.
    pub(crate) of_regions: bool,
    /// Net migration has three, whose cells are in blocks of equal size.
    pub(crate) measures: usize,
    /// The axis of the histograms that checkpoints of version 3 have.
    #[cfg_attr(not(feature = "long-runs"), expect(dead_code))]
    pub(crate) histograms: Option<BinScale>,
    /// Whether the spread between members is kept.
    pub(crate) by_member: bool,
    /// The rows that a part gives one year of the table.
    pub(crate) rows: fn(Position) -> Vec<Row>,
}

const PLAIN: Declaration = Declaration {
    name: "",
    sum: Sum::Total,
    keys: &[],
    of_regions: false,
    measures: 1,
    histograms: None,
    by_member: false,
    rows: |_| Vec::new(),
};

/// What a series counts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sum {
    /// A birth country's, by year and edge. This is so large that batches keep it in a spill array.
    Edges,
    /// A birth country's, by year and destination.
    Arrivals,
    /// A birth country's, by year and residence, with one more year.
    Stocks,
    /// From here on they are a year's sums over births, which a run of some births lacks.
    Corridors,
    Balances,
    Regions,
    Total,
    /// These need shares by sex and age.
    CorridorsBySex,
    BalancesByGroup,
    StocksByGroup,
}

impl Sum {
    pub(crate) fn is_per_birth(self) -> bool {
        matches!(self, Self::Edges | Self::Arrivals | Self::Stocks)
    }

    pub(crate) fn is_by_group(self) -> bool {
        matches!(self, Self::CorridorsBySex | Self::BalancesByGroup | Self::StocksByGroup)
    }

    /// The length of a part.
    pub(crate) fn cells(self, shape: Shape, part: usize) -> usize {
        match self {
            Self::Edges => shape.years() * shape.edges(part).len(),
            Self::Arrivals => shape.years() * shape.places(),
            Self::Stocks => (shape.years() + 1) * shape.places(),
            Self::Corridors => shape.places().pow(2),
            Self::Balances => 3 * shape.places(),
            Self::Regions => shape.regions.labels.len().pow(2),
            Self::Total => 1,
            Self::CorridorsBySex => SEXES.len() * shape.places().pow(2),
            Self::BalancesByGroup => 3 * shape.places() * GROUPS,
            Self::StocksByGroup => 2 * shape.places() * GROUPS,
        }
    }

    /// A year's part, from its flows by origin and destination.
    pub(crate) fn of_corridors<'f, N: Number>(
        self,
        flows: &'f [N],
        regions: &Regions,
    ) -> Cow<'f, [N]> {
        match self {
            Self::Corridors => flows.into(),
            Self::Balances => sums::balances(flows.by_pair()).concat().into(),
            Self::Regions => regions.sum(flows.by_pair()).into(),
            Self::Total => vec![sums::total(flows)].into(),
            _ => unreachable!("its parts are by birth, or by sex"),
        }
    }
}

impl Declaration {
    pub(crate) fn parts(&self, shape: Shape) -> std::ops::Range<usize> {
        match self.sum.is_per_birth() {
            true => 0..shape.births.len(),
            false if self.sum.is_by_group() && !shape.has_shares => 0..0,
            false if shape.births.len() == shape.places() => {
                0..shape.years() + usize::from(self.sum == Sum::StocksByGroup)
            }
            false => 0..0,
        }
    }
}

/// What decides the sizes of a run's arrays.
#[derive(Clone, Copy)]
pub(crate) struct Shape<'a> {
    pub(crate) panel: &'a Panel,
    pub(crate) births: &'a [Place],
    pub(crate) regions: &'a Regions,
    pub(crate) edges: Edges<'a>,
    pub(crate) has_shares: bool,
}

impl<'a> Shape<'a> {
    fn places(self) -> usize {
        self.panel.places.len()
    }

    fn years(self) -> usize {
        self.panel.years.len()
    }

    fn edges(self, part: usize) -> &'a [Edge] {
        self.edges.of(self.births[part]).all
    }
}

/// One part of a series in one year, counted from the first.
#[derive(Clone, Copy)]
pub(crate) struct Position<'a> {
    pub(crate) shape: Shape<'a>,
    /// Whether nobody is in a cell, with or without a scenario.
    pub(crate) is_zero: &'a dyn Fn(usize) -> bool,
    pub(crate) part: usize,
    pub(crate) year: Year,
}

impl Position<'_> {
    /// Those that have an edge.
    fn corridors(self) -> impl Iterator<Item = Row> {
        let mut has_edge = Array::<bool, Pair>::filled([self.shape.places(); 2], false);
        self.shape.panel.edges.iter().for_each(|edge| has_edge[edge.corridor()] = true);
        let cells = has_edge.indices().zip(0..).filter(move |(corridor, _)| has_edge[*corridor]);
        cells.map(|((from, to), cell)| Row::new(&[from, to], cell))
    }

    fn inside(self) -> impl Iterator<Item = Place> {
        let outside = self.shape.panel.outside();
        self.shape.panel.all_places().filter(move |place| Some(place.0) != outside)
    }

    /// A row for each sex and age after these `keys`, in the profile of this number.
    fn by_group(self, keys: Vec<Place>, profile: usize) -> impl Iterator<Item = Row> {
        let n = self.shape.places();
        (0..GROUPS).map(move |at| {
            let group = [Place(n + at / AGES), Place(n + SEXES.len() + at % AGES)];
            Row::new(&[&keys[..], &group].concat(), profile * GROUPS + at)
        })
    }

    fn destinations(self) -> impl Iterator<Item = Place> {
        self.shape.edges(self.part).iter().map(|edge| edge.corridor().1)
    }

    /// In a birth country's part by year and place.
    fn cell(self, year: Year, place: Place) -> usize {
        year.0 * self.shape.places() + place.0
    }

    /// The rows of these places in such a part, each once.
    fn of_places(self, places: impl Iterator<Item = Place>) -> Vec<Row> {
        let mut is_chosen = vec![false; self.shape.places()];
        places.for_each(|place| is_chosen[place] = true);
        let row =
            |place| Row::new(&[self.shape.births[self.part], place], self.cell(self.year, place));
        self.shape.panel.all_places().filter(|&place| is_chosen[place]).map(row).collect()
    }
}

/// A row's places, and the cell of its first measure.
pub(crate) struct Row {
    pub(crate) keys: [u16; 4],
    pub(crate) cell: usize,
}

impl Row {
    fn new(keys: &[Place], cell: usize) -> Self {
        Self { keys: std::array::from_fn(|at| keys.get(at).map_or(0, |key| key.0 as u16)), cell }
    }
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
