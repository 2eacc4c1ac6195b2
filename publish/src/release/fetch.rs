//! Reads a published release, trusting only its manifest's hashes.

use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use migflux_runtime::{Error, Output};

use super::kept::Kept;
use super::manifest::{CHECKSUMS, ReleaseFile, ReleaseManifest};
use super::{Event, FileCount, Problem, ReleaseError, Result, documents, latest, stored};
use crate::layout::{DRAWS, ENSEMBLE, PANEL, REPORT, SAMPLES};
use crate::tables::ensemble_copy;
use crate::tables::manifest::{MAX_BYTES, NAME};
use crate::tables::table_file::TableFile;
use crate::{Manifest, Moved, Selection, Store, file, is_table};

/// A published release, or the flat files of its deposit.
pub struct Release {
    store: Store,
    pub(super) manifest: ReleaseManifest,
    /// The manifest as it is stored.
    bytes: Vec<u8>,
}

impl Release {
    /// Reads the manifest at a location, which may end in `/latest`, with a note for each wait.
    ///
    /// # Errors
    /// [`ReleaseError::NotFound`], [`ReleaseError::Damaged`] and the errors of the store.
    pub fn open(mut store: Store, tell: &dyn Fn(Event)) -> Result<Self> {
        if let Some(target) = store.parent_of(latest::NAME)
            && let Some(version) = latest::read(&target, tell)?
        {
            store = target.child(&version.to_string());
        }
        let bytes = store.get(NAME, MAX_BYTES, tell)?.ok_or_else(|| {
            ReleaseError::NotFound(format!(
                "there is no release at {}: it has no {NAME}. A location ends in a version or in /latest",
                store.location()
            ))
        })?;
        let json = serde_json::from_slice(&bytes).map_err(|cause| cause.to_string());
        let manifest = json.and_then(ReleaseManifest::from_json);
        let manifest = manifest.map_err(|cause| ReleaseError::damaged(store.show(NAME), cause))?;
        Ok(Self { store, manifest, bytes })
    }

    /// Whether a release's folder may hold a file or folder of this name.
    pub fn may_hold(name: &str) -> bool {
        [NAME, CHECKSUMS, DRAWS, ENSEMBLE, ensemble_copy::NAME, PANEL, REPORT, SAMPLES]
            .contains(&name)
            || documents::NAMES.contains(&name)
            || is_table(name)
    }

    /// Where it is, with `latest` resolved.
    pub fn location(&self) -> &str {
        self.store.location()
    }

    /// Its version.
    pub fn version(&self) -> String {
        self.manifest.release.to_string()
    }

    /// The names of its tables.
    pub fn tables(&self) -> Vec<&str> {
        self.manifest.tables()
    }

    /// What its estimates were made from. The list of files is empty.
    pub fn estimates(&self) -> &Manifest {
        &self.manifest.estimates
    }

    /// Checks every hash and schema, and gives the number of files and their bytes.
    ///
    /// # Errors
    /// [`ReleaseError::Damaged`], naming each missing or damaged file, and the errors of the store.
    pub fn verify(&self, tell: &dyn Fn(Event)) -> Result<(usize, u64)> {
        let files: Vec<_> = self.manifest.files.iter().collect();
        let fetch = |file: &_, tell: &dyn Fn(Event)| self.fetch(file, &mut temporary()?, tell);
        let mut problems = self.fetch_all(&files, fetch, tell)?;
        problems.extend(stored::strays(&self.store, &self.manifest));
        ReleaseError::if_any(problems).map(|()| size(&files))
    }

    /// Fetches the files that hold the selected tables and years into a folder, which is itself a
    /// release that verifies. Gives the number of files and their bytes.
    ///
    /// Files from a server wait in `<output>.download` until all are there, so after a failure the
    /// same call fetches only the rest.
    ///
    /// # Errors
    /// As [`Self::verify`] and [`Output::write_folder`], and if nothing is selected.
    pub fn download(
        &self,
        selection: &Selection,
        output: Output,
        tell: &dyn Fn(Event),
    ) -> Result<(usize, u64)> {
        let files = self.select(selection)?;
        if self.store.is_local() {
            write_folder(output, |folder| self.copy(&files, folder, tell))?;
        } else {
            let damaged = |cause| ReleaseError::damaged(self.store.show(NAME), cause);
            self.manifest.check_hashes().map_err(damaged)?;
            let kept = Kept::beside(output.target())?;
            match self.download_through(&kept, &files, output, tell) {
                Ok(()) => kept.clear(&self.manifest.files, tell),
                Err(error) => return Err(kept.explain(error, &files, tell)),
            }
        }
        Ok(size(&files))
    }

