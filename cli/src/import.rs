//! `migflux import`.

use std::path::PathBuf;

use migflux_prepare::{Import, Imported};

use crate::messages::{count, describe_panel, say, warn};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The authors' Training_data folder
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A folder with cfg.yaml and model_trained.pt; repeat it for several members
    #[arg(long, value_name = "DIR")]
    network: Vec<PathBuf>,
    /// One label a line, in axis order [default: the authors' 231 ISO codes]
    #[arg(long, value_name = "FILE")]
    countries: Option<PathBuf>,
    /// The year at the start of the year axis
    #[arg(long, value_name = "YEAR", default_value_t = 1990)]
    first_year: i16,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(Imported::replacing)?.sparing(
        [&arguments.data].into_iter().chain(&arguments.network).chain(&arguments.countries),
    )?;
    let import = Import::new(arguments.data).first_year(arguments.first_year);
    let import = arguments.network.into_iter().fold(import, Import::network);
    let imported = arguments.countries.into_iter().fold(import, Import::countries).read()?;
    imported.notes.iter().for_each(warn);
    imported.save(output)?;

    say(format_args!(
        "Wrote {}: {}, {}.",
        arguments.out.path().display(),
        describe_panel(&imported.panel),
        count(imported.ensemble.map_or(0, |ensemble| ensemble.members().len()), "member"),
    ));
    Ok(())
}
