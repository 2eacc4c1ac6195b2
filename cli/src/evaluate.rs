//! `migflux evaluate`.

use std::path::PathBuf;

use anyhow::Result;
use migflux_api::Panel;

use crate::console::Console;
use crate::messages::say;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Folders from `run` or `baseline`, or tables of yearly flows; all are scored on the same cells
    #[arg(required = true)]
    estimates: Vec<PathBuf>,
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// A further table of sums, flows, stocks or net migration, or a recipe's entry for one, such as
    /// '{ file = "irs.csv", value = "n" }'; may be repeated
    #[arg(long, value_name = "FILE_OR_ENTRY")]
    observed: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let panel = Panel::load(&arguments.panel)?;
    let evaluation = migflux_api::evaluate(
        &arguments.estimates,
        &panel,
        &arguments.observed,
        &Console::new("Scoring"),
    )?;
    say(if arguments.json {
        serde_json::to_string_pretty(&evaluation)?
    } else {
        evaluation.to_string()
    });
    Ok(())
}
