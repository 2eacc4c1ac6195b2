//! `migflux merge`.

use std::path::PathBuf;

use migflux_api::{Moved, OutputKind};

use crate::console::say_written;
use crate::messages::warn;
use crate::out::Out;
use crate::run::{has_report, note_lost_report};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folders from `run --shard`, all of them, in any order
    #[arg(required = true)]
    shards: Vec<PathBuf>,
    /// The panel's file, if it has moved since the shards ran
    #[arg(long, value_name = "FILE")]
    panel: Option<PathBuf>,
    /// The ensemble's folder, if it has moved since the shards ran
    #[arg(long, value_name = "DIR")]
    ensemble: Option<PathBuf>,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Estimates)?;
    let had_report = has_report(&output);
    let manifest = migflux_api::merge_shards(
        &arguments.shards,
        Moved { panel: arguments.panel.as_deref(), ensemble: arguments.ensemble.as_deref() },
        output,
    )?;
    manifest.run.warnings.iter().for_each(warn);
    say_written(arguments.out.path(), &manifest);
    note_lost_report(had_report);
    Ok(())
}
