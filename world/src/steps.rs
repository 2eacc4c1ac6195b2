//! The world's folder, in which each step is done again only if what it is made from has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use migflux_prepare::Recipe;
use migflux_publish::plumbing::{checkpoint_header, sha256, sha256_of_file};
use migflux_publish::{Event, Manifest};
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
    folder: PathBuf,
    fetch: Fetch,
    until: Option<i32>,
}

/// From [`World::inputs`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Inputs {
    /// With the credits of its sources.
    pub panel: Panel,
    /// The one that migflux ships.
    pub ensemble: Ensemble,
    /// What `prepare` read, dropped and filled; empty if the panel was there already.
    pub summary: Vec<String>,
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
    runs: BTreeSet<String>,
}

impl World {
    /// The world in this folder, with tables from this `fetch`.
    pub fn new(folder: impl Into<PathBuf>, fetch: Fetch) -> Self {
        Self { folder: folder.into(), fetch, until: None }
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

    /// The panel's file.
    pub fn panel_path(&self) -> PathBuf {
        self.folder.join("panel.safetensors")
    }

    /// Fetches the tables, prepares the panel and writes the ensemble, or finds them done.
    ///
    /// # Errors
    /// As [`Fetch::write`] and [`Recipe::prepare`], and before any work if a file that is not this
    /// step's own is in the way.
    pub fn inputs(&self, tell: &dyn Fn(Event)) -> Result<Inputs> {
        let mut record = self.read_record()?;
        let panel_output = Output::replacing_file(self.panel_path(), |path| {
            sha256_of_file(path).is_ok_and(|hash| record.panels.contains_key(&hash))
        })?;
        let (ensemble, folder) = (shipped::ensemble()?, self.folder.join("ensemble"));
        let is_shipped = |found: &Ensemble| found.sha256() == ensemble.sha256();
        let ensemble_output = Output::replacing_folder(&folder, |folder| {
            let is_own =
                |found: &Ensemble| is_shipped(found) || record.ensembles.contains(&found.sha256());
            Ensemble::own_files(folder, is_own)
        });
        // A user's note beside the right ensemble is in nobody's way.
        let is_there = Ensemble::load(&folder).is_ok_and(|found| is_shipped(&found));
        let ensemble_output = (!is_there).then_some(ensemble_output).transpose()?;

        let made_from = self.fetch_tables(tell)?;
        let there =
            sha256_of_file(&self.panel_path()).ok().and_then(|hash| record.panels.get(&hash));
        let (panel, summary) = if there.is_some_and(|keys| keys.contains(&made_from)) {
            tell(Event::Note(format!("{} is up to date", self.panel_path().display())));
            (Panel::load(self.panel_path())?, Vec::new())
        } else {
            let mut recipe = Recipe::from_text("the world's recipe", shipped::RECIPE)?;
            if let Some(year) = self.until {
                recipe = recipe.until(year);
            }
            let prepared = recipe.prepare(self.folder.join("data"))?;
            let bytes = prepared.panel.to_bytes()?;
            record.panels.entry(sha256(&bytes)).or_default().push(made_from);
            self.write_record(&record)?;
            panel_output.write_file(&bytes)?;
            (prepared.panel, prepared.summary)
        };
        if let Some(output) = ensemble_output {
            record.ensembles.push(ensemble.sha256());
            self.write_record(&record)?;
            ensemble.save(output)?;
        }
        Ok(Inputs { panel, ensemble, summary })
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

    /// Gives a hash of all that the panel is made from.
    fn fetch_tables(&self, tell: &dyn Fn(Event)) -> Result<String> {
        let folder = self.folder.join("data");
        let output = Fetch::replacing(&folder);
        match fetch::Manifest::read(&folder) {
            Some(manifest) if self.fetch.gave(&manifest, &folder) => {
                tell(Event::Note(format!("{} is up to date", folder.display())));
            }
            _ => drop(self.fetch.write(output?, tell)?),
        }
        let files = fetch::Manifest::read(&folder).map(|manifest| manifest.files);
        let all = json!([env!("CARGO_PKG_VERSION"), shipped::RECIPE, self.until, files]);
        Ok(sha256(all.to_string().as_bytes()))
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

fn parse_record(path: &Path) -> Option<Record> {
    let record: Record =
        serde_json::from_slice(&read_limited(path, MAX_RECORD_BYTES).ok()?).ok()?;
    (record.format == FORMAT && record.version == VERSION).then_some(record)
}

/// From the keys that a run's manifest and its checkpoints both have.
fn run_key(run: &Value) -> String {
    let keys = "panel_sha256 ensemble_sha256 seed members births stock_error stock_offset precision \
                elasticity_choice regions scenario";
    sha256(
        Value::from_iter(keys.split_whitespace().map(|key| run[key].clone()))
            .to_string()
            .as_bytes(),
    )
}
