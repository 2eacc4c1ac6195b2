//! `migflux backtest`.

use std::path::PathBuf;

use clap::value_parser;
use migflux_api::{BacktestOptions, OutputKind};

use crate::console::Console;
use crate::messages::say;
use crate::out::Out;
use crate::threads::Threads;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The TOML recipe
    recipe: PathBuf,
    /// The folder of the recipe's tables [default: the recipe's folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The last year that is known; give several to test each
    #[arg(long, value_name = "YEAR", required = true, value_delimiter = ',')]
    cut: Vec<i32>,
    /// The most years ahead to score
    #[arg(long, value_name = "YEARS", default_value_t = BacktestOptions::default().horizon, value_parser = value_parser!(u16).range(1..))]
    horizon: u16,
    /// Networks to train for each cut
    #[arg(long, value_name = "N", default_value_t = BacktestOptions::default().members, value_parser = value_parser!(u16).range(1..=1000))]
    members: u16,
    /// The trainer's settings, as for `train`
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The trainer's device, as for `train`
    #[arg(long, default_value = "auto")]
    device: String,
    /// Draws for each member; intervals need 19 samples in all
    #[arg(long, value_name = "N", default_value_t = BacktestOptions::default().draws, value_parser = value_parser!(u16).range(0..=10_000))]
    draws: u16,
    /// Seeds the training and the draws
    #[arg(long, default_value_t = BacktestOptions::default().seed)]
    seed: u64,
    /// Keeps each cut's panel and networks, which the same command reuses [default: OUT.work]
    #[arg(long, value_name = "DIR")]
    work: Option<PathBuf>,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments {
        recipe, data, cut, horizon, members, config, device, draws, seed, work, ..
    } = arguments;
    let options =
        BacktestOptions { recipe, data, cut, horizon, members, config, device, draws, seed, work };
    arguments.threads.in_pool(|| {
        let output = arguments.out.open(OutputKind::Backtest)?;
        let scores = migflux_api::backtest(&options, output, &Console::new("Testing"))?;
        say(format_args!("{scores}Wrote {}.", arguments.out.path().display()));
        Ok(())
    })
}
