//! The world's folder, in which each step is done again only if what it is made from has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use migflux_prepare::Recipe;
use migflux_publish::plumbing::{checkpoint_header, sha256, sha256_of_file};
use migflux_publish::{Event, Manifest};
use migflux_reconcile::{Reconcile, Summary};
use migflux_runtime::limited::read_limited;
use migflux_runtime::{Ensemble, Error, Output, Panel, Provenance, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Fetch, fetch, shipped};

const RECORD: &str = "steps.json";
const FORMAT: &str = "migflux-world";
const VERSION: u32 = 1;
const MAX_RECORD_BYTES: u64 = 16 << 20;

/// A folder with `data`, `panel.safetensors` and `ensemble`, and room for `estimates`.
#[derive(Clone, Debug)]
pub struct World {
    cancelled: Cancelled,
    folder: PathBuf,
    fetch: Fetch,
    until: Option<i32>,
    reconcile: bool,
}

/// Says whether to stop.
#[derive(Clone)]
struct Cancelled(Arc<dyn Fn() -> bool + Send + Sync + RefUnwindSafe>);

impl fmt::Debug for Cancelled {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Cancelled")
    }
}

/// From [`World::inputs`].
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
}

/// What was ever written in the folder. An entry is added before its file, so after a kill that
/// file is known whether it is there or not.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    format: String,
    version: u32,
    /// By each panel's hash, those of all that it can be made from.
    panels: BTreeMap<String, Vec<String>>,
    ensembles: Vec<String>,
    /// By each reconciled ensemble's hash, those of all that it can be made from.
    #[serde(default)]
    reconciled: BTreeMap<String, Vec<String>>,
    runs: BTreeSet<String>,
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
        self.folder.join("panel.safetensors")
    }

    /// Fetches the tables, prepares the panel and reconciles the ensemble, or finds them done.
    ///
    /// # Errors
    /// As [`Fetch::write`], [`Recipe::prepare`] and [`Reconcile::fit`], and before any work if a
    /// file that is not this step's own is in the way.
    pub fn inputs(&self, tell: &dyn Fn(Event)) -> Result<Inputs> {
        let mut record = self.read_record()?;
        let panel_output = Output::replacing_file(self.panel_path(), |path| {
            sha256_of_file(path).is_ok_and(|hash| record.panels.contains_key(&hash))
        })?;
        let (shipped, folder) = (shipped::ensemble()?, self.folder.join("ensemble"));
        let is_own = |hash: &String| *hash == shipped.sha256() || record.ensembles.contains(hash);
        let found = Ensemble::load(&folder).ok().map(|found| (found.sha256(), found));
        let found = found.filter(|(hash, _)| is_own(hash));
        let ensemble_output = Output::replacing_folder(&folder, |folder| {
            Ensemble::own_files(folder, |_| found.is_some())
        });
        // A user's note beside our ensemble is in nobody's way, unless that has to be replaced.
        let ensemble_output = if found.is_some() { ensemble_output } else { Ok(ensemble_output?) };

        let tables = self.fetch_tables(tell)?;
        let (panel, summary) =
            self.prepare(&mut record, made_from(self.until, &tables), panel_output, tell)?;
        // Projected years change no effect.
        let key = made_from(shipped.sha256(), &tables);
        let is_wanted = |(hash, _): &(String, Ensemble)| match self.reconcile {
            true => record.reconciled.get(hash).is_some_and(|keys| keys.contains(&key)),
            false => *hash == shipped.sha256(),
        };
        if let Some((_, ensemble)) = found.filter(is_wanted) {
            return Ok(Inputs { panel, ensemble, summary, reconciliation: None });
        }
        let (output, mut ensemble, mut reconciliation) = (ensemble_output?, shipped, None);
        if self.reconcile {
            tell(Event::Note(
                "reconciling the ensemble with the observations, which takes a few minutes".into(),
            ));
            let show =
                |share: f64| tell(Event::Progress { done: (1000.0 * share) as u64, total: 1000 });
            let reconciled = Reconcile::new(&panel, &ensemble)
                .cancel_when(|| self.cancelled.0())
                .on_progress(show)
                .fit()?;
            (ensemble, reconciliation) = (reconciled.ensemble, Some(reconciled.summary));
            record.reconciled.entry(ensemble.sha256()).or_default().push(key);
        }
        record.ensembles.push(ensemble.sha256());
        self.write_record(&record)?;
        ensemble.save(output)?;
        Ok(Inputs { panel, ensemble, summary, reconciliation })
    }

    fn prepare(
        &self,
        record: &mut Record,
        made_from: String,
        output: Output,
        tell: &dyn Fn(Event),
    ) -> Result<(Panel, Vec<String>)> {
        let there =
            sha256_of_file(&self.panel_path()).ok().and_then(|hash| record.panels.get(&hash));
        if there.is_some_and(|keys| keys.contains(&made_from)) {
            tell(Event::Note(format!("{} is up to date", self.panel_path().display())));
            return Ok((Panel::load(self.panel_path())?, Vec::new()));
        }
        let mut recipe = Recipe::from_text("the world's recipe", shipped::RECIPE)?;
        if let Some(year) = self.until {
            recipe = recipe.until(year);
        }
        let prepared = recipe.prepare(self.folder.join("data"))?;
        let bytes = prepared.panel.to_bytes()?;
        record.panels.entry(sha256(&bytes)).or_default().push(made_from);
        self.write_record(record)?;
        output.write_file(&bytes)?;
        Ok((prepared.panel, prepared.summary))
    }

    /// The folder of estimates.
    pub fn estimates_path(&self) -> PathBuf {
        self.folder.join("estimates")
    }

    /// Checks that any estimates there, finished or not, are of a run that was
    /// [claimed](Self::claim). Others are somebody's own work.
    ///
    /// # Errors
    /// [`Error::Exists`], naming them.
    pub fn check_estimates(&self) -> Result<()> {
        let (record, path) = (self.read_record()?, self.estimates_path());
        let work = path.canonicalize().unwrap_or(path.clone()).with_added_extension("checkpoint");
        let finished = Manifest::load(&path).ok().map(|manifest| json!(manifest.run));
        let begun =
            checkpoint_header(&work.join("checkpoint.bin")).map(|mut header| header["run"].take());
        for (path, run) in [(path, finished), (work, begun)] {
            if run.is_some_and(|run| !record.runs.contains(&run_key(&run))) {
                return Err(Error::Exists { path });
            }
        }
        Ok(())
    }

    /// Records a run before it begins, with any number of draws, as one of this folder's steps.
    ///
    /// # Errors
    /// If the record cannot be read or written.
    pub fn claim(&self, run: &Provenance) -> Result<()> {
        let mut record = self.read_record()?;
        match record.runs.insert(run_key(&json!(run))) {
            true => self.write_record(&record),
            false => Ok(()),
        }
    }

    /// Gives the hashes of the tables.
    fn fetch_tables(&self, tell: &dyn Fn(Event)) -> Result<Value> {
        let folder = self.folder.join("data");
        let output = Fetch::replacing(&folder);
        match fetch::Manifest::read(&folder) {
            Some(manifest) if self.fetch.gave(&manifest, &folder) => {
                tell(Event::Note(format!("{} is up to date", folder.display())));
            }
            _ => drop(self.fetch.write(output?, tell)?),
        }
        Ok(json!(fetch::Manifest::read(&folder).map(|manifest| manifest.files)))
    }

    fn read_record(&self) -> Result<Record> {
        let path = self.folder.join(RECORD);
        if !path.exists() {
            let (format, version) = (FORMAT.into(), VERSION);
            return Ok(Record { format, version, ..Record::default() });
        }
        let cause = format!("not a {FORMAT} record of version {VERSION}; move it away");
        parse_record(&path).ok_or_else(|| Error::invalid(path.display(), cause))
    }

    fn write_record(&self, record: &Record) -> Result<()> {
        Output::replacing_file(self.folder.join(RECORD), |path| parse_record(path).is_some())?
            .write_file(format!("{:#}\n", json!(record)).as_bytes())
    }
}

/// A hash of all that a step is made from: the program, the recipe, its own option and the tables.
fn made_from(option: impl Serialize, tables: &Value) -> String {
    sha256(
        json!([env!("CARGO_PKG_VERSION"), shipped::RECIPE, option, tables]).to_string().as_bytes(),
    )
}

fn parse_record(path: &Path) -> Option<Record> {
    let record: Record =
        serde_json::from_slice(&read_limited(path, MAX_RECORD_BYTES).ok()?).ok()?;
    (record.format == FORMAT && record.version == VERSION).then_some(record)
}

/// From the keys that a run's manifest and its checkpoints both have.
fn run_key(run: &Value) -> String {
    let keys = "panel_sha256 ensemble_sha256 seed members births stock_error stock_offset precision \
                elasticity_choice regions scenario";
    let mut values = Vec::from_iter(keys.split_whitespace().map(|key| run[key].clone()));
    // Records from before there was a choice are of exact runs.
    values.extend(run.get("sampling").filter(|&sampling| sampling != "exact").cloned());
    sha256(Value::from(values).to_string().as_bytes())
}
