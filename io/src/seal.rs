//! The hashes that a panel and a report carry of themselves.
//!
//! A panel's is the first entry of the safetensors metadata, and is the SHA-256 of the file without that
//! entry. The entry ends in spaces that no JSON writer keeps, so a file that another program has
//! edited and saved is one without a hash, and not a damaged one.

use crate::{Hasher, sha256};

/// A safetensors file starts with the length of its JSON header.
const LENGTH_BYTES: usize = size_of::<u64>();
const METADATA: &[u8] = br#"{"__metadata__":{"#;
const OPEN: &[u8] = br#""sha256":""#;
const HASH_BYTES: usize = 64;
/// The spaces also keep the tensors aligned to eight bytes.
const CLOSE: &[u8] = b"\",    ";
const ENTRY_BYTES: usize = OPEN.len() + HASH_BYTES + CLOSE.len();
/// A report's last line is these two, around what it is about and the hash of all before it.
const PAGE_OPENS: &str = "<!-- migflux-report 1 ";
const PAGE_CLOSES: &str = " -->\n";

/// Ends a page with its hash. `about` has no space.
pub fn add_to_page(page: String, about: &str) -> String {
    let line = format!("{PAGE_OPENS}{about} {}{PAGE_CLOSES}", sha256(&page));
    page + &line
}

/// What a page is about, if it ends with its own hash.
pub fn of_page(page: &str) -> Option<&str> {
    let (body, line) = page.rsplit_once(PAGE_OPENS)?;
    let (about, hash) = line.strip_suffix(PAGE_CLOSES)?.split_once(' ')?;
    (hash == sha256(body)).then_some(about)
}

/// Whether this is a panel's file with its own hash.
#[cfg(feature = "outputs")]
pub(crate) fn is_on_file(path: &std::path::Path) -> bool {
    let start = crate::first_bytes(path, LENGTH_BYTES + METADATA.len() + OPEN.len());
    split(&start).is_some_and(|(_, entries)| entries == OPEN)
        && std::fs::read(path).is_ok_and(|file| check(&file) == Ok(true))
}

/// Adds the hash to a safetensors file that has metadata.
pub fn add(mut file: Vec<u8>) -> Vec<u8> {
    let entry = [OPEN, sha256(&file).as_bytes(), CLOSE].concat();
    let Some((length, _)) = split(&file) else { return file };
    file[..LENGTH_BYTES].copy_from_slice(&(length + ENTRY_BYTES as u64).to_le_bytes());
    let at = LENGTH_BYTES + METADATA.len();
    file.reserve_exact(ENTRY_BYTES);
    file.splice(at..at, entry);
    file
}

/// Says whether the file carries a hash, and fails if that is wrong.
pub fn check(file: &[u8]) -> Result<bool, &'static str> {
    let parts = || {
        let (length, entries) = split(file)?;
        let (stored, rest) = entries.strip_prefix(OPEN)?.split_at_checked(HASH_BYTES)?;
        Some((length.checked_sub(ENTRY_BYTES as u64)?, stored, rest.strip_prefix(CLOSE)?))
    };
    let Some((length, stored, rest)) = parts() else { return Ok(false) };
    let hash = Hasher::of([&length.to_le_bytes(), METADATA, rest]);
    match hash.as_bytes() == stored {
        true => Ok(true),
        false => Err("damaged: its SHA-256 is not the one in its header; copy or prepare it again"),
    }
}

/// The header's length, and all from the first entry of the metadata on.
fn split(file: &[u8]) -> Option<(u64, &[u8])> {
    let (length, header) = file.split_first_chunk()?;
    Some((u64::from_le_bytes(*length), header.strip_prefix(METADATA)?))
}
