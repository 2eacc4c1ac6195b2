//! `migflux baseline`.

use std::path::PathBuf;

use migflux_api::{Method, OutputKind, Panel};

use crate::messages::{count, say};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// sd_drop_neg, sd_rev_neg, mig_rate, da_min_open, da_min_open_dr, da_min_closed or da_pb_closed
    #[arg(long, value_name = "M", value_parser = |name: &str| name.replace('-', "_").parse::<Method>())]
    method: Method,
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Baseline)?.sparing([&arguments.panel])?;
    let periods =
        migflux_api::write_baseline(&Panel::load(&arguments.panel)?, arguments.method, output)?;
    say(format_args!(
        "Wrote {}: flows for {}.",
        arguments.out.path().display(),
        count(periods.len(), "period")
    ));
    Ok(())
}
