//! `migflux run`.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::DecimalBytes;
use migflux_publish::{Folder, Manifest, Work};
use migflux_runtime::{Ensemble, Output, Panel, Run};

use crate::messages::{count, progress_bar, say, warn};
use crate::out::Out;
use crate::run_options::Options;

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
    options: Options,
    /// Take every option from the manifest of these estimates or this release, to run it again
    #[arg(long, value_name = "DIR", conflicts_with = "Options")]
    like: Option<PathBuf>,
    /// Also write this many whole samples of flows and net migration, spread evenly over members
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_samples: usize,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

pub(crate) fn main(arguments: Arguments) -> Result<()> {
    let folder = Folder::default().link_panel(&arguments.panel);
    let output = arguments.out.estimates(&folder)?;
    let (panel, ensemble) = (Panel::load(&arguments.panel)?, Ensemble::load(&arguments.ensemble)?);
    let run = match &arguments.like {
        Some(earlier) => Run::like(&panel, &ensemble, &Manifest::load(earlier)?.run)?,
        None => arguments.options.apply(&panel, &ensemble)?,
    };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build()?;
    pool.install(|| {
        write(run, &Work::default().keep_samples(arguments.keep_samples), &folder, output)
    })
}

/// Runs with a progress bar, writes the tables and says what they are.
pub(crate) fn write(run: Run, work: &Work, folder: &Folder, output: Output) -> Result<()> {
    let bar = progress_bar("Sampling")?;
    let shown = bar.clone();
    let run = run.on_progress(move |progress| {
        shown.set_length(progress.total);
        shown.set_position(progress.done.max(shown.position()));
    });
    let job = run.start()?;
    job.provenance().warnings.iter().for_each(warn);
    let path = output.path().to_owned();
    let manifest = work.complete(job, folder, output)?;
    bar.finish_and_clear();

    say(format_args!(
        "Wrote {} ({}) from {}: {}.",
        path.display(),
        DecimalBytes(manifest.files.iter().map(|file| file.bytes).sum()),
        count(manifest.run.samples, "sample"),
        manifest.tables().join(", "),
    ));
    manifest.run.caveat().into_iter().for_each(say);
    Ok(())
}
