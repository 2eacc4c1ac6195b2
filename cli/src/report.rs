//! `migflux report`.

use std::path::PathBuf;

use crate::messages::say;
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run`
    estimates: PathBuf,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.file(migflux_publish::replacing_report)?;
    migflux_publish::write_report(&arguments.estimates, output)?;
    say(format_args!("Wrote {}.", arguments.out.path().display()));
    Ok(())
}