    fn download_through(
        &self,
        kept: &Kept,
        files: &[&ReleaseFile],
        output: Output,
        tell: &dyn Fn(Event),
    ) -> Result<()> {
        let fetch = |file: &ReleaseFile, tell: &dyn Fn(Event)| {
            if let Some(copy) = kept.find(file) {
                return self.check_table(file, &copy);
            }
            let (mut arriving, _cleanup) = kept.start(file)?;
            self.fetch(file, arriving.as_file_mut(), tell)?;
            Ok(kept.keep(file, arriving)?)
        };
        ReleaseError::if_any(self.fetch_all(files, fetch, tell)?)?;
        write_folder(output, |folder| {
            for file in files {
                file::link(&kept.path(file), folder, &file.path)?;
            }
            self.describe(files, folder)
        })
    }

    /// Fetches and verifies what answers sums: what its samples are made from, or all of compact estimates.
    ///
    /// # Errors
    /// As [`Self::verify`].
    pub fn for_queries(&self, moved: Moved, tell: &dyn Fn(Event)) -> Result<tempfile::TempDir> {
        let run = &self.estimates().run;
        let stands_alone =
            self.manifest.has(DRAWS) && run.scenario.is_none() && run.projected_from.is_none();
        let is_needed = |file: &&ReleaseFile| match file.path.split('/').next() {
            Some(DRAWS | SAMPLES) => true,
            Some(_) if self.estimates().compact.is_some() => file.table.is_some(),
            Some(ENSEMBLE) => moved.ensemble.is_none(),
            Some(PANEL) => moved.panel.is_none() && !stands_alone,
            _ => false,
        };
        let folder = tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?;
        self.copy(
            &Vec::from_iter(self.manifest.files.iter().filter(is_needed)),
            folder.path(),
            tell,
        )?;
        Ok(folder)
    }

    /// The selected rows of one table, in at least one batch, from files that are verified first.
    ///
    /// # Errors
    /// As [`Self::download`].
    pub fn table(&self, name: &str, selection: &Selection) -> Result<Vec<RecordBatch>> {
        ReleaseError::if_any(self.check_manifest(&|_| {})?.into_iter().collect())?;
        selection.check_countries(&self.estimates().places)?;
        let mut batches = Vec::new();
        for file in self.select(&selection.clone().tables([name]))? {
            let mut copy = temporary()?;
            self.fetch(file, &mut copy, &|_| {})?;
            let parquet = TableFile::new(copy, file.path.clone())?;
            batches.push(parquet.no_rows());
            let keep = |batch| selection.rows(name, &batch).map(|rows| batches.push(rows));
            parquet.near_years(&selection.years).for_each(keep)?;
        }
        Ok(batches)
    }

    fn select(&self, selection: &Selection) -> Result<Vec<&ReleaseFile>> {
        let tables = selection.among(&self.tables())?;
        let is_selected = |file: &&ReleaseFile| match &file.table {
            Some(part) => {
                tables.contains(&part.name.as_str())
                    && part.years.is_none_or(|years| selection.meets(years))
            }
            None => selection.is_all_files(),
        };
        let files: Vec<_> = self.manifest.files.iter().filter(is_selected).collect();
        let has_years =
            |file: &&ReleaseFile| file.table.as_ref().is_some_and(|part| part.years.is_some());
        if selection.has_years() && !files.iter().any(has_years) {
            return Err(selection
                .no_years([self.estimates().first_year, self.estimates().last_year])
                .into());
        }
        Ok(files)
    }

