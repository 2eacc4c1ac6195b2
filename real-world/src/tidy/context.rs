//! What every table is made with.

use std::ops::RangeInclusive;

use super::countries::Countries;
use super::table::TidyFolder;
use crate::files::Files;

pub(super) struct Context<'a> {
    pub(super) files: &'a Files,
    pub(super) countries: Countries,
    pub(super) out: TidyFolder<'a>,
    /// The recipe's years with flows.
    pub(super) years: RangeInclusive<i32>,
    /// The last year that it takes observations of.
    pub(super) last_reported: i32,
}
