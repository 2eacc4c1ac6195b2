//! Cuts a recipe at a year, forecasts from an ensemble that has seen nothing later, and scores the
//! forecasts against what happened.

mod cut;
mod files;
mod forecast;
mod gravity;
mod score;
mod target;
mod tested;

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use cut::Cut;
use migflux_io::sha256_of_file;
use migflux_prepare::Recipe;
use migflux_runtime::{Ensemble, Error, Output, OutputKind, Panel, Result, RunOptions, Sampling};
use score::Score;
use serde::{Deserialize, Serialize};
use tested::Tested;

use crate::{Observer, trainer};

/// As for the shipped ensemble. Reconciling takes its scales from the corridors that were held out.
const FOLDS: u16 = 5;

/// The options of `migflux backtest`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BacktestOptions {
    /// The recipe's file.
    pub recipe: PathBuf,
    /// The folder of its tables, if that is not its own.
    pub data: Option<PathBuf>,
    /// Each last year that is known.
    pub cut: Vec<i32>,
    /// The most years ahead to score.
    pub horizon: u16,
    /// Networks for each cut.
    pub members: u16,
    /// The trainer's settings.
    pub config: Option<PathBuf>,
    /// The trainer's device.
    pub device: String,
    /// For each member.
    pub draws: u16,
    /// Of the training and the draws.
    pub seed: u64,
    /// Keeps each cut's panel and networks for the next call, and its reconciled ensemble. By default it is beside the output.
    pub work: Option<PathBuf>,
}

impl Default for BacktestOptions {
    fn default() -> Self {
        Self {
            recipe: PathBuf::new(),
            data: None,
            cut: Vec::new(),
            horizon: 10,
            members: 5,
            config: None,
            device: "auto".into(),
            draws: 32,
            seed: 0,
            work: None,
        }
    }
}

/// The scores of one or more cuts. It displays as tables, and serialises as the rows of `scores.csv`.
#[derive(Serialize)]
pub struct Backtest(Vec<Score>);

impl fmt::Display for Backtest {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        score::show(&self.0, out)
    }
}

/// Trains, reconciles and forecasts at each cut, and writes `scores.csv`, `forecasts.csv` and
/// `manifest.json`. It needs the [`trainer`].
///
/// # Errors
/// Those of each step, and [`Error::Mismatch`] if a cut leaves nothing to score.
pub fn backtest(
    options: &BacktestOptions,
    output: Output,
    observer: &dyn Observer,
) -> Result<Backtest> {
    if options.cut.is_empty() {
        return Err(Error::Mismatch("no `cut` is given".into()));
    }
    for (name, value, allowed) in [
        ("horizon", options.horizon, 1..=u16::MAX),
        ("members", options.members, 1..=1000),
        ("draws", options.draws, 0..=10_000),
    ] {
        if !allowed.contains(&value) {
            return Err(Error::Mismatch(format!(
                "`{name}` must be from {} to {}",
                allowed.start(),
                allowed.end()
            )));
        }
    }
    let work = options.work.clone().unwrap_or_else(|| output.path().with_added_extension("work"));
    let output = output.sparing([&options.recipe, &work])?;
    let folder = options.data.as_deref().or(options.recipe.parent()).unwrap_or(Path::new(""));
    let recipe = Recipe::load(&options.recipe)?;
    // A wrong year is found before any training starts.
    let cuts = BTreeSet::from_iter(&options.cut).into_iter();
    let whole = recipe.prepare(folder)?.panel;
    let cuts = cuts.map(|&year| Cut::new((&recipe, folder), &whole, year, options.horizon));
    let mut run = RunOptions::default();
    (run.draws, run.seed, run.sampling) = (options.draws.into(), options.seed, Sampling::Adaptive);
    let mut tested = Vec::new();
    for cut in cuts.collect::<Result<Vec<_>>>()? {
        observer.note(format!("cut at {}: training", cut.year));
        let folder = work.join(cut.year.to_string());
        let ensemble = train(options, &cut.training, &folder)?;
        let kept = Output::open(folder.join("reconciled"), OutputKind::Backtest, true)?;
        tested.push(Tested::new(&cut, (&ensemble, kept), &run, observer)?);
    }
    let scores = Vec::from_iter(tested.iter().flat_map(score::of_cut));
    files::write(&tested, &scores, output).map(|()| Backtest(scores))
}

/// The trainer keeps finished members, and refuses those of another panel or other settings.
fn train(options: &BacktestOptions, panel: &Panel, folder: &Path) -> Result<Ensemble> {
    let [path, members] = ["panel.safetensors", "members"].map(|name| folder.join(name));
    if !sha256_of_file(&path).is_ok_and(|found| panel.has_sha256(&found)) {
        if path.exists() {
            let advice = "it is not this cut's panel; give another `work`, or remove the file";
            return Err(Error::invalid(path.display(), advice));
        }
        panel.save(Output::new(&path)?)?;
    }
    let output = Output::open(folder.join("ensemble"), OutputKind::Backtest, true)?;
    let scratch = tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?;
    let (out, mut command) = (scratch.path().join("ensemble"), trainer::command());
    let mut add = |flag: &str, value: &dyn AsRef<OsStr>| {
        command.arg(flag).arg(value);
    };
    add("--panel", &path);
    add("--out", &out);
    add("--work", &members);
    add("--members", &options.members.to_string());
    add("--seed", &options.seed.to_string());
    add("--device", &options.device);
    options.config.iter().for_each(|config| add("--config", config));
    if options.members > 1 {
        add("--folds", &options.members.min(FOLDS).to_string());
    }
    let status = command.stdout(std::io::stderr()).status();
    let status = status.map_err(|error| trainer::explain(&command, &error))?;
    if !status.success() {
        return Err(Error::Mismatch(format!("the trainer failed ({status})")));
    }
    let ensemble = Ensemble::load(out)?;
    ensemble.save(output).map(|()| ensemble)
}
