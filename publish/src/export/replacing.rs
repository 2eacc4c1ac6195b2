//! Which earlier files an export may replace. Exports have no manifest, so they are known by
//! their names and their exact columns.

use std::io::Read;
use std::path::{Path, PathBuf};

use migflux_runtime::{Output, Result};
use parquet::file::reader::{FileReader, SerializedFileReader};
use walkdir::WalkDir;

use super::{Export, bilateral, netcdf, trajectories, unilateral};
use crate::file;
use crate::tables::own;
use crate::tables::schema::TableSchema;

const MAX_HEADER_BYTES: u64 = 4096;

impl Export {
    /// An output that replaces an earlier export's CSV file, and no other file.
    ///
    /// # Errors
    /// As [`Output::replacing_file`].
    pub fn replacing_file(path: impl Into<PathBuf>) -> Result<Output> {
        Output::replacing_file(path, |path| {
            let header = own::first_line(path, MAX_HEADER_BYTES);
            let layouts: [&[&str]; 4] = [
                &bilateral::HEADER,
                &unilateral::HEADER,
                &trajectories::BAYESPOP,
                &trajectories::HUBVERSE,
            ];
            layouts.iter().any(|names| header == names.join(",").as_bytes())
                || TableSchema::names().any(|table| is_header_of(table, &header))
        })
    }

    /// An output that replaces an earlier export's folder, and no other folder.
    ///
    /// # Errors
    /// As [`Output::replacing_folder`].
    pub fn replacing_folder(path: impl Into<PathBuf>) -> Result<Output> {
        Output::replacing_folder(path, |folder| {
            let files = WalkDir::new(folder).max_depth(3).into_iter().flatten();
            files.map(walkdir::DirEntry::into_path).filter(|path| is_own(folder, path)).collect()
        })
    }
}

fn is_own(folder: &Path, path: &Path) -> bool {
    let inner = path.strip_prefix(folder).unwrap_or(path);
    match inner.iter().filter_map(|part| part.to_str()).collect::<Vec<_>>()[..] {
        [name] if netcdf::LAYOUTS.iter().any(|layout| layout.file == name) => is_netcdf(path),
        [name] => name
            .strip_suffix(".csv")
            .is_some_and(|table| is_header_of(table, &own::first_line(path, MAX_HEADER_BYTES))),
        [table, "part-0.parquet"] => is_partition_of(table, path),
        [table, year, "part-0.parquet"] => {
            year.starts_with("year=") && is_partition_of(table, path)
        }
        _ => false,
    }
}

/// The authors' own files have the same names.
fn is_netcdf(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = file::open(path)
        .ok()
        .and_then(|file| file.take(MAX_HEADER_BYTES).read_to_end(&mut start).ok());
    read.is_some()
        && start.starts_with(b"CDF")
        && String::from_utf8_lossy(&start).contains(netcdf::SOURCE)
}

fn columns_of(table: &str) -> impl Iterator<Item = Vec<&'static str>> {
    let names = |schema: &'static TableSchema| schema.columns.iter().map(|c| &*c.name).collect();
    TableSchema::forms(table).iter().map(names)
}

fn is_header_of(table: &str, header: &[u8]) -> bool {
    columns_of(table).any(|names| names.join(",").as_bytes() == header)
}

fn is_partition_of(table: &str, path: &Path) -> bool {
    let reader = file::open(path).ok().and_then(|file| SerializedFileReader::new(file).ok());
    let Some(reader) = reader else { return false };
    let about = reader.metadata().file_metadata();
    let found: Vec<_> = about.schema_descr().columns().iter().map(|c| c.name()).collect();
    about.created_by().is_some_and(|writer| writer.starts_with("parquet-rs"))
        && columns_of(table).any(|mut names| {
            names.retain(|&name| name != "year");
            names == found
        })
}
