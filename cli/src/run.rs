//! `migflux run`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use migflux_api::{Output, OutputKind, RunSettings, Shard, Work};

use crate::console::Console;
use crate::messages::{count, note, say};
use crate::out::Out;
use crate::run_options::Options;
use crate::threads::Threads;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The panel file
    #[arg(long, value_name = "FILE")]
    panel: PathBuf,
    /// The ensemble's folder
    #[arg(long, value_name = "DIR")]
    ensemble: PathBuf,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    shared: Shared,
    /// Make only this share of the samples, from 1/N to N/N, for `migflux merge`
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Add to the finished run at --out until it has --draws, and replace it
    #[arg(long, conflicts_with = "overwrite")]
    top_up: bool,
}

/// The flags that `run` and `world` share.
#[derive(clap::Args)]
pub(crate) struct Shared {
    #[command(flatten)]
    options: Options,
    /// Take the options above from the manifest of these estimates or this release, to run it again
    #[arg(long, value_name = "DIR", conflicts_with = "Options")]
    like: Option<PathBuf>,
    /// Also write this many whole samples of flows, net migration and arrivals by birth, spread evenly over members
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_samples: usize,
    /// Time between checkpoints in OUT.checkpoint [default: so that they take 2% of the time]
    #[arg(long, value_name = "SECONDS")]
    checkpoint_every: Option<u32>,
    /// Write no checkpoint; the run can then not be resumed, and bare networks cannot be topped up
    #[arg(long, conflicts_with = "checkpoint_every")]
    no_checkpoint: bool,
    #[command(flatten)]
    pub(crate) threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    arguments.shared.threads.in_pool(|| run(&arguments))
}

fn run(arguments: &Arguments) -> Result<()> {
    let (path, mut settings) = (arguments.out.path(), arguments.shared.settings());
    let kind = arguments.shard.map_or(OutputKind::Estimates, |_| OutputKind::Shard);
    let output = if arguments.top_up {
        settings.work = settings.work.top_up();
        Output::open(path, kind, true)?
    } else {
        arguments.out.open(kind)?
    };
    let (had_report, inputs) = (has_report(&output), [&*arguments.panel, &arguments.ensemble]);
    let samples =
        migflux_api::run(inputs, &settings, arguments.shard, output, &Console::new("Sampling"))?;
    if let Some(shard) = arguments.shard {
        say(format_args!(
            "Wrote {}: shard {shard}, with {}.",
            path.display(),
            count(samples, "sample")
        ));
    }
    note_lost_report(had_report);
    Ok(())
}

impl Shared {
    pub(crate) fn settings(&self) -> RunSettings {
        let work = Work::default().keep_samples(self.keep_samples);
        let work = match self.checkpoint_every {
            Some(seconds) => work.checkpoint_every(Duration::from_secs(seconds.into())),
            None if self.no_checkpoint => work.without_checkpoints(),
            None => work,
        };
        RunSettings { like: self.like.clone(), work, ..self.options.settings() }
    }
}

pub(crate) fn has_report(output: &Output) -> bool {
    output.target().join("report.html").exists()
}

pub(crate) fn note_lost_report(had_report: bool) {
    if had_report {
        note("report.html went with the earlier estimates; `migflux report` makes it again");
    }
}