    /// Fills an empty folder with a release of these files.
    pub(super) fn copy(
        &self,
        files: &[&ReleaseFile],
        folder: &Path,
        tell: &dyn Fn(Event),
    ) -> Result<()> {
        let fetch = |file: &ReleaseFile, tell: &dyn Fn(Event)| {
            self.fetch(file, &mut file::create(folder, &file.path)?, tell)
        };
        ReleaseError::if_any(self.fetch_all(files, fetch, tell)?)?;
        self.describe(files, folder)
    }

    /// Makes a release of a folder that holds these files.
    fn describe(&self, files: &[&ReleaseFile], folder: &Path) -> Result<()> {
        let is_part = files.len() < self.manifest.files.len();
        let documents = if is_part || self.manifest.flat {
            let mut manifest = self.manifest.clone();
            (manifest.flat, manifest.part) = (false, manifest.part || is_part);
            manifest.files = files.iter().map(|&file| file.clone()).collect();
            documents::describe(&mut manifest)?
        } else {
            vec![
                (CHECKSUMS.into(), self.manifest.checksums(&self.bytes)),
                (NAME.into(), self.bytes.clone()),
            ]
        };
        for (name, bytes) in documents {
            // The old document may be a hard link to a kept file, which must stay as it is.
            let _ = std::fs::remove_file(folder.join(&name));
            file::write(folder, &name, &bytes)?;
        }
        Ok(())
    }

    fn fetch_all(
        &self,
        files: &[&ReleaseFile],
        fetch: impl Fn(&ReleaseFile, &dyn Fn(Event)) -> Result<()>,
        tell: &dyn Fn(Event),
    ) -> Result<Vec<Problem>> {
        let mut problems: Vec<_> = self.check_manifest(tell)?.into_iter().collect();
        let mut tally = FileCount::new(files.iter().map(|file| file.bytes), tell);
        for file in files {
            match fetch(file, &|event| tally.within(event)) {
                Err(ReleaseError::Damaged(found)) => problems.extend(found),
                other => other?,
            }
            tally.add(file.bytes);
        }
        Ok(problems)
    }

    /// Streams a file into `copy`, and checks it there.
    fn fetch(&self, file: &ReleaseFile, copy: &mut File, tell: &dyn Fn(Event)) -> Result<()> {
        let name = self.manifest.stored_name(file);
        match stored::fault(&self.store, &name, file, copy, tell)? {
            Some(fault) => Err(ReleaseError::damaged(self.store.show(&name), fault)),
            None => self.check_table(file, copy),
        }
    }

    fn check_table(&self, file: &ReleaseFile, copy: &File) -> Result<()> {
        let Some(part) = &file.table else { return Ok(()) };
        let name = self.manifest.stored_name(file);
        let handle = copy.try_clone().map_err(Error::io(Path::new(&name)))?;
        let checked = TableFile::new(handle, name.clone())
            .and_then(|table| table.check(&part.name, part.rows, self.estimates()));
        if let Err(Error::Invalid { cause, .. }) = checked {
            return Err(ReleaseError::damaged(self.store.show(&name), cause));
        }
        Ok(())
    }

    /// The manifest and the checksums vouch for each other.
    fn check_manifest(&self, tell: &dyn Fn(Event)) -> Result<Option<Problem>> {
        let cause = match self.store.get(CHECKSUMS, MAX_BYTES, tell)? {
            None => "missing".into(),
            Some(found) if found == self.manifest.checksums(&self.bytes) => return Ok(None),
            Some(_) => format!("it does not agree with {NAME}, so one of the two is damaged"),
        };
        Ok(Some(Problem::new(self.store.show(CHECKSUMS), cause)))
    }
}

/// As [`Output::write_folder`], but the error of `fill` keeps its kind.
fn write_folder(output: Output, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let mut failure = None;
    let written = output.write_folder(|folder| {
        fill(folder).map_err(|error| match error {
            ReleaseError::Local(error) => error,
            other => Error::Mismatch(failure.insert(other).to_string()),
        })
    });
    written.map_err(|error| failure.unwrap_or(error.into()))
}

fn temporary() -> Result<File> {
    Ok(tempfile::tempfile().map_err(Error::io(&std::env::temp_dir()))?)
}

fn size(files: &[&ReleaseFile]) -> (usize, u64) {
    (files.len(), files.iter().map(|file| file.bytes).sum())
}
