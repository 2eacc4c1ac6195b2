//! `migflux compact`.

use std::path::PathBuf;

use migflux_api::{Moved, OutputKind};

use crate::messages::{count, say};
use crate::out::Out;
use crate::threads::Threads;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run`, of a reconciled ensemble
    estimates: PathBuf,
    /// The run's panel, if it is no longer where it was
    #[arg(long, value_name = "FILE")]
    panel: Option<PathBuf>,
    /// The run's ensemble, if it is no longer where it was
    #[arg(long, value_name = "DIR")]
    ensemble: Option<PathBuf>,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { estimates, panel, ensemble, out, threads } = arguments;
    let output = out.open(OutputKind::Compact)?;
    threads.in_pool(|| {
        let moved = Moved { panel: panel.as_deref(), ensemble: ensemble.as_deref() };
        let manifest = migflux_api::write_compact(&estimates, moved, output)?;
        say(format_args!(
            "Wrote {}: {}.",
            out.path().display(),
            count(manifest.tables().len(), "table")
        ));
        Ok(())
    })
}
