//! A fingerprint of the code that makes the world's tables, panel and effects. A folder that other
//! code made is then never taken to be up to date, whatever the version's number says.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use walkdir::WalkDir;

/// A packaged crate has no neighbours, and its version stands for them.
const SOURCES: [&str; 6] =
    ["src", "data", "../prepare/src", "../prepare/data", "../reconcile/src", "../runtime/src"];

fn main() -> std::io::Result<()> {
    let mut hasher = DefaultHasher::new();
    env!("CARGO_PKG_VERSION").hash(&mut hasher);
    for folder in SOURCES.into_iter().filter(|folder| Path::new(folder).exists()) {
        println!("cargo::rerun-if-changed={folder}");
        for entry in WalkDir::new(folder).sort_by_file_name() {
            let entry = entry?;
            if entry.file_type().is_file() {
                std::fs::read(entry.path())?.hash(&mut hasher);
            }
        }
    }
    // `include_dir!` does not tell cargo of its files.
    println!("cargo::rerun-if-changed=ensemble");
    println!("cargo::rustc-env=MIGFLUX_CODE={:016x}", hasher.finish());
    Ok(())
}
