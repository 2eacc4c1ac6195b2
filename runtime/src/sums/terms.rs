//! The compiler: a sum as a weighted total of the cells that every sample and table has.

use super::{Ages, Places, Quantity, Sex, Sum};
use crate::axes::Place;

/// One figure of a year. Each sum takes the coarsest that it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    /// Moves by origin and destination.
    Corridor(Place, Place),
    /// Moves by birth and destination.
    Arrivals(Place, Place),
    /// Moves by birth and origin.
    Departures(Place, Place),
    /// Moves by birth, origin and destination.
    Edge(Place, Place, Place),
    /// A place's arrivals less its departures.
    Net(Place),
    /// Residents on 1 January, by birth and residence.
    Stock(Place, Place),
}

impl Cell {
    /// `None` if it is of people born anywhere.
    pub fn birth(self) -> Option<Place> {
        match self {
            Self::Corridor(..) | Self::Net(_) => None,
            Self::Arrivals(birth, _) | Self::Departures(birth, _) => Some(birth),
            Self::Edge(birth, ..) | Self::Stock(birth, _) => Some(birth),
        }
    }
}

/// The total over every year and every cell, of the cell in that year times both weights.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// Calendar years, with their weights.
    pub years: Vec<(i32, f64)>,
    /// With their signs.
    pub cells: Vec<(Cell, f64)>,
    /// Of a sum that is a share of that total.
    pub by_sex_or_age: Option<(Quantity, Option<Sex>, Option<Ages>)>,
}

impl Terms {
    pub(crate) fn is_by_sex_or_age(&self) -> bool {
        self.by_sex_or_age.is_some()
    }

    /// `None` if any cell is.
    pub fn value(&self, mut cell: impl FnMut(i32, Cell) -> Option<f64>) -> Option<f64> {
        let mut total = 0.0;
        for &(year, weight) in &self.years {
            for &(each, sign) in &self.cells {
                total += weight * sign * cell(year, each)?;
            }
        }
        Some(total)
    }
}

impl Sum {
    /// Its terms among this many places, for all sexes and ages.
    /// [`Panel::compile`](crate::Panel::compile) also checks them against a panel.
    pub fn compile(&self, places: usize) -> Terms {
        Terms { years: self.years(), cells: self.cells(places), by_sex_or_age: None }
    }

    /// The calendar years of those terms, with their weights.
    pub fn years(&self) -> Vec<(i32, f64)> {
        let (start, end) = (self.period.start, self.period.end);
        match self.quantity {
            Quantity::Flow | Quantity::Net => self.period.shares().collect(),
            Quantity::Stock if start == end => end.januaries().collect(),
            Quantity::Stock => {
                let before = start.januaries().map(|(year, weight)| (year, -weight));
                before.chain(end.januaries()).collect()
            }
        }
    }

    fn cells(&self, places: usize) -> Vec<(Cell, f64)> {
        let [births, origins, destinations] =
            [&self.birth, &self.origin, &self.destination].map(|role| role.among(places));
        let is_foreign = self.birth == Places::Foreign;
        let by_birth = |others| pairs(births.clone(), others, is_foreign);
        let corridors = pairs(origins.clone(), destinations.clone(), true);
        let added = |cell: fn(Place, Place) -> Cell| move |(a, b)| (cell(a, b), 1.0);
        match (self.quantity, &self.birth, &self.origin, &self.destination) {
            (Quantity::Stock, ..) => by_birth(destinations).map(added(Cell::Stock)).collect(),
            (Quantity::Net, Places::All, ..) => {
                destinations.map(|place| (Cell::Net(place), 1.0)).collect()
            }
            (Quantity::Net, ..) => {
                let both = |(birth, place)| {
                    [(Cell::Arrivals(birth, place), 1.0), (Cell::Departures(birth, place), -1.0)]
                };
                by_birth(destinations).flat_map(both).collect()
            }
            (_, Places::All, ..) => corridors.map(added(Cell::Corridor)).collect(),
            (_, _, Places::All, _) => by_birth(destinations).map(added(Cell::Arrivals)).collect(),
            (_, _, _, Places::All) => by_birth(origins).map(added(Cell::Departures)).collect(),
            (_, Places::Foreign, ..) => {
                let less_natives = |(from, to)| {
                    [(Cell::Corridor(from, to), 1.0), (Cell::Edge(to, from, to), -1.0)]
                };
                corridors.flat_map(less_natives).collect()
            }
            _ => {
                let of =
                    |birth| corridors.clone().map(move |(from, to)| Cell::Edge(birth, from, to));
                births.clone().flat_map(of).map(|cell| (cell, 1.0)).collect()
            }
        }
    }
}

/// Each of the first with each of the second, but not with itself if they must `differ`.
fn pairs<I>(first: I, second: I, differ: bool) -> impl Iterator<Item = (Place, Place)> + Clone
where
    I: Iterator<Item = Place> + Clone,
{
    let all = first.flat_map(move |own| second.clone().map(move |other| (own, other)));
    all.filter(move |(own, other)| !differ || own != other)
}
