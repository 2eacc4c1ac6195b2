//! `ensemble.zip`: the networks behind some estimates. It is one file, so that every folder
//! beside it is a table. Where the estimates link to their ensemble, it has only the first line of any effects.

use std::io::{BufReader, Cursor, Read, Write};
use std::path::Path;

use migflux_runtime::effects::Basis;
use migflux_runtime::{Ensemble, Error, Result};
use serde::Deserialize;
use serde_json::{Value, json};
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

use crate::file;
use crate::layout::ENSEMBLE;
use crate::tables::links;

pub(crate) const NAME: &str = "ensemble.zip";
const MAX_BYTES: u64 = 4 << 30;

const EFFECTS: &str = "effects.bin";
const FIRST_LINE: &str = "effects.json";

pub(crate) fn save(folder: &Path, ensemble: &Ensemble, is_linked: bool) -> Result<()> {
    let pack = || -> ZipResult<_> {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .last_modified_time(DateTime::default());
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        // A manifest may name one file for two members.
        for (mut name, mut bytes) in std::collections::BTreeMap::from_iter(ensemble.to_files()) {
            if is_linked && name == EFFECTS {
                bytes.truncate(bytes.iter().position(|&byte| byte == b'\n').unwrap_or_default());
                name = FIRST_LINE.into();
            }
            zip.start_file(name, options)?;
            zip.write_all(&bytes)?;
        }
        zip.finish()
    };
    file::write(folder, NAME, pack().map_err(|cause| Error::invalid(NAME, cause))?.get_ref())
}

/// For compact estimates: only how the networks scored, and what the effects were fitted to.
pub(crate) fn save_summary(source: &Path, folder: &Path) -> Result<()> {
    let files = [
        ("manifest.json", json!({"training": training(source)?})),
        (FIRST_LINE, json!({"basis": basis(source)?})),
    ];
    let pack = || -> ZipResult<_> {
        let options = SimpleFileOptions::default().last_modified_time(DateTime::default());
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (name, content) in &files {
            zip.start_file(*name, options.compression_method(CompressionMethod::Deflated))?;
            zip.write_all(content.to_string().as_bytes())?;
        }
        zip.finish()
    };
    file::write(folder, NAME, pack().map_err(|cause| Error::invalid(NAME, cause))?.get_ref())
}

fn open(folder: &Path) -> Result<ZipArchive<std::fs::File>> {
    let path = folder.join(NAME);
    ZipArchive::new(migflux_io::open_regular(&path)?)
        .map_err(|cause| Error::invalid(path.display(), cause))
}

/// The whole ensemble: the folder's copy, the one that it links to, or a release's own.
pub(crate) fn find(folder: &Path) -> Result<Ensemble> {
    if !folder.join(NAME).exists() {
        return Ensemble::load(folder.join(ENSEMBLE));
    }
    match is_linked(folder)? {
        true => Ensemble::load(links::ensemble(folder)?),
        false => load(folder),
    }
}

pub(crate) fn is_linked(folder: &Path) -> Result<bool> {
    Ok(open(folder)?.index_for_name(FIRST_LINE).is_some())
}

/// The JSON that one of the ensemble's files begins with.
fn first_json(folder: &Path, names: &[&str]) -> Result<Value> {
    let read = |file: &mut dyn Read, path: &Path| {
        let mut values =
            serde_json::Deserializer::from_reader(BufReader::new(file.take(MAX_BYTES)));
        Value::deserialize(&mut values).map_err(|cause| Error::invalid(path.display(), cause))
    };
    if !folder.join(NAME).exists() {
        let path = folder.join(ENSEMBLE).join(names[0]);
        return read(&mut migflux_io::open_regular(&path)?, &path);
    }
    let (mut zip, path) = (open(folder)?, folder.join(NAME));
    let at = names.iter().find_map(|name| zip.index_for_name(name));
    let at = at.ok_or_else(|| Error::invalid(path.display(), format!("it has no {}", names[0])))?;
    read(&mut zip.by_index(at).map_err(|cause| Error::invalid(path.display(), cause))?, &path)
}

/// As [`Ensemble::training`].
pub(crate) fn training(folder: &Path) -> Result<Value> {
    Ok(first_json(folder, &["manifest.json"])?["training"].take())
}

/// What its effects were fitted to.
pub(crate) fn basis(folder: &Path) -> Result<Basis> {
    let basis = first_json(folder, &[EFFECTS, FIRST_LINE])?["basis"].take();
    serde_json::from_value(basis)
        .map_err(|cause| Error::invalid(folder.join(EFFECTS).display(), cause))
}

fn load(folder: &Path) -> Result<Ensemble> {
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
