//! Each source's files as the tidy tables that the recipe reads.

mod conflict;
mod context;
mod countries;
mod demography;
mod evidence;
mod gdp;
mod gdp_file;
mod gravity;
mod meta;
mod refugees;
mod sex_age;
mod stocks;
mod table;
mod trade;
mod yearly;

use std::path::Path;

use context::Context;
use countries::Countries;
use migflux_runtime::Result;
use table::TidyFolder;

use crate::files::Files;
use crate::shipped;

/// Gives the names of the tables' files.
pub(crate) fn write_all(files: &Files, folder: &Path) -> Result<Vec<String>> {
    let [first, last, last_reported] = shipped::recipe()?.years();
    let (countries, out) = (Countries::read(files)?, TidyFolder::new(folder));
    let context = Context { files, countries, out, years: first..=last, last_reported };
    let (covariates, observed) = rayon::join(|| covariates(&context), || observed(&context));
    covariates.and(observed).map(|()| context.out.names())
}

fn covariates(context: &Context) -> Result<()> {
    context.countries.write(&context.out)?;
    conflict::write(context)?;
    sex_age::write(context)?;
    gravity::eu(context)?;
    let distances = gravity::pairs(context)?;
    let populations = demography::write(context)?;
    trade::write(context, &gdp::write(context, &populations)?, &distances)
}

fn observed(context: &Context) -> Result<()> {
    let mut all = stocks::write(context)?;
    all.append(evidence::read(context)?);
    all.append(meta::read(context)?);
    let write = || context.out.write_sums("observations.csv.gz", &all, &context.countries.labels());
    let others = || yearly::write(context, &all).and_then(|()| refugees::write(context, &all));
    let (written, others) = rayon::join(write, others);
    written.and(others)
}
