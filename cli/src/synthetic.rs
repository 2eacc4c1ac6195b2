//! `migflux synthetic`.

use migflux_api::{OutputKind, SyntheticWorld};

use crate::messages::{describe_panel, say};
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Add the supplement's noise, and mask most observations
    #[arg(long)]
    noisy: bool,
    /// Decides the covariates and the true flows
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    out: Out,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Synthetic)?;
    let world = SyntheticWorld::new(arguments.seed, arguments.noisy)?;
    world.save(output)?;
    say(format_args!(
        "Wrote {}: a synthetic world of {}.",
        arguments.out.path().display(),
        describe_panel(&world.panel)
    ));
    Ok(())
}
