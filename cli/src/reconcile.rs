//! `migflux reconcile`.

use std::path::PathBuf;

use anyhow::Result;
use migflux_reconcile::Reconcile;
use migflux_runtime::{Ensemble, OutputKind, Panel};

use crate::messages::{count, note, progress_bar, say};
use crate::out::Out;
use crate::threads::Threads;

const STEPS: u64 = 1000;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The panel file, with the observations to honour
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// The ensemble's folder; any effects that it has are replaced
    #[arg(long, value_name = "DIR")]
    ensemble: PathBuf,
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
        .sparing([&arguments.panel, &arguments.ensemble])?;
    let (panel, ensemble) = (Panel::load(&arguments.panel)?, Ensemble::load(&arguments.ensemble)?);
    let (bar, tenths) = (progress_bar("Reconciling")?, std::cell::Cell::new(0));
    bar.set_length(STEPS);
    let start = std::time::Instant::now();
    let show = |share: f64| {
        bar.set_position((share * STEPS as f64) as u64);
        // A log has no bar, and a long fit should not look stuck.
        let tenth = (10.0 * share) as u32;
        if tenths.replace(tenth) < tenth && bar.is_hidden() && start.elapsed().as_secs() >= 10 {
            note(format_args!("{}% reconciled", 10 * tenth));
        }
    };
    let reconciled = Reconcile::new(&panel, &ensemble).on_progress(show).fit()?;
    bar.finish_and_clear();
    reconciled.ensemble.save(output)?;
    say(&reconciled.summary);
    let members = count(ensemble.members().len(), "member");
    say(format_args!("Wrote {}: {members} with effects.", arguments.out.path().display()));
    Ok(())
}
