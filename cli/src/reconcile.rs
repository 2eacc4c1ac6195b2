//! `migflux reconcile`.

use std::path::PathBuf;

use anyhow::Result;
use migflux_api::{Ensemble, OutputKind, Panel};

use crate::console::Console;
use crate::messages::{count, say};
use crate::observations::Observations;
use crate::out::Out;
use crate::threads::Threads;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The panel file, with the observations to honour
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// The ensemble's folder; any effects that it has are replaced
    #[arg(long, value_name = "DIR")]
    ensemble: PathBuf,
    #[command(flatten)]
    observations: Observations,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    arguments.threads.in_pool(|| reconcile(&arguments))
}

fn reconcile(arguments: &Arguments) -> Result<()> {
    let output = arguments
        .out
        .open(OutputKind::Reconciled)?
        .sparing([&arguments.panel, &arguments.ensemble])?
        .sparing(arguments.observations.paths())?;
    let (panel, ensemble) = (Panel::load(&arguments.panel)?, Ensemble::load(&arguments.ensemble)?);
    let reconciled = migflux_api::reconcile(
        &panel,
        &ensemble,
        &arguments.observations.tables(),
        &Console::new("Reconciling"),
    )?;
    reconciled.ensemble.save(output)?;
    say(&reconciled.summary);
    let members = count(ensemble.members().len(), "member");
    say(format_args!("Wrote {}: {members} with effects.", arguments.out.path().display()));
    Ok(())
}
