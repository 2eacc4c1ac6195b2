//! Each source's files as the tidy tables that the recipe reads.

mod conflict;
mod countries;
mod demography;
mod flows;
mod gdp;
mod gravity;
mod r_frames;
mod stocks;
mod table;

use std::ops::RangeInclusive;
use std::path::Path;

use countries::Countries;
use migflux_publish::Event;
use migflux_runtime::Result;
use table::Folder;

use crate::fetch::Files;

/// The years with flows.
const YEARS: RangeInclusive<i32> = 1990..=2023;

/// What every table is made with.
struct Context<'a> {
    files: &'a Files,
    countries: Countries,
    out: Folder<'a>,
    tell: &'a dyn Fn(Event),
}

/// Gives the names of the tables' files.
pub(crate) fn write_all(files: &Files, folder: &Path, tell: &dyn Fn(Event)) -> Result<Vec<String>> {
    let context =
        Context { files, countries: Countries::read(files)?, out: Folder::new(folder), tell };
    context.countries.write(&context.out)?;
    for write in [
        stocks::revision_2024,
        r_frames::stocks_2020,
        demography::write,
        gdp::write,
        conflict::write,
        gravity::pairs,
        gravity::by_year,
        r_frames::trade,
        r_frames::refugees,
        flows::write,
    ] {
        write(&context)?;
    }
    Ok(context.out.names())
}
