//! `migflux backtest`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::value_parser;
use migflux_backtest::{Backtest, Cut};
use migflux_prepare::Recipe;
use migflux_runtime::limited::sha256_of_file;
use migflux_runtime::{Ensemble, Output, OutputKind, Panel, RunOptions, Sampling};

use crate::messages::{note, say};
use crate::out::Out;
use crate::threads::Threads;

/// As for the shipped ensemble. Reconciling takes its scales from the corridors that were held out.
const FOLDS: u16 = 5;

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
    #[arg(long, value_name = "YEARS", default_value_t = 10, value_parser = value_parser!(u16).range(1..))]
    horizon: u16,
    /// Networks to train for each cut
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u16).range(1..=1000))]
    members: u16,
    /// The trainer's settings, as for `train`
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The trainer's device, as for `train`
    #[arg(long, default_value = "auto")]
    device: String,
    /// Draws for each member; intervals need 19 samples in all
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u16).range(0..=10_000))]
    draws: u16,
    /// Seeds the training and the draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Keeps each cut's panel and networks, which the same command reuses [default: OUT.work]
    #[arg(long, value_name = "DIR")]
    work: Option<PathBuf>,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    arguments.threads.in_pool(|| test(&arguments))
}

fn test(arguments: &Arguments) -> Result<()> {
    let work =
        arguments.work.clone().unwrap_or_else(|| arguments.out.path().with_added_extension("work"));
    let output = arguments.out.open(OutputKind::Backtest)?.sparing([&arguments.recipe, &work])?;
    let folder = arguments.data.as_deref().or(arguments.recipe.parent()).unwrap_or(Path::new(""));
    let (recipe, years) =
        (Recipe::load(&arguments.recipe)?, BTreeSet::from_iter(arguments.cut.iter().copied()));
    // A wrong year is found before any training starts.
    let cuts =
        years.iter().map(|&year| Ok((year, Cut::new(&recipe, folder, year, arguments.horizon)?)));
    let (mut backtest, mut options) = (Backtest::default(), RunOptions::default());
    (options.draws, options.seed, options.sampling) =
        (arguments.draws.into(), arguments.seed, Sampling::Adaptive);
    for (year, cut) in cuts.collect::<Result<Vec<_>>>()? {
        let tell = |step: &str| note(format_args!("cut at {year}: {step}"));
        tell("training");
        let ensemble = train(arguments, cut.training_panel(), &work.join(year.to_string()))?;
        backtest.add(&cut, &ensemble, &options, &tell)?;
    }
    backtest.save(output)?;
    say(format_args!("{backtest}Wrote {}.", arguments.out.path().display()));
    Ok(())
}

/// The trainer keeps finished members, and refuses those of another panel or other settings.
fn train(arguments: &Arguments, panel: &Panel, folder: &Path) -> Result<Ensemble> {
    let [path, members] = ["panel.safetensors", "members"].map(|name| folder.join(name));
    if !sha256_of_file(&path).is_ok_and(|found| panel.has_sha256(&found)) {
        let advice = "it is not this cut's panel; give another --work, or remove the file";
        ensure!(!path.exists(), "{}: {advice}", path.display());
        panel.save(Output::new(&path)?)?;
    }
    let output = Output::open(folder.join("ensemble"), OutputKind::Backtest, true)?;
    let scratch = tempfile::tempdir()?;
    let (out, mut words) = (scratch.path().join("ensemble"), Vec::new());
    let mut add = |flag: &str, value: OsString| words.extend([flag.into(), value]);
    add("--panel", path.into());
    add("--out", out.clone().into());
    add("--work", members.into());
    add("--members", arguments.members.to_string().into());
    add("--seed", arguments.seed.to_string().into());
    add("--device", arguments.device.clone().into());
    arguments.config.iter().for_each(|config| add("--config", config.into()));
    if arguments.members > 1 {
        add("--folds", arguments.members.min(FOLDS).to_string().into());
    }
    crate::train::wait_for(&words)?;
    let ensemble = Ensemble::load(out)?;
    ensemble.save(output)?;
    Ok(ensemble)
}
