//! The `migflux` command: arguments, progress and messages.
//!
//! ```
//! let exit_code = |words: &[&str]| migflux_cli::main(words.iter().map(Into::into));
//! assert_eq!(exit_code(&["migflux", "--version"]), 0);
//! assert_eq!(exit_code(&["migflux", "inspect", "no-such-file.csv"]), 1);
//! ```

mod backtest;
mod baseline;
mod compact;
mod console;
mod demo;
mod evaluate;
mod export;
mod fetch;
mod flags;
mod import;
mod inspect;
mod merge;
mod messages;
mod observations;
mod out;
mod prepare;
mod query;
mod reconcile;
mod release;
mod report;
mod run;
mod run_options;
mod selection;
mod synthetic;
mod threads;
mod train;
mod world;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

/// Estimates annual migration by country of birth, with the method of Gaskin & Abel.
#[derive(Parser)]
#[command(name = "migflux", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a shipped ensemble on a synthetic world; needs no data
    Demo(demo::Arguments),
    /// Download the world's data, reconcile and run the shipped ensemble, and write the report
    World(world::Arguments),
    /// Download the world's sources and write them as tidy tables
    Fetch(fetch::Arguments),
    /// Make a panel from the tables that a recipe names
    Prepare(prepare::Arguments),
    /// Show how a table, panel or ensemble is understood
    Inspect(inspect::Arguments),
    /// Turn the authors' data folder and trained networks into a panel and an ensemble
    Import(import::Arguments),
    /// Make a test world whose flows by birth are known
    Synthetic(synthetic::Arguments),
    /// Fit an ensemble to a panel's observations (needs scripts/build-trainer)
    #[command(name = "train")]
    Train(migflux_train::Arguments),
    /// Add effects to an ensemble, so that it honours a panel's observations
    Reconcile(reconcile::Arguments),
    /// Push sampled initial stocks through an ensemble and write Parquet tables
    Run(run::Arguments),
    /// Make the tables of a whole run from its shards
    Merge(merge::Arguments),
    /// Write a small copy of estimates that still answers sums, for sharing
    Compact(compact::Arguments),
    /// Give any sums of flows, stocks or net migration, with their intervals
    Query(query::Arguments),
    /// Score estimates against observations
    Evaluate(evaluate::Arguments),
    /// Refit on the years up to a cut, and score forecasts of the later ones (needs scripts/build-trainer)
    Backtest(backtest::Arguments),
    /// Estimate flows from stock tables alone, by an earlier method
    Baseline(baseline::Arguments),
    /// Write one offline page of charts about estimates
    Report(report::Arguments),
    /// Write estimates as CSV, Hive partitions or NetCDF, or for bayesPop or a forecast hub
    Export(export::Arguments),
    /// Check estimates and write them as an immutable release to a folder or object storage
    Publish(release::publish::Arguments),
    /// Check every hash and schema of a release
    Verify(release::verify::Arguments),
    /// Fetch a release, or a part of it, and verify it
    Download(release::download::Arguments),
    /// Send a release to Zenodo or another InvenioRDM repository
    Deposit(release::deposit::Arguments),
}

/// Runs the command line and gives its exit code: 0 for success, 1 for failure and 2 for misuse.
/// The commands on releases also give 3 to 8, as `docs/releasing.md` lists.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    messages::finish(dispatch(arguments))
}

fn dispatch(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let (arguments, all) = (Vec::from_iter(arguments), Arguments::command());
    if let Some(subcommand) = arguments.get(1).and_then(|name| all.find_subcommand(name)) {
        flags::adopt(subcommand);
    }
    let command = match Arguments::try_parse_from(&arguments) {
        Ok(arguments) => arguments.command,
        Err(misuse) if misuse.use_stderr() => {
            let _ = misuse.print();
            return 2;
        }
        Err(help) => {
            messages::watch(help.print());
            return 0;
        }
    };
    let outcome = match command {
        Command::Demo(arguments) => demo::main(arguments),
        Command::World(arguments) => world::main(arguments),
        Command::Fetch(arguments) => fetch::main(arguments),
        Command::Prepare(arguments) => prepare::main(arguments),
        Command::Inspect(arguments) => inspect::main(arguments),
        Command::Import(arguments) => import::main(arguments),
        Command::Synthetic(arguments) => synthetic::main(arguments),
        Command::Train(_) => train::main(&arguments[2..]),
        Command::Reconcile(arguments) => reconcile::main(arguments),
        Command::Run(arguments) => run::main(arguments),
        Command::Merge(arguments) => merge::main(arguments),
        Command::Compact(arguments) => compact::main(arguments),
        Command::Query(arguments) => query::main(arguments),
        Command::Evaluate(arguments) => evaluate::main(arguments),
        Command::Backtest(arguments) => backtest::main(arguments),
        Command::Baseline(arguments) => baseline::main(arguments),
        Command::Report(arguments) => report::main(arguments),
        Command::Export(arguments) => export::main(arguments),
        Command::Publish(arguments) => return release::publish::main(&arguments),
        Command::Verify(arguments) => return release::verify::main(&arguments),
        Command::Download(arguments) => return release::download::main(&arguments),
        Command::Deposit(arguments) => return release::deposit::main(&arguments),
    };
    outcome.map_or_else(|error| messages::fail(&error), |()| 0)
}
