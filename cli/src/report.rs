//! `migflux report`.

use std::path::PathBuf;

use migflux_api::OutputKind;

use crate::messages::say;
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A folder from `run`
    estimates: PathBuf,
    /// Who made the estimates, for the page to say
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.file(OutputKind::Report)?;
    migflux_api::write_report(&arguments.estimates, arguments.author.as_deref(), output)?;
    say(format_args!("Wrote {}.", arguments.out.path().display()));
    Ok(())
}
