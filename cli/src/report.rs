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
    migflux_publish::write_report(&arguments.estimates, arguments.out.file()?)?;
    say(format_args!("Wrote {}.", arguments.out.path().display()));
    Ok(())
}
