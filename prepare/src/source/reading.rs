//! What a source is read as.

use std::ops::RangeInclusive;

use super::Dash;

pub(crate) struct Reading<'a> {
    pub(crate) title: &'a str,
    /// The headings to look for if the source names none: one for a place, two for a pair.
    pub(crate) places: &'a [&'a str],
    pub(crate) persons: bool,
    pub(crate) signed: bool,
    /// Other years are dropped.
    pub(crate) years: Option<RangeInclusive<i32>>,
    /// Whether pairs of a place with itself are dropped.
    pub(crate) off_diagonal: bool,
    /// Whether known places outside the panel are summed into its place outside, if it has one.
    pub(crate) sums_outside: bool,
    /// Whether the places are an origin, a birth and so on, as those of observations are.
    pub(crate) has_fixed_roles: bool,
    /// What a dash is, if the recipe implies that and the source does not say.
    pub(crate) dash: Option<Dash>,
    /// The month and day on which its people are meant to be counted, if they are counted on one.
    pub(crate) day: Option<[u8; 2]>,
}

impl<'a> Reading<'a> {
    /// Of any year and any pair, and never negative.
    pub(crate) fn new(title: &'a str, places: &'a [&'a str], persons: bool) -> Self {
        Self {
            title,
            places,
            persons,
            signed: false,
            years: None,
            off_diagonal: false,
            sums_outside: false,
            has_fixed_roles: false,
            dash: None,
            day: None,
        }
    }
}
