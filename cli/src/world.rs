//! `migflux world`: from the sources to a report.

use std::path::PathBuf;

use migflux_api::WorldOptions;

use crate::console::Console;
use crate::fetch::Sources;
use crate::messages::say;
use crate::observations::Observations;
use crate::run::Shared;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The world's folder; the same command again repeats only the steps that it must
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Extend the panel to this year, with projected inputs
    #[arg(long, value_name = "YEAR")]
    until: Option<i32>,
    /// Run the networks alone, as in the paper, without effects that honour the observations
    #[arg(long)]
    no_reconcile: bool,
    #[command(flatten)]
    observations: Observations,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    shared: Shared,
    /// Replace estimates, finished or not, that were made with other options or inputs
    #[arg(long)]
    overwrite: bool,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { out, until, no_reconcile, observations, sources, shared, overwrite } =
        arguments;
    let options = WorldOptions {
        out: Some(out),
        until,
        fetch: sources.fetch(),
        reconcile: !no_reconcile,
        observations: observations.tables(),
    };
    shared.threads.in_pool(|| {
        let settings = shared.settings();
        let report = migflux_api::world(options, &settings, overwrite, &Console::new("Preparing"))?;
        say(format_args!("Open {} to see the estimates.", report.display()));
        Ok(())
    })
}
