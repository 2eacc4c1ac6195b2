//! Reads a published release, trusting only its manifest's hashes.

use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use migflux_runtime::{Error, Output};

use super::manifest::{CHECKSUMS, MAX_FILES, ReleaseFile, ReleaseManifest};
use super::{Event, Problem, ReleaseError, Result, Tally, documents, latest};
use crate::folder::{ENSEMBLE, PANEL, REPORT};
use crate::manifest::{MAX_BYTES, NAME};
use crate::table_file::TableFile;
use crate::{Manifest, Selection, Store, file, is_table};

/// A published release, or the flat files of its deposit.
///
/// ```no_run
/// use migflux_publish::{Credentials, Release, Store};
///
/// let release = Release::open(Store::open("s3://bucket/migration/latest", Credentials::Anonymous)?)?;
/// release.verify(&|_| {})?;
/// # Ok::<(), migflux_publish::ReleaseError>(())
/// ```
pub struct Release {
    store: Store,
    pub(super) manifest: ReleaseManifest,
    /// The manifest as it is stored.
    bytes: Vec<u8>,
}

impl Release {
    /// Reads the manifest at a location, which may end in `/latest`.
    ///
    /// # Errors
    /// [`ReleaseError::NotFound`], [`ReleaseError::Damaged`] and the errors of the store.
    pub fn open(mut store: Store) -> Result<Self> {
        if let Some(target) = store.parent_of(latest::NAME)
            && let Some(version) = latest::read(&target)?
        {
            store = target.child(&version.to_string());
        }
        let bytes = store.get(NAME, MAX_BYTES)?.ok_or_else(|| {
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
        [NAME, CHECKSUMS, ENSEMBLE, PANEL, REPORT].contains(&name)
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
        let mut problems = self.fetch_all(&files, |_| temporary(), tell)?;
        problems.extend(self.strays());
        ReleaseError::if_any(problems).map(|()| size(&files))
    }

    /// Fetches the files that hold the selected tables and years into a folder, which is itself a
    /// release that verifies. Gives the number of files and their bytes.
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
        let mut failure = None;
        let written = output.write_folder(|folder| {
            self.copy(&files, folder, tell).map_err(|error| match error {
                ReleaseError::Local(error) => error,
                other => Error::Mismatch(failure.insert(other).to_string()),
            })
        });
        written.map(|()| size(&files)).map_err(|error| failure.unwrap_or(error.into()))
    }

    /// The selected rows of one table, in at least one batch, from files that are verified first.
    ///
    /// # Errors
    /// As [`Self::download`].
    pub fn table(&self, name: &str, selection: &Selection) -> Result<Vec<RecordBatch>> {
        ReleaseError::if_any(self.check_manifest()?.into_iter().collect())?;
        selection.check_countries(&self.estimates().places)?;
        let mut batches = Vec::new();
        for file in self.select(&selection.clone().tables([name]))? {
            let parquet = TableFile::new(self.fetch(file, temporary()?)?, file.path.clone())?;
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
        let create = |file: &ReleaseFile| Ok(file::create(folder, &file.path)?);
        ReleaseError::if_any(self.fetch_all(files, create, tell)?)?;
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
        Ok(documents.iter().try_for_each(|(name, bytes)| file::write(folder, name, bytes))?)
    }

    fn fetch_all(
        &self,
        files: &[&ReleaseFile],
        create: impl Fn(&ReleaseFile) -> Result<File>,
        tell: &dyn Fn(Event),
    ) -> Result<Vec<Problem>> {
        let mut problems: Vec<_> = self.check_manifest()?.into_iter().collect();
        let mut tally = Tally::new(files.iter().map(|file| file.bytes), tell);
        for file in files {
            match self.fetch(file, create(file)?) {
                Err(ReleaseError::Damaged(found)) => problems.extend(found),
                other => drop(other?),
            }
            tally.add(file.bytes);
        }
        Ok(problems)
    }

    /// Streams a file into `copy`, and checks it there.
    fn fetch(&self, file: &ReleaseFile, mut copy: File) -> Result<File> {
        let name = self.manifest.stored_name(file);
        let damaged = |cause: &str| ReleaseError::damaged(self.store.show(&name), cause);
        match self.store.read(&name, file.bytes, &mut copy)? {
            None => return Err(damaged("missing")),
            Some((size, _)) if size != file.bytes => {
                return Err(damaged("damaged: its size is not the manifest's"));
            }
            Some((_, hash)) if hash != file.sha256 => {
                return Err(damaged("damaged: its SHA-256 is not the manifest's"));
            }
            Some(_) => {}
        }
        if let Some(part) = &file.table {
            let handle = copy.try_clone().map_err(Error::io(Path::new(&name)))?;
            let checked = TableFile::new(handle, name.clone())
                .and_then(|table| table.check(&part.name, part.rows, self.estimates()));
            if let Err(Error::Invalid { cause, .. }) = checked {
                return Err(damaged(&cause));
            }
        }
        Ok(copy)
    }

    /// The manifest and the checksums vouch for each other.
    fn check_manifest(&self) -> Result<Option<Problem>> {
        let cause = match self.store.get(CHECKSUMS, MAX_BYTES)? {
            None => "missing".into(),
            Some(found) if found == self.manifest.checksums(&self.bytes) => return Ok(None),
            Some(_) => format!("it does not agree with {NAME}, so one of the two is damaged"),
        };
        Ok(Some(Problem::new(self.store.show(CHECKSUMS), cause)))
    }

    /// Readers of a table's folder would take these in. A web server cannot be listed, and a
    /// bucket need not allow it.
    fn strays(&self) -> Vec<Problem> {
        let listed = (!self.store.is_web()).then(|| self.store.list(2 * MAX_FILES).ok());
        let tables = self.tables();
        let is_stray = |name: &String| {
            name.split_once('/').is_some_and(|(folder, _)| tables.contains(&folder))
                && !self.manifest.has(name)
        };
        let strays = listed.flatten().unwrap_or_default().into_iter().filter(is_stray);
        strays.map(|name| Problem::new(self.store.show(&name), "not part of the release")).collect()
    }
}

fn temporary() -> Result<File> {
    Ok(tempfile::tempfile().map_err(Error::io(&std::env::temp_dir()))?)
}

fn size(files: &[&ReleaseFile]) -> (usize, u64) {
    (files.len(), files.iter().map(|file| file.bytes).sum())
}
