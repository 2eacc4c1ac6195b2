//! `migflux demo`: a shipped ensemble on the synthetic world.

use migflux_api::OutputKind;

use crate::console::Console;
use crate::messages::say;
use crate::out::Out;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    out: Out,
    /// Draws for each of the 15 members; 0 runs the networks alone, once each
    #[arg(long, value_name = "N", default_value_t = 100)]
    draws: usize,
    /// Run the networks alone, as in the paper, without effects that honour the observations
    #[arg(long)]
    no_reconcile: bool,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let output = arguments.out.open(OutputKind::Estimates)?;
    migflux_api::demo(arguments.draws, !arguments.no_reconcile, output, &Console::new("Sampling"))?;
    let report = arguments.out.path().join("report.html");
    say(format_args!("Open {} to see them.", report.display()));
    say(
        "These data are synthetic: 30 made-up places over 10 years. They describe no real country.",
    );
    Ok(())
}
