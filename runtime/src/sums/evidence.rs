//! How directly the reports bear on a flow or a net migration.

use super::{Bound, Observation, Places, Quantity};
use crate::axes::{Array, Pair, Place};

/// Where a figure comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Evidence {
    /// No report of moves covers it. It rests on stocks, populations and the networks.
    Modelled,
    /// A report of moves covers it without counting it alone: a total, a count by birth, or a bound.
    Informed,
    /// A source counts this very figure.
    Reported,
}

impl Evidence {
    /// A year's, by origin and destination. A place with itself has that of its net migration.
    pub fn of_year<'r>(
        year: i32,
        places: usize,
        counts: impl Iterator<Item = &'r Observation>,
    ) -> Array<Self, Pair> {
        let mut all = Array::filled([places; 2], Self::Modelled);
        let mut mark = |cell: Pair, level: Self| all[cell] = level.max(all[cell]);
        for Observation { sum, value, bound, .. } in
            counts.filter(|row| row.sum.period.touched_years().contains(&year))
        {
            if sum.quantity == Quantity::Stock
                || sum.is_by_sex_or_age()
                || (*bound, *value) == (Some(Bound::AtLeast), 0.0)
            {
                continue;
            }
            let is_whole = bound.is_none() && (sum.corridor().is_some() || sum.net_of().is_some());
            let level = if is_whole { Self::Reported } else { Self::Informed };
            if sum.quantity == Quantity::Net {
                sum.destination.among(places).for_each(|place| mark((place, place), level));
                continue;
            }
            // Most people move from or to their place of birth, so a count by birth is of that corridor.
            let end = |own: &Places, other: &Places| match (own, sum.birth.listed()) {
                (Places::All, Some(_)) if sum.birth != *other => sum.birth.clone(),
                _ => own.clone(),
            };
            let ends = [end(&sum.origin, &sum.destination), end(&sum.destination, &sum.origin)];
            for from in ends[0].among(places) {
                ends[1]
                    .among(places)
                    .filter(|&to| to != from)
                    .for_each(|to| mark((from, to), level));
            }
            for (own, other) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
                if let Some(place) = own.one().filter(|_| *other == Places::All) {
                    mark((place, place), Self::Informed);
                }
            }
        }
        all
    }

    /// A year's as one digit for each.
    pub(crate) fn to_digits(all: &Array<Self, Pair>) -> String {
        all.iter().map(|&own| char::from(b'0' + own as u8)).collect()
    }

    pub(crate) fn of_digit(digits: &str, places: usize, (Place(from), Place(to)): Pair) -> Self {
        match digits.as_bytes().get(from * places + to) {
            Some(b'2') => Self::Reported,
            Some(b'1') => Self::Informed,
            _ => Self::Modelled,
        }
    }
}
