//! Each source's files as the tidy tables that the recipe reads.

mod conflict;
mod context;
mod countries;
mod demography;
mod flows;
mod gdp;
mod gravity;
mod r_frames;
mod stocks;
mod table;

use std::path::Path;

use context::Context;
use countries::Countries;
use migflux_io::Event;
use migflux_runtime::Result;
use table::TidyFolder;

use crate::files::Files;

/// Gives the names of the tables' files.
pub(crate) fn write_all(files: &Files, folder: &Path, tell: &dyn Fn(Event)) -> Result<Vec<String>> {
    let context =
        Context { files, countries: Countries::read(files)?, out: TidyFolder::new(folder), tell };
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
