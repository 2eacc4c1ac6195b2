//! Panels, ensembles and releases, from the arguments that the command, Python and R take.

use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};
use migflux_io::Event;
use migflux_prepare::{Prepared, Recipe, SumsTable, SyntheticWorld, read_observations};
use migflux_publish::{Credentials, Release, ReleaseError, Store};
use migflux_real_world::{Fetch, World};
use migflux_reconcile::{Reconcile, Reconciled};
use migflux_runtime::{Ensemble, Error, Output, OutputKind, Panel, Result, Warning, WarningKind};

use crate::{Observer, Stage};

static DEMO: Dir = include_dir!("$CARGO_MANIFEST_DIR/demo-ensemble");

/// The options of `migflux world` that decide its inputs.
#[derive(Clone, Debug)]
pub struct WorldOptions {
    /// By default in the user's cache folder.
    pub out: Option<PathBuf>,
    /// The last projected year.
    pub until: Option<i32>,
    /// Where the sources' files come from.
    pub fetch: Fetch,
    /// False for the paper's method.
    pub reconcile: bool,
    /// Tables of sums, whose figures go before the sources'.
    pub observations: Vec<SumsTable>,
}

impl WorldOptions {
    /// The folder and its steps.
    ///
    /// # Errors
    /// If there is no `out`, and the user has no cache folder.
    pub fn world(self) -> Result<World> {
        let world = match self.out {
            Some(folder) => World::new(folder, self.fetch),
            None => World::in_cache(self.fetch)?,
        };
        Ok(self
            .until
            .into_iter()
            .fold(world, World::until)
            .reconcile(self.reconcile)
            .observations(self.observations))
    }
}

/// A warning for each of a panel's sources' files that did not have its pinned hash.
pub fn unchecked_files(panel: &Panel) -> Vec<Warning> {
    let files = panel.credits.iter().flat_map(|credit| &credit.unchecked);
    files.map(|file| WarningKind::Unchecked.warn(format!("{file} was taken unchecked"))).collect()
}

/// The synthetic world of `migflux demo`, and the shipped ensemble that was fitted to it, with
/// effects if it is to be `reconciled`.
///
/// # Errors
/// None, unless the program is damaged.
pub fn demo_inputs(reconciled: bool) -> Result<(Panel, Ensemble)> {
    let files = DEMO.files().filter_map(|file| Some((file.path().to_str()?, file.contents())));
    let networks = Ensemble::from_files(&Vec::from_iter(files))?;
    let panel = SyntheticWorld::new(0, true)?.panel;
    let ensemble =
        if reconciled { reconcile(&panel, &networks, &[], &())?.ensemble } else { networks };
    Ok((panel, ensemble))
}

/// Gives the networks effects that make them honour the `observations`, and then the panel's own.
///
/// # Errors
/// The first bad row of a table, and as [`Reconcile::fit`].
pub fn reconcile(
    panel: &Panel,
    ensemble: &Ensemble,
    observations: &[SumsTable],
    observer: &dyn Observer,
) -> Result<Reconciled> {
    let own = read_observations(observations, panel)?;
    observer.stage(Stage::Reconciling);
    let show =
        |share: f64| observer.event(Event::Progress { done: (1000.0 * share) as u64, total: 1000 });
    Reconcile::new(panel, ensemble)
        .with_observations(own)
        .cancel_when(|| observer.is_cancelled())
        .on_progress(show)
        .fit()
}

/// Effects can be fitted again in minutes and networks cannot, so `overwrite` replaces only an
/// ensemble that was reconciled.
///
/// # Errors
/// As [`Output::open`] and [`Ensemble::save`].
pub fn save_ensemble(ensemble: &Ensemble, path: &Path, overwrite: bool) -> Result<()> {
    let kind = ensemble.effects().map_or(OutputKind::Networks, |_| OutputKind::Reconciled);
    ensemble.save(Output::open(path, OutputKind::Reconciled, overwrite)?.recorded_instead_as(kind))
}

/// Makes a panel, with [`Recipe::until`], [`Recipe::cut`] and [`Recipe::observations`]. The tables
/// are in `data` or beside the recipe.
///
/// # Errors
/// As [`Recipe::prepare`].
pub fn prepare(
    recipe: &Path,
    data: Option<&Path>,
    until: Option<i32>,
    cut: Option<i32>,
    observations: Vec<SumsTable>,
) -> Result<Prepared> {
    let folder = data.or(recipe.parent()).unwrap_or(Path::new(""));
    let recipe = cut.into_iter().fold(Recipe::load(recipe)?, Recipe::cut);
    until.into_iter().fold(recipe, Recipe::until).observations(observations).prepare(folder)
}

/// From a folder or a URL.
///
/// # Errors
/// As [`Release::open`], or for an unknown kind of credentials.
pub fn open_release(location: &str, credentials: &str) -> Result<Release, ReleaseError> {
    let credentials = match credentials {
        "environment" => Credentials::Environment,
        "instance" => Credentials::Instance,
        "anonymous" => Credentials::Anonymous,
        _ => {
            return Err(Error::Mismatch(
                "credentials are 'environment', 'instance' or 'anonymous'".into(),
            )
            .into());
        }
    };
    Release::open(Store::open(location, credentials)?, &|_| {})
}
