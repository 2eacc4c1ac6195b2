//! The hash that a panel file carries of itself.
//!
//! It is the first entry of the safetensors metadata, and is the SHA-256 of the file without that
//! entry. The entry ends in spaces that no JSON writer keeps, so a file that another program has
//! edited and saved is one without a hash, and not a damaged one.

use sha2::{Digest, Sha256};

/// A safetensors file starts with the length of its JSON header.
const LENGTH_BYTES: usize = size_of::<u64>();
const METADATA: &[u8] = br#"{"__metadata__":{"#;
const OPEN: &[u8] = br#""sha256":""#;
const HASH_BYTES: usize = 64;
/// The spaces also keep the tensors aligned to eight bytes.
const CLOSE: &[u8] = b"\",    ";
const ENTRY_BYTES: usize = OPEN.len() + HASH_BYTES + CLOSE.len();

/// Adds the hash to a safetensors file that has metadata.
pub(super) fn add(mut file: Vec<u8>) -> Vec<u8> {
    let entry = [OPEN, hex::encode(Sha256::digest(&file)).as_bytes(), CLOSE].concat();
    let Some((length, _)) = split(&file) else { return file };
    file[..LENGTH_BYTES].copy_from_slice(&(length + ENTRY_BYTES as u64).to_le_bytes());
    let at = LENGTH_BYTES + METADATA.len();
    file.reserve_exact(ENTRY_BYTES);
    file.splice(at..at, entry);
    file
}

/// Says whether the file carries a hash, and fails if that is wrong.
pub(super) fn check(file: &[u8]) -> Result<bool, &'static str> {
    let parts = || {
        let (length, entries) = split(file)?;
        let (stored, rest) = entries.strip_prefix(OPEN)?.split_at_checked(HASH_BYTES)?;
        Some((length.checked_sub(ENTRY_BYTES as u64)?, stored, rest.strip_prefix(CLOSE)?))
    };
    let Some((length, stored, rest)) = parts() else { return Ok(false) };
    let hash = Sha256::new_with_prefix(length.to_le_bytes()).chain_update(METADATA);
    let hash = hex::encode(hash.chain_update(rest).finalize());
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
