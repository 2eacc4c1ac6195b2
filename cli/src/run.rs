//! `migflux run`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indicatif::{DecimalBytes, ProgressBar};
use migflux_publish::{Folder, Manifest, Opened, Work};
use migflux_runtime::{Ensemble, Job, Output, OutputKind, Panel, Run, Sampling, Shard};

use crate::messages::{count, describe_time, note, progress_bar, say, warn};
use crate::out::Out;
use crate::run_options::Options;
use crate::threads::Threads;

/// The program itself, and the tables that it is writing.
const MARGIN: (u64, f64) = (60_000_000, 1.15);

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
    pub(crate) like: Option<PathBuf>,
    /// Also write this many whole samples of flows, net migration and arrivals by birth, spread evenly over members
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_samples: usize,
    /// Time between checkpoints in OUT.checkpoint [default: so that they take 2% of the time]
    #[arg(long, value_name = "SECONDS")]
    checkpoint_every: Option<u32>,
    /// Write no checkpoint; the run can then be neither resumed nor topped up
    #[arg(long, conflicts_with = "checkpoint_every")]
    no_checkpoint: bool,
    #[command(flatten)]
    pub(crate) threads: Threads,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    arguments.shared.threads.in_pool(|| run(&arguments))
}

fn run(arguments: &Arguments) -> Result<()> {
    let (folder, path) = (Folder::default().link_panel(&arguments.panel), arguments.out.path());
    let kind = arguments.shard.map_or(OutputKind::Estimates, |_| OutputKind::Shard);
    let output = if arguments.top_up {
        Output::open(path, kind, true)?
    } else {
        arguments.out.open(kind)?
    };
    let output = output
        .sparing([&arguments.panel, &arguments.ensemble])?
        .sparing(arguments.shared.files())?;
    let had_report = has_report(&output);
    let (panel, ensemble) = (Panel::load(&arguments.panel)?, Ensemble::load(&arguments.ensemble)?);
    let (run, work) =
        (arguments.shared.run(&panel, &ensemble, Sampling::Exact)?, arguments.shared.work());
    let work = if arguments.top_up { work.top_up() } else { work };
    let (opened, bar) = start(run, arguments.shard, work, output)?;
    if let Some(shard) = arguments.shard {
        let samples = count(opened.job().total(), "sample");
        opened.write_shard(&arguments.panel)?;
        bar.finish_and_clear();
        say(format_args!("Wrote {}: shard {shard}, with {samples}.", path.display()));
    } else {
        let manifest = opened.write_estimates(&folder)?;
        bar.finish_and_clear();
        say_written(path, &manifest);
    }
    note_lost_report(had_report);
    Ok(())
}

impl Shared {
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.like.iter().chain(self.options.files())
    }

    pub(crate) fn run<'a>(
        &self,
        panel: &'a Panel,
        ensemble: &'a Ensemble,
        default: Sampling,
    ) -> Result<Run<'a>> {
        Ok(match &self.like {
            Some(earlier) => Run::like(panel, ensemble, &Manifest::load(earlier)?.run)?,
            None => {
                Run::new(panel, ensemble).with_options(self.options.read(panel, ensemble, default)?)
            }
        })
    }

    /// False if it is to repeat a run that had none.
    pub(crate) fn may_have_effects(&self) -> Result<bool> {
        Ok(self
            .like
            .as_ref()
            .map(Manifest::load)
            .transpose()?
            .is_none_or(|earlier| earlier.run.reconciled))
    }

    pub(crate) fn work(&self) -> Work {
        let work = Work::default().keep_samples(self.keep_samples);
        match self.checkpoint_every {
            Some(seconds) => work.checkpoint_every(Duration::from_secs(seconds.into())),
            None if self.no_checkpoint => work.without_checkpoints(),
            None => work,
        }
    }
}

/// Resumes any checkpoint and says what is to come.
pub(crate) fn start(
    run: Run,
    shard: Option<Shard>,
    work: Work,
    output: Output,
) -> Result<(Opened, ProgressBar)> {
    let (run, bar) = with_bar(run)?;
    let opened =
        work.open(shard.map_or_else(|| run.start(), |shard| run.start_shard(shard))?, output)?;
    say_forecast(opened.job())?;
    Ok((opened, bar))
}

/// The bar follows the samples.
pub(crate) fn with_bar(run: Run) -> Result<(Run, ProgressBar)> {
    let bar = progress_bar("Sampling")?;
    let shown = bar.clone();
    let run = run.on_progress(move |progress| {
        let is_first = shown.position() == 0;
        shown.set_length(progress.total);
        shown.set_position(progress.done.max(shown.position()));
        // A checkpoint's samples took no time.
        if is_first {
            shown.reset_eta();
        }
    });
    Ok((run, bar))
}

pub(crate) fn say_forecast(job: &Job) -> Result<()> {
    job.provenance().warnings.iter().for_each(warn);
    let forecast = job.forecast()?;
    if job.done() > 0 {
        say(format_args!("Continuing from {} in a checkpoint.", count(job.done(), "sample")));
    }
    say(format_args!(
        "{} to make on {}: about {} and {} of memory.",
        count(job.total() - job.done(), "sample"),
        count(rayon::current_num_threads(), "thread"),
        describe_time(forecast.time),
        DecimalBytes(
            (MARGIN.0 + (forecast.bytes as f64 * MARGIN.1) as u64).next_multiple_of(10_000_000)
        ),
    ));
    if forecast.could_be_adaptive {
        say("With many draws and edges, --sampling adaptive is several times as fast.");
    }
    Ok(())
}

pub(crate) fn say_written(path: &Path, manifest: &Manifest) {
    say(format_args!(
        "Wrote {} ({}) from {}: {}.",
        path.display(),
        DecimalBytes(manifest.files.iter().map(|file| file.bytes).sum()),
        count(manifest.run.samples, "sample"),
        manifest.tables().join(", "),
    ));
    if let Some(audit) = &manifest.audit {
        say(format_args!(
            "Against {} on {} birth countries, adaptive sampling moved mean flows by {:.3}% and standard deviations by {:.2}%.",
            count(audit.draws, "exact draw"),
            audit.births.len(),
            100.0 * audit.together.mean,
            100.0 * audit.together.std,
        ));
        audit.warning().into_iter().for_each(warn);
    }
    manifest.run.moved.iter().for_each(say);
    manifest.run.caveat().into_iter().for_each(say);
}

pub(crate) fn has_report(output: &Output) -> bool {
    output.target().join("report.html").exists()
}

pub(crate) fn note_lost_report(had_report: bool) {
    if had_report {
        note("report.html went with the earlier estimates; `migflux report` makes it again");
    }
}
