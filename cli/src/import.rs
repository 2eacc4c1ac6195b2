//! `migflux import`.

use std::path::PathBuf;

use migflux_api::{Import, OutputKind};

use crate::messages::{count, describe_panel, say, warn};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The authors' Data/Training_data folder, from huggingface.co/datasets/ThGaskin/Migration_flows
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A folder with cfg.yaml and model_trained.pt, or a folder of such folders; repeat it for more
    #[arg(long, value_name = "DIR")]
    network: Vec<PathBuf>,
    /// Whether the latent state passes through tanh, as in the authors' older networks; needed for
    /// any network with a latent state but their released one
    #[arg(
        long,
        value_name = "yes|no",
        num_args = 0..=1,
        default_missing_value = "yes",
        value_parser = clap::builder::BoolishValueParser::new(),
        hide_possible_values = true,
        requires = "network"
    )]
    latent_tanh: Option<bool>,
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
    let output = arguments.out.open(OutputKind::Import)?.sparing(
        [&arguments.data].into_iter().chain(&arguments.network).chain(&arguments.countries),
    )?;
    let mut import = Import::new(arguments.data).first_year(arguments.first_year);
    if let Some(latent_tanh) = arguments.latent_tanh {
        import = import.latent_tanh(latent_tanh);
    }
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
