//! Hashes, in hexadecimal.

use std::io::Read;
use std::path::Path;

use bytemuck::{Pod, cast_slice};
use sha2::Digest;
pub use sha2::Sha256;

use crate::{Error, Result, open_regular};

/// The SHA-256 of some bytes.
pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// A SHA-256 of arrays, one after another.
#[derive(Clone, Default)]
pub struct Hasher(Sha256);

impl Hasher {
    /// Adds the bytes of these values.
    pub fn update(&mut self, values: &[impl Pod]) {
        self.0.update(cast_slice::<_, u8>(values));
    }

    /// The hash of all so far.
    pub fn finish(&self) -> String {
        hex::encode(self.0.clone().finalize())
    }

    /// The hash of these parts.
    pub fn of(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
        Self(parts.into_iter().fold(Sha256::new(), Sha256::chain_update)).finish()
    }
}

/// The size and the hexadecimal hash of a file.
///
/// # Errors
/// As [`open_regular`].
pub fn fingerprint<D: Digest>(path: &Path) -> Result<(u64, String)> {
    let mut file = open_regular(path)?;
    let (mut hash, mut size, mut buffer) = (D::new(), 0, vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer).map_err(Error::io(path))? {
            0 => return Ok((size, hex::encode(hash.finalize()))),
            read => {
                size += read as u64;
                hash.update(&buffer[..read]);
            }
        }
    }
}

/// The SHA-256 of a file.
///
/// # Errors
/// As [`open_regular`].
pub fn sha256_of_file(path: &Path) -> Result<String> {
    Ok(fingerprint::<Sha256>(path)?.1)
}
