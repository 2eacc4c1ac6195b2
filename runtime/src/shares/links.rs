//! Sums as weights on the arrivals, the departures and the stocks of sides.

use std::collections::BTreeMap;

use super::Shares;
use super::cohorts::{ARRIVING, DEPARTING, RESIDENT, Year};
use super::profile::Profile;
use crate::axes::{Axis, Place};
use crate::sums::{Cell, Terms};

/// A side's part in a sum.
#[derive(Clone, Copy)]
pub struct Link {
    /// Its position among the sums.
    pub sum: u32,
    /// [`ARRIVING`], [`DEPARTING`] or [`RESIDENT`].
    pub measure: u8,
    /// Mostly one.
    pub weight: f32,
}

/// Some sums. Onward movers count as their birth's other arrivals or departures do.
pub struct Links {
    /// For each side.
    pub of_sides: Vec<Vec<Link>>,
    /// For each sum, its years with their weights. A year after the fitted ones is the last of those.
    pub years: Vec<Vec<(usize, f32)>>,
    /// For each sum, its natives who live at home.
    pub natives: Vec<Profile>,
}

impl Shares {
    /// By side and measure.
    pub fn weights(&self, cells: &[(Cell, f64)]) -> BTreeMap<(usize, usize), f32> {
        let (mut weights, places) = (BTreeMap::new(), self.regions.len());
        let others = |own: Place| Place::all(places).filter(move |&other| other != own);
        for &(cell, sign) in cells {
            let mut add = |birth, abroad, measure, weight: f32| {
                *weights.entry((self.side(birth, abroad), measure)).or_default() +=
                    weight * sign as f32;
            };
            match cell {
                Cell::Corridor(from, to) => {
                    add(from, to, ARRIVING, 1.0);
                    add(to, from, DEPARTING, 1.0);
                }
                Cell::Arrivals(birth, to) if birth == to => {
                    others(to).for_each(|from| add(birth, from, DEPARTING, 1.0))
                }
                Cell::Departures(birth, from) if birth == from => {
                    others(from).for_each(|to| add(birth, to, ARRIVING, 1.0))
                }
                Cell::Arrivals(birth, to) => add(birth, to, ARRIVING, 1.0),
                Cell::Departures(birth, from) => add(birth, from, DEPARTING, 1.0),
                Cell::Edge(birth, from, to) if birth == from => add(birth, to, ARRIVING, 1.0),
                Cell::Edge(birth, from, to) => {
                    add(birth, from, DEPARTING, if birth == to { 1.0 } else { 1.0 / places as f32 })
                }
                Cell::Stock(birth, place) if birth == place => {}
                Cell::Stock(birth, place) => add(birth, place, RESIDENT, 1.0),
                Cell::Net(place) => others(place).for_each(|other| {
                    for (measure, sign) in [(ARRIVING, 1.0), (DEPARTING, -1.0)] {
                        add(other, place, measure, sign);
                        add(place, other, measure, -sign);
                    }
                }),
            }
        }
        weights.retain(|_, weight| *weight != 0.0);
        weights
    }

    /// A sum's years among the fitted ones.
    pub fn years_of(&self, terms: &Terms) -> Vec<(usize, f32)> {
        let last =
            self.years - usize::from(!matches!(terms.cells.first(), Some((Cell::Stock(..), _))));
        terms
            .years
            .iter()
            .map(|&(year, weight)| (((year - self.first_year) as usize).min(last), weight as f32))
            .collect()
    }
}

impl Links {
    /// Of no sum yet.
    pub fn new(shares: &Shares) -> Self {
        Self { of_sides: vec![Vec::new(); shares.sides()], years: Vec::new(), natives: Vec::new() }
    }

    /// Adds a sum, with those of its `weights` that are to count.
    pub fn push(&mut self, shares: &Shares, terms: &Terms, weights: BTreeMap<(usize, usize), f32>) {
        let (sum, years, mut natives) =
            (self.years.len() as u32, shares.years_of(terms), Profile::default());
        for ((side, measure), weight) in weights {
            self.of_sides[side].push(Link { sum, measure: measure as u8, weight });
        }
        for &(cell, sign) in &terms.cells {
            if let Cell::Stock(birth, place) = cell
                && birth == place
            {
                for &(year, weight) in &years {
                    natives += shares.natives[year * shares.regions.len() + place.0]
                        * (weight * sign as f32);
                }
            }
        }
        self.years.push(years);
        self.natives.push(natives);
    }

    /// Shows `visit` each sum, year and measure that a side is in, with the persons that its shares stand for.
    #[inline(always)]
    pub fn each(
        &self,
        side: usize,
        years: &[Year],
        mut visit: impl FnMut(usize, (usize, usize), f32),
    ) {
        for link in &self.of_sides[side] {
            let (sum, measure) = (link.sum as usize, usize::from(link.measure));
            for &(year, weight) in &self.years[sum] {
                visit(sum, (year, measure), years[year].counts[measure] * weight * link.weight);
            }
        }
    }
}
