//! Sums with values and sources.

use std::collections::{HashMap, HashSet};

use strum::{EnumString, FromRepr, IntoStaticStr};

use super::{CountedBy, Definition, Places, Stay, Sum};
use crate::axes::Place;

/// Under this many times a source's noise floor, a reading may be noise alone.
const CLEAR_OF_FLOOR: f64 = 3.0;

/// Which side of a figure the truth is on.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, EnumString, FromRepr, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Bound {
    /// The figure is a floor.
    AtLeast,
    /// The figure is a ceiling.
    AtMost,
}

/// One published figure.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// Who was counted.
    pub sum: Sum,
    /// Persons.
    pub value: f64,
    /// Its standard error in persons, if the source gives one.
    pub error: Option<f32>,
    /// `None` unless it is only a bound.
    pub bound: Option<Bound>,
    /// Its weight in the trainer's loss, after Gaskin & Abel.
    pub weight: f32,
    /// A position in [`Observations::definitions`].
    pub definition: u32,
}

impl Observation {
    /// A figure with no error and no bound.
    pub fn new(sum: Sum, value: f64, definition: u32) -> Self {
        Self { sum, value, error: None, bound: None, weight: 1.0, definition }
    }
}

/// The figures of any number of sources, which may overlap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Observations {
    /// Where only one figure for a sum can be used, an earlier row wins.
    pub rows: Vec<Observation>,
    /// What the rows point to.
    pub definitions: Vec<Definition>,
}

impl Observations {
    /// The source of figures whose panel names none, and of its own tables of stocks.
    pub const PANEL: &str = "panel";

    /// The position of a definition, which is added if it is new.
    pub fn define(&mut self, definition: Definition) -> u32 {
        let known = self.definitions.iter().position(|each| *each == definition);
        known.unwrap_or_else(|| {
            self.definitions.push(definition);
            self.definitions.len() - 1
        }) as u32
    }

    /// That of one of its rows.
    pub fn definition(&self, row: &Observation) -> &Definition {
        &self.definitions[row.definition as usize]
    }

    /// Puts the rows of `later` after its own.
    pub fn append(&mut self, later: Self) {
        let new = Vec::from_iter(later.definitions.into_iter().map(|each| self.define(each)));
        let renumbered =
            |row: Observation| Observation { definition: new[row.definition as usize], ..row };
        self.rows.extend(later.rows.into_iter().map(renumbered));
    }

    /// The names of its sources, in the order of their definitions.
    pub fn sources(&self) -> Vec<&str> {
        let mut seen = HashSet::new();
        let names = self.definitions.iter().map(|each| each.source.as_str());
        names.filter(|name| seen.insert(*name)).collect()
    }

    /// For each row, the position of an earlier one with the same figure. Two publishers pass on
    /// one figure if they give the same sum the same value, unless they say that they counted apart.
    pub fn repeats(&self) -> Vec<Option<usize>> {
        let mut firsts = HashMap::<_, Vec<usize>>::with_capacity(self.rows.len());
        let rows = self.rows.iter().enumerate().map(|(at, row)| {
            let (own, is_ceiling) = (self.definition(row), row.bound == Some(Bound::AtMost));
            let key = (&row.sum, row.value.to_bits(), is_ceiling, own.noise_floor);
            let alike = firsts.entry(key).or_default();
            let earlier = alike.iter().copied().find(|&other| {
                let other = self.definition(&self.rows[other]).reporter;
                other.zip(own.reporter).is_none_or(|(other, own)| other == own)
            });
            alike.extend(earlier.is_none().then_some(at));
            earlier
        });
        rows.collect()
    }

    /// Keeps one row of each figure, and gives the number of the others.
    pub fn drop_repeats(&mut self) -> usize {
        let (before, mut repeats) = (self.rows.len(), self.repeats().into_iter());
        self.rows.retain(|_| repeats.next().flatten().is_none());
        before - self.rows.len()
    }

    /// A row's own bound, or the one that it is since it is too near its source's noise floor.
    pub fn bound(&self, row: &Observation) -> Option<Bound> {
        let floor = f64::from(self.definition(row).noise_floor);
        row.bound.or((row.value.abs() < CLEAR_OF_FLOOR * floor).then_some(Bound::AtMost))
    }

    /// Whether a row can be taken for its sum as it stands. Residuals and grants of a status
    /// cannot, nor can departures under national rules, since few people tell an office that they leave.
    pub fn is_direct(&self, row: &Observation) -> bool {
        let Definition { counted_by, least_stay, reporter, .. } = *self.definition(row);
        let is_departure =
            reporter.is_some_and(|at| row.sum.origin == Places::One(Place(at.into())));
        counted_by != CountedBy::Model
            && least_stay != Stay::Permanent
            && !(least_stay == Stay::National && is_departure)
    }

    /// The rows to use where a sum can have only one figure: the first [direct](Self::is_direct) one
    /// that is `wanted` and has a weight, and beside that the first floor.
    pub fn preferred(&self, wanted: impl Fn(&Observation) -> bool) -> Vec<&Observation> {
        let mut seen = HashSet::new();
        let usable =
            self.rows.iter().filter(|row| wanted(row) && row.weight > 0.0 && self.is_direct(row));
        usable.filter(|row| seen.insert((&row.sum, row.bound == Some(Bound::AtLeast)))).collect()
    }
}
