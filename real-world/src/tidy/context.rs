//! What every table is made with.

use std::ops::RangeInclusive;

use migflux_io::Event;

use super::countries::Countries;
use super::table::TidyFolder;
use crate::files::Files;

/// The years with flows.
pub(super) const YEARS: RangeInclusive<i32> = 1990..=2023;

pub(super) struct Context<'a> {
    pub(super) files: &'a Files,
    pub(super) countries: Countries,
    pub(super) out: TidyFolder<'a>,
    pub(super) tell: &'a dyn Fn(Event),
}
