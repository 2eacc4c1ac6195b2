//! A selection of people.

use strum::{EnumString, FromRepr, IntoStaticStr};

use super::{Date, Period, Places};
use crate::axes::{Pair, Place};

/// What a sum counts.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, EnumString, FromRepr, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Quantity {
    /// Moves during a period.
    Flow,
    /// Arrivals less departures during a period.
    Net,
    /// Residents at one moment. Over a period, which no table can state, it is their change.
    Stock,
}

/// A sex.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, EnumString, FromRepr, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
#[allow(missing_docs, reason = "each is its name")]
pub enum Sex {
    Female,
    Male,
}

/// A band of completed years of age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ages {
    /// The least.
    pub from: u8,
    /// The greatest, unless the band is open.
    pub to: Option<u8>,
}

impl std::fmt::Display for Ages {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.to {
            Some(to) => write!(out, "{}-{to}", self.from),
            None => write!(out, "{}+", self.from),
        }
    }
}

/// Some moves or some residents.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sum {
    /// What is counted.
    pub quantity: Quantity,
    /// When.
    pub period: Period,
    /// Where the people were born.
    pub birth: Places,
    /// Where they leave. Only flows choose any.
    pub origin: Places,
    /// Where they arrive or, for stocks and net migration, their residence.
    pub destination: Places,
    /// `None` for both.
    pub sex: Option<Sex>,
    /// `None` for all.
    pub age: Option<Ages>,
}

impl Sum {
    /// Of everyone.
    pub fn new(quantity: Quantity, period: Period) -> Self {
        let [birth, origin, destination] = Default::default();
        Self { quantity, period, birth, origin, destination, sex: None, age: None }
    }

    /// The moves between these places.
    pub fn flow(period: Period, origin: impl Into<Places>, destination: impl Into<Places>) -> Self {
        let all = Self::new(Quantity::Flow, period);
        Self { origin: origin.into(), destination: destination.into(), ..all }
    }

    /// The net migration of these places.
    pub fn net(period: Period, residence: impl Into<Places>) -> Self {
        Self { destination: residence.into(), ..Self::new(Quantity::Net, period) }
    }

    /// The residents of these places.
    pub fn stock(date: Date, residence: impl Into<Places>) -> Self {
        Self { destination: residence.into(), ..Self::new(Quantity::Stock, Period::at(date)) }
    }

    /// Only those of them who were born in these places.
    #[must_use]
    pub fn born_in(self, birth: impl Into<Places>) -> Self {
        Self { birth: birth.into(), ..self }
    }

    /// Whether it is of only one sex or some ages.
    pub fn is_by_sex_or_age(&self) -> bool {
        self.sex.is_some() || self.age.is_some()
    }

    /// The corridor, if it is all the moves on a single one.
    pub fn corridor(&self) -> Option<Pair> {
        let is_whole = self.birth == Places::All && !self.is_by_sex_or_age();
        self.origin.one().zip(self.destination.one()).filter(|_| is_whole)
    }

    /// The place, if it is the net migration of everyone in a single one.
    pub fn net_of(&self) -> Option<Place> {
        let is_whole = self.birth == Places::All && !self.is_by_sex_or_age();
        self.destination.one().filter(|_| is_whole && self.quantity == Quantity::Net)
    }

    /// The corridors that it would give away, since most people move from or to their place of
    /// birth. Holding a corridor out means holding these sums out too.
    pub fn reveals(&self) -> impl Iterator<Item = Pair> + use<> {
        let [birth, origin, destination] =
            [&self.birth, &self.origin, &self.destination].map(Places::one);
        let corridors = match self.quantity {
            Quantity::Flow => [origin.or(birth).zip(destination.or(birth)), None],
            Quantity::Net => [birth.zip(destination), destination.zip(birth)],
            Quantity::Stock => [None; 2],
        };
        corridors.into_iter().flatten().filter(|(from, to)| from != to)
    }
}
