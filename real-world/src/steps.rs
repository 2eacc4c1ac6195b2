//! The world's folder, in which each step is done again only if what it is made from has changed.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use migflux_io::{Event, Record, sha256, sha256_of_file};
use migflux_prepare::{Recipe, SumsTable};
use migflux_publish::Work;
use migflux_reconcile::{Reconcile, Summary};
use migflux_runtime::{Ensemble, Error, Output, OutputKind, Panel, Result};
use serde_json::json;

use crate::{CODE, Fetch, Hold, fetch, shipped};

const DATA: &str = "data";
const PANEL: &str = "panel.safetensors";
const ENSEMBLE: &str = "ensemble";
const WAIT: Duration = Duration::from_millis(200);

/// A folder with `data`, `panel.safetensors` and `ensemble`, and room for `estimates`.
#[derive(Clone, Debug)]
pub struct World {
    cancelled: Cancelled,
    folder: PathBuf,
    fetch: Fetch,
    until: Option<i32>,
    reconcile: bool,
    observations: Vec<SumsTable>,
}

/// Says whether to stop.
#[derive(Clone)]
struct Cancelled(Arc<dyn Fn() -> bool + Send + Sync + RefUnwindSafe>);

impl fmt::Debug for Cancelled {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Cancelled")
    }
}

/// From [`World::inputs`] or [`World::draft`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Inputs {
    /// With the credits of its sources.
    pub panel: Panel,
    /// The one that migflux ships, reconciled with the panel unless that was turned off.
    pub ensemble: Ensemble,
    /// What `prepare` read, dropped and filled; empty if the panel was there already.
    pub summary: Vec<String>,
    /// What reconciling matched, if it was done now.
    pub reconciliation: Option<Summary>,
    /// What each is made from, unless the folder has it already.
    new_panel: Option<String>,
    new_ensemble: Option<String>,
}

impl World {
    /// The world in this folder, with tables from this `fetch`.
    pub fn new(folder: impl Into<PathBuf>, fetch: Fetch) -> Self {
        Self {
            cancelled: Cancelled(Arc::new(|| false)),
            folder: folder.into(),
            fetch,
            until: None,
            reconcile: true,
            observations: Vec::new(),
        }
    }

    /// The world in `migflux/world` in the user's cache folder.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the user has none.
    pub fn in_cache(fetch: Fetch) -> Result<Self> {
        Ok(Self::new(fetch::cache_root()?.join("world"), fetch))
    }

    /// Extends the panel to this year, with projected inputs.
    #[must_use]
    pub fn until(self, year: i32) -> Self {
        Self { until: Some(year), ..self }
    }

    /// Whether to reconcile the ensemble with the panel, which takes a few minutes. It is the default.
    #[must_use]
    pub fn reconcile(self, reconcile: bool) -> Self {
        Self { reconcile, ..self }
    }

    /// Adds tables of sums to the panel, whose figures go before the sources'.
    #[must_use]
    pub fn observations(self, observations: Vec<SumsTable>) -> Self {
        Self { observations, ..self }
    }

    /// Reconciling stops with [`Error::Cancelled`] once this is true.
    #[must_use]
    pub fn cancel_when(
        self,
        cancelled: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self { cancelled: Cancelled(Arc::new(cancelled)), ..self }
    }

    /// The panel's file.
    pub fn panel_path(&self) -> PathBuf {
        self.folder.join(PANEL)
    }

    /// The ensemble's folder.
    pub fn ensemble_path(&self) -> PathBuf {
        self.folder.join(ENSEMBLE)
    }

    /// The folder of estimates.
    pub fn estimates_path(&self) -> PathBuf {
        self.folder.join("estimates")
    }

    /// Whether it has neither tables nor a panel yet.
    pub fn is_new(&self) -> bool {
        [DATA, PANEL].iter().all(|name| !self.folder.join(name).exists())
    }

    /// Fetches the tables, prepares the panel and reconciles the ensemble, or finds them done. It
    /// waits for any other process that writes in the folder. A panel and an ensemble that the
    /// folder's estimates rest on stay as they are, and the new ones are then only returned.
    ///
    /// # Errors
    /// As [`Self::draft`], [`Self::add_effects`] and [`Self::save`].
    pub fn inputs(&self, tell: &dyn Fn(Event)) -> Result<Inputs> {
        let _hold = if self.is_up_to_date()? { None } else { Some(self.wait_for_hold(tell)?) };
        let mut inputs = self.draft(tell)?;
        self.add_effects(&mut inputs, tell)?;
        if Work::samples_in(&self.estimates_path())?.is_some() {
            for (name, key) in
                [(PANEL, &mut inputs.new_panel), (ENSEMBLE, &mut inputs.new_ensemble)]
            {
                let path = self.folder.join(name);
                if key.take_if(|_| path.exists()).is_some() {
                    let path = path.display();
                    tell(Event::Note(format!("{path} stays as it is, since estimates rest on it")));
                }
            }
        }
        self.save(&inputs).map(|()| inputs)
    }

    /// Keeps other processes out while the steps below are taken one by one.
    ///
    /// # Errors
    /// [`Error::Invalid`] if another process has the folder.
    pub fn hold(&self) -> Result<Hold> {
        let busy = || Error::invalid(self.folder.display(), "another command is working in it");
        Hold::try_take(&self.folder)?.ok_or_else(busy)
    }

