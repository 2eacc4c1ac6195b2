//! `migflux prepare`.

use std::path::PathBuf;

use migflux_api::OutputKind;

use crate::messages::{describe_panel, say};
use crate::observations::Observations;
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The TOML recipe
    recipe: PathBuf,
    /// The folder of the recipe's tables [default: the recipe's folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Extend the panel to this year, as the recipe's [projection] says
    #[arg(long, value_name = "YEAR")]
    until: Option<i32>,
    /// End the observed years with this one, and read no row of a later year
    #[arg(long, value_name = "YEAR")]
    cut: Option<i32>,
    #[command(flatten)]
    observations: Observations,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.file(OutputKind::Panel)?;
    let prepared = migflux_api::prepare(
        &arguments.recipe,
        arguments.data.as_deref(),
        arguments.until,
        arguments.cut,
        arguments.observations.tables(),
    )?;
    prepared.panel.save(output)?;
    prepared.summary.iter().for_each(say);
    say(format_args!(
        "Wrote {}: {}.",
        arguments.out.path().display(),
        describe_panel(&prepared.panel)
    ));
    Ok(())
}
