//! Taking a run to a folder of estimates, or to a shard of one.

use std::path::{Path, PathBuf};

use migflux_prepare::{PlaceNames, read_regions, read_scenario};
use migflux_publish::{Folder, Manifest, Opened, Work};
use migflux_runtime::{Ensemble, Output, Panel, Result, Run, RunOptions, Sampling, Shard};

use crate::{Observer, Stage, demo_inputs};

/// A run as users describe it, with names and files that have yet to be read.
#[derive(Clone, Debug, Default)]
pub struct RunSettings {
    /// Each of its `births` is a list for [`labels`].
    pub options: RunOptions,
    /// A table of places and their `region`.
    pub regions: Option<PathBuf>,
    /// A scenario's file.
    pub scenario: Option<PathBuf>,
    /// Estimates or a release, whose options replace all of the above.
    pub like: Option<PathBuf>,
    /// Checkpoints and kept samples.
    pub work: Work,
}

impl RunSettings {
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.like, &self.regions, &self.scenario].into_iter().flatten()
    }

    /// A sampling that is left open is that of the draws which the run continues.
    pub(crate) fn continuing<'a>(&self, run: Run<'a>, folder: &Path, updates: bool) -> Run<'a> {
        match self.work.sampling_in(folder, updates) {
            Some(sampling) if run.options().sampling == Sampling::Auto => run.sampling(sampling),
            _ => run,
        }
    }

    pub(crate) fn read<'a>(
        &self,
        panel: &'a Panel,
        ensemble: &'a Ensemble,
        observer: &'a dyn Observer,
    ) -> Result<Run<'a>> {
        if let Some(earlier) = &self.like {
            return Ok(observer.watch(Run::like(panel, ensemble, &Manifest::load(earlier)?.run)?));
        }
        let mut options = self.options.clone();
        if let Some(lists) = &options.births {
            options.births = Some(labels(lists, &panel.places, &panel.names, observer)?);
        }
        if let Some(path) = &self.regions {
            options.regions = Some(read_regions(path, panel)?);
        }
        if let Some(path) = &self.scenario {
            options.scenario = Some(read_scenario(path, panel, ensemble)?);
        }
        Ok(observer.watch(Run::new(panel, ensemble).with_options(options)))
    }
}

/// The labels of the places in lists such as `MEX,Namibia`.
///
/// # Errors
/// If a name is none of the `places` or their `names`.
pub fn labels(
    lists: &[String],
    places: &[String],
    names: &[String],
    observer: &dyn Observer,
) -> Result<Vec<String>> {
    let (known, mut labels) = (PlaceNames::new(places, names), Vec::new());
    for list in lists {
        let found = known.split(list)?;
        if found.len() < list.split(',').count() {
            observer.note(format!("read '{list}' as {}", found.join(", ")));
        }
        labels.extend(found);
    }
    Ok(labels)
}

/// Runs the ensemble in one folder on the panel in one file, or only a `shard` of that, and gives
/// the number of its samples.
///
/// # Errors
/// Those of reading the inputs, of [`Run::start`] and of [`Work::open`], and if the output would
/// remove an input.
pub fn run(
    inputs @ [panel_path, ensemble_path]: [&Path; 2],
    settings: &RunSettings,
    shard: Option<Shard>,
    output: Output,
    observer: &dyn Observer,
) -> Result<usize> {
    let output = output.sparing(inputs)?.sparing(settings.files())?;
    let (panel, ensemble) = (Panel::load(panel_path)?, Ensemble::load(ensemble_path)?);
    let path = output.path().to_owned();
    let run = settings.continuing(settings.read(&panel, &ensemble, observer)?, &path, false);
    let job = shard.map_or_else(|| run.start(), |shard| run.start_shard(shard))?;
    let (samples, opened) = (job.total(), settings.work.clone().open(job, output)?);
    if shard.is_some() {
        observer.starting(opened.job())?;
        observer.stage(Stage::Sampling);
        opened.write_shard(inputs)?;
    } else {
        write(
            opened,
            &Folder::default().link_panel(panel_path).link_ensemble(ensemble_path),
            &path,
            observer,
        )?;
    }
    Ok(samples)
}

/// Writes estimates of the synthetic world, with its panel and a report. Without draws, the
/// networks run alone.
///
/// # Errors
/// As [`Work::open`].
pub fn demo(draws: usize, reconcile: bool, output: Output, observer: &dyn Observer) -> Result<()> {
    let (panel, ensemble) = demo_inputs(draws > 0 && reconcile)?;
    let (run, path) =
        (observer.watch(Run::new(&panel, &ensemble).draws(draws)), output.path().to_owned());
    let opened = Work::default().without_checkpoints().open(run.start()?, output)?;
    write(opened, &Folder::default().with_panel().with_report(), &path, observer)
}

pub(crate) fn write(
    opened: Opened,
    folder: &Folder,
    path: &Path,
    observer: &dyn Observer,
) -> Result<()> {
    observer.starting(opened.job())?;
    observer.stage(Stage::Sampling);
    opened.write_estimates(folder).map(|manifest| observer.written(path, &manifest))
}
