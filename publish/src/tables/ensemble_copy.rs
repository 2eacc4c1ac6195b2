//! `ensemble.zip`: the networks behind some estimates. It is one file, so that every folder
//! beside it is a table.

use std::io::{Cursor, Read, Write};
use std::path::Path;

use migflux_runtime::{Ensemble, Error, Result};
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

use crate::file;

pub(crate) const NAME: &str = "ensemble.zip";
const MAX_BYTES: u64 = 4 << 30;

pub(crate) fn save(folder: &Path, ensemble: &Ensemble) -> Result<()> {
    let pack = || -> ZipResult<_> {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default());
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        // A manifest may name one file for two members.
        for (name, bytes) in std::collections::BTreeMap::from_iter(ensemble.to_files()) {
            zip.start_file(name, options)?;
            zip.write_all(&bytes)?;
        }
        zip.finish()
    };
    file::write(folder, NAME, pack().map_err(|cause| Error::invalid(NAME, cause))?.get_ref())
}

/// A release has its ensemble as a folder.
pub(crate) fn find(folder: &Path) -> Result<Ensemble> {
    if folder.join(NAME).exists() {
        load(folder)
    } else {
        Ensemble::load(folder.join(crate::layout::ENSEMBLE))
    }
}

pub(crate) fn load(folder: &Path) -> Result<Ensemble> {
    let path = folder.join(NAME);
    let bytes = migflux_io::read_limited(&path, MAX_BYTES)?;
    let unpack = || -> ZipResult<_> {
        let (mut zip, mut files, mut room) =
            (ZipArchive::new(Cursor::new(&bytes))?, Vec::new(), bytes.len());
        for at in 0..zip.len() {
            let (mut entry, mut content) = (zip.by_index(at)?, Vec::new());
            // Nothing is compressed, so the content is never larger than the file.
            room -= (&mut entry).take(room as u64).read_to_end(&mut content)?;
            files.push((String::from_utf8_lossy(entry.name_raw()).into_owned(), content));
        }
        Ok(files)
    };
    let files = unpack().map_err(|cause| Error::invalid(path.display(), cause))?;
    let files: Vec<_> = files.iter().map(|(name, content)| (name.as_str(), &content[..])).collect();
    Ensemble::from_files(&files).map_err(|error| error.in_file(&path))
}