    /// The inputs before anything slow is done, and before the folder's panel or ensemble is touched.
    ///
    /// # Errors
    /// As [`Fetch::write`] and [`Recipe::prepare`], and before any work if a file that is not this
    /// step's own is in the way.
    pub fn draft(&self, tell: &dyn Fn(Event)) -> Result<Inputs> {
        // A mistyped name is found before the download.
        self.keys()?;
        // A user's note beside our files is in nobody's way, unless they have to be replaced.
        if !self.has_panel(None) {
            self.output(PANEL)?;
        }
        if !self.has_ensemble(None) {
            self.output(ENSEMBLE)?;
        }
        let data = self.folder.join(DATA);
        if self.fetch.gave(&data) {
            tell(Event::Note(format!("{} is up to date", data.display())));
        } else {
            self.fetch.write(Output::open(&data, OutputKind::Fetch, true)?, tell)?;
        }
        let [panel_key, ensemble_key] = self.keys()?;
        let new_panel = Some(panel_key).filter(|key| !self.has_panel(Some(key)));
        let new_ensemble = Some(ensemble_key).filter(|key| !self.has_ensemble(Some(key)));
        let ensemble = match new_ensemble {
            Some(_) => self.output(ENSEMBLE).and_then(|_| shipped::shipped_ensemble())?,
            None => Ensemble::load(self.ensemble_path())?,
        };
        let (panel, summary) = if new_panel.is_some() {
            let recipe = shipped::recipe()?.observations(self.observations.clone());
            let prepared = self.until.into_iter().fold(recipe, Recipe::until).prepare(data)?;
            (prepared.panel, prepared.summary)
        } else {
            tell(Event::Note(format!("{} is up to date", self.panel_path().display())));
            (Panel::load(self.panel_path())?, Vec::new())
        };
        Ok(Inputs { panel, ensemble, summary, reconciliation: None, new_panel, new_ensemble })
    }

    /// Whether a draft has still to be reconciled.
    pub fn lacks_effects(&self, draft: &Inputs) -> bool {
        self.reconcile && draft.ensemble.effects().is_none()
    }

    /// Reconciles a draft, if it needs that.
    ///
    /// # Errors
    /// As [`Reconcile::fit`].
    pub fn add_effects(&self, draft: &mut Inputs, tell: &dyn Fn(Event)) -> Result<()> {
        if !self.lacks_effects(draft) {
            return Ok(());
        }
        tell(Event::Note(
            "reconciling the ensemble with the observations, which takes a few minutes".into(),
        ));
        let show =
            |share: f64| tell(Event::Progress { done: (1000.0 * share) as u64, total: 1000 });
        let reconciled = Reconcile::new(&draft.panel, &draft.ensemble)
            .cancel_when(|| self.cancelled.0())
            .on_progress(show)
            .fit()?;
        (draft.ensemble, draft.reconciliation) = (reconciled.ensemble, Some(reconciled.summary));
        Ok(())
    }

    /// Puts a finished draft's panel and ensemble in the folder, in place of any earlier ones.
    ///
    /// # Errors
    /// As [`Output::open`] and [`Output::write_folder`].
    pub fn save(&self, inputs: &Inputs) -> Result<()> {
        if let Some(key) = &inputs.new_panel {
            inputs.panel.save(self.output(PANEL)?.made_from(key))?;
        }
        if let Some(key) = inputs.new_ensemble.as_ref().filter(|_| !self.lacks_effects(inputs)) {
            inputs.ensemble.save(self.output(ENSEMBLE)?.made_from(key))?;
        }
        Ok(())
    }

    fn wait_for_hold(&self, tell: &dyn Fn(Event)) -> Result<Hold> {
        let mut note = Some(format!("waiting for another command in {}", self.folder.display()));
        while !self.cancelled.0() {
            if let Some(hold) = Hold::try_take(&self.folder)? {
                return Ok(hold);
            }
            note.take().into_iter().for_each(|text| tell(Event::Note(text)));
            std::thread::sleep(WAIT);
        }
        Err(Error::Cancelled)
    }

    fn is_up_to_date(&self) -> Result<bool> {
        let [panel, ensemble] = self.keys()?;
        Ok(self.fetch.gave(&self.folder.join(DATA))
            && self.has_panel(Some(&panel))
            && self.has_ensemble(Some(&ensemble)))
    }

    /// Hashes of all that the panel and the ensemble are made from. Only those projected years that
    /// reports may reach change the effects.
    fn keys(&self) -> Result<[String; 2]> {
        let tables =
            fetch::FetchManifest::read(&self.folder.join(DATA)).map(|manifest| manifest.files);
        let own = self.observations.iter().map(|table| match table {
            SumsTable::File(path) => {
                Ok((path.file_name().unwrap_or_default().to_string_lossy(), sha256_of_file(path)?))
            }
            SumsTable::Frame { name, csv } => Ok((name.into(), sha256(csv))),
        });
        let observed = json!([CODE, shipped::RECIPE, tables, own.collect::<Result<Vec<_>>>()?]);
        let [.., reported] = shipped::recipe()?.years();
        let fitted = (&observed, self.until.map(|year| year.min(reported)));
        let ensemble =
            json!([shipped::shipped_ensemble()?.sha256(), self.reconcile.then_some(fitted)]);
        Ok([json!([observed, self.until]), ensemble].map(|key| sha256(key.to_string().as_bytes())))
    }

    fn has_panel(&self, made_from: Option<&str>) -> bool {
        Record::of(&self.folder).holds(PANEL, OutputKind::World, made_from)
    }

    fn has_ensemble(&self, made_from: Option<&str>) -> bool {
        Record::of(&self.ensemble_path()).is_whole(OutputKind::World, made_from)
    }

    fn output(&self, name: &str) -> Result<Output> {
        Output::open(self.folder.join(name), OutputKind::World, true)
    }
}
